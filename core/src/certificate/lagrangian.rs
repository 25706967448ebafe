//! Turns any multipliers into ones that are dual feasible but for a residual, and finds the Lagrangian there.
//!
//! For y in the domains of the conjugates, every feasible v has
//!
//! ```text
//! objective(v) ≥ c₀ + Σ (⟨b, y⟩ − λg*(y/λ)) − Σ σ(y) + ⟨r, v⟩,    r = c + Σ Aᵀy − λ,
//! ```
//!
//! where σ is the support function of a constraint's set. A term's λ is its weight, or else the part of the gradient
//! that has gathered on its output when the backward pass reaches it.

use super::semidefinite;
use crate::composite::{Composite, Dual, Term};
use fenchel_linalg::{dense, vector};

/// A block with λ = 0 may still have a multiplier for its domain. That is found at this multiple of |y| for λ.
const VANISHING: f64 = 1e-30;
/// At a vanishing λ, a conjugate above this multiple of |y| shows that y is no multiplier of the domain.
const DIVERGENT: f64 = 1e6;
/// A scalar domain that reaches this far counts as having no end.
const ENDLESS: f64 = 1e100;
/// At a vanishing λ, whatever is below this share of |y| belongs to the function and not to its domain.
const RESIDUE: f64 = 1e-15;

/// Repaired multipliers, with what they give.
#[derive(Clone, Debug)]
pub(super) struct Lagrangian {
    pub dual: Dual,
    /// r. For an output it is zero, unless the multiplier of that output came out negative.
    pub residual: Vec<f64>,
    /// The size of the terms of each entry of the residual: |c| + Σ |A|ᵀ|y|.
    pub sizes: Vec<f64>,
    /// For each term, the λ of each block.
    pub multipliers: Vec<Vec<f64>>,
    /// For each term, λg*(y/λ) on each block. A black box has only their sum, in its first block.
    pub conjugates: Vec<Vec<f64>>,
}

impl Lagrangian {
    /// The Lagrangian of `objective` times the objective. There is none if a multiplier is not finite.
    pub fn new(problem: &Composite<'_>, dual: &Dual, objective: f64) -> Option<Self> {
        if !dual.fits(problem) || !dual.parts().all(|part| vector::norm_inf(part).is_finite()) {
            return None;
        }
        let mut dual = dual.clone();
        let mut residual: Vec<f64> = problem.linear.iter().map(|c| objective * c).collect();
        let mut sizes = super::magnitudes(&residual);
        for ((y, lower), upper) in dual.rows.iter_mut().zip(&problem.rows.lower).zip(&problem.rows.upper) {
            if !(if *y > 0.0 { upper } else { lower }).is_finite() {
                *y = 0.0;
            }
        }
        problem.rows.operator.add_transposed_product_and_terms(&mut residual, &mut sizes, &dual.rows);
        for (matrix, y) in problem.matrices.iter().zip(&mut dual.matrices) {
            make_negative_semidefinite(y, matrix.order)?;
            matrix.argument.operator.add_transposed_product_and_terms(&mut residual, &mut sizes, y);
        }
        let mut multipliers = vec![Vec::new(); problem.terms.len()];
        let mut conjugates = vec![Vec::new(); problem.terms.len()];
        for (k, term) in problem.terms.iter().enumerate().rev() {
            term.multipliers(objective, &residual, &mut multipliers[k]);
            multipliers[k].iter_mut().for_each(|lambda| *lambda = lambda.max(0.0));
            residual[term.outputs()].iter_mut().for_each(|r| *r = r.min(0.0));
            conjugates[k] = match term.is_opaque() {
                true => (0..term.blocks()).map(|block| if block == 0 { dual.intercepts[k] } else { 0.0 }).collect(),
                false => repair(term, &multipliers[k], &mut dual.terms[k]),
            };
            term.argument.operator.add_transposed_product_and_terms(&mut residual, &mut sizes, &dual.terms[k]);
        }
        Some(Self { dual, residual, sizes, multipliers, conjugates })
    }
}

/// Moves y into the domain of the conjugate of λg, block by block, and returns the conjugates.
fn repair(term: &Term<'_>, multipliers: &[f64], y: &mut [f64]) -> Vec<f64> {
    let (width, has_domain) = (term.width(), !term.properties().finite);
    let mut ends = [-ENDLESS, ENDLESS];
    if has_domain && width == 1 {
        term.function.clip(&mut ends, 1);
    }
    // A high power has a small conjugate even at a vanishing λ, so its domain is asked whether it ends on that side.
    let can_bind = |y: &[f64]| has_domain && (width > 1 || ends[usize::from(y[0] > 0.0)].abs() < ENDLESS);
    let mut used = multipliers.to_vec();
    for (lambda, block) in used.iter_mut().zip(y.chunks_exact_mut(width)) {
        if *lambda == 0.0 && can_bind(block) {
            *lambda = VANISHING * block.iter().fold(0.0f64, |most, y| most.max(y.abs()));
        }
        block.iter_mut().for_each(|y| *y = if *lambda > 0.0 { *y / *lambda } else { 0.0 });
    }
    let mut values = vec![0.0; used.len()];
    term.function.conjugates(y, &mut values);
    let blocks = values.iter_mut().zip(y.chunks_exact_mut(width));
    for ((&lambda, &given), (value, block)) in used.iter().zip(multipliers).zip(blocks) {
        let dropped = lambda == 0.0 || (given == 0.0 && !(*value * VANISHING <= DIVERGENT));
        let least = if given == 0.0 { RESIDUE / VANISHING } else { 0.0 };
        let scaled = |entry: f64| if dropped || entry.abs() < least { 0.0 } else { lambda * entry };
        block.iter_mut().for_each(|y| *y = scaled(*y));
        *value = scaled(*value);
    }
    values
}

/// Symmetrises y, and removes its positive eigenvalues if it has any.
fn make_negative_semidefinite(y: &mut [f64], order: usize) -> Option<()> {
    for j in 0..order {
        (j + 1..order).for_each(|i| y[i + j * order] = 0.5 * (y[i + j * order] + y[j + i * order]));
    }
    dense::mirror_lower(y, order);
    semidefinite::project(y, order, -1.0)
}
