//! Declarations, constraints, starting points and the objective.

use super::constant::{broadcast, describe_entry};
use super::expression::Expr;
use super::linear::is_line;
use super::memory::{self, ENTRY, NUMBER, TRIPLET};
use super::symmetry::symmetric_part;
use super::{Lowering, MAX_ENTRIES, Purpose, Value, sides};
use crate::Error;
use crate::composite::{Constraint, Origin, Part, Variable, packed};
use crate::graph::{Declaration, Domain, Graph, Node, Op, Relation, Shape, Source};
use crate::operator::Csr;
use crate::site::At;
use fenchel_linalg::limits::memory::growth;
use fenchel_rules::Curvature;
use std::ops::Range;

/// Two constants that differ by this share are equal up to the rounding of a few operations.
const ROUNDING: f64 = 1e-12;

/// The parts of the composite form that statements make, still in the columns of lowering.
pub(super) struct Statements {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub rows: Expr,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    pub matrices: Vec<(Expr, At)>,
    pub origin: Origin,
    /// The node of each variable met so far.
    nodes: Vec<Node>,
}

impl Statements {
    /// Gives every variable its columns, refusing absurd sizes before anything is allocated.
    pub fn declare(graph: &Graph<'_>, purpose: Purpose) -> Result<Self, Error> {
        let (mut variables, mut count) = (Vec::new(), 0);
        for (op, site) in &graph.nodes {
            let Op::Variable(declaration) = op else { continue };
            let shape = declared_shape(declaration, site)?;
            let symmetric = matches!(declaration.domain, Domain::Symmetric | Domain::Semidefinite);
            let (order, columns) = shape.sides();
            if symmetric && order != columns {
                return Err(Error::invalid(site, format!("is {shape}, and a symmetric matrix must be square")));
            }
            let packed = symmetric && purpose == Purpose::Model;
            let columns = count..count + if packed { order * (order + 1) / 2 } else { shape.size() };
            count = columns.end;
            if count > MAX_ENTRIES {
                return Err(Error::invalid(
                    site,
                    format!("brings the variables to {count}, and the limit is {MAX_ENTRIES}"),
                ));
            }
            memory::granted(2.0 * NUMBER * count as f64);
            memory::settle(site)?;
            variables.push(Variable { name: declaration.name, site, shape, columns, packed });
        }
        Ok(Self {
            lower: vec![f64::NEG_INFINITY; count],
            upper: vec![f64::INFINITY; count],
            rows: Expr::zero(Shape::Vector(0)),
            row_lower: Vec::new(),
            row_upper: Vec::new(),
            matrices: Vec::new(),
            origin: Origin { variables, ..Origin::default() },
            nodes: Vec::new(),
        })
    }

    /// The columns of the variable met last.
    pub fn latest_columns(&self) -> Range<usize> {
        self.origin.variables[self.nodes.len() - 1].columns.clone()
    }

    /// Adds the rows low ≤ e ≤ high. The offset of e moves into the bounds, where it may be infinite.
    fn add_rows(&mut self, e: Expr, low: impl Fn(usize) -> f64, high: impl Fn(usize) -> f64) {
        let shifted = |bound: f64, offset: f64| if bound.is_infinite() { bound } else { bound - offset };
        for (i, &offset) in e.map.offset.iter().enumerate() {
            self.row_lower.push(shifted(low(i), offset));
            self.row_upper.push(shifted(high(i), offset));
        }
        if self.rows.size() == 0 { self.rows = e } else { self.rows.append(&e) }
    }

    fn add_matrix(&mut self, e: Expr, source: Source, factor: f64) {
        let (shape, site) = (e.shape, source.site);
        let part = if e.size() == 0 { Part::Rows(0..0) } else { Part::Matrix(self.matrices.len(), factor) };
        self.matrices.extend((e.size() > 0).then_some((e, site)));
        self.origin.constraints.push(Constraint { source, shape, part });
    }

