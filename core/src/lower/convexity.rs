//! The checks on each node's numbers, and the composition rule applied to them.
//!
//! Every output is a convex function of the variables. So an entry is convex if its coefficients on outputs are
//! positive, concave if they are negative, and affine if it has none.

use super::constant::describe_entry;
use super::expression::Expr;
use super::{Lowering, MAX_COEFFICIENTS, Value, operands};
use crate::Error;
use crate::graph::{Data, Guard, Node, Op, Shape};
use crate::operator::Operator;
use fenchel_linalg::vector::norm_inf;
use fenchel_rules::{Atom, Curvature, Monotonicity, ResultSign, Sign, Signature};

/// What is remembered of a node after its value has been released.
#[derive(Clone, Copy)]
pub(super) struct Facts {
    pub shape: Shape,
    /// Whether, as data, it has no infinite entry.
    pub finite: bool,
    /// Its sign by the rules of the table.
    pub sign: Sign,
    /// Whether some entry has a convex part.
    pub convex_part: bool,
    /// Whether some entry has a concave part.
    pub concave_part: bool,
    /// Whether some entry has a product of variables, which has yet to be merged into a quadratic form.
    pub has_products: bool,
    /// Whether the rounding of `f32` data has reached it.
    pub is_single: bool,
}

impl Facts {
    pub fn is_affine(&self) -> bool {
        !self.convex_part && !self.concave_part && !self.has_products
    }

    /// Whether it has a part of the curvature of `sign` times a convex function.
    pub fn has_part(&self, sign: f64) -> bool {
        if sign > 0.0 { self.convex_part } else { self.concave_part }
    }
}

/// Whether the numbers that lowering has computed are finite. The data were checked when they were read.
fn has_finite_factors(operator: &Operator) -> bool {
    let scales = operator.dense.iter().map(|block| &block.row_scale);
    let outers = operator.implicit.iter().map(|part| &part.outer.values);
    scales.chain(outers).chain([&operator.sparse.values]).all(|values| norm_inf(values).is_finite())
}

fn sign_of_entries(lowest: &[f64], highest: &[f64]) -> Sign {
    Sign::from_facts(lowest.iter().all(|&entry| entry >= 0.0), highest.iter().all(|&entry| entry <= 0.0))
}

impl Lowering<'_, '_> {
    /// The facts of a new node. Data must not hold NaN.
    pub(super) fn examine(&self, node: Node, value: &Value) -> Result<Facts, Error> {
        let (op, is_single) = (&self.graph.nodes[node.0].0, self.is_single(node));
        let plain = |shape, sign| Facts {
            shape,
            finite: true,
            sign,
            convex_part: false,
            concave_part: false,
            has_products: false,
            is_single,
        };
        Ok(match value {
            Value::Constant(data) => {
                let largest = norm_inf(data.stored());
                if largest.is_nan() {
                    return self.invalid(describe_entry(data, f64::is_nan));
                }
                Facts {
                    finite: largest.is_finite(),
                    ..plain(data.shape(), sign_of_entries(data.stored(), data.stored()))
                }
            }
            Value::Affine(e) => {
                let mut facts = plain(e.shape, self.sign_by_rules(op));
                if !self.applications.added.is_empty() {
                    for (&j, &factor) in e.sparse().indices.iter().zip(&e.sparse().values) {
                        facts.has_products |= self.applications.product(j as usize).is_some();
                        if self.applications.output(j as usize).is_some() {
                            *(if factor > 0.0 { &mut facts.convex_part } else { &mut facts.concave_part }) = true;
                        }
                    }
                }
                facts
            }
            Value::Pending(pending) => plain(pending.shape, self.sign_by_rules(op)),
            Value::Kronecker(factors) => {
                let [a, b] = factors.each_ref().map(|data| sign_of_entries(data.stored(), data.stored()));
                plain(super::structured::kronecker_shape(&factors[0], &factors[1]), a * b)
            }
            Value::Released => plain(Shape::Scalar, Sign::Unknown),
        })
    }

