use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[2];
        subject to { sum_squares(x) == 1; }
    };
}
