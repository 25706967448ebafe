//! Which norm should a regression use, and what does one mistyped record do to each?
//!
//! The data are from the diabetes study of Efron, Hastie, Johnstone and Tibshirani (2004), as the `linfa-datasets`
//! crate ships them: ten measurements of each patient, and how far the disease had progressed a year later.

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

/// A linear predictor.
struct Fit {
    slopes: DVector<f64>,
    offset: f64,
}

/// Fits b ≈ Ax + offset in the ℓₚ norm. The exponent is data, so `p >= 1` is checked when the model is built.
fn fit(a: &DMatrix<f64>, b: &DVector<f64>, p: f64, show_plan: bool) -> Result<Fit, Error> {
    let problem = model! {
        var x[a.ncols()], offset;
        minimize norm(a * x + offset - b, p);
    }?;
    // The plan names the structure that it found and the method that it chose, and says why the others lost.
    if show_plan {
        println!("The plan for p = {p}:\n{}\n", problem.plan());
    }
    let solution = problem.solve()?;
    Ok(Fit { offset: solution.offset, slopes: solution.x })
}

fn main() -> Result<(), Error> {
    let data = linfa_datasets::diabetes();
    let (patients, measurements) = data.records.dim();
    let a = DMatrix::from_fn(patients, measurements, |i, j| data.records[[i, j]]);
    let b = DVector::from_iterator(patients, data.targets.iter().copied());
    let predict = |fit: &Fit| (&a * &fit.slopes).add_scalar(fit.offset);

    let norms = [1.0, 2.0, f64::INFINITY];
    let fits = norms.iter().map(|&p| fit(&a, &b, p, p == 1.0)).collect::<Result<Vec<_>, _>>()?;
    let row = |name: &str, cell: &dyn Fn(usize) -> f64| {
        println!("{name:>22} {:10.2} {:10.2} {:10.2}", cell(0), cell(1), cell(2));
    };
    println!("{:>22} {:>10} {:>10} {:>10}", "", "ℓ₁", "ℓ₂", "ℓ∞");
    let names = ["age", "sex", "body mass index", "blood pressure", "s1", "s2", "s3", "s4", "s5", "s6"];
    names.iter().enumerate().for_each(|(j, name)| row(name, &|k| fits[k].slopes[j]));
    row("offset", &|k| fits[k].offset);

    // Each fit must be the best of the three in its own norm.
    let errors = |k: usize| {
        let residual = predict(&fits[k]) - &b;
        [residual.abs().mean(), residual.norm() / (patients as f64).sqrt(), residual.amax()]
    };
    println!();
    for (own, name) in ["mean error", "root mean square error", "largest error"].iter().enumerate() {
        row(name, &|k| errors(k)[own]);
        assert!((0..3).all(|other| errors(own)[own] <= errors(other)[own]));
    }

    // Now one target loses its decimal point. The ℓ₁ fit sees only the sign of that residual, and barely moves.
    let mut mistyped = b.clone();
    mistyped[0] *= 100.0;
    let mut shifts = Vec::new();
    for (&p, clean) in norms.iter().zip(&fits) {
        shifts.push((predict(&fit(&a, &mistyped, p, false)?) - predict(clean)).abs().mean());
    }
    println!("\nWith one target 100 times too large, the predictions move by");
    row("on average", &|k| shifts[k]);
    assert!(10.0 * shifts[0] < shifts[1] && 10.0 * shifts[1] < shifts[2]);
    Ok(())
}
