use fenchel::prelude::*;

fn main() {
    let half = 0.5_f64;
    let _ = model! {
        var x[3];
        minimize abs(x[half]);
    };
}
