use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3];
        maximize sum(x) + norm2(x);
    };
}
