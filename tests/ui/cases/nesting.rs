use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - x;
    };
}
