use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3];
        minimize norm1(x) - norm2(x);
    };
}
