//! The box.

use super::*;

/// The box of the vectors between a lower and an upper bound, entry by entry. A bound may be infinite.
#[derive(Clone, Debug)]
pub struct Bounds {
    ends: Vec<(f64, f64)>,
}

impl Bounds {
    /// The box between these bounds.
    ///
    /// # Errors
    /// [`Error::InvalidData`] if their lengths differ, or if no number lies between two of them.
    pub fn new(lower: &[f64], upper: &[f64]) -> Result<Self, Error> {
        if lower.len() != upper.len() {
            return Err(Error::invalid_input(format!(
                "a box has {} lower and {} upper bounds",
                lower.len(),
                upper.len()
            )));
        }
        let ends: Vec<(f64, f64)> = lower.iter().copied().zip(upper.iter().copied()).collect();
        match ends.iter().position(|&(low, high)| !(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY)) {
            Some(i) => {
                Err(Error::invalid_input(format!("entry {i} of a box is between {} and {}", lower[i], upper[i])))
            }
            None => Ok(Self { ends }),
        }
    }

    /// The bound that each entry of a direction heads for.
    fn ahead<'a>(&self, d: &'a mut [f64]) -> impl Iterator<Item = (&'a mut f64, f64)> {
        d.iter_mut().zip(&self.ends).map(|(d, &(low, high))| {
            let end = if *d > 0.0 { high } else { low };
            (d, end)
        })
    }
}

impl Set for Bounds {
    fn project(&self, z: &mut [f64]) {
        z.iter_mut().zip(&self.ends).for_each(|(z, &(low, high))| *z = z.max(low).min(high));
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        let mut total = 0.0;
        for (u, end) in self.ahead(u) {
            if end.is_finite() { total += *u * end } else { *u = 0.0 }
        }
        total
    }

    fn recede(&self, d: &mut [f64]) {
        self.ahead(d).filter(|(_, end)| end.is_finite()).for_each(|(d, _)| *d = 0.0);
    }

    fn accepts(&self, width: usize) -> bool {
        width == self.ends.len()
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| {
            for (z, &(low, high)) in arguments(width).zip(&self.ends) {
                if low == high {
                    e.zero(z - low);
                } else {
                    let slacks = [z - low, -z + high].into_iter();
                    slacks.filter(|slack| slack.constant.is_finite()).for_each(|slack| e.nonnegative(slack));
                }
            }
        })
    }
}
