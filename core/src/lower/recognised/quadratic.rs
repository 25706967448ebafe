//! Merges the squares and products in one entry into a single quadratic form.

use crate::Error;
use crate::atoms::FormMatrix;
use crate::atoms::Kind;
use crate::graph::{Data, Node, Shape};
use crate::lower::constant::{nonzeros, sparse, transposed};
use crate::lower::expression::Expr;
use crate::lower::memory::{COEFFICIENT, TRIPLET, copy_bytes, working_bytes};
use crate::lower::semidefinite::{DOUBLE_ROUNDING, EIGENVALUE_ORDER, Form, SINGLE_ROUNDING};
use crate::lower::{Lowering, Value};
use crate::operator::Csr;
use fenchel_linalg::{Threads, spectrum, view};

/// A sum this small beside the magnitudes of its terms is what is left of terms that cancel.
const CANCELLED: f64 = 1e-14;
/// Terms that cancel magnify the rounding of what is left, but never excuse more than this share of it.
const MOST_ROUNDING: f64 = 1e-9;
/// A form in at most this many variables is written as squares, so that many of them make one vectorised term.
const SMALL_FORM: usize = 16;

/// Σ weightₖ · leftₖ · rightₖ, for affine rows.
pub(super) struct Pairs {
    pub left: Expr,
    pub right: Expr,
    pub weights: Vec<f64>,
}

impl Pairs {
    pub fn add(&mut self, left: &Expr, right: &Expr, weights: impl IntoIterator<Item = f64>) {
        self.left.append(left);
        self.right.append(right);
        self.weights.extend(weights);
    }
}

/// zᵀQz for a symmetric Q, where the affine `basis` z ends in the constant 1.
pub(super) struct Homogeneous {
    pub basis: Expr,
    pub matrix: Csr,
    /// The relative error that multiplying out may have left in Q.
    pub rounding: f64,
}

impl Lowering<'_, '_> {
    /// Whether a column is a product, or a square or a form of something affine.
    pub(super) fn is_quadratic(&self, column: usize) -> bool {
        self.applications.product(column).is_some()
            || self.applications.output(column).is_some_and(|(group, ..)| {
                let group = &self.applications.groups[group];
                group.level == 1 && matches!(group.kind, Kind::Square | Kind::QuadForm(_))
            })
    }

    /// Replaces the quadratic terms of each entry that has products, or squares of both signs, by one semidefinite form.
    pub(super) fn merge_quadratics(&mut self, node: Node) -> Result<(), Error> {
        let facts = self.facts[node.0];
        let is_mixed = facts.has_products || facts.convex_part && facts.concave_part;
        let Some(e) = is_mixed.then(|| self.peek(node)).flatten() else { return Ok(()) };
        let reader = std::mem::replace(&mut self.site, self.graph.nodes[node.0].1);
        self.reserve(2.0 * working_bytes(&e))?;
        let (mut rest, mut forms) = ((*e).clone(), Expr::zero(Shape::Vector(0)));
        for i in 0..e.size() {
            let terms: Vec<(usize, f64)> = e.sparse().row(i).filter(|&(j, _)| self.is_quadratic(j)).collect();
            let has_products = terms.iter().any(|&(j, _)| self.applications.product(j).is_some());
            let is_mixed = has_products || terms.iter().any(|term| term.1 * terms[0].1.signum() < 0.0);
            match if is_mixed { self.merged(&terms, self.rounding(node))? } else { None } {
                Some(form) => {
                    let merged = e.sparse().span(i).filter(|&k| self.is_quadratic(e.sparse().indices[k] as usize));
                    merged.for_each(|k| rest.map.operator.sparse.values[k] = 0.0);
                    forms.append(&form);
                }
                None if has_products => {
                    let place = if e.size() > 1 { format!(" in entry {i}") } else { String::new() };
                    let (spectrum, data) = (self.describe_spectrum(&terms)?, self.quote_data(node, |_| true));
                    let problem = format!("is an indefinite quadratic form{place}, with {spectrum}{data}");
                    return Err(Error::not_convex(self.site, problem));
                }
                // The usual check finds the weight to blame.
                None => forms.append(&Expr::zero(Shape::Scalar)),
            }
        }
        rest.map.operator.sparse = rest.sparse().without_zeros();
        let value = self.if_granted(Ok(Value::from(rest.plus(forms))))?;
        self.facts[node.0] = self.examine(node, &value)?;
        (self.values[node.0], self.site) = (value, reader);
        Ok(())
    }

