//! The exchanges of the working set, and the solves with it.

use super::factor::Factor;
use super::plane::{Metric, Role};
use super::{Id, MOST_ENTRIES, Master, Member};
use fenchel_linalg::vector;

/// A key that is this many times steeper than a cut of more weight would drown that cut in its rounding errors.
const POOR_KEY: f64 = 30.0;
/// The factorisation is made afresh after this many updates for each of its columns, which bounds its drift and adds
/// little to their cost.
const UPDATES_PER_COLUMN: usize = 20;

/// A multiplier, or a change of one, for each member of the working set.
pub(super) struct Multipliers {
    columns: Vec<f64>,
    /// For each variable, which counts if it is held at a bound; then for each key.
    rest: Vec<f64>,
}

/// The member whose multiplier reaches zero first.
#[derive(Clone, Copy)]
enum Blocker {
    Column(usize),
    Key(usize),
    Held(usize),
}

impl Master {
    /// Fills in the heights that the keys define. `rooms` is 1 for a point and 0 for a direction.
    fn lift(&self, w: &mut [f64], rooms: f64, first_piece: usize) {
        for (piece, key) in self.keys.iter().enumerate().skip(first_piece) {
            let place = self.variables() + piece;
            w[place] = 0.0;
            w[place] = key.map_or(0.0, |key| self.planes[key].slope.at(w) - rooms * self.planes[key].room);
        }
    }

    /// Substitutes the keys in a linear form. What was the coefficient of each height becomes its key's multiplier.
    fn substitute(&self, form: &mut [f64]) {
        for (piece, key) in self.keys.iter().enumerate().rev() {
            let multiplier = form[self.variables() + piece];
            if let Some(key) = key.filter(|_| multiplier != 0.0) {
                self.planes[key].slope.add_to(form, multiplier);
                form[self.variables() + piece] = multiplier;
            }
        }
    }

    /// A linear form as the factorisation sees it: in the free variables, and where the metric is Euclidean.
    fn reduce(&self, mut form: Vec<f64>) -> Vec<f64> {
        self.substitute(&mut form);
        form.truncate(self.variables());
        self.metric.whiten(&mut form);
        form.iter_mut().zip(&self.ranges).filter(|(_, range)| range.side != 0.0).for_each(|(entry, _)| *entry = 0.0);
        form
    }

    fn add_member(&self, member: Member, sum: &mut [f64], factor: f64) {
        match member {
            Member::Plane(id) => self.planes[id].slope.add_to(sum, factor),
            Member::Bound(j, side) => sum[j] += side * factor,
        }
    }

    /// Each column's linear form at w.
    fn columns_at(&self, w: &[f64]) -> Vec<f64> {
        let at = |member: &Member| match *member {
            Member::Plane(id) => self.planes[id].slope.at(w),
            Member::Bound(j, side) => side * w[j],
        };
        self.columns.iter().map(at).collect()
    }

    fn column_multiplier(&mut self, column: usize) -> &mut f64 {
        match self.columns[column] {
            Member::Plane(id) => &mut self.planes[id].multiplier,
            Member::Bound(j, _) => &mut self.ranges[j].multiplier,
        }
    }

    /// The multipliers of the keys and the bounds that make `gradient` plus these multiples of the columns vanish.
    fn complete(&self, mut gradient: Vec<f64>, columns: Vec<f64>) -> Multipliers {
        self.columns.iter().zip(&columns).for_each(|(&member, &factor)| self.add_member(member, &mut gradient, factor));
        self.substitute(&mut gradient);
        gradient.iter_mut().zip(&self.ranges).for_each(|(entry, range)| *entry *= -range.side);
        Multipliers { columns, rest: gradient }
    }

