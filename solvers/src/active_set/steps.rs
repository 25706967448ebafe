//! The outer steps. Each finds the true residuals, lets the worst offenders into the pool, and minimises over the pool.
//!
//! So the same step prices the unknowns, moves the centre of the proximal terms, and refines the solution to rounding.

use super::dual::DualSide;
use super::elimination::{Elimination, State};
use super::pool::{Meter, Pool};
use super::primal::PrimalSide;
use super::program::{Hinge, Program, Side, Stairs};
use fenchel_linalg::vector::norm_inf;
use std::ops::ControlFlow::{self, Break, Continue};

/// The most members of the pool. Its two square matrices then take 64 MB.
pub(super) const MOST_MEMBERS: usize = 2000;
/// A pool that members only pass through has room for this many more than twice its free ones.
const PASSING: usize = 40;
/// A step admits this many, or this share of the free ones if that is more. The batches of one solve grow by this factor.
const BATCH: f64 = 12.0;
const BATCH_SHARE: f64 = 0.25;
const BATCH_GROWTH: f64 = 1.5;
/// A solve that has taken this many steps without admitting anyone has no solution, or is lost in rounding.
const MOST_IDLE_STEPS: usize = 20;
/// The next change is expected to fall as the last did, but by no more than this factor.
const FASTEST: f64 = 1e-4;
/// A relative change that has stopped falling is rounding if it is below this.
const STALLED: f64 = 1e-6;
/// The slopes that lead a linear program to a vertex are this share of its costs.
const TILT: f64 = 1e-4;
/// A multiplier above this share of the costs is not zero.
const BINDING: f64 = 1e-12;
/// A push to a vertex begins with steps of this share of the natural sizes. They grow by this factor, up to the last.
const FIRST_PUSH: f64 = 0.03;
const PUSH_GROWTH: f64 = 5.0;
const LAST_PUSH: f64 = 1e3;
/// A variable within this share of the largest from a bound or a kink is there but for rounding.
const SPECK: f64 = 1e-14;
/// So is one of a linear program from a whole number, within that share of at most this.
const MOST_WHOLE: f64 = 1e3;
/// The time of a step for each unknown, beside its products.
const SECONDS_PER_UNKNOWN: f64 = 1e-8;

/// How far a step has brought the point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    /// The working set may still change.
    Searching,
    /// Nothing outside the pool offended as the step began.
    Refining,
    /// The next step would change the point only by rounding.
    Settled,
}

/// A program, with all that its solves keep.
pub(crate) struct Solver {
    /// Between solves anything may change but the matrices.
    pub program: Program,
    side: Box<dyn Elimination>,
    state: State,
    stairs: Vec<Stairs>,
    pool: Pool,
    is_member: Vec<bool>,
    gradient: Vec<f64>,
    /// The descent and the number of each unknown that offends.
    offenders: Vec<(f64, usize)>,
    /// The variables before the last step, and how much it changed them, relative to the largest.
    before: Vec<f64>,
    change: f64,
    batch_factor: f64,
    idle_steps: usize,
    tilts: Vec<f64>,
    /// The program's own hinges, while it has tilted ones.
    untilted: Vec<Hinge>,
    /// The solution with the tilts, while that without them is being found.
    vertex: Vec<f64>,
}

fn elimination(side: Side) -> Box<dyn Elimination> {
    match side {
        Side::Dual => Box::new(DualSide::default()),
        Side::Primal => Box::new(PrimalSide::default()),
    }
}

impl Solver {
    /// It starts from the origin.
    pub fn new(program: Program) -> Self {
        let (n, count) = (program.variables, program.unknowns());
        Self {
            side: elimination(program.side),
            state: State { x: vec![0.0; n], y: vec![0.0; count - n], values: vec![0.0; count] },
            stairs: vec![Hinge::FREE.stairs(); count],
            pool: Pool::default(),
            is_member: vec![false; count],
            gradient: vec![0.0; count],
            offenders: Vec::with_capacity(count),
            before: vec![0.0; n],
            change: 0.0,
            batch_factor: 1.0,
            idle_steps: 0,
            tilts: Vec::new(),
            untilted: Vec::new(),
            vertex: Vec::new(),
            program,
        }
    }

    /// Goes on from its working set with a program of the same dimensions and side.
    pub fn with_matrices(self, program: Program) -> Self {
        Self { side: elimination(program.side), program, ..self }
    }

    /// Starts from these variables, and from these multipliers of the equations.
    pub fn start(&mut self, x: &[f64], y: &[f64]) {
        self.state.x.copy_from_slice(x);
        self.state.y.copy_from_slice(y);
        if self.program.side == Side::Primal {
            let slacks = self.program.image(x).into_iter().zip(&self.program.constants[x.len()..]).map(|(z, b)| z + b);
            self.state.values = x.iter().copied().chain(slacks).collect();
        }
    }

    /// Makes room for every later exchange.
    pub fn reserve(&mut self) {
        self.pool.reserve(self.program.unknowns().min(MOST_MEMBERS));
    }

    pub fn variables(&self) -> &[f64] {
        &self.state.x
    }