    /// The extreme eigenvalues of the sum of some quadratic columns, in words.
    fn describe_spectrum(&self, terms: &[(usize, f64)]) -> Result<String, Error> {
        let matrix = self.homogeneous(&self.pairs(terms)?)?.matrix;
        let order = matrix.rows() - 1;
        if (1..=EIGENVALUE_ORDER).contains(&order) {
            let (entries, mut values) = (matrix.to_dense(), vec![0.0; order]);
            let leading = view(&entries, order + 1, order + 1).submatrix(0, 0, order, order);
            if spectrum::eigen(leading, &mut values, None, Threads::ONE).is_ok() {
                return Ok(format!("eigenvalues from {:.3e} to {:.3e}", values[0], values[order - 1]));
            }
        }
        Ok("eigenvalues of both signs".into())
    }

    /// Some quadratic columns with their weights, as products of affine rows.
    pub(super) fn pairs(&self, terms: &[(usize, f64)]) -> Result<Pairs, Error> {
        let products = || terms.iter().filter_map(|&(j, weight)| Some((self.applications.product(j)?, weight)));
        let weights: Vec<f64> = products().map(|(_, weight)| weight).collect();
        let side =
            |k: usize| self.applications.factors.select(Shape::Vector(weights.len()), products().map(|p| p.0[k]));
        let mut pairs = Pairs { left: side(0), right: side(1), weights };
        let (mut squares, mut weights) = (Vec::new(), Vec::new());
        for &(j, weight) in terms {
            let Some((group, block, _)) = self.applications.output(j) else { continue };
            if let Kind::QuadForm(FormMatrix { matrix, .. }) = &self.applications.groups[group].kind {
                let e = self.block_of(group, block);
                pairs.add(&e, &self.combine(&e, e.shape, &self.flattened(matrix)?)?, vec![weight; e.size()]);
            } else {
                squares.push((group, block));
                weights.push(weight);
            }
        }
        let squares = self.arguments_of(&squares);
        pairs.add(&squares, &squares, weights);
        Ok(pairs)
    }

    /// The sum of some quadratic columns, in terms that are all convex or all concave, if it is semidefinite up to this `rounding` of the data.
    fn merged(&mut self, terms: &[(usize, f64)], rounding: f64) -> Result<Option<Expr>, Error> {
        let pairs = self.pairs(terms)?;
        let is_one_sided = pairs.weights.iter().all(|weight| weight * pairs.weights[0].signum() >= 0.0);
        if is_one_sided && pairs.left.map == pairs.right.map {
            let weights = Csr::from_dense(&pairs.weights, 1, pairs.weights.len());
            return Ok(Some(self.entrywise(Kind::Square, pairs.left)?.combine(Shape::Scalar, &weights)));
        }
        let Homogeneous { basis, matrix, rounding: own } = self.homogeneous(&pairs)?;
        let order = basis.size() - 1;
        let border = matrix.row(order).map(|(j, entry)| (0, j, if j < order { 2.0 * entry } else { entry }));
        let affine = basis.combine(Shape::Scalar, &Csr::from_triplets(1, order + 1, border.collect()));
        let side = if (0..order).any(|i| matrix.get(i, i) > 0.0) { 1.0 } else { -1.0 };
        let leading = matrix.entries().filter(|&(i, j, _)| i.max(j) < order).map(|(i, j, entry)| (i, j, side * entry));
        let (leading, basis) =
            (Csr::from_triplets(order, order, leading.collect()), basis.select(Shape::Vector(order), 0..order));
        let Some(leading) = self.semidefinite(&sparse(leading), rounding.max(own))? else { return Ok(None) };
        let form = if order <= SMALL_FORM {
            let Some(rows) = self.factored(&nonzeros(&leading.matrix), SINGLE_ROUNDING, &basis)? else {
                return Ok(None);
            };
            self.entrywise(Kind::Square, rows)?.sum()
        } else {
            self.apply_form(Form::new(leading), basis)?
        };
        Ok(Some(form.scaled(side).plus(affine)))
    }

