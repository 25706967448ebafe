//! The master problem, by a dual active-set method that starts from its last working set:
//!
//! ```text
//! minimise    ⟨c, w⟩ + Σ Jⱼ max(x̂ⱼ + dⱼ − kⱼ, 0) + (u/2) dᵀMd        over w = (d, τ)
//! subject to  ⟨aᵢ, w⟩ ≤ eᵢ for each plane,    l ≤ x̂ + d ≤ h.
//! ```
//!
//! Here d is the step from the centre x̂, and τ holds the heights of the pieces. A piece's cuts may read the heights
//! of earlier pieces, with coefficients that are not negative.
//!
//! The heights have no curvature, so they are eliminated: one cut of each piece, its *key*, defines its height.
//! Variables at a bound or at their kink kⱼ are eliminated too. The other working planes, with the keys substituted,
//! are the columns of a QR factorisation, whose order is at most the number of free variables however many pieces there
//! are. The multipliers stay feasible throughout, so a new cut, centre or weight costs only the exchanges that it
//! causes.

mod exchange;
mod factor;
mod plane;
mod range;

pub use plane::{Metric, Slope};

use factor::Factor;
use fenchel_linalg::vector;
use plane::{Plane, Role};
use range::Range;
use std::ops::ControlFlow;

/// A violation below this share of its terms is rounding.
const ROUNDING: f64 = 4e-15;
/// A plane that contradicts the working set by less than this share of its terms repeats it, up to rounding.
const REPEATED: f64 = 1e-10;
/// A violation below this share of its terms is not worth an exchange if its plane depends on the working set.
const SLIGHT: f64 = 1e-14;
/// Rounding can make degenerate exchanges cycle, so nothing enters the working set more often than this in a solve.
const MOST_ENTRIES: u8 = 12;
/// The clock is read after this many exchanges.
const EXCHANGES_PER_CHECK: usize = 32;

/// The name of a plane.
pub type Id = usize;

/// Something that may belong to the working set.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Member {
    Plane(Id),
    /// A variable, with 1 for its upper bound or −1 for its lower.
    Bound(usize, f64),
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The step and the multipliers are optimal.
    Solved,
    /// The planes contradict each other, and the multipliers prove it.
    Infeasible,
    /// The time ran out, or the numbers overflowed.
    Abandoned,
}

/// The master problem and its working set.
#[derive(Clone)]
pub struct Master {
    ranges: Vec<Range>,
    /// x̂, then a zero for each height.
    centre: Vec<f64>,
    cost: Vec<f64>,
    weight: f64,
    metric: Metric,
    /// A typical length for each variable, by which planes are compared.
    units: Vec<f64>,
    planes: Vec<Plane>,
    vacant: Vec<Id>,
    keys: Vec<Option<Id>>,
    columns: Vec<Member>,
    factor: Factor,
    /// The updates that the factorisation may take before it is made afresh; none if it is out of date.
    updates_left: usize,
    point: Vec<f64>,
}

impl Master {
    /// A problem with these bounds, no planes and no cost. A dense metric needs infinite bounds.
    pub fn new(lower: &[f64], upper: &[f64], pieces: usize) -> Self {
        let (n, size) = (lower.len(), lower.len() + pieces);
        Self {
            ranges: lower.iter().zip(upper).map(|(&lower, &upper)| Range::new(lower, upper)).collect(),
            centre: vec![0.0; size],
            cost: vec![0.0; size],
            weight: 1.0,
            metric: Metric::Diagonal(vec![1.0; n]),
            units: vec![1.0; n],
            planes: Vec::new(),
            vacant: Vec::new(),
            keys: vec![None; pieces],
            columns: Vec::new(),
            factor: Factor::new(n),
            updates_left: 0,
            point: vec![0.0; size],
        }
    }

    fn variables(&self) -> usize {
        self.ranges.len()
    }

    /// Makes the cost of variable j steeper by `jump` above `at`, which is strictly between its bounds.
    pub fn set_kink(&mut self, j: usize, at: f64, jump: f64) {
        (self.ranges[j].kink, self.ranges[j].jump) = (at, jump);
    }

    /// Sets the typical length of each variable.
    pub fn set_units(&mut self, units: &[f64]) {
        self.units.copy_from_slice(units);
        self.planes.iter_mut().for_each(|plane| plane.steepness = plane.slope.steepness(units));
    }

