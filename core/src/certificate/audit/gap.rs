//! The gap and the residual of each independent part of the model, measured against that part's own size.

use super::accounts::Account;
use super::lengths::RESOLUTION;
use super::{Assessment, Audit, Errors, Sheet, Stage, weak};
use crate::certificate::relative;

/// A part may have this multiple of its share of the gap.
const PART_GRACE: f64 = 3.0;
/// A variable is ordinarily within this multiple of its length, which is a median.
const COLUMN_GRACE: f64 = 10.0;
/// Leniently, rows are resolved to this share of their terms: a little beyond single precision.
const COARSE: f64 = 1e-8;
/// A hidden gap is looked for down to this share of what is allowed, since the bound must cover it.
const NOTICED: f64 = 1e-2;
/// The search for it follows one line, and the solution lies a little off that.
const SAFETY: f64 = 2.0;

/// What gaps are measured against, strictly and leniently.
struct Yardstick {
    tolerance: f64,
    /// The size of the value, which no part's may pass.
    whole: [f64; 2],
    /// The user's unit, or less in a model of small numbers.
    unit: f64,
    /// What stands in for the size of terms that have gone on falling, as they do towards an infimum of zero.
    first_size: f64,
}

impl Yardstick {
    /// The size of a part, without what rounding excuses.
    fn bare(&self, account: &Account) -> [f64; 2] {
        let size = PART_GRACE * account.size;
        let resolved = (size + account.coarse_excuse / self.tolerance).max(self.first_size);
        let lenient = resolved.min(size.max(self.unit));
        [size.min(self.whole[0]), lenient.min(self.whole[1])]
    }

    fn sizes(&self, account: &Account) -> [f64; 2] {
        self.bare(account).map(|size| size + account.excuse / self.tolerance)
    }

    /// Whether the `gaps` are within the tolerance, part by part and in all, for parts of these `sizes`.
    fn allows(&self, gaps: &[Account], sizes: &[Account]) -> bool {
        with_objective(sizes).all(|(part, account)| gaps[part].gap() <= self.tolerance * self.bare(account)[0])
            && with_objective(gaps).map(|(_, account)| account.gap()).sum::<f64>() <= self.tolerance * self.whole[0]
    }
}

/// The parts whose gap matters. Without an objective every feasible point is optimal, and part 0 has no variable.
fn with_objective(accounts: &[Account]) -> impl Iterator<Item = (usize, &Account)> {
    accounts.iter().enumerate().skip(1).filter(|(_, account)| account.has_objective)
}

impl Sheet<'_, '_> {
    /// Measures each part's gap and residual, given the accounts of its `terms`, and returns the whole accounts.
    pub(super) fn judge_gaps(
        &self,
        terms: Vec<Account>,
        screen: Assessment,
        stage: Stage,
        errors: &mut Errors,
        audit: &mut Audit,
    ) -> Vec<Account> {
        let (tolerance, unit) = (self.certificate.tolerance, screen.scale.min(1.0));
        let whole = [screen.value.abs().max(unit), screen.scale];
        let yardstick = Yardstick { tolerance, whole, unit, first_size: stage.first_size };
        let mut accounts = terms.clone();
        let mut rest = self.enter_residual(&mut accounts, None);
        // The screen has measured the other entries against the whole model, which may be far larger than their part.
        let mut is_doubtful = vec![false; accounts.len()];
        (0..rest.len())
            .filter(|&j| rest[j].abs() > tolerance * self.own[j])
            .for_each(|j| is_doubtful[self.parts.of_column[j] as usize] = true);
        // Most points pass on the sizes of the terms alone, which spares the lengths.
        let passes = |(part, account): (usize, &Account)| {
            let residual = if is_doubtful[part] { screen.residual * screen.scale } else { 0.0 };
            account.gap().max(residual) <= tolerance * yardstick.sizes(account)[0]
        };
        if with_objective(&accounts).all(passes) {
            errors.residual = [screen.residual; 2];
        } else {
            let bounded = std::mem::replace(&mut accounts, terms);
            let unabsorbed = self.judge_residual(&mut accounts, &yardstick, stage, errors);
            // Where the bounds absorb all of the residual, the gap is a proof however far they are.
            if rest.iter().all(|&r| r == 0.0) && yardstick.allows(&bounded, &accounts) {
                accounts.iter_mut().zip(bounded).for_each(|(own, proof)| {
                    *own = Account { size: own.size, excuse: own.excuse, coarse_excuse: own.coarse_excuse, ..proof }
                });
                errors.residual = [0.0; 2];
            } else {
                rest = unabsorbed;
            }
        }
        audit.is_refuted = self.enter_hidden_gap(&mut accounts, &yardstick, (&rest, stage.seconds), audit);
        let (mut gap, mut excuse) = (0.0, 0.0);
        for (part, account) in with_objective(&accounts) {
            let found = yardstick.sizes(account).map(|size| relative(account.gap(), size));
            Errors::note(&mut errors.gap, &mut errors.is_unsettled[part], found, tolerance);
            (gap, excuse) = (gap + account.gap(), excuse + account.excuse);
        }
        let found = yardstick.whole.map(|size| relative(gap, size + excuse / tolerance));
        Errors::note(&mut errors.gap, &mut false, found, tolerance);
        let is_general = errors.is_general();
        let unsettled = accounts.iter().zip(&errors.is_unsettled).filter(|part| is_general || *part.1);
        audit.size = unsettled.map(|(account, _)| account.size).sum::<f64>().min(yardstick.whole[0]);
        accounts
    }

