use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[2];
        subject to { norm2(x) >= 1; }
    };
}
