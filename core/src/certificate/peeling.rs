//! Strips a proof or a ray of the entries that nothing cancels.
//!
//! Natural sizes can be wrong by many orders. The chain x₀ ≥ 1, xᵢ ≥ 3xᵢ₋₁ has multipliers 3⁻ⁱ that look like a proof of
//! infeasibility, but for a tiny residual on its last variable. There the residual is as large as its own terms,
//! whatever the units. Removing the entry behind it exposes the next, and so on. Noise peels away and leaves a true
//! proof standing, while a false one unravels.

use crate::operator::Csr;

/// A sum is one-sided if it passes this share of the magnitudes of its terms.
const ONE_SIDED: f64 = 0.5;
/// Below this share of the terms that it first had, a sum is what rounding left of the removals.
const ROUNDING: f64 = 1e-13;

/// Sums that must not have a certain sign, and the sums of the magnitudes of their terms.
pub(super) struct Sums {
    pub values: Vec<f64>,
    pub sizes: Vec<f64>,
}

/// Zeroes the `entries` that make a sum one-sided where `is_forbidden(line, sum)`, and returns whether there were any.
/// Row i of `readers` holds the coefficient of entry i in each sum. Only entries that `may_go` are zeroed.
pub(super) fn peel(
    entries: &mut [f64],
    readers: &Csr,
    Sums { mut values, mut sizes }: Sums,
    is_forbidden: impl Fn(usize, f64) -> bool,
    may_go: impl Fn(usize) -> bool,
) -> bool {
    let (terms, first_sizes) = (readers.transpose(), sizes.clone());
    let (mut due, mut peeled) = ((0..values.len()).collect::<Vec<_>>(), false);
    // Once the terms of one sign are gone from a line, it is never searched for them again.
    let mut searched = vec![[false; 2]; values.len()];
    while let Some(line) = due.pop() {
        let sum = values[line];
        let one_sided = sum.abs() > (ONE_SIDED * sizes[line]).max(ROUNDING * first_sizes[line]);
        if !one_sided
            || !is_forbidden(line, sum)
            || std::mem::replace(&mut searched[line][usize::from(sum > 0.0)], true)
        {
            continue;
        }
        for (i, coefficient) in terms.row(line) {
            if coefficient * entries[i] * sum.signum() > 0.0 && may_go(i) {
                let entry = std::mem::take(&mut entries[i]);
                for (other, coefficient) in readers.row(i) {
                    values[other] -= coefficient * entry;
                    sizes[other] -= (coefficient * entry).abs();
                    due.push(other);
                }
                peeled = true;
            }
        }
    }
    peeled
}
