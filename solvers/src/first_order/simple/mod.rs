//! The simple part of a model: bounds, terms and constraints whose joint prox is cheap in a diagonal metric.
//!
//! Each variable belongs to at most one [`Piece`], a term or a matrix inequality that reads the variables as they are,
//! and to at most one row. A row may sum variables and the outputs of pieces, as a simplex and a norm ball do. Given
//! the rows' multipliers θ, the prox is that of the pieces and the bounds; each θ is the root of one decreasing function.
//! In place of such rows, one term or the rows may be [`Links`] along chains.

mod links;
mod low_rank;
mod piece;

use super::root::{MOST_EVALUATIONS, Root};
use crate::driver::Driver;
use crate::plan::Refusal;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::operator::Csr;
use links::Links;
use piece::Piece;
use std::ops::ControlFlow;

/// A row holds once its error is below this share of its terms, which is rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Stands for no row and no column.
const NONE: u32 = u32::MAX;

/// The bounds, the rows and the matrix inequalities of a model, with some of its terms.
pub(super) struct Simple<'p> {
    problem: &'p Composite<'p>,
    pieces: Vec<Piece<'p>>,
    links: Option<Links>,
    rows: Csr,
    roots: Vec<Root>,
    is_bounded: bool,
    /// The point given to the prox.
    origin: Vec<f64>,
    /// The latest result, with the outputs of the pieces.
    columns: Vec<f64>,
    /// Rᵀθ, plus the cost of each output.
    pressure: Vec<f64>,
}

impl<'p> Simple<'p> {
    /// The constraints with the `required` terms, and with as many of the `optional` ones as keep the part simple.
    pub fn new(problem: &'p Composite<'p>, required: &[usize], optional: &[usize]) -> Result<Self, Refusal> {
        let crowded = || Refusal("its constraints share variables, so the projection on them is not cheap".into());
        let mut links = Links::rows(problem);
        if links.is_none()
            && (problem.rows.operator.stored() > problem.columns() || !problem.rows.operator.implicit.is_empty())
        {
            return Err(crowded());
        }
        let rows = if links.is_some() { Csr::zero(0, problem.columns()) } else { problem.rows.operator.to_csr() };
        if links.is_none() && rows.rows() == 0 {
            links = required.iter().find_map(|&k| Links::term(problem, k));
        }
        let required = required.iter().filter(|&&k| links.as_ref().is_none_or(|links| links.place != k));
        let mut owners = vec![NONE; problem.columns()];
        if rows.entries().any(|(i, j, _)| std::mem::replace(&mut owners[j], i as u32) != NONE) {
            return Err(crowded());
        }
        let mut taken = vec![false; problem.variables()];
        let mut pieces = Vec::new();
        let matrices = (0..problem.matrices.len()).map(|i| Piece::matrix(problem, i));
        for piece in matrices.chain(required.map(|&k| Piece::term(problem, k))) {
            pieces.push(piece?.claim(&mut taken, &mut owners)?);
        }
        for &k in optional {
            pieces.extend(Piece::term(problem, k).and_then(|piece| piece.claim(&mut taken, &mut owners)));
        }
        if let Some(links) = &mut links {
            let is_shared = links.chains().flatten().any(|&j| taken[j as usize]);
            links.is_shared = is_shared;
            pieces.iter().try_for_each(|piece| piece.follows(links.chains(), problem.variables()))?;
        }
        let is_bounded = super::is_bounded(problem);
        let (roots, columns) = (vec![Root::new(0.0); rows.rows()], vec![0.0; problem.columns()]);
        Ok(Self {
            problem,
            pieces,
            links,
            rows,
            roots,
            is_bounded,
            origin: Vec::new(),
            pressure: columns.clone(),
            columns,
        })
    }

    /// For each term, whether a row reads its output.
    pub fn constrained_terms(problem: &Composite<'_>) -> Vec<bool> {
        let mut is_read = vec![false; problem.columns()];
        problem.rows.operator.mark_columns(&mut is_read);
        problem.terms.iter().map(|term| is_read[term.outputs()].contains(&true)).collect()
    }