    /// Records that the rows from `first` on are one constraint.
    fn close_rows(&mut self, first: usize, source: Source, shape: Shape) {
        self.origin.constraints.push(Constraint { source, shape, part: Part::Rows(first..self.row_lower.len()) });
    }
}

fn declared_shape(declaration: &Declaration, site: At) -> Result<Shape, Error> {
    let entries = declaration.sizes.iter().fold(1i128, |product, &size| product.saturating_mul(size.max(1)));
    let sizes = || declaration.sizes.iter().map(i128::to_string).collect::<Vec<_>>().join(" × ");
    match declaration.sizes[..] {
        _ if declaration.sizes.iter().any(|&size| size < 0) => {
            Err(Error::invalid(site, format!("has the negative size {}", sizes())))
        }
        _ if entries > MAX_ENTRIES as i128 => {
            Err(Error::invalid(site, format!("has {} entries, and the limit is {MAX_ENTRIES}", sizes())))
        }
        [] => Ok(Shape::Scalar),
        [length] => Ok(Shape::Vector(length as usize)),
        [rows, columns] => Ok(Shape::Matrix(rows as usize, columns as usize)),
        _ => Err(Error::invalid(site, "has more than two sizes")),
    }
}

impl Lowering<'_, '_> {
    pub(super) fn variable(&mut self, declaration: &Declaration) -> Result<Value, Error> {
        let Variable { shape, columns, packed: is_packed, .. } =
            self.statements.origin.variables[self.statements.nodes.len()].clone();
        self.statements.nodes.push(self.node);
        let (order, first) = (shape.sides().0, columns.start);
        let source = Source { site: self.site, label: None, indices: Vec::new() };
        let is_averaged = !is_packed && matches!(declaration.domain, Domain::Symmetric | Domain::Semidefinite);
        self.reserve(if is_averaged { 3.0 * TRIPLET } else { ENTRY } * shape.size() as f64)?;
        let e = match declaration.domain {
            _ if is_packed => {
                Expr::columns(shape, (0..shape.size()).map(|k| first + packed(k % order, k / order, order)))
            }
            Domain::Symmetric | Domain::Semidefinite => symmetric_part(&Expr::columns(shape, columns.clone())),
            _ => Expr::columns(shape, columns.clone()),
        };
        match declaration.domain {
            Domain::Between(lower, upper) => {
                if let Some(node) = lower {
                    let bounds = self.bounds(node, shape, f64::INFINITY)?;
                    self.statements.lower[columns.clone()].copy_from_slice(&bounds);
                }
                if let Some(node) = upper {
                    let bounds = self.bounds(node, shape, f64::NEG_INFINITY)?;
                    self.statements.upper[columns].copy_from_slice(&bounds);
                }
            }
            Domain::Simplex => {
                let first = self.statements.row_lower.len();
                self.statements.lower[columns].fill(0.0);
                self.statements.add_rows(e.sum(), |_| 1.0, |_| 1.0);
                self.statements.close_rows(first, source, Shape::Scalar);
            }
            Domain::Semidefinite => self.statements.add_matrix(e.clone(), source, 1.0),
            Domain::Symmetric => {}
        }
        Ok(e.into())
    }

    /// The node's data, with an entry for each of `shape`, none of them the `impossible` infinity.
    fn bounds(&self, node: Node, shape: Shape, impossible: f64) -> Result<Vec<f64>, Error> {
        let Some(data) = self.constant(node) else {
            return self.invalid(format!("needs data, and `{}` holds a variable", self.site_of(node).text));
        };
        if data.shape() != Shape::Scalar && data.shape().sides() != shape.sides() {
            return self.invalid(format!("has sizes that disagree: it is {shape}, and {}", self.describe(node)));
        }
        if data.stored().contains(&impossible) {
            let entry = describe_entry(data, |entry| entry == impossible);
            return self.invalid(format!("has a bound that no number meets: `{}` {entry}", self.site_of(node).text));
        }
        let entries = self.entries(data)?;
        Ok((0..shape.size()).map(|k| broadcast(&entries, k)).collect())
    }

