use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize abs(x);
        maximize x;
    };
}
