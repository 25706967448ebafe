use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize sqrt(abs(x));
    };
}