    /// One side of a constraint, which may be infinite if it is data.
    pub(super) fn side(&mut self, node: Node, shape: Shape) -> Result<Expr, Error> {
        match self.constant(node) {
            Some(data) => self.fill(self.spread(data)?, shape),
            None => self.filled(node, shape).and_then(|e| self.check_finite(&e).map(|()| e)),
        }
    }

    pub(super) fn constraints(&mut self) -> Result<(), Error> {
        for (relation, source) in &self.graph.constraints {
            self.site = source.site;
            let added = self.constraint(*relation, source.clone());
            self.if_granted(added)?;
            sides(relation).for_each(|node| self.release(node));
        }
        Ok(())
    }

    fn constraint(&mut self, relation: Relation, source: Source) -> Result<(), Error> {
        let first = self.statements.row_lower.len();
        let shape = self.common_shape(&sides(&relation).collect::<Vec<_>>())?;
        let Statements { row_lower, origin, .. } = &self.statements;
        let lists = 2.0 * growth(row_lower, shape.size()) + growth(&origin.constraints, 1);
        self.reserve(lists + sides(&relation).map(|node| self.bytes_to_read(node)).sum::<f64>())?;
        match relation {
            Relation::AtMost(a, b) => self.compare(shape, a, b, [false, true])?,
            Relation::AtLeast(a, b) => self.compare(shape, a, b, [true, false])?,
            Relation::Equal(a, b) => self.compare(shape, a, b, [true, true])?,
            Relation::Between(low, e, high) => self.range(shape, low, e, high)?,
            Relation::NonnegativePolynomial(p) => self.sum_of_squares(p)?,
            Relation::Dominates(a, b) | Relation::DominatedBy(a, b) => {
                let factor = if matches!(relation, Relation::Dominates(..)) { 1.0 } else { -1.0 };
                let difference = self.matrix_difference(a, b)?.scaled(factor);
                self.statements.add_matrix(difference, source, factor);
                return Ok(());
            }
        }
        self.statements.close_rows(first, source, shape);
        Ok(())
    }

    /// Adds the rows a − b, bounded by zero from below, from above, or both.
    fn compare(&mut self, shape: Shape, a: Node, b: Node, bounded: [bool; 2]) -> Result<(), Error> {
        let (left, right) = (self.side(a, shape)?, self.side(b, shape)?);
        self.compare_values((a, left), (b, right), bounded)
    }

    fn compare_values(
        &mut self,
        (a, left): (Node, Expr),
        (b, right): (Node, Expr),
        [below, above]: [bool; 2],
    ) -> Result<(), Error> {
        let difference = |(&p, &q): (&f64, &f64)| {
            if p == q || (p - q).abs() < ROUNDING * p.abs().min(q.abs()) && left.is_constant() && right.is_constant() {
                0.0
            } else {
                p - q
            }
        };
        self.memo.constant.extend([a, b].into_iter().filter(|_| left.is_constant() && right.is_constant()));
        let offset: Vec<f64> = left.map.offset.iter().zip(&right.map.offset).map(difference).collect();
        if offset.iter().any(|&b| b == f64::INFINITY && above || b == f64::NEG_INFINITY && below) {
            return self.invalid("has an infinite side that no number meets");
        }
        let wanted = |i: usize| curvature_between(below, above).filter(|_| offset[i].is_finite());
        self.check_rows(a, &left, wanted)?;
        self.check_rows(b, &right, |i| wanted(i).map(|curvature| -curvature))?;
        let mut e = left.plus(right.scaled(-1.0));
        self.check_finite_coefficients(&e)?;
        e.map.offset = offset;
        self.statements.add_rows(
            e,
            |_| if below { 0.0 } else { f64::NEG_INFINITY },
            |_| if above { 0.0 } else { f64::INFINITY },
        );
        Ok(())
    }