    /// Completes the accounts with what follows from the lengths, and measures each entry of the residual.
    /// Returns those that no bound absorbs.
    fn judge_residual(
        &self,
        accounts: &mut [Account],
        yardstick: &Yardstick,
        stage: Stage,
        errors: &mut Errors,
    ) -> Vec<f64> {
        let (lengths, v, distances) = (&self.lengths().columns, &self.state.point.columns, self.distances());
        for (j, c) in self.problem.linear.iter().enumerate().take(self.problem.variables()) {
            let way = v[j].abs().min(COLUMN_GRACE * lengths[j]).max(lengths[j]);
            accounts[self.parts.of_column[j] as usize].size += c.abs() * way;
        }
        let rest = self.enter_residual(accounts, Some(&distances));
        // Until it has been recentred, a point can gain more than its own rounding loses.
        let (fine, coarse) =
            (self.rounding_errors(1.0, stage.is_refined), self.rounding_errors(COARSE / RESOLUTION, true));
        for (part, account) in accounts.iter_mut().enumerate() {
            (account.excuse, account.coarse_excuse) = (account.excuse + fine.0[part], coarse.0[part]);
        }
        for (j, part) in self.parts.of_column.iter().map(|&part| part as usize).enumerate() {
            if accounts[part].has_objective {
                // Where its own terms vanish, an entry is measured by what it would do to the value.
                let sizes = yardstick.bare(&accounts[part]).map(|size| self.own[j].max(size / distances[j]));
                let found = sizes.map(|size| relative((rest[j].abs() - fine.1[j]).max(0.0), size));
                Errors::note(&mut errors.residual, &mut errors.is_unsettled[part], found, yardstick.tolerance);
            }
        }
        rest
    }

    /// Enters what the part with the most to hide gains along a weak direction, and returns whether that refutes the
    /// point.
    fn enter_hidden_gap(
        &self,
        accounts: &mut [Account],
        yardstick: &Yardstick,
        (rest, seconds): (&[f64], f64),
        audit: &mut Audit,
    ) -> bool {
        let (problem, tolerance) = (self.problem, yardstick.tolerance);
        let Some(mut u) = weak::direction(problem, self.lagrangian, (self.own, rest), (tolerance, seconds)) else {
            return false;
        };
        let (mut slopes, parts) =
            (vec![0.0; accounts.len()], || self.parts.of_column.iter().map(|&part| part as usize));
        parts().zip(u.iter().zip(&self.lagrangian.residual)).for_each(|(part, (u, r))| slopes[part] -= u * r);
        let Some((part, _)) = with_objective(accounts).max_by(|a, b| slopes[a.0].total_cmp(&slopes[b.0])) else {
            return false;
        };
        u.iter_mut().zip(parts()).filter(|(_, own)| *own != part).for_each(|(u, _)| *u = 0.0);
        let account = &mut accounts[part];
        let allowed = tolerance * yardstick.sizes(account)[0];
        audit.ray = self.certificate.is_small().then(|| self.certificate.prove_ray(&u)).flatten();
        if audit.ray.is_some() {
            account.slack = f64::INFINITY;
            return true;
        }
        let gain = self.gain(&u, account.gap().max(NOTICED * allowed));
        // What the gap has already owned up to is not hidden.
        let hidden = SAFETY * (gain - account.gap()).max(0.0);
        account.slack += hidden;
        hidden > allowed
    }
}