    /// Multiplies the products out. A variable that a factor shifts, as in `(x - 1e6) * y`, is measured from that
    /// shift, so that large constants do not cancel afterwards.
    pub(super) fn homogeneous(&self, pairs: &Pairs) -> Result<Homogeneous, Error> {
        let side = |e: &Expr| self.flattened(&e.map.operator);
        let sides = [(side(&pairs.left)?, &pairs.left.map.offset), (side(&pairs.right)?, &pairs.right.map.offset)];
        self.reserve(TRIPLET * sides.iter().map(|(rows, _)| rows.values.len() + rows.rows()).sum::<usize>() as f64)?;
        let mut columns: Vec<usize> =
            sides.iter().flat_map(|(rows, _)| rows.indices.iter().map(|&j| j as usize)).collect();
        columns.sort_unstable();
        columns.dedup();
        let (order, local) = (columns.len() + 1, |j: usize| columns.partition_point(|&column| column < j));
        let centre = centre(&sides, &pairs.weights, order, &local);
        let [left, mut right] = sides.map(|(rows, offset)| {
            let mut shifted = Csr::zero(0, order);
            for k in 0..rows.rows() {
                let (mut constant, mut magnitude) = (offset[k], offset[k].abs());
                for (j, entry) in rows.row(k).map(|(j, entry)| (local(j), entry)) {
                    shifted.push(j, entry);
                    (constant, magnitude) = (constant + entry * centre[j], magnitude + (entry * centre[j]).abs());
                }
                shifted.push(order - 1, if constant.abs() > 2.0 * f64::EPSILON * magnitude { constant } else { 0.0 });
                shifted.end_row();
            }
            shifted
        });
        let mut magnitudes = vec![0.0; order];
        for (k, weight) in pairs.weights.iter().enumerate() {
            right.span(k).for_each(|position| right.values[position] *= weight);
            right.row(k).for_each(|(j, entry)| magnitudes[j] += (entry * left.get(k, j)).abs());
        }
        let shape = Shape::Matrix(order, order);
        let product = self.multiply_data(shape, &as_data(left.transpose()), &as_data(right))?;
        // What follows makes the sparse matrix, a few copies of it, and its triplets.
        self.reserve(copy_bytes(&product) + (TRIPLET + COEFFICIENT) * product.stored().len() as f64)?;
        let mut matrix =
            (*nonzeros(&self.zip_data(shape, &product, &transposed(&product), |a, b| 0.5 * a + 0.5 * b)?)).clone();
        if !matrix.values.iter().chain(&magnitudes).all(|entry| entry.is_finite()) {
            return self.invalid("has a coefficient that overflows");
        }
        for (i, position) in
            (0..order).flat_map(|i| matrix.span(i).map(move |position| (i, position))).collect::<Vec<_>>()
        {
            let noise = CANCELLED * magnitudes[i].sqrt() * magnitudes[matrix.indices[position] as usize].sqrt();
            if matrix.values[position].abs() <= noise {
                matrix.values[position] = 0.0;
            }
        }
        let mut basis = Expr::columns(Shape::Vector(order - 1), columns.iter().copied()).shifted_by(|k| -centre[k]);
        basis.append(&Expr::constant(Shape::Scalar, vec![1.0]));
        let losses = (0..order).map(|i| magnitudes[i] / matrix.get(i, i).abs()).filter(|loss| loss.is_finite());
        let rounding = (DOUBLE_ROUNDING * losses.fold(1.0, f64::max)).min(MOST_ROUNDING);
        Ok(Homogeneous { basis, matrix: matrix.without_zeros(), rounding })
    }
}

/// The point from which the variables are measured: for each, the zero of the first factor that holds it alone. What
/// cancels is the size of the products there, so the origin is kept if they are smaller at it, as in `(1e-12 * x + 1) * y`.
fn centre(sides: &[(Csr, &Vec<f64>); 2], weights: &[f64], order: usize, local: &dyn Fn(usize) -> usize) -> Vec<f64> {
    let (mut zeros, origin) = (vec![None; order], vec![0.0; order]);
    for (rows, offset) in sides {
        for k in (0..rows.rows()).filter(|&k| rows.span(k).len() == 1) {
            rows.row(k).for_each(|(j, entry)| _ = zeros[local(j)].get_or_insert(-offset[k] / entry));
        }
    }
    let zeros: Vec<f64> = zeros.into_iter().map(|zero| zero.filter(|zero| zero.is_finite()).unwrap_or(0.0)).collect();
    let size = |point: &[f64]| {
        let factor = |k: usize, (rows, offset): &(Csr, &Vec<f64>)| {
            rows.row(k).fold(offset[k], |sum, (j, entry)| sum + entry * point[local(j)])
        };
        (0..weights.len()).map(|k| (weights[k] * factor(k, &sides[0]) * factor(k, &sides[1])).abs()).sum::<f64>()
    };
    if size(&zeros) <= size(&origin) { zeros } else { origin }
}

/// A matrix in the storage that multiplies faster.
fn as_data(matrix: Csr) -> Data {
    match 4 * matrix.values.len() >= matrix.rows().saturating_mul(matrix.columns) {
        true => Data::dense(Shape::Matrix(matrix.rows(), matrix.columns), matrix.to_dense()),
        false => sparse(matrix),
    }
}
