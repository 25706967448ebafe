use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        var x[3];
    };
}
