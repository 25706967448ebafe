use fenchel::prelude::*;

fn main() {
    let _ = oracle! {
        var x;
        log(x)
    };
}
