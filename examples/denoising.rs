//! How do you remove noise from an image without blurring its edges?
//!
//! Total variation adds up the length of the gradient at each pixel. A sharp edge costs no more than a soft one of
//! the same height, so penalising it (the model of Rudin, Osher and Fatemi) flattens noise and keeps edges.

mod support;

use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;
use support::{Outcome, Random, progress_bar, save_images};

/// A disc and a bar on a dark ground.
fn scene(side: usize) -> DMatrix<f64> {
    DMatrix::from_fn(side, side, |i, j| {
        let (x, y) = (j as f64 / side as f64, i as f64 / side as f64);
        let in_disc = (x - 0.4).hypot(y - 0.4) < 0.27;
        let in_bar = (0.5..0.9).contains(&x) && (0.5..0.8).contains(&y);
        0.15 + 0.45 * f64::from(in_disc) + 0.3 * f64::from(in_bar)
    })
}

fn main() -> Outcome {
    let side = 100;
    let clean = scene(side);
    let noisy = &clean + 0.15 * Random::new(6).matrix(side, side);

    let problem = model! {
        var image[side, side];
        minimize 0.5 * sum_squares(image - noisy) + 0.16 * tv(image);
    }?;
    // `tv` has no cheap prox, but its conjugate is the indicator of a small disc for each pixel. So the plan runs the
    // proximal gradient method on the dual, and factors nothing. Four digits are more than the eye can see.
    let options = Options::new().tolerance(1e-4).callback(progress_bar(1e-4));
    println!("{}\n", problem.plan_with(options.clone()));
    let solution = problem.solve_with(options)?;
    println!("{solution}\n");

    let error = |image: &DMatrix<f64>| (image - &clean).norm() / side as f64;
    println!("root mean square error: {:.3} before, {:.3} after", error(&noisy), error(&solution.image));
    assert!(error(&solution.image) < 0.25 * error(&noisy));

    save_images("denoising", 0.0..1.0, &[("clean", &clean), ("noisy", &noisy), ("denoised", &solution.image)])
}
