use fenchel::prelude::*;

fn main() {
    let _ = model! {
        require qp;
        var x[3];
        minimize sum_squares(x);
        subject to { norm2(x) <= 1; }
    };
}