    fn range(&mut self, shape: Shape, low: Node, middle: Node, high: Node) -> Result<(), Error> {
        let e = self.side(middle, shape)?;
        if self.constant(low).is_none() || self.constant(high).is_none() || self.constant(middle).is_some() {
            let (floor, ceiling) = (self.side(low, shape)?, self.side(high, shape)?);
            self.compare_values((middle, e.clone()), (low, floor), [true, false])?;
            return self.compare_values((middle, e), (high, ceiling), [false, true]);
        }
        let (low, high) = (self.bounds(low, shape, f64::INFINITY)?, self.bounds(high, shape, f64::NEG_INFINITY)?);
        self.check_rows(middle, &e, |i| curvature_between(low[i].is_finite(), high[i].is_finite()))?;
        self.statements.add_rows(e, |i| low[i], |i| high[i]);
        Ok(())
    }

    /// A polynomial in one variable is nonnegative when it is a sum of squares: when its coefficients are the sums
    /// along the antidiagonals of a positive semidefinite matrix.
    fn sum_of_squares(&mut self, p: Node) -> Result<(), Error> {
        if !is_line(self.shape(p)) {
            return self.invalid(format!("needs a vector of coefficients, and {}", self.describe(p)));
        }
        let coefficients = self.affine(p)?;
        self.check_finite(&coefficients)?;
        let order = coefficients.size().div_ceil(2);
        self.check_size(order, order, 3.0 * TRIPLET)?;
        let first = self.applications.add_variables(order * (order + 1) / 2);
        let gram = Expr::columns(
            Shape::Matrix(order, order),
            (0..order * order).map(|k| first + packed(k % order, k / order, order)),
        );
        let antidiagonals = (0..gram.size()).map(|k| (k % order + k / order, k, -1.0)).collect();
        let sums =
            gram.combine(coefficients.shape, &Csr::from_triplets(coefficients.size(), gram.size(), antidiagonals));
        self.statements.add_rows(coefficients.plus(sums), |_| 0.0, |_| 0.0);
        self.statements.matrices.extend((order > 0).then_some((gram, self.site)));
        Ok(())
    }

    /// The objective, as a scalar to minimise.
    pub(super) fn objective(&mut self) -> Result<Expr, Error> {
        let Some((sense, node)) = self.graph.objective else { return Ok(Expr::zero(Shape::Scalar)) };
        (self.site, self.statements.origin.sense) = (self.site_of(node), sense);
        if self.shape(node).size() != 1 {
            return self.invalid(format!(
                "is {}, and an objective must be a scalar; `sum` adds the entries",
                self.shape(node)
            ));
        }
        self.reserve(self.bytes_to_read(node))?;
        let e = self.expression(node)?;
        self.check_finite(&e)?;
        self.check_curvature(node, &e, if sense.factor() > 0.0 { Curvature::Convex } else { Curvature::Concave })?;
        Ok(e.scaled(sense.factor()))
    }

    /// The starting point, which is zero where none was given.
    pub(super) fn start(&mut self, variables: usize) -> Result<Option<Vec<f64>>, Error> {
        let mut start = None;
        for &(node, value) in &self.graph.starts {
            self.site = self.site_of(value);
            let Ok(position) = self.statements.nodes.binary_search_by_key(&node.0, |node| node.0) else {
                return self.invalid(format!("is a start for `{}`, which is not a variable", self.site_of(node).text));
            };
            let variable = &self.statements.origin.variables[position];
            self.site = variable.site;
            self.finite(value)?;
            let (entries, order) = (self.bounds(value, variable.shape, f64::INFINITY)?, variable.shape.sides().0);
            let own = &mut start.get_or_insert_with(|| vec![0.0; variables])[variable.columns.clone()];
            for (k, entry) in entries.into_iter().enumerate() {
                own[if variable.packed { packed(k % order, k / order, order) } else { k }] = entry;
            }
        }
        Ok(start)
    }
}

/// The curvature that an expression needs in order to be bounded on these sides.
fn curvature_between(below: bool, above: bool) -> Option<Curvature> {
    match (below, above) {
        (true, true) => Some(Curvature::Affine),
        (true, false) => Some(Curvature::Concave),
        (false, true) => Some(Curvature::Convex),
        (false, false) => None,
    }
}
