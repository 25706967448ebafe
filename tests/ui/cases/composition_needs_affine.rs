use fenchel::prelude::*;

fn main() {
    let _ = model! {
        var X[2, 2] in symmetric;
        minimize lambda_max(abs(X) - 1);
    };
}
