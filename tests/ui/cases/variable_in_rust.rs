use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x, y;
        subject to { if x >= 0 { y >= 1; } }
    };
}
