//! The natural size of each column, which gives a meaning to "small" where a quantity's own terms all vanish.
//!
//! They are the factors of the least-squares [`scaling`], which follows any rescaling of a variable or a constraint.

use super::Certificate;
use crate::composite::Composite;
use crate::operator::scaling::{self, Magnitudes, Outline, Tally, exponent};
use crate::operator::{Csr, DenseBlock, Entries, Operator};
use fenchel_linalg::vector::sum_pairs;

/// Sweeps over the rows and columns. The result is used only for its order of magnitude.
const SWEEPS: usize = 12;
/// They end once no size moves by more than this power of 2, since the rest would move none by more than a factor of 4.
const SETTLED: f64 = 0.2;
/// Sizes are kept for a model of up to this many entries. Beyond that the solve outweighs them.
const KEPT_ENTRIES: usize = 100_000;
/// A point may raise the natural sizes by this factor at most, or one variable that ran away would excuse every error.
const MOST_GROWTH: f64 = 1e10;

/// The relative sizes of the columns, and the size that the data give them.
#[derive(Debug)]
pub(super) struct Scale {
    pub relative: Vec<f64>,
    /// The multiple of `relative` at which the columns balance the largest offset; 0 if there is no offset.
    from_data: f64,
}

/// The relative sizes of an earlier solve, with all that they follow from. A new constant leaves them as they are.
pub struct Sizes {
    operators: Vec<Operator>,
    linear: Vec<f64>,
    relative: Vec<f64>,
}

impl Certificate<'_> {
    /// Takes the sizes of an earlier solve, and gives them back, if they are those of this model.
    pub fn recall(&self, sizes: Box<Sizes>) -> Option<Box<Sizes>> {
        let applies = sizes.linear == self.problem.linear && sizes.operators.iter().eq(self.problem.operators());
        applies.then(|| {
            self.scale.get_or_init(|| Scale::with_relative(self.problem, sizes.relative.clone()).into());
            sizes
        })
    }

    /// The sizes for a later solve, if it has needed them and the model is small enough to copy.
    pub fn sizes(&self) -> Option<Box<Sizes>> {
        let relative = self.scale.get().filter(|_| self.problem.stored() <= KEPT_ENTRIES)?.relative.clone();
        Some(Box::new(Sizes {
            operators: self.problem.operators().cloned().collect(),
            linear: self.problem.linear.clone(),
            relative,
        }))
    }
}

/// A dense block counts as full, with its zeros at the mean of the other entries of their column.
fn dense_outline(block: &DenseBlock) -> Outline {
    let (mut sums, width) = (vec![0.0; block.rows.len()], block.columns.len() as f64);
    let mut mean_of = |column: &[f64]| {
        fenchel_linalg::vector::vectorised(
            #[inline(always)]
            || {
                let nonzero = |a: f64, value: f64| if a == 0.0 { 0.0 } else { value };
                let mean = sum_pairs(column, column, |a, _| nonzero(a, exponent(a)))
                    / sum_pairs(column, column, |a, _| nonzero(a, 1.0)).max(1.0);
                sums.iter_mut().zip(column).for_each(|(row, &a)| *row += nonzero(a, exponent(a) - mean));
                mean
            },
        )
    };
    let columns = block.columns.clone().enumerate().map(|(own, j)| (j, mean_of(block.column(own)))).collect();
    let scales = block.row_scale.iter().map(|&scale| if scale == 0.0 { 0.0 } else { exponent(scale) });
    let rows = block.rows.clone().zip(sums.iter().zip(scales).map(|(sum, scale)| sum / width + scale)).collect();
    Outline { rows, columns, weight: 1.0 }
}

/// The implicit parts of an operator count as a full block, whose entries have the sums of theirs in each row and each
/// column. Together the entries of a row weigh as one.
fn implicit_outline(operator: &Operator) -> Outline {
    let (height, width) = (operator.rows(), operator.columns());
    let parts = Operator { implicit: operator.implicit.clone(), ..Csr::zero(height, width).into() };
    let mut sums = vec![0.0; width];
    parts.add_transposed_magnitude_product(&mut sums, &vec![1.0; height]);
    let inverses: Vec<f64> = sums.iter().map(|sum| if sum.is_normal() { sum.recip() } else { 0.0 }).collect();
    let lines = |sums: &[f64]| -> Vec<_> {
        sums.iter().enumerate().filter(|(_, sum)| sum.is_normal()).map(|(k, &sum)| (k, exponent(sum))).collect()
    };
    let (rows, columns) = (lines(&parts.product_of(Entries::Magnitudes, &inverses)), lines(&sums));
    Outline { rows, weight: 1.0 / columns.len().max(1) as f64, columns }
}