    /// The terms in this part.
    pub fn terms(&self) -> impl Iterator<Item = usize> + '_ {
        self.pieces
            .iter()
            .map(|piece| piece.place)
            .chain(self.links.iter().map(|links| links.place))
            .filter(|&k| k < self.problem.terms.len())
    }

    /// Moves x to its prox. If some row cannot hold, it offers the proof and breaks.
    pub fn enter(&mut self, x: &mut [f64], steps: &[f64], driver: &mut Driver<'_>) -> ControlFlow<()> {
        if self.prox(x, steps) {
            return ControlFlow::Continue(());
        }
        let mut dual = Dual::zero(self.problem);
        self.write(&mut dual, x, steps);
        driver.offer_infeasibility(&dual);
        ControlFlow::Break(())
    }

    /// Whether the k-th term is in this part.
    pub fn holds(&self, k: usize) -> bool {
        self.terms().any(|own| own == k)
    }

    /// The seconds that one prox takes.
    pub fn cost(&self) -> f64 {
        let pass = 4.0 * super::cost::ENTRY * self.columns.len() as f64;
        let searches = if self.roots.is_empty() { 1.0 } else { 5.0 };
        searches * (pass + self.pieces.iter().map(Piece::cost).chain(self.links.iter().map(Links::cost)).sum::<f64>())
    }

    /// Lets the prox of a large nuclear norm be approximate at first, and follow its subspace from call to call.
    /// From a cold start its weight is also brought down gradually, which keeps the rank low.
    pub fn follow_subspaces(&mut self, is_cold: bool) {
        if self.roots.is_empty() {
            self.pieces.iter_mut().for_each(|piece| piece.follow_subspace(is_cold));
        }
    }

    /// Whether the prox has its plain form in every diagonal metric.
    pub fn takes_any_metric(&self) -> bool {
        self.pieces.iter().all(Piece::is_entrywise) && self.links.iter().all(|links| !links.is_shared)
    }

    /// Raises the entries of a diagonal metric to the nearest in which every prox has its plain form.
    pub fn conform(&self, metric: &mut [f64]) {
        self.pieces.iter().for_each(|piece| piece.conform(metric));
        self.links.iter().for_each(|links| links.conform(metric));
    }

    /// Replaces v by the minimiser of this part plus Σ (xⱼ − vⱼ)²/2tⱼ, for `steps` t whose inverses conform.
    /// Returns false if no multiplier makes some row hold.
    pub fn prox(&mut self, v: &mut [f64], steps: &[f64]) -> bool {
        let (problem, variables) = (self.problem, v.len());
        self.pressure[variables..].copy_from_slice(&problem.linear[variables..]);
        if self.roots.is_empty() {
            self.separable_prox(v, steps);
            return true;
        }
        self.origin.clear();
        self.origin.extend_from_slice(v);
        for (i, root) in self.roots.iter_mut().enumerate() {
            root.reopen(self.rows.row(i).map(|(j, a)| a * a * steps.get(j).unwrap_or(&0.0)).sum());
        }
        (0..MOST_EVALUATIONS).any(|_| {
            for (i, j, a) in self.rows.entries() {
                self.pressure[j] = a * self.roots[i].at + if j < variables { 0.0 } else { problem.linear[j] };
            }
            (0..variables).for_each(|j| v[j] = self.origin[j] - steps[j] * self.pressure[j]);
            self.separable_prox(v, steps);
            self.columns[..variables].copy_from_slice(v);
            self.pieces.iter_mut().for_each(|piece| piece.write_outputs(&mut self.columns));
            self.advance_roots()
        })
    }

    fn separable_prox(&mut self, v: &mut [f64], steps: &[f64]) {
        self.links.iter_mut().for_each(|links| links.prox(v, steps));
        self.pieces.iter_mut().for_each(|piece| piece.prox(self.problem, v, steps, &self.pressure));
        if self.is_bounded {
            self.problem.clamp(v);
        }
    }

    /// Returns whether every row holds, with a multiplier of the right sign.
    fn advance_roots(&mut self) -> bool {
        let mut found = true;
        for (i, root) in self.roots.iter_mut().enumerate() {
            let terms = self.rows.row(i).map(|(j, a)| a * self.columns[j]);
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            let (low, high) = (self.problem.rows.lower[i], self.problem.rows.upper[i]);
            let end = match root.at {
                0.0 => sum.max(low).min(high),
                at if at > 0.0 => high,
                _ => low,
            };
            found &= root.advance(if sum == end { 0.0 } else { sum - end }, ROUNDING * size);
        }
        found
    }

    /// Writes the multipliers of the latest prox, which took these `steps` and gave x.
    pub fn write(&self, dual: &mut Dual, x: &[f64], steps: &[f64]) {
        dual.rows.iter_mut().zip(&self.roots).for_each(|(y, root)| *y = root.at);
        if let Some(links) = &self.links {
            dual.parts_mut().nth(links.place).into_iter().for_each(|y| links.write(y, steps));
        }
        for piece in &self.pieces {
            dual.parts_mut().nth(piece.place).into_iter().for_each(|y| piece.write(y, x, steps));
        }
    }
}