    pub fn multipliers(&self) -> &[f64] {
        &self.state.y
    }

    /// The exchanges since [`Solver::begin`].
    pub fn exchanges(&self) -> usize {
        self.pool.exchanges
    }

    /// Begins a solve of the program as it now is, from the last working set. It breaks if that cannot be factored.
    ///
    /// For a linear program that `wants_vertex`, each hinge is steeper until the exchanges end. That breaks every tie.
    pub fn begin(&mut self, wants_vertex: bool, sizes: &dyn Fn() -> Vec<f64>, meter: Meter<'_>) -> ControlFlow<()> {
        let is_new = self.side.prepare(&self.program, sizes, meter)?;
        (self.change, self.batch_factor, self.idle_steps, self.pool.exchanges) = (f64::NAN, 1.0, 0, 0);
        self.untilted.clear();
        self.vertex.clear();
        if wants_vertex && self.program.is_linear() {
            if self.tilts.is_empty() {
                self.tilts = self.program.tilts(sizes());
            }
            self.untilted.clone_from(&self.program.hinges);
            self.program
                .hinges
                .iter_mut()
                .zip(&self.tilts)
                .for_each(|(hinge, &tilt)| *hinge = hinge.tilted(TILT * tilt));
        }
        self.follow_hinges();
        if is_new {
            let free = self.pool.free_count();
            meter(
                free as f64
                    * (self.side.seconds(&self.program, free / 2).1
                        + 0.2 * super::pool::exchange_seconds(0.0, free as f64)),
            )?;
            self.pool.renew(|unknown, members, entries| self.side.column(&self.program, unknown, members, entries));
            self.mark_members();
        }
        Continue(())
    }

    /// Moves each value that is at a knot with that knot, and keeps every value in its domain.
    fn follow_hinges(&mut self) {
        for (k, (old, value)) in self.stairs.iter_mut().zip(&mut self.state.values).enumerate() {
            let new = self.side.stairs(&self.program, k);
            if new != *old {
                let knot = old.knots.iter().position(|knot| knot == value).map(|p| new.knots[p]);
                (*value, *old) = (new.clamp(knot.filter(|knot| knot.is_finite()).unwrap_or(*value)), new);
            }
        }
        self.pool.follow(&mut self.state.values, &self.stairs);
    }

    fn mark_members(&mut self) {
        self.is_member.fill(false);
        self.pool.members.iter().for_each(|member| self.is_member[member.unknown] = true);
    }

    /// Takes one step.
    pub fn step(&mut self, meter: Meter<'_>) -> ControlFlow<(), Stride> {
        meter(self.side.seconds(&self.program, 0).0 + SECONDS_PER_UNKNOWN * self.program.unknowns() as f64)?;
        self.before.copy_from_slice(&self.state.x);
        self.side.reduce(&self.program, &mut self.state, &mut self.gradient);
        let has_admitted = self.admit(meter)?;
        let Self { program, side, state, stairs, pool, gradient, .. } = self;
        let mut values = std::mem::take(&mut state.values);
        let flow = pool.minimise((&mut values, stairs), gradient, &|k| side.noise(program, state, k), meter);
        state.values = values;
        side.complete(program, state, &pool.members, stairs);
        flow?;
        let (moved, size) =
            state.x.iter().zip(&self.before).fold((0.0f64, 0.0f64), |(moved, size), (new, old)| {
                (moved.max((new - old).abs()), size.max(new.abs()))
            });
        let is_origin = !has_admitted && moved > 0.5 * size && size + moved <= SPECK * side.reach(program);
        if is_origin {
            state.x.fill(0.0);
        }
        let change = if moved == 0.0 || is_origin { 0.0 } else { moved / size };
        let last = std::mem::replace(&mut self.change, change);
        log::trace!("a change of {change:.1e}, with {} members free of {}", pool.free_count(), pool.members.len());
        self.idle_steps += usize::from(!has_admitted);
        if self.idle_steps > MOST_IDLE_STEPS || !(size + norm_inf(&state.y)).is_finite() {
            return Break(());
        }
        let is_rounding = change * (change / last.min(1.0)).max(FASTEST) <= f64::EPSILON
            || (change <= STALLED && change > 0.5 * last);
        let is_settled = !last.is_nan() && (is_rounding || change <= f64::EPSILON) && side.shortfall() <= SPECK * size;
        Continue(match (has_admitted, is_settled) {
            (false, true) => self.settle(),
            (false, false) if self.untilted.is_empty() && self.vertex.is_empty() => Stride::Refining,
            _ => Stride::Searching,
        })
    }

    /// Ends the tilts at their vertex. Without them rounding moves the point along any ties, so it then goes back.
    fn settle(&mut self) -> Stride {
        if self.untilted.is_empty() {
            let reach = STALLED * norm_inf(&self.vertex);
            if !self.vertex.is_empty()
                && self.vertex.iter().zip(&self.state.x).all(|(old, new)| (old - new).abs() <= reach)
            {
                self.state.x.copy_from_slice(&self.vertex);
            }
            self.vertex.clear();
            return Stride::Settled;
        }
        self.program.hinges.copy_from_slice(&self.untilted);
        self.untilted.clear();
        self.vertex.clone_from(&self.state.x);
        self.follow_hinges();
        self.change = f64::NAN;
        Stride::Searching
    }