    /// Moves the centre to x, where the objective without its kinks has this gradient in w.
    pub fn set_centre(&mut self, x: &[f64], cost: Vec<f64>) {
        self.centre[..x.len()].copy_from_slice(x);
        self.cost = cost;
        self.cost.iter_mut().zip(&self.ranges).for_each(|(cost, range)| *cost += range.added_slope());
        for plane in &mut self.planes {
            plane.room = plane.limit - plane.slope.at(&self.centre);
        }
    }

    /// Sets u and M. Only a change of M needs a new factorisation.
    pub fn set_metric(&mut self, weight: f64, metric: Metric) {
        self.weight = weight;
        if metric != self.metric {
            (self.metric, self.updates_left) = (metric, 0);
        }
    }

    /// Adds the constraint ⟨slope, (x, τ)⟩ ≤ limit, with the height of `owner`, if any, added to its right side.
    pub fn add(&mut self, mut slope: Slope, limit: f64, owner: Option<usize>) -> Id {
        slope.sparse.extend(owner.map(|piece| (self.variables() + piece, -1.0)));
        let (room, steepness) = (limit - slope.at(&self.centre), slope.steepness(&self.units));
        let id = self.vacant.pop().unwrap_or_else(|| {
            self.planes.push(Plane::default());
            self.planes.len() - 1
        });
        self.planes[id] = Plane { slope, limit, owner, room, steepness, role: Role::Idle, ..Plane::default() };
        if let Some(piece) = owner.filter(|&piece| self.keys[piece].is_none()) {
            (self.keys[piece], self.planes[id].role, self.updates_left) = (Some(id), Role::Key, 0);
        }
        id
    }

    /// Adds the constraint lower ≤ ⟨slope, (x, τ)⟩ ≤ upper, and returns the planes of its upper and lower side.
    pub fn add_range(&mut self, slope: Slope, lower: f64, upper: f64) -> [Option<Id>; 2] {
        let below = lower.is_finite().then(|| self.add(slope.negated(), -lower, None));
        let above = upper.is_finite().then(|| self.add(slope, upper, None));
        if let (Some(a), Some(b)) = (above, below) {
            (self.planes[a].twin, self.planes[b].twin) = (Some(b), Some(a));
        }
        [above, below]
    }

    /// Removes a plane that is outside the working set.
    pub fn remove(&mut self, id: Id) {
        debug_assert!(!self.is_working(id));
        self.planes[id] = Plane::default();
        self.vacant.push(id);
    }

    /// Whether a plane is in the working set.
    pub fn is_working(&self, id: Id) -> bool {
        matches!(self.planes[id].role, Role::Key | Role::Column)
    }

    /// A plane's multiplier.
    pub fn multiplier(&self, id: Id) -> f64 {
        self.planes[id].multiplier
    }

    /// The part of its jump that the kink of variable j adds to the slope at the solution.
    pub fn kink_slope(&self, j: usize) -> f64 {
        let range = &self.ranges[j];
        range.added_slope() + if range.is_kink(range.side) { range.side * range.multiplier } else { 0.0 }
    }

    /// How much the objective without its proximal term falls from the centre, where the pieces have these heights.
    pub fn fall(&self, heights: &[f64]) -> f64 {
        let n = self.variables();
        let of_kinks = (0..n).map(|j| self.ranges[j].overcharge(self.centre[j]));
        let of_heights = (0..heights.len()).map(|p| self.cost[n + p] * (heights[p] - self.point[n + p]));
        of_kinks.chain(of_heights).sum::<f64>() - vector::dot(&self.cost[..n], &self.point[..n])
    }

    /// For each variable, the sum of the magnitudes of the terms of the Lagrangian's gradient.
    ///
    /// A variable that moves too freely needs only a tiny multiplier on the cut that stops it. So the working cuts of a
    /// piece count equally, unless one is further than `far` below the piece's best at the centre.
    pub fn magnitudes(&mut self, far: f64) -> Vec<f64> {
        if self.updates_left == 0 {
            self.refactor();
        }
        let working = || self.planes.iter().filter(|plane| matches!(plane.role, Role::Key | Role::Column));
        let mut pieces = vec![(0.0, 0.0, f64::INFINITY); self.keys.len()];
        for (plane, piece) in working().filter_map(|plane| Some((plane, plane.owner?))) {
            let (total, count, least) = pieces[piece];
            pieces[piece] = (total + plane.multiplier, count + 1.0, plane.room.min(least));
        }
        let mut sums: Vec<f64> = self.cost.iter().map(|cost| cost.abs()).collect();
        for plane in working() {
            let near =
                plane.owner.map(|piece| pieces[piece]).filter(|(total, _, least)| total * (plane.room - least) <= far);
            plane.slope.add_magnitudes_to(&mut sums, near.map_or(plane.multiplier, |(total, count, _)| total / count));
        }
        sums.truncate(self.variables());
        sums
    }

