use fenchel::prelude::*;

fn main() -> Result<(), Error> {
    let solution = model! {
        var x, y;
        minimize x^3 + nrom2(y);
        subject to { y = 1; }
    }?
    .solve()?;
    println!("{}", solution.x);
    Ok(())
}