fn magnitudes(operator: &Operator) -> Magnitudes<'_> {
    let implicit = (!operator.implicit.is_empty()).then(|| implicit_outline(operator));
    let outlines = operator.dense.iter().map(dense_outline).chain(implicit).collect();
    Magnitudes { sparse: &operator.sparse, skipped: 0..0, outlines }
}

impl Scale {
    pub(super) fn new(problem: &Composite<'_>) -> Self {
        Self::with_relative(problem, Self::relative_sizes(problem))
    }

    pub(super) fn with_relative(problem: &Composite<'_>, relative: Vec<f64>) -> Self {
        Self { from_data: size_from_data(problem, &relative), relative }
    }

    fn relative_sizes(problem: &Composite<'_>) -> Vec<f64> {
        let objective = Operator::from(Csr::from_dense(&problem.linear, 1, problem.columns()));
        let operators: Vec<_> = problem.operators().chain([&objective]).map(magnitudes).collect();
        let (mut sizes, mut tallies, mut rows) = (vec![0.0; problem.columns()], Vec::new(), Vec::new());
        for _ in 0..SWEEPS {
            let mut columns = vec![Tally::<false>::default(); sizes.len()];
            for operator in &operators {
                operator.tally_rows::<false>(&mut tallies, &sizes);
                rows.clear();
                rows.extend(tallies.iter().map(|tally| -tally.level()));
                operator.tally_columns(&mut columns, &rows);
            }
            if scaling::settle(&mut sizes, &columns) <= SETTLED {
                break;
            }
        }
        sizes.iter().map(|size| size.clamp(-500.0, 500.0).exp2()).collect()
    }

    /// The natural size of each column near the point v.
    pub(super) fn typical(&self, problem: &Composite<'_>, v: &[f64]) -> Vec<f64> {
        // Without offsets the model has no size of its own, and the unit is as good as any.
        let least = if self.from_data > 0.0 { self.from_data } else { 1.0 };
        // An output may be the square or the exponential of its argument, so its size says nothing of the others'.
        let mut typical = self.proportional(&v[..v.len().min(problem.variables())], least);
        typical.iter_mut().zip(&self.relative).for_each(|(size, own)| *size = size.min(MOST_GROWTH * least * own));
        typical.iter_mut().zip(v).for_each(|(size, v)| *size = size.max(v.abs()));
        for ((size, lower), upper) in typical.iter_mut().zip(&problem.lower).zip(&problem.upper) {
            *size = size.min(lower.abs().max(upper.abs()));
        }
        typical
    }

    /// The least multiple of the relative sizes that is at least `least` and covers v.
    pub(super) fn proportional(&self, v: &[f64], least: f64) -> Vec<f64> {
        let multiple = v.iter().zip(&self.relative).fold(least, |most, (v, size)| most.max(v.abs() / size));
        self.relative.iter().map(|size| multiple * size).collect()
    }
}

/// Only bounds that exclude the origin count: the others may be far away and mean nothing.
fn size_from_data(problem: &Composite<'_>, relative: &[f64]) -> f64 {
    let distance = |(lower, upper): (&f64, &f64)| lower.max(-upper).max(0.0);
    let mut size = 0.0f64;
    let mut balance = |reach: &[f64], offsets: &mut dyn Iterator<Item = f64>| {
        for (&reach, offset) in reach.iter().zip(offsets) {
            size = size.max(if reach > 0.0 { offset.abs() / reach } else { 0.0 });
        }
    };
    balance(relative, &mut problem.lower.iter().zip(&problem.upper).map(distance));
    let reach = |operator: &Operator| {
        let mut reach = vec![0.0; operator.rows()];
        operator.add_magnitude_product(&mut reach, relative);
        reach
    };
    let rows = &problem.rows;
    balance(&reach(&rows.operator), &mut rows.lower.iter().zip(&rows.upper).map(distance));
    let arguments = problem.terms.iter().map(|term| &term.argument).chain(problem.matrices.iter().map(|m| &m.argument));
    for argument in arguments {
        balance(&reach(&argument.operator), &mut argument.offset.iter().copied());
    }
    size
}
