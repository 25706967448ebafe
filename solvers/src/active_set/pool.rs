//! The exchanges. They minimise ½δᵀGδ + gᵀδ + Σ ψᵢ(uᵢ + δᵢ) over a *pool* of unknowns, where each ψᵢ is piecewise linear.
//!
//! A member is *free* inside one piece, or else held. The free ones take Newton's step, until one meets the end of its
//! piece and is held there. After a whole step, the held member with the steepest descent becomes free.

use super::program::Stairs;
use crate::parts::triangle::Triangle;
use fenchel_linalg::vector::{axpy, dot};
use std::ops::ControlFlow::{self, Continue};

/// A squared pivot is at least this share of its diagonal entry. The step of a member that depends on the free ones is
/// then a long one along that dependence, and another member blocks it.
const LEAST_PIVOT: f64 = 1e-14;
/// A member depends on the free ones if its squared pivot is below this share.
const DEPENDENT: f64 = 1e-11;
/// Such a member stays held unless its descent is this many times its rounding error.
const SLIGHT: f64 = 1e3;
/// The updates of the gradient leave this share of their terms as rounding.
const DRIFT: f64 = 4.0 * f64::EPSILON;
/// Rounding can make degenerate exchanges cycle, so no member becomes free more often than this in one minimisation.
const MOST_ENTRIES: u8 = 25;
/// The time of a multiplication and addition, and that of an exchange beyond those.
pub(super) const OPERATION: f64 = 2e-10;
const EXCHANGE: f64 = 1e-7;
const EXCHANGE_PER_MEMBER: f64 = 1e-8;

/// Is told the seconds that some work counts for, and may stop it.
pub(crate) type Meter<'m> = &'m mut dyn FnMut(f64) -> ControlFlow<()>;

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub unknown: usize,
    /// Its piece, if it is free.
    pub piece: Option<usize>,
    /// δ.
    pub change: f64,
    /// The root of its diagonal entry.
    length: f64,
    /// The rounding error of its gradient at δ = 0, once that has been asked for.
    noise: Option<f64>,
    entries: u8,
}

#[derive(Default)]
pub(super) struct Pool {
    pub members: Vec<Member>,
    /// G, whole.
    gram: Vec<f64>,
    stride: usize,
    gradient: Vec<f64>,
    /// The free members, in the order of the factor of their part of G.
    free: Vec<usize>,
    factor: Triangle,
    /// Minus the slope of the objective in each free member.
    pull: Vec<f64>,
    direction: Vec<f64>,
    /// Σ √Gᵢᵢ |δᵢ| over all the steps of this minimisation.
    travel: f64,
    pub exchanges: usize,
}

/// The time of an exchange among this many members, of which so many are free.
pub(crate) fn exchange_seconds(members: f64, free: f64) -> f64 {
    EXCHANGE + EXCHANGE_PER_MEMBER * members + OPERATION * free * (members + 2.0 * free)
}

impl Pool {
    /// Makes room for this many members, up to which nothing is then allocated.
    pub fn reserve(&mut self, count: usize) {
        if count > self.stride {
            let (stride, size) = (count | 1, self.members.len());
            let mut gram = vec![0.0; stride * stride];
            (0..size).for_each(|p| gram[p * stride..][..size].copy_from_slice(self.row(p)));
            (self.gram, self.stride) = (gram, stride);
            self.members.reserve(stride - size);
            self.free.reserve(stride - self.free.len());
            [&mut self.gradient, &mut self.pull, &mut self.direction].into_iter().for_each(|list| list.reserve(stride));
            self.factor.reserve(count);
        }
    }

    pub fn free_count(&self) -> usize {
        self.free.len()
    }

    fn row(&self, p: usize) -> &[f64] {
        &self.gram[p * self.stride..][..self.members.len()]
    }

    /// Adds a held member. `column` writes its entry of G for each member, itself included.
    pub fn admit(&mut self, unknown: usize, column: impl FnOnce(&[Member], &mut [f64])) {
        if self.members.len() == self.stride {
            self.reserve(2 * self.stride + 16);
        }
        self.members.push(Member { unknown, piece: None, change: 0.0, length: 0.0, noise: None, entries: 0 });
        self.fill(self.members.len() - 1, column);
    }

    fn fill(&mut self, p: usize, column: impl FnOnce(&[Member], &mut [f64])) {
        column(&self.members[..=p], &mut self.gram[p * self.stride..][..=p]);
        (0..p).for_each(|q| self.gram[q * self.stride + p] = self.gram[p * self.stride + q]);
        self.members[p].length = self.gram[p * self.stride + p].max(f64::MIN_POSITIVE.sqrt()).sqrt();
    }

    /// Lets the held members go.
    pub fn keep_the_free(&mut self) {
        let (mut size, count) = (0, self.members.len());
        // A member's gradient is loaded anew before each minimisation, so that list can hold its new place.
        self.gradient.resize(count, 0.0);
        for p in (0..count).filter(|&p| self.members[p].piece.is_some()) {
            for (own, q) in (0..count).filter(|&q| self.members[q].piece.is_some()).enumerate() {
                self.gram[size * self.stride + own] = self.gram[p * self.stride + q];
            }
            (self.gradient[p], size) = (size as f64, size + 1);
        }
        self.free.iter_mut().for_each(|p| *p = self.gradient[*p] as usize);
        self.members.retain(|member| member.piece.is_some());
    }

    /// Finds the entries of a new G for the free members, as [`Pool::admit`] does, and factors them.
    pub fn renew(&mut self, mut column: impl FnMut(usize, &[Member], &mut [f64])) {
        self.members.retain(|member| member.piece.is_some());
        self.free.clear();
        self.factor.clear();
        for p in 0..self.members.len() {
            let unknown = self.members[p].unknown;
            self.fill(p, |members, entries| column(unknown, members, entries));
            let pivot = self.pivot(p);
            self.extend(p, pivot);
        }
    }

