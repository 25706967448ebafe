//! An operator's columns, one at a time, without forming the others.

use super::{Csr, Map, Operator};
use fenchel_linalg::vector::vectorised;

/// An operator, with its sparse factors transposed.
pub struct ByColumns<'o> {
    operator: &'o Operator,
    sparse: Csr,
    /// For each implicit part, B and Sᵀ.
    implicit: Vec<(ByColumns<'o>, Csr)>,
    /// The columns that have been formed, as rows, and the row of each.
    formed: Csr,
    places: Vec<Option<u32>>,
}

impl<'o> ByColumns<'o> {
    /// It takes one pass over the sparse entries.
    pub fn new(operator: &'o Operator) -> Self {
        let implicit = operator.implicit.iter().map(|part| (Self::new(&part.stage.inner), part.outer.transpose()));
        // The operator inside an implicit part does not keep its number of columns.
        let Csr { starts, indices, values, columns } = &operator.sparse;
        let columns = indices.iter().max().map_or(0, |&j| j as usize + 1).max(*columns);
        let sparse = Csr::transposed(columns, starts, |k| indices[k] as usize, values);
        Self {
            operator,
            sparse,
            implicit: implicit.collect(),
            formed: Csr::zero(0, operator.rows()),
            places: Vec::new(),
        }
    }

    /// Adds the j-th column to a vector.
    pub fn add_to(&self, j: usize, column: &mut [f64]) {
        self.sparse.row(j).for_each(|(i, value)| column[i] += value);
        for block in self.operator.dense.iter().filter(|block| block.columns.contains(&j)) {
            let entries = block.column(j - block.columns.start).iter().zip(&block.row_scale);
            vectorised(
                #[inline(always)]
                || column[block.rows.clone()].iter_mut().zip(entries).for_each(|(sum, (a, scale))| *sum += a * scale),
            );
        }
        self.visit_implicit(j, |i, value| column[i] += value);
    }

    /// Adds these columns to a matrix, as its next rows.
    pub fn append_to(&mut self, columns: impl Iterator<Item = usize>, matrix: &mut Csr) {
        let (mut entries, is_sparse) = (Vec::new(), self.operator.is_sparse());
        self.places.resize(if is_sparse { 0 } else { self.sparse.rows() }, None);
        for j in columns {
            if self.places.get(j) == Some(&None) {
                self.list(j, &mut entries);
                self.places[j] = Some(self.formed.rows() as u32);
                self.formed.push_row(&mut entries);
            }
            let (all, row) =
                self.places.get(j).copied().flatten().map_or((&self.sparse, j), |row| (&self.formed, row as usize));
            matrix.indices.extend_from_slice(&all.indices[all.span(row)]);
            matrix.values.extend_from_slice(&all.values[all.span(row)]);
            matrix.end_row();
        }
    }

    /// Adds the (row, value) entries of a column to a list. Values in the same row add up.
    fn list(&self, j: usize, entries: &mut Vec<(u32, f64)>) {
        if j < self.sparse.rows() {
            entries.extend(self.sparse.row(j).map(|(i, value)| (i as u32, value)));
        }
        for block in self.operator.dense.iter().filter(|block| block.columns.contains(&j)) {
            let values = block.column(j - block.columns.start).iter().zip(&block.row_scale).map(|(a, scale)| a * scale);
            entries.extend((block.rows.start as u32..).zip(values));
        }
        self.visit_implicit(j, |i, value| entries.push((i as u32, value)));
    }

    fn visit_implicit(&self, j: usize, mut visit: impl FnMut(usize, f64)) {
        let mut inputs = Vec::new();
        for (part, (inner, outer)) in self.operator.implicit.iter().zip(&self.implicit) {
            inner.list(j, &mut inputs);
            for (k, input) in inputs.drain(..).map(|(k, input)| (k as usize, input)) {
                let mut pass =
                    |(row, a): (usize, f64)| outer.row(row).for_each(|(i, s)| visit(part.first + i, s * a * input));
                match &part.stage.map {
                    Map::Identity => pass((k, 1.0)),
                    Map::RunningSum(length) => (k..(k / length + 1) * length).for_each(|row| pass((row, 1.0))),
                    Map::Convolution(kernel) => (k..).zip(kernel.iter().copied()).for_each(pass),
                    Map::Premultiplication(matrix) => {
                        let column = &matrix.entries[k % matrix.columns * matrix.rows..][..matrix.rows];
                        (k / matrix.columns * matrix.rows..).zip(column.iter().copied()).for_each(pass);
                    }
                }
            }
        }
    }
}
