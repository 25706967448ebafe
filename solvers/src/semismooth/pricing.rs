//! Chooses the working set: the columns that are free, and those whose slopes are nearest to freeing them.

use super::matrix::Matrix;
use super::model::Model;
use super::newton::{Direction, Set};
use super::pieces::picked;
use fenchel_core::operator::ByColumns;
use fenchel_linalg::vector::{norm_inf, scattered};

/// Beside each free column, and for each line that may need one, the set has this many that rest. It has at least the second number.
const SPARE: f64 = 3.0;
const FEWEST: f64 = 200.0;
/// A set that would hold this share of the columns holds them all.
const MOST: f64 = 0.5;
/// The margins that are read to find where the set ends.
const SAMPLE: usize = 4096;

pub(super) struct Pricing<'o> {
    source: ByColumns<'o>,
    /// The entries that are in every set, beside the lines.
    lasting: Vec<u32>,
    /// The lines that have no curvature of their own.
    rigid: usize,
    /// About how much a column's margin changes for a unit of each line's multiplier.
    pub leverage: Vec<f64>,
    margins: Vec<f64>,
    /// The least margin of a column outside the set, in units of the objective.
    pub radius: f64,
}

impl<'o> Pricing<'o> {
    pub fn new(model: &Model<'_>, source: ByColumns<'o>) -> Self {
        let m = model.offset.len();
        let of_term = |placed: &super::placement::Placed<'_>| {
            let outputs = placed.output.into_iter().flat_map(|first| first..first + placed.term.outputs().len());
            placed
                .rows()
                .map(|row| row.1)
                .chain(outputs)
                .filter(|&entry| entry >= m)
                .map(|entry| entry as u32)
                .collect::<Vec<_>>()
        };
        let counts = model.operator.row_lengths();
        Self {
            source,
            lasting: model.response.others.iter().flat_map(of_term).collect(),
            rigid: (0..m)
                .filter(|&i| model.response.pieces.lower[i].is_finite() || model.response.pieces.upper[i].is_finite())
                .count(),
            leverage: model.lengths.iter().zip(counts).map(|(length, count)| length / count.max(1.0).sqrt()).collect(),
            margins: Vec::new(),
            radius: f64::INFINITY,
        }
    }

    /// How much of the columns' margins a whole step in a set uses up.
    pub fn drift(
        &self,
        model: &Model<'_>,
        members: &[u32],
        Direction { multipliers: y, slopes, .. }: &Direction,
    ) -> f64 {
        let of_lines = y.iter().zip(&self.leverage).map(|(y, leverage)| y.abs() * leverage);
        let of_columns =
            members.iter().zip(slopes).skip(y.len()).map(|(&k, slope)| slope.abs() * model.lengths[k as usize]);
        of_lines.chain(of_columns).fold(0.0, f64::max)
    }

    /// The set at y, where it writes all the `values`. It keeps the members of the `last` one if it `grows`.
    pub fn choose<'p>(
        &mut self,
        model: &mut Model<'p>,
        y: &[f64],
        values: &mut [f64],
        last: (Vec<u32>, Matrix),
        grows: bool,
    ) -> Set<'p> {
        let (m, count, (earlier, mut matrix)) = (y.len(), values.len(), last);
        let (mut slopes, margins) = (Vec::new(), &mut self.margins);
        model.charge(y, &mut slopes);
        model.response.respond(&slopes, values);
        margins.clone_from(&slopes);
        model.response.pieces.margins(margins, values);
        margins.iter_mut().zip(&model.lengths).for_each(|(margin, length)| *margin *= length);
        self.lasting.iter().for_each(|&entry| margins[entry as usize] = 0.0);
        let (columns, pieces) = (count - m, &model.response.pieces);
        let free = (m..count).filter(|&k| margins[k] == 0.0 || pieces.is_free(k, values[k])).count();
        let share = (free as f64 + (SPARE * free.max(self.rigid) as f64).max(FEWEST)) / columns as f64;
        self.radius = f64::INFINITY;
        if share < MOST {
            let place = |k: usize| m + ((0.5 + 0.5 * scattered(k)) * columns as f64) as usize % columns;
            let mut sample: Vec<f64> = if columns <= SAMPLE {
                margins[m..].to_vec()
            } else {
                (0..SAMPLE).map(|k| margins[place(k)]).collect()
            };
            let rank = (share * sample.len() as f64) as usize;
            self.radius = Some(*sample.select_nth_unstable_by(rank, f64::total_cmp).1)
                .filter(|radius| *radius > 0.0)
                .unwrap_or(f64::INFINITY);
        }
        earlier.iter().filter(|_| grows).for_each(|&entry| margins[entry as usize] = 0.0);
        let members: Vec<u32> =
            (0..count).filter(|&k| k < m || !(margins[k] > self.radius)).map(|k| k as u32).collect();
        if members != earlier {
            matrix.gather(&mut self.source, members[m..].iter().map(|&entry| entry as usize - m));
        }
        let mut offset = model.offset.clone();
        if members.len() == count {
            self.radius = f64::INFINITY;
        } else {
            margins
                .iter_mut()
                .zip(&*values)
                .for_each(|(held, value)| *held = if *held > self.radius { *value } else { 0.0 });
            if norm_inf(&margins[m..]) > 0.0 {
                model.operator.add_product(&mut offset, &margins[m..]);
            }
        }
        let (mut response, slopes, mut values) =
            (model.response.select(&members), picked(&slopes, &members), picked(values, &members));
        response.respond(&slopes, &mut values);
        Set { members, response, matrix, offset, slopes, values }
    }
}