    /// The bounds of a variable are no part of its value, and a factor of a whole matrix cannot make it indefinite.
    fn is_single(&self, node: Node) -> bool {
        let is_matrix = |node: Node| matches!(self.shape(node), Shape::Matrix(..));
        match self.graph.nodes[node.0].0 {
            Op::Data(_) => self.graph.is_single(node),
            Op::Variable(_) => false,
            Op::Multiply(a, b) | Op::Multiply(b, a) | Op::Divide(a, b)
                if is_matrix(a) && matches!(self.constant(b), Some(Data::Scalar(_))) =>
            {
                self.facts[a.0].is_single
            }
            ref op => {
                let mut any = false;
                operands(op, |operand| any |= self.facts[operand.0].is_single);
                any
            }
        }
    }

    fn sign_by_rules(&self, op: &Op<'_>) -> Sign {
        let sign = |node: &Node| self.facts[node.0].sign;
        let of_all = |rule: ResultSign| {
            let mut signs = Vec::new();
            operands(op, |node| signs.push(sign(&node)));
            rule.apply(&signs)
        };
        let of_power = |p: &Node| match self.constant(*p) {
            Some(&Data::Scalar(p)) => of_all(Signature::of_power(p).sign),
            _ => Sign::Unknown,
        };
        match op {
            Op::Variable(_) => {
                let columns = self.statements.latest_columns();
                sign_of_entries(&self.statements.lower[columns.clone()], &self.statements.upper[columns])
            }
            Op::Negate(a) => -sign(a),
            Op::Add(a, b) => sign(a) + sign(b),
            Op::Subtract(a, b) => sign(a) + -sign(b),
            Op::Multiply(a, b) | Op::Divide(a, b) | Op::MultiplyEntries(a, b) | Op::DivideEntries(a, b) => {
                sign(a) * sign(b)
            }
            Op::Guard(Guard::Nonnegative, _) | Op::Across(..) => Sign::Nonnegative,
            Op::Transpose(a) | Op::Index(a, _) | Op::Guard(_, a) => sign(a),
            Op::Join(_) | Op::Block(_) | Op::Fold(Atom::Sum, _) => of_all(ResultSign::Shared),
            Op::Raise(_, p) => of_power(p),
            Op::Call(Atom::Power, arguments, _) => of_power(&arguments[1]),
            Op::Fold(atom, _) | Op::Call(atom, ..) => of_all(atom.signature().sign),
            _ => Sign::Unknown,
        }
    }

    /// Refuses coefficients that have overflowed.
    pub(super) fn check_finite(&self, e: &Expr) -> Result<(), Error> {
        self.check_finite_coefficients(e)?;
        if norm_inf(&e.map.offset).is_finite() { Ok(()) } else { self.invalid("has a constant that overflows") }
    }

    pub(super) fn check_finite_coefficients(&self, e: &Expr) -> Result<(), Error> {
        if has_finite_factors(&e.map.operator) { Ok(()) } else { self.invalid("has a coefficient that overflows") }
    }

    /// The sign of a coefficient on an output in row i that spoils the `wanted` curvature.
    fn offence(&self, e: &Expr, i: usize, wanted: Curvature) -> Option<f64> {
        let outputs = e.sparse().row(i).filter(|&(j, _)| self.applications.output(j).is_some());
        outputs.map(|(_, factor)| factor.signum()).find(|&sign| match wanted {
            Curvature::Affine => true,
            Curvature::Convex => sign < 0.0,
            Curvature::Concave => sign > 0.0,
        })
    }

    pub(super) fn check_affine(&self, node: Node, e: &Expr) -> Result<(), Error> {
        self.check_curvature(node, e, Curvature::Affine)
    }

