use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x, y;
        minimize x^2 + 3 * x * y + y^2;
    };
}
