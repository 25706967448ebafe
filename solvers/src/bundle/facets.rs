//! Several cuts from one evaluation: the nearly active entries of a maximum, and the leading eigenvectors of a matrix.

use super::oracle::Cut;
use fenchel_core::function::abilities::DualSet;
use fenchel_linalg::{Threads, spectrum, view, view_mut};

/// The most entries of a maximum that give cuts at one point.
const MOST_ENTRIES: usize = 200;
/// The most eigenvectors that give cuts at one point. Their pairs give the square of this many.
pub const MOST_VECTORS: usize = 6;

/// Gives further cuts of the support function of a set at one block z, in a model with this many variables.
pub fn of_term(set: DualSet, z: &[f64], variables: usize, mut give: impl FnMut(Cut)) {
    match set {
        DualSet::Interval(left, right) => give(Cut::new(0, vec![if z[0] > 0.0 { left } else { right }], 0.0)),
        DualSet::Simplex | DualSet::CrossPolytope => {
            // At most n + 1 entries decide a minimum in n variables.
            let count = (variables + 1).min(MOST_ENTRIES).min(z.len());
            let sign = |i: usize| if set == DualSet::Simplex { 1.0 } else { z[i].signum() };
            let mut order: Vec<usize> = (0..z.len()).collect();
            order.select_nth_unstable_by(count - 1, |&a, &b| (sign(b) * z[b]).total_cmp(&(sign(a) * z[a])));
            order[..count].iter().for_each(|&i| give(Cut::new(i, vec![sign(i)], 0.0)));
        }
        DualSet::Spectraplex => {
            // A multiplicity r costs r(r + 1)/2 − 1 degrees of freedom.
            let multiplicity = (2 * variables + 2).isqrt();
            if let Some((_, vectors)) = descending(z, 1.0) {
                projectors(&vectors[..multiplicity.min(vectors.len())], 1.0, give);
            }
        }
        // A round set has no facets, and the subgradient is cut enough.
        _ => {}
    }
}

/// Gives the cuts that the inequality Z ⪰ 0 needs at z, and returns its violation.
pub fn of_semidefinite(z: &[f64], give: impl FnMut(Cut)) -> f64 {
    let Some((values, vectors)) = descending(z, -1.0) else { return f64::MAX };
    let violated = values.iter().filter(|&&value| value > 0.0).count();
    projectors(&vectors[..(violated + 1).min(vectors.len())], -1.0, give);
    values[0].max(0.0)
}

/// The largest eigenvalues of `sign` times Z, with their vectors.
fn descending(z: &[f64], sign: f64) -> Option<(Vec<f64>, Vec<Vec<f64>>)> {
    let order = z.len().isqrt();
    let (mut values, mut vectors) = (vec![0.0; order], vec![0.0; z.len()]);
    let into = Some(view_mut(&mut vectors, order, order));
    spectrum::eigen(view(z, order, order), &mut values, into, Threads::current()).ok()?;
    let places = (0..order.min(MOST_VECTORS)).map(|i| if sign > 0.0 { order - 1 - i } else { i });
    Some(places.map(|i| (sign * values[i], vectors[i * order..][..order].to_vec())).unzip())
}

/// Gives `sign` times vvᵀ for each vector and each (a ± b)/√2. Together they span all matrices on that subspace, so the
/// model sees how the eigenvectors turn.
fn projectors(vectors: &[Vec<f64>], sign: f64, mut give: impl FnMut(Cut)) {
    let mut project = |v: &[f64], factor: f64| {
        give(Cut::new(0, v.iter().flat_map(|a| v.iter().map(move |b| factor * (a * b))).collect(), 0.0));
    };
    for (i, a) in vectors.iter().enumerate() {
        project(a, sign);
        for (b, turn) in vectors[..i].iter().flat_map(|b| [(b, 1.0), (b, -1.0)]) {
            project(&a.iter().zip(b).map(|(a, b)| a + turn * b).collect::<Vec<_>>(), 0.5 * sign);
        }
    }
}
