use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        subject to { x > 0; }
    };
}