    /// Checks that e, the value of `node`, has the `wanted` curvature.
    pub(super) fn check_curvature(&self, node: Node, e: &Expr, wanted: Curvature) -> Result<(), Error> {
        self.check_rows(node, e, |_| Some(wanted))
    }

    /// Checks that entry i of e, the value of `node`, has the curvature `wanted(i)`, if there is one.
    pub(super) fn check_rows(
        &self,
        node: Node,
        e: &Expr,
        wanted: impl Fn(usize) -> Option<Curvature>,
    ) -> Result<(), Error> {
        if self.facts[node.0].is_affine() {
            return Ok(());
        }
        match (0..e.size()).find_map(|i| Some((wanted(i)?, self.offence(e, i, wanted(i)?)?))) {
            Some((wanted, offence)) => Err(self.blame_curvature(node, wanted, offence)),
            None => Ok(()),
        }
    }

    /// Checks the composition rule for an atom's argument e, which is `side` (±1) times the value of `node`.
    pub(super) fn check_argument(
        &self,
        node: Node,
        e: &Expr,
        side: f64,
        atom: &Signature,
        position: usize,
    ) -> Result<(), Error> {
        if self.facts[node.0].is_affine() {
            return Ok(());
        }
        let monotonicity = atom.monotonicity(position);
        let by_sign = matches!(monotonicity, Monotonicity::AwayFromZero | Monotonicity::IncreasingIfNonnegative);
        let mut signs = by_sign.then(|| self.entry_signs(node, e, side));
        for i in 0..e.size() {
            let sign = signs.as_mut().and_then(Iterator::next).unwrap_or(Sign::Unknown);
            let wanted = monotonicity.demands(atom.curvature, sign);
            match self.offence(e, i, wanted) {
                Some(offence) if by_sign && wanted == Curvature::Affine => {
                    let why = format!("only then is `{}` monotone in it", atom.name);
                    return Err(self.blame_sign(node, side * offence, &why));
                }
                Some(offence) => {
                    return Err(self.blame_curvature(node, if side > 0.0 { wanted } else { -wanted }, side * offence));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Checks that e, which is `side` (±1) times the value of `node`, cannot be negative.
    pub(super) fn require_nonnegative(&self, node: Node, e: &Expr, side: f64, hint: &str) -> Result<(), Error> {
        if self.entry_signs(node, e, side).all(Sign::is_nonnegative) {
            Ok(())
        } else {
            Err(self.blame_sign(node, side, hint))
        }
    }

    /// The sign of each entry: by the rules, or else by the interval that the columns' own intervals give it.
    fn entry_signs(&self, node: Node, e: &Expr, side: f64) -> std::vec::IntoIter<Sign> {
        let known = self.facts[node.0].sign * Sign::of(side);
        if known != Sign::Unknown || e.map.operator.formed_size() > MAX_COEFFICIENTS as f64 {
            return vec![known; e.size()].into_iter();
        }
        let (mut lowest, mut highest) = (e.map.offset.clone(), e.map.offset.clone());
        e.map.operator.for_each_entry(|i, j, factor| {
            let (low, high) = self.interval(j);
            if factor != 0.0 {
                lowest[i] += factor * if factor > 0.0 { low } else { high };
                highest[i] += factor * if factor > 0.0 { high } else { low };
            }
        });
        let signs = lowest.iter().zip(&highest).map(|(&low, &high)| Sign::from_facts(low >= 0.0, high <= 0.0));
        signs.collect::<Vec<_>>().into_iter()
    }

    fn interval(&self, column: usize) -> (f64, f64) {
        if column < self.applications.declared() {
            return (self.statements.lower[column], self.statements.upper[column]);
        }
        let sign = self.applications.output(column).map_or(Sign::Unknown, |output| output.2);
        (
            if sign.is_nonnegative() { 0.0 } else { f64::NEG_INFINITY },
            if sign.is_nonpositive() { 0.0 } else { f64::INFINITY },
        )
    }
}
