use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x >= 1, y >= 1;
        minimize x / y;
    };
}
