use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3];
        minimize x[3];
    };
}
