use fenchel::prelude::*;

model! {
    struct Fit(target: f64) {
        var x;
        minimize sqrt(abs(x - target));
    }
}

fn main() -> Result<(), Error> {
    println!("{}", Fit::new(1.0)?.solve()?.x);
    Ok(())
}