    /// Solves the problem with the working set as equations. It leaves the point, and returns the multipliers.
    fn solve_equations(&mut self) -> Multipliers {
        let (n, mut w) = (self.variables(), vec![0.0; self.point.len()]);
        for (j, range) in self.ranges.iter().enumerate().filter(|(_, range)| range.side != 0.0) {
            w[j] = range.bound(range.side) - self.centre[j];
        }
        self.lift(&mut w, 1.0, 0);
        let mut along = self.columns_at(&w);
        for (entry, id) in along.iter_mut().zip(self.column_planes()) {
            *entry = self.planes[id].room - *entry;
        }
        self.factor.r.solve_transposed(&mut along);
        let mut step = self.reduce(self.cost.clone());
        let mut multipliers = self.factor.split(&mut step);
        vector::scale(&mut step, -1.0 / self.weight);
        self.factor.add_combination(&mut step, &along);
        self.metric.colour(&mut step);
        vector::axpy(&mut w[..n], 1.0, &step);
        self.lift(&mut w, 1.0, 0);
        multipliers.iter_mut().zip(&along).for_each(|(entry, along)| *entry = -(*entry + self.weight * along));
        self.factor.r.solve(&mut multipliers);
        let mut gradient = self.cost.clone();
        if let Metric::Diagonal(roots) = &self.metric {
            (0..n).for_each(|j| gradient[j] += self.weight * roots[j] * roots[j] * w[j]);
        }
        self.point = w;
        self.complete(gradient, multipliers)
    }

    /// The planes among the columns, which are all the columns but for a bound on its way in.
    fn column_planes(&self) -> impl Iterator<Item = Id> {
        self.columns.iter().filter_map(|member| match *member {
            Member::Plane(id) => Some(id),
            Member::Bound(..) => None,
        })
    }

    /// Calls `visit` with each member's multiplier and its entry of `values`.
    fn pair(&mut self, values: &Multipliers, mut visit: impl FnMut(Blocker, &mut f64, f64)) {
        let n = self.variables();
        for (column, &value) in values.columns.iter().enumerate() {
            visit(Blocker::Column(column), self.column_multiplier(column), value);
        }
        for (j, range) in self.ranges.iter_mut().enumerate() {
            if range.side != 0.0 && range.lower < range.upper {
                visit(Blocker::Held(j), &mut range.multiplier, values.rest[j]);
            }
        }
        for (piece, key) in self.keys.iter().enumerate() {
            if let &Some(key) = key {
                visit(Blocker::Key(piece), &mut self.planes[key].multiplier, values.rest[n + piece]);
            }
        }
    }

    /// How clearly a vanishing combination of the working set is a contradiction, as a share of its terms.
    pub(super) fn margin(&self, proof: &Multipliers) -> f64 {
        let n = self.variables();
        let held = (0..n)
            .filter(|&j| self.ranges[j].side != 0.0)
            .map(|j| (Member::Bound(j, self.ranges[j].side), proof.rest[j]));
        let keys =
            self.keys.iter().zip(&proof.rest[n..]).filter_map(|(key, &factor)| Some((Member::Plane((*key)?), factor)));
        let (mut sum, mut terms) = (0.0, 0.0);
        for (member, factor) in self.columns.iter().copied().zip(proof.columns.iter().copied()).chain(held).chain(keys)
        {
            let (limit, reach) = match member {
                Member::Plane(id) => (self.planes[id].limit, self.planes[id].slope.reach(&self.centre)),
                Member::Bound(j, side) => (side * self.ranges[j].bound(side), self.centre[j].abs()),
            };
            (sum, terms) = (sum - factor * limit, terms + factor.abs() * (limit.abs() + reach));
        }
        sum / terms
    }

    /// Takes these multipliers.
    pub(super) fn adopt(&mut self, values: &Multipliers) {
        self.pair(values, |_, multiplier, value| *multiplier = value.max(0.0));
    }

    /// Moves the multipliers towards `goal`, or along it for ever if it is a ray, until one reaches zero, and releases
    /// that member. Returns whether one did.
    fn advance(&mut self, goal: &Multipliers, is_ray: bool) -> bool {
        // The cuts of a piece share a total that cannot be negative, so a key that stands alone never blocks.
        let mut contested = vec![false; self.keys.len()];
        self.column_planes().filter_map(|id| self.planes[id].owner).for_each(|piece| contested[piece] = true);
        let change = |multiplier: f64, value: f64| if is_ray { value } else { value - multiplier };
        let (mut first, mut length) = (None, f64::INFINITY);
        self.pair(goal, |blocker, multiplier, value| {
            let (alone, reach) = (matches!(blocker, Blocker::Key(p) if !contested[p]), -change(*multiplier, value));
            if value < 0.0 && !alone && *multiplier / reach < length {
                (first, length) = (Some(blocker), *multiplier / reach);
            }
        });
        let crossing = self.first_crossing(goal, is_ray).filter(|&(.., reach)| reach < length);
        if let Some((blocker, _, reach)) = crossing {
            (first, length) = (Some(blocker), reach);
        }
        let Some(blocker) = first else { return false };
        self.pair(goal, |_, multiplier, value| {
            *multiplier = (*multiplier + length * change(*multiplier, value)).max(0.0);
        });
        if let Some((_, j, _)) = crossing {
            self.cost[j] += self.ranges[j].cross();
        }
        self.release(blocker);
        true
    }

