use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimise x;
    };
}
