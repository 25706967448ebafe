//! Sixty people have each rated about two fifths of sixty films. What would they say of the rest?
//!
//! If a few tastes explain all the ratings, the full table has low rank. Rank is not convex, but the nuclear norm,
//! the sum of the singular values, is; and it does for singular values what the ℓ₁ norm does for entries.

mod support;

use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;
use support::{Outcome, Random, progress_bar, save_images};

fn main() -> Outcome {
    let (people, films, tastes) = (60, 60, 3);
    let mut random = Random::new(8);
    let truth = random.matrix(people, tastes) * random.matrix(tastes, films);
    let seen = DMatrix::from_fn(people, films, |_, _| f64::from(random.uniform() < 0.4));
    let ratings = seen.component_mul(&(&truth + 0.05 * random.matrix(people, films)));

    let problem = model! {
        var table[people, films];
        minimize 0.5 * sum_squares(seen .* table - ratings) + 0.5 * norm_nuc(table);
    }?;
    // As a cone program this has a matrix inequality of order 120 in thousands of variables. The prox of `norm_nuc`
    // only shrinks singular values, so an iteration of the proximal gradient method is one small decomposition.
    println!("{}\n", problem.plan());
    let solution = problem.solve_with(Options::new().callback(progress_bar(1e-6)))?;
    println!("{solution}\n");

    let singular_values = solution.table.singular_values();
    let unseen = seen.map(|seen| 1.0 - seen);
    let error = unseen.component_mul(&(&solution.table - &truth)).norm() / unseen.component_mul(&truth).norm();
    println!("largest singular values: {:.2?}", &singular_values.as_slice()[..6]);
    println!("relative error on the ratings never seen: {:.1}%", 100.0 * error);
    assert!(singular_values[tastes] < 0.05 * singular_values[tastes - 1]);
    assert!(error < 0.1);

    let images = [("the truth", &truth), ("what was seen", &ratings), ("completed", &solution.table)];
    save_images("matrix_completion", -4.0..4.0, &images)
}
