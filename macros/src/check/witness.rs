//! Counterexamples: two points that show an expression without data, or a constraint, not to be convex.

use super::Checker;
use super::facts::Bounds;
use super::probe::Probe;
use super::shape::Shape;
use super::value::{Stop, Value, entrywise};
use crate::tree::{Domain, Id, Kind, Relation};
use fenchel_rules::Curvature;

/// The coordinates that are tried. Early attempts use only the first few, so that a counterexample reads easily.
const COORDINATES: [f64; 14] = [0.0, 1.0, -1.0, 2.0, -2.0, 3.0, 0.5, -0.5, 4.0, -4.0, 0.1, 10.0, -10.0, 0.25];
const ATTEMPTS: usize = 240;
/// A violation smaller than this share of the values may be rounding.
const ROUNDING: f64 = 1e-7;

/// A seeded stream of numbers, so that an error is the same in every build.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % count
    }
}

fn show(number: f64) -> String {
    let text = if number.abs() >= 1e6 || number != 0.0 && number.abs() < 1e-3 {
        format!("{number:.3e}")
    } else {
        format!("{:.4}", number + 0.0)
    };
    if text.contains('e') { text } else { text.trim_end_matches('0').trim_end_matches('.').to_string() }
}

impl Checker<'_> {
    /// A point within the declared bounds, unless a bound is data or a variable is in a set of matrices.
    pub(super) fn sample(&self, probe: &Probe<'_>, mut coordinate: impl FnMut() -> f64) -> Option<Vec<f64>> {
        let mut point = Vec::new();
        for &(id, shape) in &probe.variables {
            let expression = &self.tree.expressions[id];
            let mut entries: Vec<f64> = (0..shape.size()?).map(|_| coordinate()).collect();
            let domain = if let Kind::Variable(position) = expression.kind {
                Some(self.tree.variables[position].domain)
            } else {
                None
            };
            match domain {
                Some(Domain::Simplex) => {
                    let total: f64 = entries.iter().map(|entry| entry.abs() + 1.0).sum();
                    entries.iter_mut().for_each(|entry| *entry = (entry.abs() + 1.0) / total);
                }
                Some(Domain::Symmetric | Domain::Semidefinite) => return None,
                _ if expression.operands.iter().any(|&bound| self.number(bound).is_none()) => return None,
                _ => entries.iter_mut().for_each(|entry| *entry = within(self.facts[id].bounds, *entry)),
            }
            point.extend(entries);
        }
        Some(point)
    }

    /// Tries pairs of points until `judge`, given their text and the values of `roots` at them and halfway, speaks.
    fn search(&self, roots: &[Id], judge: impl Fn([String; 3], [&[Value]; 3]) -> Option<String>) -> Option<String> {
        let mut random = Random(1);
        'lengths: for length in [2, 4] {
            let probe = Probe::new(self, roots, length)?;
            for attempt in 0..ATTEMPTS {
                let mut coordinate = || COORDINATES[random.below((3 + attempt / 12).min(COORDINATES.len()))];
                let (a, b) = (self.sample(&probe, &mut coordinate)?, self.sample(&probe, &mut coordinate)?);
                let middle: Vec<f64> = a.iter().zip(&b).map(|(a, b)| (a + b) / 2.0).collect();
                let values =
                    |point: &[f64]| roots.iter().map(|&root| probe.value(root, point)).collect::<Result<Vec<_>, _>>();
                match (values(&a), values(&b), values(&middle)) {
                    (Err(Stop::Unknown), ..) => continue 'lengths,
                    (Ok(at_a), Ok(at_b), Ok(halfway)) => {
                        let found =
                            judge([&a, &b, &middle].map(|point| self.point(&probe, point)), [&at_a, &at_b, &halfway]);
                        if found.is_some() {
                            return found;
                        }
                    }
                    _ => {}
                }
            }
            return None;
        }
        None
    }

    /// "x = 1, y = [0, 2]".
    fn point(&self, probe: &Probe<'_>, mut point: &[f64]) -> String {
        let assignments = probe.variables.iter().map(|&(id, shape)| {
            let entries = point.split_off(..shape.size().unwrap_or(0)).unwrap_or_default();
            let entries = entries.iter().map(|&entry| show(entry)).collect::<Vec<_>>().join(", ");
            let name = match self.tree.expressions[id].kind {
                Kind::Variable(position) => self.tree.variables[position].name.to_string(),
                _ => self.text(id),
            };
            match shape {
                Shape::Scalar => format!("{name} = {entries}"),
                Shape::Vector(_) => format!("{name} = [{entries}]"),
                _ => format!("vec({name}) = [{entries}]"),
            }
        });
        assignments.collect::<Vec<_>>().join(", ")
    }

    /// Two points between which an expression lacks a curvature.
    pub(super) fn counterexample(&self, id: Id, wanted: Curvature) -> Option<String> {
        self.search(&[id], |[a, b, _], values| {
            (0..values[0][0].entries.len()).find_map(|k| {
                let [at_a, at_b, halfway] = values.map(|value| value[0].at(k));
                let (mean, margin) = ((at_a + at_b) / 2.0, ROUNDING * (at_a.abs() + at_b.abs() + 1e-3));
                let side = match halfway - mean {
                    excess if excess > margin && wanted != Curvature::Concave => "above",
                    excess if excess < -margin && wanted != Curvature::Convex => "below",
                    _ => return None,
                };
                let subject =
                    if values[0][0].shape == Shape::Scalar { "it".to_string() } else { format!("its entry {k}") };
                let [at_a, at_b, halfway, mean] = [at_a, at_b, halfway, mean].map(show);
                Some(format!(
                    "{subject} is {at_a} at {a} and {at_b} at {b}, but {halfway} halfway, {side} their mean {mean}"
                ))
            })
        })
    }

    /// Two points that meet a constraint, and whose midpoint does not.
    pub(super) fn hole(&self, relation: Relation, sides: &[Id]) -> Option<String> {
        let excess = |z: &[f64]| match relation {
            Relation::AtMost => z[0] - z[1],
            Relation::AtLeast => z[1] - z[0],
            Relation::Equal => (z[0] - z[1]).abs(),
            Relation::Between => (z[0] - z[1]).max(z[1] - z[2]),
            _ => 0.0,
        };
        let worst = |values: &[Value]| {
            let excesses = entrywise(&values.iter().collect::<Vec<_>>(), excess).ok()?;
            excesses.entries.into_iter().reduce(f64::max)
        };
        self.search(sides, |[a, b, middle], [at_a, at_b, halfway]| {
            (worst(at_a)? <= 0.0 && worst(at_b)? <= 0.0 && worst(halfway)? > ROUNDING)
                .then(|| format!("it holds at {a} and at {b}, but not halfway, at {middle}"))
        })
    }
}

/// Folds a number into some bounds.
fn within(Bounds { low, high }: Bounds, number: f64) -> f64 {
    match (low.is_finite(), high.is_finite()) {
        _ if (low..=high).contains(&number) => number,
        (true, true) => low + (high - low) * (number.abs() / 4.0).min(1.0),
        (true, false) => low + number.abs(),
        (false, true) => high - number.abs(),
        (false, false) => number,
    }
}
