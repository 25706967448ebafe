use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize (x^2 - 1)^2;
    };
}
