//! Where should a depot stand, to serve five towns with the least driving, if it must be near the railway?
//!
//! A model is written inside `model!`, much as on paper. Any name that it does not declare is Rust data.
//!
//! Once it runs, break it. None of these three mistakes compiles, and each error points at the tokens at fault.
//!
//! ```text
//! maximize norm2(depot - towns[0]);
//!     error: the objective is not concave, and `maximize` needs it to be
//!            `norm2(depot - towns[0])` is convex
//!            help: a convex objective can only be minimized; is a sign wrong?
//!
//! railway: norm2(depot - station) >= reach;
//!     error: `norm2(depot - station) >= reach` cannot be proved a convex constraint
//!            `norm2(depot - station)` is convex, so it can only be bounded from above
//!            help: `norm2(depot - station) <= reach` is convex
//!
//! minimize nrom2(depot - towns[0]);
//!     error: there is no atom `nrom2`
//!            a Rust function cannot take a variable or another name of the model
//!            help: did you mean `norm2`?
//! ```

use fenchel::nalgebra::Vector2;
use fenchel::prelude::*;

fn main() -> Result<(), Error> {
    let towns = [[0.0, 0.0], [10.0, 1.0], [8.0, 9.0], [2.0, 7.0], [5.0, 4.0]].map(Vector2::from);
    let trips = [3.0, 1.0, 2.0, 2.0, 1.0];
    let (station, reach) = (Vector2::new(9.0, 2.0), 3.0);

    // The compiler proves the model convex, on condition that no entry of `trips` is negative. That condition, the
    // sizes and the absence of NaN are checked here, when the model is built; hence the `?`.
    let problem = model! {
        var depot[2];
        minimize sum(trips[i] * norm2(depot - towns[i]) for i in 0..towns.len());
        subject to {
            railway: norm2(depot - station) <= reach;
        }
    }?;

    // The method is chosen for you. Norms in a constraint and two variables: the barrier method, in microseconds.
    println!("{problem}\n\n{}\n", problem.plan());
    let solution = problem.solve()?;
    println!("{solution}\n");

    // A solution has a field for each variable, and a dual value for each label.
    let depot = Vector2::new(solution.depot[0], solution.depot[1]);
    let saving = -solution.duals().railway[0];
    println!(
        "Build at ({:.2}, {:.2}). Each further km of reach would save {saving:.2} km of driving.",
        depot.x, depot.y
    );

    // `Ok` means solved. To see for yourself, walk round the edge of the allowed disc: no site there is better.
    let driving = |site: Vector2<f64>| towns.iter().zip(trips).map(|(town, n)| n * (site - town).norm()).sum::<f64>();
    let edge = (0..360).map(|degrees| f64::from(degrees).to_radians());
    let best_seen = edge.map(|angle| driving(station + reach * Vector2::new(angle.cos(), angle.sin())));
    assert!(driving(depot) <= best_seen.fold(f64::INFINITY, f64::min) + 1e-4);
    assert!((depot - station).norm() <= reach + 1e-5);
    Ok(())
}
