use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3], y[4];
        minimize norm2(x + y);
    };
}
