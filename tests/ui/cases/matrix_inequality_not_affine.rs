use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var X[2, 2] in symmetric;
        subject to { exp(X) >> 0; }
    };
}
