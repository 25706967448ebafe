//! What the bounds of its variables say about a row: that it always holds, never holds, fixes them, or is a bound.

use super::{Presolver, Step};
use crate::composite::Dual;

/// Sums that differ by this share of their terms differ by rounding.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A sum, with the sum of the magnitudes of its terms.
#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    size: f64,
}

impl Sum {
    fn plus(self, term: f64) -> Self {
        Self { value: self.value + term, size: self.size + term.abs() }
    }

    /// Whether it is above zero by more than this share of its terms.
    fn exceeds(self, share: f64) -> bool {
        self.value > share * self.size
    }

    /// Whether it is finite, and not below zero by more than rounding.
    fn reaches_zero(self) -> bool {
        self.value.is_finite() && self.value >= -ROUNDING * self.size
    }

    fn negated(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl Presolver<'_> {
    pub(super) fn examine(&mut self, row: usize) -> Result<(), Box<Dual>> {
        let (mut least, mut most, mut fixed) = (Sum::default(), Sum::default(), Sum::default());
        let (mut free, mut last) = (0, (0, 0.0));
        for (j, a) in self.matrix.row(row).filter(|entry| entry.1 != 0.0) {
            let (at_lower, at_upper) = (a * self.lower[j], a * self.upper[j]);
            (least, most) = (least.plus(at_lower.min(at_upper)), most.plus(at_lower.max(at_upper)));
            if self.is_fixed(j) {
                fixed = fixed.plus(at_lower);
            } else {
                (free, last) = (free + 1, (j, a));
            }
            if free > 1 && least.value.is_infinite() && most.value.is_infinite() {
                break;
            }
        }
        let (low, high) = (self.low[row], self.high[row]);
        let sides = [(1.0, least.plus(-high)), (-1.0, most.negated().plus(low))];
        for (side, excess) in sides {
            if excess.exceeds(self.slack) {
                self.clash(&[(row, side)])?;
            }
        }
        let forced = sides.iter().find(|(_, excess)| excess.reaches_zero());
        match (free, forced) {
            (0, _) => {}
            (1, _) => self.bound(row, last, fixed),
            (_, Some(&(side, _))) => self.force(row, side),
            _ if least.value >= low && most.value <= high => {}
            _ => return Ok(()),
        }
        self.remove(row);
        Ok(())
    }

    /// Turns a row with one free variable into its bounds.
    fn bound(&mut self, row: usize, (column, factor): (usize, f64), fixed: Sum) {
        let solve = |end: f64| {
            let rest = fixed.negated().plus(end);
            if end.is_finite() && rest.value.abs() <= ROUNDING * rest.size { 0.0 } else { rest.value / factor }
        };
        let (a, b) = (solve(self.low[row]), solve(self.high[row]));
        let (old_lower, old_upper) = (self.lower[column], self.upper[column]);
        // A quotient that overflowed is left out, and the certificate then sees the row violated.
        let lower = Some(a.min(b).min(old_upper)).filter(|&new| new > old_lower && new.is_finite());
        let upper = Some(a.max(b).max(old_lower)).filter(|&new| new < old_upper && new.is_finite());
        (self.lower[column], self.upper[column]) = (lower.unwrap_or(old_lower), upper.unwrap_or(old_upper));
        if lower.or(upper).is_some() {
            self.steps.push(Step::Singleton { row, column, factor, lower, upper });
        }
    }

    /// Fixes each variable of a row that holds only at one end.
    fn force(&mut self, row: usize, side: f64) {
        let fixed: Vec<(usize, f64)> = self.matrix.row(row).filter(|&(j, a)| a != 0.0 && !self.is_fixed(j)).collect();
        for &(j, a) in &fixed {
            let end = if side * a > 0.0 { self.lower[j] } else { self.upper[j] };
            (self.lower[j], self.upper[j]) = (end, end);
        }
        self.steps.push(Step::Forcing { row, side, fixed });
    }
}
