//! The natural size of each column, which gives a meaning to "small" where a quantity's own terms all vanish.
//!
//! Rows and columns get the factors that bring the logarithms of the entries nearest to zero in the least-squares
//! sense (Curtis and Reid's scaling). Unlike a scaling by norms, this one is unique, so it follows any rescaling of
//! a variable or a constraint.

use super::Certificate;
use crate::composite::Composite;
use crate::operator::{Csr, DenseBlock, Entries, Operator};
use std::borrow::Cow;

/// Sweeps over the rows and columns. The result is used only for its order of magnitude.
const SWEEPS: usize = 12;
/// They end once no size moves by more than this power of 2, since the rest would move none by more than a factor of 4.
const SETTLED: f64 = 0.2;
/// Sizes are kept for a model of up to this many entries. Beyond that the solve outweighs them.
const KEPT_ENTRIES: usize = 100_000;
/// A point may raise the natural sizes by this factor at most, or one variable that ran away would excuse every error.
const MOST_GROWTH: f64 = 1e10;

/// The relative sizes of the columns, and the size that the data give them.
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
            self.scale.get_or_init(|| Scale::with_relative(self.problem, sizes.relative.clone()));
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

/// About log₂|value|, exact at powers of two.
#[inline]
fn exponent(value: f64) -> f64 {
    ((value.abs().to_bits() >> 32) as i32 - (1023 << 20)) as f64 / f64::from(1 << 20)
}

/// The number of entries in each row or column, and the sum of their exponents.
#[derive(Clone, Copy, Default)]
struct Line {
    count: f64,
    exponents: f64,
}

impl Line {
    fn add(&mut self, count: f64, exponents: f64) {
        self.count += count;
        self.exponents += exponents;
    }
}

/// A dense block counts as full, with its zeros at the mean of the other entries.
fn tally_dense(block: &DenseBlock, rows: &mut [Line], columns: &mut [Line]) {
    let scales: Vec<f64> = block.row_scale.iter().map(|&s| if s == 0.0 { 0.0 } else { exponent(s) }).collect();
    let scale_sum: f64 = scales.iter().sum();
    let mut row_sums = vec![0.0; block.rows.len()];
    for (own, j) in block.columns.clone().enumerate() {
        let column = block.column(own);
        let (count, sum) = fenchel_linalg::vector::vectorised(
            #[inline(always)]
            || {
                let sum = |f: fn(f64) -> f64| {
                    fenchel_linalg::vector::sum_pairs(column, column, |a, _| if a == 0.0 { 0.0 } else { f(a) })
                };
                let (count, sum) = (sum(|_| 1.0), sum(exponent));
                let mean = sum / count.max(1.0);
                row_sums.iter_mut().zip(column).for_each(|(row, &a)| *row += if a == 0.0 { mean } else { exponent(a) });
                (count, sum)
            },
        );
        let height = block.rows.len() as f64;
        columns[j].add(height, height * sum / count.max(1.0) + scale_sum);
    }
    let width = block.columns.len() as f64;
    for ((i, sum), scale) in block.rows.clone().zip(row_sums).zip(scales) {
        rows[i].add(width, sum + width * scale);
    }
}

/// What stands in for the implicit parts of an operator: a full block, whose entries have the sums of theirs in each row
/// and each column. Together the entries of a row weigh as one.
struct Spread {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

impl Spread {
    fn tally(operator: &Operator, rows: &mut [Line], columns: &mut [Line]) -> Self {
        let parts = Operator { implicit: operator.implicit.clone(), ..Csr::zero(rows.len(), columns.len()).into() };
        let mut sums = vec![0.0; columns.len()];
        parts.add_transposed_magnitude_product(&mut sums, &vec![1.0; rows.len()]);
        let inverses: Vec<f64> = sums.iter().map(|sum| if sum.is_normal() { sum.recip() } else { 0.0 }).collect();
        let shares = parts.product_of(Entries::Magnitudes, &inverses);
        let filled = |sums: &[f64]| (0..sums.len()).filter(|&k| sums[k].is_normal()).collect();
        let spread = Self { rows: filled(&shares), columns: filled(&sums) };
        let mean =
            |sums: &[f64], lines: &[usize]| lines.iter().map(|&k| exponent(sums[k])).sum::<f64>() / lines.len() as f64;
        let (of_rows, of_columns, weight) =
            (mean(&shares, &spread.rows), mean(&sums, &spread.columns), spread.weight());
        spread.rows.iter().for_each(|&i| rows[i].add(1.0, exponent(shares[i]) + of_columns));
        spread.columns.iter().for_each(|&j| columns[j].add(weight, weight * (exponent(sums[j]) + of_rows)));
        spread
    }

