use fenchel::prelude::*;

convex_fn! { fn well(x) { (x^2 - 1)^2 } }

fn main() {
    let _ = model! { var x; minimize well!(x); };
}