    /// Takes steps until the point has settled.
    pub fn converge(&mut self, meter: Meter<'_>) -> ControlFlow<()> {
        while self.step(meter)? != Stride::Settled {}
        Continue(())
    }

    /// Moves a solution of a linear program to a vertex of the set of solutions, on the dual side, and spoils its
    /// multipliers. What binds becomes an equation, and ever steeper tilts lead the point from one bound to the next.
    pub fn push_to_vertex(&mut self, sizes: Vec<f64>, meter: Meter<'_>) -> ControlFlow<()> {
        let (tilts, mut hinges) = (self.program.tilts(sizes), self.program.hinges.clone());
        let binding = self.pool.members.iter().filter_map(|member| Some((member.unknown, member.piece?)));
        let pinned: Vec<_> = binding.filter(|&(k, _)| self.state.values[k].abs() > BINDING * tilts[k]).collect();
        for &(k, piece) in &pinned {
            hinges[k] = Hinge::between(self.stairs[k].slopes[piece], self.stairs[k].slopes[piece]);
        }
        let mut push = FIRST_PUSH;
        (self.change, self.batch_factor) = (f64::NAN, 1.0);
        loop {
            let tilted = hinges
                .iter()
                .zip(&tilts)
                .map(|(own, tilt)| if own.is_point() { *own } else { own.tilted(push * self.program.proximal * tilt) });
            self.program.hinges = tilted.collect();
            self.follow_hinges();
            self.idle_steps = 0;
            if self.step(meter)? != Stride::Searching {
                if push > LAST_PUSH || self.change <= STALLED * push.min(1.0) {
                    return self.converge(meter);
                }
                push *= PUSH_GROWTH;
            }
        }
    }

    /// Admits the unknowns with the steepest descent, and returns whether there were any.
    fn admit(&mut self, meter: Meter<'_>) -> ControlFlow<(), bool> {
        let Self { program, side, state, offenders, .. } = self;
        offenders.clear();
        for k in (0..program.unknowns()).filter(|&k| !self.is_member[k]) {
            let descent = self.stairs[k].descent(state.values[k], self.gradient[k]).0;
            if descent > 0.0 {
                offenders.push((descent / side.length(k), k));
            }
        }
        if offenders.is_empty() {
            return Continue(false);
        }
        offenders.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let batch =
            offenders.len().min((self.batch_factor * BATCH.max(BATCH_SHARE * self.pool.free_count() as f64)) as usize);
        self.batch_factor *= BATCH_GROWTH;
        // On the way to a vertex most members are held for good, and a primal one is cheap to admit again.
        let is_passing = self.program.side == Side::Primal && !self.untilted.is_empty();
        let most = if is_passing { 2 * self.pool.free_count() + PASSING } else { MOST_MEMBERS };
        let batch = batch.min(most / 2);
        if self.pool.members.len() + batch > most.min(MOST_MEMBERS) {
            self.pool.keep_the_free();
            self.mark_members();
            if self.pool.members.len() == MOST_MEMBERS {
                return Break(());
            }
        }
        let Self { program, side, state, offenders, pool, .. } = self;
        let mut admitted = 0;
        for &(_, k) in &*offenders {
            if admitted == batch || pool.members.len() == MOST_MEMBERS {
                break;
            }
            if self.stairs[k].descent(state.values[k], self.gradient[k]).0 > side.noise(program, state, k) {
                meter(side.seconds(program, pool.members.len()).1)?;
                pool.admit(k, |members, entries| side.column(program, k, members, entries));
                (self.is_member[k], admitted) = (true, admitted + 1);
            }
        }
        Continue(admitted > 0)
    }

    /// Writes the variables within their bounds. If it `snaps`, those that only rounding keeps off a bound, a kink or
    /// zero are put there.
    pub fn write_point(&self, x: &mut [f64], snaps: bool) {
        let speck = if snaps { SPECK * norm_inf(&self.state.x) } else { 0.0 };
        for (((x, &own), hinge), before) in x.iter_mut().zip(&self.state.x).zip(&self.program.hinges).zip(&self.before)
        {
            let knot = [hinge.lower, hinge.upper, hinge.kink].into_iter().find(|knot| (own - knot).abs() <= speck);
            // A small number that is right has stopped changing, while one that should be zero has not.
            let is_zero = own.abs() <= speck.min(4.0 * (own - before).abs());
            let whole =
                Some(own.round()).filter(|whole| *whole != 0.0 && (own - whole).abs() <= speck.min(SPECK * MOST_WHOLE));
            *x = knot
                .or(whole.filter(|_| !self.tilts.is_empty()))
                .unwrap_or(if is_zero { 0.0 } else { own })
                .max(hinge.lower)
                .min(hinge.upper);
        }
    }

    /// The change of the variables in the last step.
    pub fn last_move(&self) -> Vec<f64> {
        self.state.x.iter().zip(&self.before).map(|(new, old)| new - old).collect()
    }
}
