//! The calls of the black boxes, and the check that their answers fit a convex function.

use fenchel_core::Error;
use fenchel_core::composite::Composite;
use fenchel_core::function::opaque::{Call, Point, Testimony, Witness};
use fenchel_linalg::{Threads, vector};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::sync::Arc;

/// Each answer is compared with the first and with at least this many of the latest.
const REMEMBERED: usize = 30;
/// More are kept while the answers of all the black boxes hold no more than this many numbers.
const REMEMBERED_ENTRIES: usize = 100_000;
/// The share of the numbers inside a black box that its rounding may be.
const ROUNDING: f64 = 1e-12;

/// One block of one black box.
struct Caller {
    term: usize,
    block: usize,
    witness: Witness,
    past: VecDeque<Arc<Call>>,
    /// The largest magnitude of a value. A value near zero may be the difference of numbers of that size.
    largest: f64,
}

/// All the black boxes of a model. A *round* is a call of each, in the order of the terms and their blocks.
pub struct Boxes<'p> {
    problem: &'p Composite<'p>,
    callers: Vec<Caller>,
    tolerance: f64,
    threads: Threads,
}

impl<'p> Boxes<'p> {
    pub fn new(problem: &'p Composite<'p>, tolerance: f64, threads: Threads) -> Self {
        let mut callers = Vec::new();
        for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.is_opaque()) {
            callers.extend((0..term.blocks()).map(|block| Caller {
                term: k,
                block,
                witness: Witness::new(term.width()),
                past: VecDeque::new(),
                largest: 0.0,
            }));
        }
        Self { problem, callers, tolerance, threads }
    }

    pub fn is_empty(&self) -> bool {
        self.callers.is_empty()
    }

    /// Makes a round at x, in parallel. Of several errors the first in the model is returned.
    pub fn call(&mut self, x: &[f64]) -> Result<Vec<Arc<Call>>, Error> {
        let (problem, tolerance, mut columns) = (self.problem, self.tolerance, x.to_vec());
        columns.resize(problem.columns(), 0.0);
        let room = REMEMBERED_ENTRIES / self.callers.len().max(1);
        let call = |caller: &mut Caller| caller.call(problem, &columns, tolerance, room);
        if self.threads.count() > 1 && self.callers.len() > 1 {
            self.callers.par_iter_mut().map(call).collect::<Vec<_>>().into_iter().collect()
        } else {
            self.callers.iter_mut().map(call).collect()
        }
    }

    /// What the certificate needs to know of the point where this round was made.
    pub fn testimony(&self, round: &[Arc<Call>]) -> Vec<Testimony> {
        let mut testimony = vec![Testimony::default(); if self.is_empty() { 0 } else { self.problem.terms.len() }];
        self.callers.iter().zip(round).for_each(|(caller, call)| testimony[caller.term].push(&caller.witness, call));
        testimony
    }
}

impl Caller {
    fn call(
        &mut self,
        problem: &Composite<'_>,
        columns: &[f64],
        tolerance: f64,
        room: usize,
    ) -> Result<Arc<Call>, Error> {
        let term = &problem.terms[self.term];
        let opaque = term.function.opaque().ok_or_else(|| Error::invalid(term.site, "is not a black box"))?;
        let mut z = vec![0.0; term.argument.rows()];
        term.argument.apply(&mut z, columns);
        let call = Arc::new(self.witness.call(opaque, &z[self.block * term.width()..][..term.width()])?);
        self.largest = self.largest.max(call.answer().value.abs());
        let lengths = self.past.front().map(|first| [first, &call].map(|call| call.answer().primal.len()));
        if let Some([before, now]) = lengths.filter(|[before, now]| before != now) {
            let fault = format_args!("returned a primal solution of length {now}, after one of length {before}");
            return Err(Error::invalid(opaque.site(), fault));
        }
        for (from, at) in self.past.iter().flat_map(|old| [(old, &call), (&call, old)]) {
            if let Some(least) = self.contradiction(from, at, tolerance) {
                let (value, here, there) = (at.answer().value, Point(at.point()), Point(from.point()));
                let fault = format_args!(
                    "returned {value:?} at {here}, but its subgradient at {there} promises at least {least:?} there; \
                     the function is not convex, or a subgradient is wrong, or an error was not declared"
                );
                return Err(Error::not_convex(opaque.site(), fault));
            }
        }
        if self.past.len() > REMEMBERED.max(room / (REMEMBERED + 2 * term.width() + call.answer().primal.len())) {
            self.past.remove(1);
        }
        self.past.push_back(call.clone());
        Ok(call)
    }

    /// The value of the cut `from` at the point of `at`, if that is clearly above the answer there.
    fn contradiction(&self, from: &Call, at: &Call, tolerance: f64) -> Option<f64> {
        let rise = vector::dot(from.slope(), at.point()) - vector::dot(from.slope(), from.point());
        let (least, most) = (from.answer().value + rise, at.answer().value + at.answer().error);
        let rounding = || {
            let reach = |z: &[f64]| vector::sum_pairs(from.slope(), z, |g, z| (g * z).abs());
            ROUNDING * (self.largest + reach(from.point()) + reach(at.point()))
        };
        let excess = least - most - tolerance * (most.abs() + rise.abs());
        (excess > 0.0 && excess > rounding()).then_some(least)
    }
}