    /// The variable at its kink whose multiplier is the first to reach the jump, and how far along that happens.
    fn first_crossing(&self, goal: &Multipliers, is_ray: bool) -> Option<(Blocker, usize, f64)> {
        let held = self.ranges.iter().enumerate().map(|(j, range)| (Blocker::Held(j), j, range.side, goal.rest[j]));
        let entering = match (self.columns.last(), goal.columns.last()) {
            (Some(&Member::Bound(j, side)), Some(&value)) => {
                Some((Blocker::Column(self.columns.len() - 1), j, side, value))
            }
            _ => None,
        };
        let crossings = held.chain(entering).filter_map(|(blocker, j, side, value)| {
            let range = &self.ranges[j];
            let (threshold, change) = if is_ray { (0.0, value) } else { (range.jump, value - range.multiplier) };
            let reach = || ((range.jump - range.multiplier) / change).max(0.0);
            (range.is_kink(side) && value > threshold).then(|| (blocker, j, reach()))
        });
        crossings.min_by(|a, b| a.2.total_cmp(&b.2))
    }

    /// Releases members until the working set's own solution has no negative multiplier. Returns whether it is finite.
    pub(super) fn settle(&mut self) -> bool {
        loop {
            let goal = self.solve_equations();
            if !(vector::norm_inf(&self.point) + vector::norm_inf(&goal.columns)).is_finite() {
                return false;
            }
            if !self.advance(&goal, false) {
                self.adopt(&goal);
                return true;
            }
        }
    }

    /// Brings a member into the working set. If it contradicts the others, the result is the proof of that.
    /// One that is only slightly violated displaces no other.
    pub(super) fn enter(&mut self, member: Member, is_slight: bool) -> Option<Multipliers> {
        match member {
            Member::Plane(id) => self.planes[id].entries += 1,
            Member::Bound(j, _) => {
                (self.ranges[j].entries, self.ranges[j].multiplier) = (self.ranges[j].entries + 1, 0.0)
            }
        }
        self.push(member);
        while let Some(combination) = self.factor.dependence().filter(|_| self.columns.last() == Some(&member)) {
            let ray = self.complete(vec![0.0; self.point.len()], combination);
            if is_slight || !self.advance(&ray, true) {
                return Some(ray);
            }
        }
        if let Some(&Member::Bound(j, side)) = self.columns.last() {
            self.columns.pop();
            self.factor.eliminate(j);
            self.ranges[j].side = side;
        }
        None
    }

    fn push(&mut self, member: Member) {
        let mut form = vec![0.0; self.point.len()];
        self.add_member(member, &mut form, 1.0);
        self.factor.push(self.reduce(form));
        self.columns.push(member);
        if let Member::Plane(id) = member {
            self.planes[id].role = Role::Column;
        }
    }

    /// Takes out the member that entered last, for the rest of this solve.
    pub(super) fn withdraw_last(&mut self) {
        let last = self.columns.len() - 1;
        match self.columns[last] {
            Member::Plane(id) => self.planes[id].entries = MOST_ENTRIES,
            Member::Bound(j, _) => self.ranges[j].entries = MOST_ENTRIES,
        }
        self.release(Blocker::Column(last));
    }

    fn retire(&mut self, member: Member) {
        if let Member::Plane(id) = member {
            (self.planes[id].role, self.planes[id].multiplier) = (Role::Idle, 0.0);
        }
    }

