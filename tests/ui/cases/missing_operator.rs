use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x;
        minimize 2 x;
    };
}