    /// The squared pivot that member p would have, as a share of its diagonal entry. It leaves its column of the factor.
    fn pivot(&mut self, p: usize) -> f64 {
        let row = &self.gram[p * self.stride..][..self.members.len()];
        self.direction.clear();
        self.direction.extend(self.free.iter().map(|&q| row[q]));
        self.factor.solve_transposed(&mut self.direction);
        1.0 - dot(&self.direction, &self.direction) / self.members[p].length.powi(2)
    }

    fn extend(&mut self, p: usize, pivot: f64) {
        self.factor.push_column(&self.direction, self.members[p].length * pivot.abs().max(LEAST_PIVOT).sqrt());
        self.free.push(p);
    }

    /// Holds the q-th free member.
    fn hold(&mut self, q: usize) {
        self.members[self.free.remove(q)].piece = None;
        self.factor.strike(q);
        self.factor.triangularise(q, |_, _| {});
        self.exchanges += 1;
    }

    /// Moves each free member into its piece of new `stairs`, or holds it if that piece is gone.
    pub fn follow(&mut self, values: &mut [f64], stairs: &[Stairs]) {
        for q in (0..self.free.len()).rev() {
            let Member { unknown, piece: Some(piece), .. } = self.members[self.free[q]] else { continue };
            match stairs[unknown].ends(piece) {
                (low, high) if low < high && stairs[unknown].slopes[piece].is_finite() => {
                    values[unknown] = values[unknown].max(low).min(high)
                }
                _ => self.hold(q),
            }
        }
    }

    /// Minimises from the `values` of the unknowns, where the quadratic has this `gradient`, with this `noise`.
    pub fn minimise(
        &mut self,
        (values, stairs): (&mut [f64], &[Stairs]),
        gradient: &[f64],
        noise: &dyn Fn(usize) -> f64,
        meter: Meter<'_>,
    ) -> ControlFlow<()> {
        self.gradient.clear();
        self.gradient.extend(self.members.iter().map(|member| gradient[member.unknown]));
        self.members.iter_mut().for_each(|member| (member.change, member.noise, member.entries) = (0.0, None, 0));
        self.pull.clear();
        self.travel = 0.0;
        for Member { unknown, piece, .. } in self.free.iter().map(|&p| self.members[p]) {
            self.pull.extend(piece.map(|piece| -(gradient[unknown] + stairs[unknown].slopes[piece])));
        }
        loop {
            meter(exchange_seconds(self.members.len() as f64, self.free.len() as f64))?;
            if self.advance(values, stairs) && !self.release(values, stairs, noise) {
                return Continue(());
            }
        }
    }

    /// Takes Newton's step as far as the pieces allow, and returns whether that is all of it.
    fn advance(&mut self, values: &mut [f64], stairs: &[Stairs]) -> bool {
        self.direction.clone_from(&self.pull);
        self.factor.solve_transposed(&mut self.direction);
        self.factor.solve(&mut self.direction);
        let ends = |member: &Member| stairs[member.unknown].ends(member.piece.unwrap_or_default());
        let (mut length, mut blocker) = (1.0, None);
        for (q, (&p, &d)) in self.free.iter().zip(&self.direction).enumerate() {
            let ((low, high), value) = (ends(&self.members[p]), values[self.members[p].unknown]);
            let end = if d > 0.0 { high } else { low };
            if (end - value).abs() < length * d.abs() {
                (length, blocker) = ((end - value) / d, Some((q, end)));
            }
        }
        let size = self.members.len();
        for (&p, &d) in self.free.iter().zip(&self.direction) {
            let (member, step) = (&mut self.members[p], length * d);
            let (low, high) = ends(member);
            values[member.unknown] = (values[member.unknown] + step).max(low).min(high);
            member.change += step;
            self.travel += member.length * step.abs();
            axpy(&mut self.gradient, step, &self.gram[p * self.stride..][..size]);
        }
        self.pull.iter_mut().for_each(|pull| *pull *= 1.0 - length);
        let Some((q, end)) = blocker else { return true };
        values[self.members[self.free[q]].unknown] = end;
        self.pull.remove(q);
        self.hold(q);
        false
    }

    /// Frees the held member with the steepest descent, and returns whether there was one.
    fn release(&mut self, values: &[f64], stairs: &[Stairs], noise: &dyn Fn(usize) -> f64) -> bool {
        loop {
            let (mut best, mut steepest) = (None, 0.0);
            for (p, (member, &slope)) in self.members.iter_mut().zip(&self.gradient).enumerate() {
                if member.piece.is_none() && member.entries < MOST_ENTRIES {
                    let (descent, piece) = stairs[member.unknown].descent(values[member.unknown], slope);
                    if descent > steepest * member.length {
                        let own = *member.noise.get_or_insert_with(|| noise(member.unknown));
                        let error = own + DRIFT * member.length * self.travel;
                        if descent > error {
                            (best, steepest) = (
                                Some((p, piece, descent <= SLIGHT * own + SLIGHT.sqrt() * error)),
                                descent / member.length,
                            );
                        }
                    }
                }
            }
            let Some((p, piece, is_slight)) = best else { return false };
            let pivot = self.pivot(p);
            if is_slight && pivot <= DEPENDENT {
                self.members[p].entries = MOST_ENTRIES;
                continue;
            }
            self.extend(p, pivot);
            let member = &mut self.members[p];
            (member.piece, member.entries, self.exchanges) = (Some(piece), member.entries + 1, self.exchanges + 1);
            self.pull.push(-(self.gradient[p] + stairs[member.unknown].slopes[piece]));
            return true;
        }
    }
}
