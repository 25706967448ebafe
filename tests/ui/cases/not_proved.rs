use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize (abs(x) - 1)^2 + 5 * x^2;
    };
}