    fn release(&mut self, blocker: Blocker) {
        self.updates_left = self.updates_left.saturating_sub(1);
        match blocker {
            Blocker::Column(column) => {
                let member = self.columns.remove(column);
                self.retire(member);
                self.factor.remove(column);
            }
            Blocker::Held(j) => {
                self.ranges[j].side = 0.0;
                let mut unit = vec![0.0; self.point.len()];
                unit[j] = 1.0;
                self.metric.colour(&mut unit[..self.ranges.len()]);
                self.lift(&mut unit, 0.0, 0);
                self.factor.restore(j, &self.columns_at(&unit));
            }
            Blocker::Key(piece) => self.replace_key(piece),
        }
    }

    /// Makes the piece's heaviest column its key. That adds a multiple of this column to each that reads the height.
    fn replace_key(&mut self, piece: usize) {
        let siblings = self.column_planes().enumerate().filter(|&(_, id)| self.planes[id].owner == Some(piece));
        let heaviest = siblings.max_by(|a, b| self.planes[a.1].multiplier.total_cmp(&self.planes[b.1].multiplier));
        let (Some((column, heir)), Some(key)) = (heaviest, self.keys[piece]) else { return };
        let mut rise = vec![0.0; self.point.len()];
        rise[self.variables() + piece] = 1.0;
        self.lift(&mut rise, 0.0, piece + 1);
        self.factor.pivot(column, &self.columns_at(&rise));
        self.columns.remove(column);
        self.retire(Member::Plane(key));
        (self.keys[piece], self.planes[heir].role) = (Some(heir), Role::Key);
        if !self.columns.is_empty() && self.planes[key].steepness > POOR_KEY * self.planes[heir].steepness {
            self.updates_left = 0;
        }
    }

    /// Removes working planes of one piece, and gives their multipliers to their aggregate `heir`.
    pub fn merge(&mut self, merged: &[Id], heir: Id) {
        self.planes[heir].multiplier = merged.iter().map(|&id| self.planes[id].multiplier).sum();
        for column in (0..self.columns.len()).rev() {
            if matches!(self.columns[column], Member::Plane(id) if merged.contains(&id)) {
                self.release(Blocker::Column(column));
            }
        }
        match self.planes[heir].owner.filter(|_| merged.iter().any(|&id| self.planes[id].role == Role::Key)) {
            Some(piece) => (self.keys[piece], self.planes[heir].role, self.updates_left) = (Some(heir), Role::Key, 0),
            None => {
                self.push(Member::Plane(heir));
                if self.factor.dependence().is_some() {
                    self.release(Blocker::Column(self.columns.len() - 1));
                }
            }
        }
        for &id in merged {
            self.planes[id].role = Role::Idle;
            self.remove(id);
        }
    }

    pub(super) fn has_poor_key(&self) -> bool {
        self.column_planes().map(|id| &self.planes[id]).any(|cut| {
            let key = cut.owner.and_then(|piece| self.keys[piece]).map(|key| &self.planes[key]);
            key.is_some_and(|key| cut.multiplier > key.multiplier && key.steepness > POOR_KEY * cut.steepness)
        })
    }

    /// Factors the working set afresh, with each piece's heaviest cut as its key. Columns that depend on others leave.
    pub(super) fn refactor(&mut self) {
        let mut planes: Vec<Id> = self.column_planes().collect();
        for id in &mut planes {
            if let Some(key) = self.planes[*id].owner.and_then(|piece| self.keys[piece].as_mut())
                && self.planes[*id].multiplier > self.planes[*key].multiplier
            {
                self.planes[*id].role = Role::Key;
                std::mem::swap(key, id);
            }
        }
        (self.columns, self.factor) = (Vec::new(), Factor::new(self.variables()));
        for id in planes {
            self.push(Member::Plane(id));
            if self.factor.dependence().is_some() {
                self.release(Blocker::Column(self.columns.len() - 1));
            }
        }
        self.updates_left = UPDATES_PER_COLUMN * (self.columns.len() + 1);
        let columns = self.column_planes().map(|id| self.planes[id].multiplier).collect();
        let keys = self.complete(self.cost.clone(), columns).rest;
        for (key, multiplier) in self.keys.iter().zip(&keys[self.ranges.len()..]) {
            key.inspect(|&key| self.planes[key].multiplier = multiplier.max(0.0));
        }
    }
}
