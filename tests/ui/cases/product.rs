use fenchel::prelude::*;

fn main() {
    let offset = 1.0;
    let _ = model! {
        var x, y;
        minimize abs(x - offset) + x * y;
    };
}
