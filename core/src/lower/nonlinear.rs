//! The nonlinear atoms of the language, in terms of the convex functions that the methods know.

use super::constant::describe_entry;
use super::expression::Expr;
use super::linear::{Runs, is_line};
use super::memory::{COEFFICIENT, ENTRY};
use super::semidefinite::Form;
use super::{Lowering, Value};
use crate::atoms::Kind;
use crate::function::Function;
use crate::graph::{Barrier, Data, Node, Shape};
use crate::operator::Csr;
use crate::{Error, atoms};
use fenchel_linalg::limits::memory::growth;
use fenchel_rules::{Atom, Curvature, Layout};
use std::sync::Arc;

impl<'a> Lowering<'_, 'a> {
    pub(super) fn call(&mut self, atom: Atom, arguments: &[Node], axis: Option<i64>) -> Result<Value, Error> {
        let signature = atom.signature();
        if !(signature.arity.0..=signature.arity.1).contains(&arguments.len()) {
            return self.invalid(format!(
                "has {} arguments, which `{}` does not take",
                arguments.len(),
                signature.name
            ));
        }
        let (a, second) = (arguments[0], arguments.get(1).copied());
        let expression = match (atom, second) {
            _ if signature.curvature == Curvature::Affine => return self.affine_atom(atom, arguments, axis),
            (Atom::Max | Atom::Min, Some(_)) => return self.fold(atom, arguments),
            (Atom::Power, Some(p)) => {
                let (p, e) = (self.number(p)?, self.expression(a)?);
                self.power(a, e, p)?
            }
            (Atom::RelEntr | Atom::KlDiv, Some(b)) => self.relative_entropy(atom, a, b)?,
            (Atom::Tv, _) => self.total_variation(a)?,
            _ => {
                let e = self.argument(atom, arguments, 0)?;
                match signature.layout {
                    Layout::Entrywise => self.of_each_entry(atom, e, second)?,
                    Layout::Reduction => self.of_all_entries(atom, e, arguments)?,
                    Layout::AxisReduction | Layout::Extremum => self.along_axis(atom, self.runs(e, axis)?, second)?,
                    Layout::Rearrangement => return self.unplaced(atom),
                }
            }
        };
        Ok(expression.into())
    }

    /// The argument at `position`, checked against the composition rule.
    pub(super) fn argument(&mut self, atom: Atom, arguments: &[Node], position: usize) -> Result<Expr, Error> {
        let e = self.expression(arguments[position])?;
        self.check_argument(arguments[position], &e, 1.0, &atom.signature(), position)?;
        Ok(e)
    }

    /// The function `kind` of each run. On data it is evaluated now.
    pub(super) fn apply(&mut self, kind: Kind, runs: Runs) -> Result<Expr, Error> {
        let Some(function) = atoms::function(&kind) else {
            return Err(Error::unsupported(format!("{} has no built-in function", self.site)));
        };
        if runs.shape.size() == 0 || runs.width == 0 && function.properties(1).homogeneous && kind != Kind::Max {
            return Ok(Expr::zero(runs.shape));
        }
        if runs.width == 0 {
            return self.invalid("has an argument with no entries");
        }
        self.check_finite(&runs.entries)?;
        if !runs.entries.is_constant() {
            return self.record_application(function, runs);
        }
        self.memo.constant.push(self.node);
        let mut values = vec![0.0; runs.shape.size()];
        function.values(&runs.entries.map.offset, &mut values);
        match values.iter().position(|value| !value.is_finite()) {
            Some(k) if runs.width == 1 => {
                self.invalid(format!("has no finite value at {}", runs.entries.map.offset[k]))
            }
            Some(_) => self.invalid("has no finite value at its data"),
            None => Ok(Expr::constant(runs.shape, values)),
        }
    }

    pub(super) fn record_application(&mut self, function: Arc<dyn Function + 'a>, runs: Runs) -> Result<Expr, Error> {
        self.check_coefficients(self.applications.columns() + runs.shape.size(), 0.0)?;
        self.reserve(2.0 * growth(&self.applications.added, runs.shape.size()) + ENTRY * runs.shape.size() as f64)?;
        Ok(self.applications.apply(function, runs.entries, runs.shape, self.site, self.live[self.node.0]))
    }

    pub(super) fn entrywise(&mut self, kind: Kind, e: Expr) -> Result<Expr, Error> {
        self.apply(kind, Runs { shape: e.shape, width: 1, entries: e })
    }

    fn whole(&mut self, kind: Kind, e: Expr) -> Result<Expr, Error> {
        self.apply(kind, Runs::whole(e))
    }

    /// The function `kind` of the i-th entries of all the parts, for each i.
    pub(super) fn across(&mut self, kind: Kind, shape: Shape, parts: &[Expr]) -> Result<Expr, Error> {
        self.check_size(shape.size(), parts.len(), ENTRY)?;
        let entries = Expr::concatenation(parts).shaped(Shape::Matrix(shape.size(), parts.len())).transposed();
        self.apply(kind, Runs { entries, shape, width: parts.len() })
    }

    /// The square of a Euclidean norm or an absolute value is a plain sum of squares.
    pub(super) fn square(&mut self, e: Expr) -> Result<Expr, Error> {
        match [Kind::Norm2, Kind::Abs].iter().find_map(|kind| self.applications.inside(&e, kind)) {
            Some((entries, width)) => Ok(self.entrywise(Kind::Square, entries)?.sum_runs(e.shape, width)),
            None => self.entrywise(Kind::Square, e),
        }
    }

    /// The error for a name that the rules list under a layout whose lowering does not know it.
    pub(super) fn unplaced<T>(&self, atom: Atom) -> Result<T, Error> {
        Err(Error::unsupported(format!(
            "{} calls `{}`, which has no built-in function",
            self.site,
            atom.signature().name
        )))
    }

    fn of_each_entry(&mut self, atom: Atom, e: Expr, second: Option<Node>) -> Result<Expr, Error> {
        let (kind, e, sign) = match atom {
            Atom::Square => return self.square(e),
            Atom::Abs => (Kind::Abs, e, 1.0),
            Atom::Pos => (Kind::Pos, e, 1.0),
            Atom::Neg => (Kind::Pos, e.scaled(-1.0), 1.0),
            Atom::Sqrt => (Kind::Power(0.5), e, -1.0),
            Atom::Exp => (Kind::Exp, e, 1.0),
            Atom::Log => (Kind::NegLog, e, -1.0),
            Atom::Log1p => (Kind::NegLog, e.shifted_by(|_| 1.0), -1.0),
            Atom::Entr => (Kind::NegEntropy, e, -1.0),
            Atom::Logistic => (Kind::Logistic, e, 1.0),
            Atom::InvPos => (Kind::Power(-1.0), e, 1.0),
            Atom::Xexp => (Kind::Xexp, e, 1.0),
            Atom::Huber => match second.map_or(Ok(1.0), |m| self.number_where(m, "at least 0", |m| m >= 0.0))? {
                0.0 => return Ok(Expr::zero(e.shape)),
                threshold => (Kind::Huber(threshold), e, 1.0),
            },
            _ => return self.unplaced(atom),
        };
        Ok(self.entrywise(kind, e)?.scaled(sign))
    }

    fn along_axis(&mut self, atom: Atom, runs: Runs, second: Option<Node>) -> Result<Expr, Error> {
        let Runs { shape, width, .. } = runs;
        let p = match (atom, second) {
            (Atom::Max, _) => return self.largest(runs),
            (Atom::Min, _) => {
                return Ok(self.largest(Runs { entries: runs.entries.scaled(-1.0), ..runs })?.scaled(-1.0));
            }
            (Atom::LogSumExp, _) => return self.apply(Kind::LogSumExp, runs),
            (Atom::SumSquares, _) => return Ok(self.square(runs.entries)?.sum_runs(shape, width)),
            (Atom::Norm1, _) => 1.0,
            (Atom::NormInf, _) => f64::INFINITY,
            (Atom::Norm2, _) | (Atom::Norm, None) => 2.0,
            (Atom::Norm, Some(p)) => match self.extended_number(p)? {
                value if value >= 1.0 => value,
                value => {
                    let problem = format!("is a norm only for p ≥ 1, and `{}` is {value}", self.site_of(p).text);
                    return Err(Error::not_convex(self.site, problem));
                }
            },
            _ => return self.unplaced(atom),
        };
        match p {
            _ if p == 1.0 || width == 1 => Ok(self.entrywise(Kind::Abs, runs.entries)?.sum_runs(shape, width)),
            2.0 => self.apply(Kind::Norm2, runs),
            f64::INFINITY => self.apply(Kind::NormInf, runs),
            _ => self.apply(Kind::Norm(p), runs),
        }
    }

    /// The largest of some absolute values is the ∞-norm.
    fn largest(&mut self, runs: Runs) -> Result<Expr, Error> {
        match self.applications.inside(&runs.entries, &Kind::Abs) {
            _ if runs.width == 1 => Ok(runs.entries.shaped(runs.shape)),
            Some((entries, _)) => self.apply(Kind::NormInf, Runs { entries, ..runs }),
            None => self.apply(Kind::Max, runs),
        }
    }

    /// `sum`, `max` or `min` of several items, entry by entry.
    pub(super) fn fold(&mut self, atom: Atom, items: &[Node]) -> Result<Value, Error> {
        if atom == Atom::Sum {
            return self.total(items);
        }
        if items.is_empty() {
            return self.invalid("has no items to compare");
        }
        let (shape, sign) = (self.common_shape(items)?, if atom == Atom::Max { 1.0 } else { -1.0 });
        let data: Option<Vec<Data>> = items.iter().map(|&item| self.constant(item).cloned()).collect();
        if let Some(data) = data {
            return self.fold_data(shape, &data, |a, b| sign * (sign * a).max(sign * b));
        }
        self.check_size(shape.size(), items.len(), ENTRY)?;
        let mut parts = Vec::with_capacity(items.len());
        for position in 0..items.len() {
            let part = self.argument(atom, items, position)?;
            parts.push(self.fill(part, shape)?.scaled(sign));
        }
        let largest = match parts.iter().position(Expr::is_constant) {
            Some(k) if parts.len() == 2 => {
                let floor = parts.swap_remove(k).map.offset;
                self.entrywise(Kind::Pos, parts.swap_remove(0).shifted_by(|i| -floor[i]))?.shifted_by(|i| floor[i])
            }
            _ => {
                let entries = Expr::concatenation(&parts).shaped(Shape::Matrix(shape.size(), parts.len())).transposed();
                self.largest(Runs { entries, shape, width: parts.len() })?
            }
        };
        Ok(largest.scaled(sign).into())
    }

    fn of_all_entries(&mut self, atom: Atom, e: Expr, arguments: &[Node]) -> Result<Expr, Error> {
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        let (rows, size) = (e.shape.sides().0, e.size());
        let positive = |value: f64| value > 0.0;
        match atom {
            Atom::QuadForm => self.quadratic_form(a, e, b),
            Atom::QuadOverLin => self.quadratic_over_linear(e, arguments),
            Atom::GeoMean | Atom::HarmonicMean if size == 0 => self.invalid("is the mean of no entries"),
            Atom::GeoMean => Ok(self.whole(Kind::NegGeoMean, e)?.scaled(-1.0)),
            Atom::HarmonicMean => Ok(self.whole(Kind::NegHarmonicMean, e)?.scaled(-1.0)),
            Atom::SumLargest => self.sum_largest(e, self.number_where(b, "positive", positive)?),
            Atom::SumSmallest => {
                Ok(self.sum_largest(e.scaled(-1.0), self.number_where(b, "positive", positive)?)?.scaled(-1.0))
            }
            Atom::Cvar if size == 0 => self.invalid("has an argument with no entries"),
            Atom::Cvar => {
                let level = self.number_where(b, "at least 0 and below 1", |level| (0.0..1.0).contains(&level))?;
                let count = (1.0 - level) * size as f64;
                Ok(self.sum_largest(e, count)?.scaled(1.0 / count))
            }
            Atom::SigmaMax | Atom::NormNuc if is_line(e.shape) || size == 0 => self.whole(Kind::Norm2, e),
            Atom::SigmaMax => self.whole(Kind::SigmaMax(rows), e),
            Atom::NormNuc => self.whole(Kind::NuclearNorm(rows), e),
            Atom::MatrixFrac => {
                let (order, matrix) = (self.order(b)?, self.argument(atom, arguments, 1)?);
                if order != rows {
                    return self.mismatch(a, b);
                }
                let mut matrix = self.symmetrised(matrix, self.site_of(b).text)?;
                if let Some(data) = self.constant(b) {
                    matrix = self.spread(&self.require_semidefinite(data, b)?.matrix)?;
                }
                self.whole(Kind::MatrixFrac(order), Expr::concatenation([&e, &matrix]))
            }
            _ => self.of_eigenvalues(atom, e, arguments),
        }
    }

    fn of_eigenvalues(&mut self, atom: Atom, e: Expr, arguments: &[Node]) -> Result<Expr, Error> {
        let order = self.order(arguments[0])?;
        if order == 0 {
            return self.invalid("has an argument with no entries");
        }
        let e = self.symmetrised(e, self.site_of(arguments[0]).text)?;
        match atom {
            Atom::LambdaMax => self.whole(Kind::LambdaMax, e),
            Atom::LambdaMin => Ok(self.whole(Kind::LambdaMax, e.scaled(-1.0))?.scaled(-1.0)),
            Atom::LogDet => Ok(self.whole(Kind::NegLogDet, e)?.scaled(-1.0)),
            Atom::TrInv => self.whole(Kind::TraceInverse, e),
            Atom::LambdaSumLargest => match self.number_where(arguments[1], "positive", |count| count > 0.0)? {
                count if count >= order as f64 => {
                    Ok(e.select(Shape::Vector(order), (0..order).map(|i| i * (order + 1))).sum())
                }
                count => self.whole(Kind::LambdaSumLargest(count), e),
            },
            _ => self.unplaced(atom),
        }
    }

    fn sum_largest(&mut self, e: Expr, count: f64) -> Result<Expr, Error> {
        match count {
            _ if count >= e.size() as f64 => Ok(e.sum()),
            ..=1.0 => Ok(self.largest(Runs::whole(e))?.scaled(count)),
            _ => self.whole(Kind::SumLargest(count), e),
        }
    }

    fn quadratic_form(&mut self, a: Node, e: Expr, matrix: Node) -> Result<Expr, Error> {
        let Some(data) = self.finite(matrix)? else {
            return self.invalid(format!("needs data, and `{}` holds a variable", self.site_of(matrix).text));
        };
        if !is_line(e.shape) || self.order(matrix)? != e.size() {
            return self.mismatch(a, matrix);
        }
        let test = || self.require_semidefinite(&data, matrix).map(Form::new);
        let form = self.memo.recall_form(matrix).map_or_else(test, Ok)?;
        self.memo.keep_form(matrix, &form);
        self.apply_form(form, e)
    }

    /// eᵀPe. Where P is diagonal, that is a weighted sum of squares.
    pub(super) fn apply_form(&mut self, form: Form, e: Expr) -> Result<Expr, Error> {
        match form {
            Form::Diagonal(weights) => Ok(self
                .entrywise(Kind::Square, e)?
                .combine(Shape::Scalar, &Csr::from_dense(&weights, 1, weights.len()))),
            Form::General(matrix) => self.whole(Kind::QuadForm(matrix), e),
        }
    }

    fn quadratic_over_linear(&mut self, e: Expr, arguments: &[Node]) -> Result<Expr, Error> {
        let divisor = arguments[1];
        if self.constant(divisor).is_some() {
            let divisor = self.number_where(divisor, "positive", |divisor| divisor > 0.0)?;
            return Ok(self.square(e)?.sum().scaled(1.0 / divisor));
        }
        if self.shape(divisor).size() != 1 {
            return self.invalid(format!("divides by one number, and {}", self.describe(divisor)));
        }
        let e = if e.size() == 0 { Expr::zero(Shape::Scalar) } else { e };
        let divisor = self.argument(Atom::QuadOverLin, arguments, 1)?;
        self.whole(Kind::QuadOverLin, Expr::concatenation([&e, &divisor]))
    }

    /// x ln(x/y), less x − y for `kl_div`. Where either is data, that is a function of the other alone.
    fn relative_entropy(&mut self, atom: Atom, a: Node, b: Node) -> Result<Expr, Error> {
        let shape = self.common_shape(&[a, b])?;
        for node in [a, b] {
            if let Some(data) = self.constant(node).filter(|data| data.stored().iter().any(|&entry| entry < 0.0)) {
                let entry = describe_entry(data, |entry| entry < 0.0);
                return self.invalid(format!(
                    "needs arguments that are at least 0, and `{}` {entry}",
                    self.site_of(node).text
                ));
            }
        }
        let (x, y) = (self.argument(atom, &[a, b], 0)?, self.argument(atom, &[a, b], 1)?);
        let (x, y) = (self.fill(x, shape)?, self.fill(y, shape)?);
        let linear = (atom == Atom::KlDiv).then(|| y.clone().plus(x.clone().scaled(-1.0)));
        let is_positive_data = |e: &Expr| e.is_constant() && e.map.offset.iter().all(|&entry| entry > 0.0);
        let entropy = if is_positive_data(&y) && !x.is_constant() {
            self.entrywise(Kind::NegEntropy, x.clone())?.plus(x.scaled_by(|k| -y.map.offset[k].ln()))
        } else if is_positive_data(&x) && !y.is_constant() {
            let x = x.map.offset;
            self.entrywise(Kind::NegLog, y)?.scaled_by(|k| x[k]).shifted_by(|k| x[k] * x[k].ln())
        } else {
            self.across(Kind::RelativeEntropy, shape, &[x, y])?
        };
        Ok(linear.into_iter().fold(entropy, Expr::plus))
    }

    fn total_variation(&mut self, a: Node) -> Result<Expr, Error> {
        if is_line(self.shape(a)) {
            let steps = self.differences(a, None)?;
            self.check_affine(a, &steps)?;
            return Ok(self.entrywise(Kind::Abs, steps)?.sum());
        }
        let e = self.argument(Atom::Tv, &[a], 0)?;
        let (rows, columns) = e.shape.sides();
        self.reserve(4.0 * COEFFICIENT * e.size() as f64)?;
        let mut gradient = Csr::zero(0, e.size());
        for here in (1..columns).flat_map(|j| (1..rows).map(move |i| i - 1 + (j - 1) * rows)) {
            for next in [here + 1, here + rows] {
                gradient.push(here, -1.0);
                gradient.push(next, 1.0);
                gradient.end_row();
            }
        }
        let entries = self.combine(&e, Shape::Vector(gradient.rows()), &gradient)?;
        Ok(self.apply(Kind::Norm2, Runs { shape: Shape::Vector(entries.size() / 2), width: 2, entries })?.sum())
    }

    pub(super) fn barrier(&mut self, barrier: Barrier) -> Result<Value, Error> {
        let value = match barrier {
            Barrier::Inequality(a, b) => {
                let shape = self.common_shape(&[a, b])?;
                let (low, high) = (self.side(a, shape)?, self.side(b, shape)?);
                self.check_curvature(a, &low, Curvature::Convex)?;
                self.check_curvature(b, &high, Curvature::Concave)?;
                let slack = high.plus(low.scaled(-1.0));
                let bounded: Vec<usize> = (0..slack.size()).filter(|&i| slack.map.offset[i] != f64::INFINITY).collect();
                self.entrywise(Kind::NegLog, slack.rearranged(Shape::Vector(bounded.len()), bounded))?.sum()
            }
            Barrier::Lorentz(x, t) => {
                if self.shape(t).size() != 1 {
                    return self.invalid(format!("bounds a norm by one number, and {}", self.describe(t)));
                }
                let (x, t) = (self.affine(x)?, self.affine(t)?);
                self.whole(Kind::LorentzBarrier, Expr::concatenation([&x, &t]))?
            }
            Barrier::Semidefinite(a, b) => {
                let slack = self.matrix_difference(a, b)?;
                self.whole(Kind::NegLogDet, slack)?
            }
            Barrier::Exponential(x, t) => {
                let shape = self.common_shape(&[x, t])?;
                let (x, t) = (self.affine(x)?, self.affine(t)?);
                self.across(Kind::ExpBarrier, shape, &[self.fill(x, shape)?, self.fill(t, shape)?])?.sum()
            }
        };
        Ok(value.into())
    }

    /// The node's value, which must be affine in the variables.
    pub(super) fn affine(&mut self, node: Node) -> Result<Expr, Error> {
        let e = self.expression(node)?;
        self.check_affine(node, &e)?;
        Ok(e)
    }

    /// A black box or a user's atom. Its monotonicity is unknown, and it is not evaluated on data here.
    pub(super) fn foreign(&mut self, function: &Arc<dyn Function + 'a>, a: Node) -> Result<Value, Error> {
        let e = self.affine(a)?;
        self.check_finite(&e)?;
        let runs = match (function.properties(e.size().max(1)).entrywise, e.size()) {
            (true, 0) => return Ok(e.into()),
            (false, 0) => return self.invalid("has an argument with no entries"),
            (true, _) => Runs { shape: e.shape, width: 1, entries: e },
            (false, size) if !function.accepts(size) => {
                return self.invalid(format!("has an atom that is not defined on {size} entries"));
            }
            (false, _) => Runs::whole(e),
        };
        self.record_application(function.clone(), runs).map(Value::from)
    }
}