    /// The solution w = (d, τ).
    pub fn point(&self) -> &[f64] {
        &self.point
    }

    /// x̂ + d, with each variable that is held at a bound exactly there.
    pub fn candidate(&self) -> Vec<f64> {
        let place = |(j, range): (usize, &Range)| match range.side {
            0.0 => self.centre[j] + self.point[j],
            side => range.bound(side),
        };
        self.ranges.iter().enumerate().map(place).collect()
    }

    /// Solves the problem. `check` may interrupt it.
    pub fn solve(&mut self, check: &mut dyn FnMut() -> ControlFlow<()>) -> Outcome {
        self.planes.iter_mut().for_each(|plane| plane.entries = 0);
        self.ranges.iter_mut().for_each(|range| range.entries = 0);
        if self.has_poor_key() {
            self.updates_left = 0;
        }
        for exchanges in 1usize.. {
            if self.updates_left == 0 {
                self.refactor();
            }
            if !self.settle() || (exchanges.is_multiple_of(EXCHANGES_PER_CHECK) && check().is_break()) {
                return Outcome::Abandoned;
            }
            if self.columns.is_empty() && self.hold_violated_bounds() {
                continue;
            }
            let Some((member, share)) = self.most_violated() else { break };
            if let Some(proof) = self.enter(member, share <= SLIGHT) {
                if share > SLIGHT && self.margin(&proof) > REPEATED {
                    self.adopt(&proof);
                    return Outcome::Infeasible;
                }
                self.withdraw_last();
            }
        }
        Outcome::Solved
    }

    /// Without columns the variables are independent, so all the bounds that they pass can be taken at once.
    fn hold_violated_bounds(&mut self) -> bool {
        let mut any = false;
        for j in 0..self.variables() {
            if let Some((side, _)) = self.passed_bound(j) {
                let range = &mut self.ranges[j];
                (range.side, range.multiplier, range.entries, any) = (side, 0.0, range.entries + 1, true);
            }
        }
        any
    }

    /// The side on which variable j has left its range, and by how much.
    fn passed_bound(&self, j: usize) -> Option<(f64, f64)> {
        let (range, centre, step) = (&self.ranges[j], self.centre[j], self.point[j]);
        let (above, below) = (step - (range.bound(1.0) - centre), (range.bound(-1.0) - centre) - step);
        let passed = range.side == 0.0 && range.entries < MOST_ENTRIES && above.max(below) > ROUNDING * step.abs();
        passed.then_some(if above > below { (1.0, above) } else { (-1.0, below) })
    }

    /// The constraint that the point violates by the greatest distance, with the violation's share of its terms.
    fn most_violated(&self) -> Option<(Member, f64)> {
        let (mut worst, mut greatest) = (None, 0.0);
        let longest = self.units.iter().zip(&self.point).fold(0.0f64, |most, (unit, step)| most.max(step.abs() / unit));
        for j in 0..self.variables() {
            if let Some((side, excess)) = self.passed_bound(j).filter(|&(_, excess)| excess > greatest * self.units[j])
            {
                let terms = longest * self.units[j] + self.centre[j].abs();
                (worst, greatest) = (Some((Member::Bound(j, side), excess / terms)), excess / self.units[j]);
            }
        }
        for (id, plane) in self.planes.iter().enumerate() {
            if plane.role != Role::Idle
                || plane.entries >= MOST_ENTRIES
                || plane.twin.is_some_and(|twin| self.is_working(twin))
            {
                continue;
            }
            let excess = plane.slope.at(&self.point) - plane.room;
            let key = plane.owner.and_then(|piece| self.keys[piece]).map_or(0.0, |key| self.planes[key].steepness);
            let distance = excess / plane.steepness.max(key);
            if distance > greatest {
                let terms = plane.room.abs() + plane.slope.reach(&self.point);
                if excess > ROUNDING * terms {
                    let terms = terms + plane.slope.reach(&self.centre) + plane.steepness * longest;
                    (worst, greatest) = (Some((Member::Plane(id), excess / terms)), distance);
                }
            }
        }
        worst
    }
}