    /// What the entries of a column weigh together.
    fn weight(&self) -> f64 {
        self.rows.len() as f64 / self.columns.len() as f64
    }
}

/// The operator without its implicit parts.
fn explicit_part(operator: &Operator) -> Cow<'_, Operator> {
    match operator.implicit[..] {
        [] => Cow::Borrowed(operator),
        _ => Cow::Owned(Operator::new(operator.sparse.clone(), operator.dense.clone())),
    }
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
        let operators: Vec<&Operator> = problem.operators().chain([&objective]).collect();
        let mut columns = vec![Line::default(); problem.columns()];
        let mut rows: Vec<Vec<Line>> = operators.iter().map(|a| vec![Line::default(); a.rows()]).collect();
        for (operator, rows) in operators.iter().zip(&mut rows) {
            for (i, j, value) in operator.sparse.entries().filter(|entry| entry.2 != 0.0) {
                rows[i].add(1.0, exponent(value));
                columns[j].add(1.0, exponent(value));
            }
            operator.dense.iter().for_each(|block| tally_dense(block, rows, &mut columns));
        }
        let spread = |(operator, rows): (&&Operator, &mut Vec<Line>)| {
            (!operator.implicit.is_empty()).then(|| Spread::tally(operator, rows, &mut columns))
        };
        let spreads: Vec<Option<Spread>> = operators.iter().zip(&mut rows).map(spread).collect();
        let operators: Vec<Cow<'_, Operator>> = operators.into_iter().map(explicit_part).collect();
        let mut sizes = vec![0.0; columns.len()];
        let mut row_sizes = Vec::new();
        for _ in 0..SWEEPS {
            let mut sums = vec![0.0; columns.len()];
            for ((operator, spread), rows) in operators.iter().zip(&spreads).zip(&rows) {
                sweep(operator, spread.as_ref(), rows, &sizes, &mut row_sizes, &mut sums);
            }
            let mut is_settled = true;
            for ((size, sum), line) in sizes.iter_mut().zip(sums).zip(&columns) {
                let new = if line.count > 0.0 { (sum - line.exponents) / line.count } else { 0.0 };
                is_settled &= (new - std::mem::replace(size, new)).abs() <= SETTLED;
            }
            if is_settled {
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

/// Finds the mean exponent of each row at these column `sizes`, and adds it to the `sums` of its columns.
fn sweep(
    operator: &Operator,
    spread: Option<&Spread>,
    rows: &[Line],
    sizes: &[f64],
    row_sizes: &mut Vec<f64>,
    sums: &mut [f64],
) {
    row_sizes.clear();
    row_sizes.extend(rows.iter().map(|line| line.exponents));
    operator.add_product_of(Entries::Pattern, row_sizes, sizes);
    let mean = |sizes: &[f64], lines: &[usize]| lines.iter().map(|&k| sizes[k]).sum::<f64>() / lines.len() as f64;
    if let Some(spread) = spread {
        let size = mean(sizes, &spread.columns);
        spread.rows.iter().for_each(|&i| row_sizes[i] += size);
    }
    row_sizes.iter_mut().zip(rows).for_each(|(size, line)| *size /= line.count.max(1.0));
    operator.add_transposed_product_of(Entries::Pattern, sums, row_sizes);
    if let Some(spread) = spread {
        let size = spread.weight() * mean(row_sizes, &spread.rows);
        spread.columns.iter().for_each(|&j| sums[j] += size);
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
