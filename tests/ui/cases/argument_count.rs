use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var x[3];
        minimize quad_form(x);
    };
}
