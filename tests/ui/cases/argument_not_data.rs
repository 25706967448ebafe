use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3], k;
        minimize sum_largest(x, k);
    };
}
