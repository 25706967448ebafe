use fenchel::prelude::*;

fn main() {
    let name = String::from("x");
    let _ = model! {
        var x;
        minimize abs(x - name);
    };
}
