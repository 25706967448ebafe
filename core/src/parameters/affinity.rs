//! Whether the composite form is affine in some parameters, with a proof of convexity that reads only its own signs.

use crate::graph::{Atom, Data, Domain, Graph, Node, Op, Relation};
use crate::lower::{operands, sides};
use fenchel_rules::{Curvature, Monotonicity, ResultSign};

/// What the parameters do to one node.
#[derive(Clone, Copy, Default)]
struct Reach {
    has_variable: bool,
    /// It may hold a nonlinear term.
    is_curved: bool,
    /// They change its constant or its coefficients, outside any nonlinear term.
    is_changed: bool,
    /// They may change its sign.
    is_signed: bool,
    /// They change anything in it at all.
    is_reached: bool,
    /// It may hold a product of variables, which only its numbers can show to be convex.
    has_product: bool,
    /// They change the factor of a nonlinear term in it.
    is_weighted: bool,
    has_infinity: bool,
}

impl Reach {
    fn or(self, other: Self) -> Self {
        Self {
            has_variable: self.has_variable | other.has_variable,
            is_curved: self.is_curved | other.is_curved,
            is_changed: self.is_changed | other.is_changed,
            is_signed: self.is_signed | other.is_signed,
            is_reached: self.is_reached | other.is_reached,
            has_product: self.has_product | other.has_product,
            is_weighted: self.is_weighted | other.is_weighted,
            has_infinity: self.has_infinity | other.has_infinity,
        }
    }
}

/// Whether it is. It errs towards no. Lowering has found the `constant` nodes to hold no variable, whatever their text,
/// and computed with them as data.
pub(super) fn holds(graph: &Graph<'_>, parameters: &[Node], constant: &[Node]) -> bool {
    let mut reaches = Vec::<Reach>::with_capacity(graph.nodes.len());
    for (index, (op, _)) in graph.nodes.iter().enumerate() {
        let given = Reach { is_changed: true, is_signed: true, is_reached: true, ..Reach::default() };
        match if parameters.contains(&Node(index)) { Some(given) } else { of_node(graph, op, &reaches) } {
            Some(reach) if !(reach.has_product && reach.is_reached) => reaches.push(reach),
            _ => return false,
        }
    }
    // A matrix inequality needs symmetry.
    let is_plain = |relation: &Relation| {
        let all = sides(relation).fold(Reach::default(), |all, node| all.or(reaches[node.0]));
        let is_scalar = !matches!(
            relation,
            Relation::Dominates(..) | Relation::DominatedBy(..) | Relation::NonnegativePolynomial(_)
        );
        // Each side is checked by itself, and the form shows only their difference.
        let has_two_curves = sides(relation).filter(|node| reaches[node.0].is_curved).count() > 1;
        (!all.is_reached || is_scalar) && !(all.is_weighted && has_two_curves)
    };
    constant.iter().all(|node| !reaches[node.0].is_reached)
        && graph.constraints.iter().all(|(relation, _)| is_plain(relation))
        && graph.starts.iter().all(|(_, value)| !reaches[value.0].is_reached)
}

fn of_node(graph: &Graph<'_>, op: &Op<'_>, reaches: &[Reach]) -> Option<Reach> {
    let (of, mut all) = (|node: &Node| reaches[node.0], Reach::default());
    operands(op, |node| all = all.or(of(&node)));
    let product = |a: Reach, b: Reach| match a.has_variable && b.has_variable {
        true => Some(Reach { is_curved: true, has_product: true, ..all }),
        false => {
            let is_weighted = all.is_weighted || (a.is_changed && b.is_curved) || (b.is_changed && a.is_curved);
            let is_linear = !(a.is_changed && (b.is_changed || b.has_infinity)) && !(b.is_changed && a.has_infinity);
            is_linear.then_some(Reach { is_weighted, ..all })
        }
    };
    let is_two = |node: &Node| !of(node).is_reached && matches!(graph.nodes[node.0].0, Op::Data(Data::Scalar(2.0)));
    match op {
        Op::Variable(declaration) if matches!(declaration.domain, Domain::Between(..)) => {
            Some(Reach { has_variable: true, is_signed: all.is_signed, ..Reach::default() })
        }
        Op::Variable(_) => Some(Reach { has_variable: true, ..Reach::default() }),
        Op::Data(data) => Some(Reach { has_infinity: data.stored().iter().any(|entry| entry.is_infinite()), ..all }),
        Op::Negate(_) | Op::Add(..) | Op::Subtract(..) | Op::Transpose(_) => Some(all),
        Op::Index(..) | Op::Join(_) | Op::Block(_) | Op::Fold(Atom::Sum, _) => Some(all),
        Op::Multiply(a, b) | Op::MultiplyEntries(a, b) => {
            product(of(a), of(b)).filter(|own| !(own.has_product && own.is_signed))
        }
        Op::Divide(_, b) | Op::DivideEntries(_, b) if !of(b).has_variable => (!of(b).is_reached).then_some(all),
        Op::Call(Atom::Dot | Atom::Kron | Atom::Convolve, factors, _) if factors.len() == 2 => {
            product(of(&factors[0]), of(&factors[1]))
        }
        Op::Raise(base, p) if is_two(p) => of_atom(Atom::Square, &[of(base)], all),
        Op::Call(atom, arguments, _) | Op::Fold(atom, arguments) => {
            of_atom(*atom, &arguments.iter().map(of).collect::<Vec<_>>(), all)
        }
        Op::Apply(..) => {
            Some(Reach { has_variable: true, is_curved: true, is_changed: false, is_signed: false, ..all })
        }
        Op::Invalid(_) | Op::Divide(..) | Op::DivideEntries(..) | Op::Raise(..) => untouched(all),
        Op::Across(..) | Op::Guard(..) | Op::Barrier(_) => untouched(all),
    }
}

/// The value of a nonlinear operation, if no parameter reaches it.
fn untouched(all: Reach) -> Option<Reach> {
    (!all.is_reached && !all.is_signed).then_some(Reach { is_curved: all.has_variable, ..all })
}

fn of_atom(atom: Atom, arguments: &[Reach], all: Reach) -> Option<Reach> {
    let signature = atom.signature();
    let rules = || arguments.iter().enumerate().map(|(position, own)| (signature.monotonicity(position), own));
    rules().all(|(rule, own)| rule != Monotonicity::Data || !own.is_reached).then_some(())?;
    if signature.curvature == Curvature::Affine {
        return Some(all);
    }
    if !all.is_reached && !all.is_signed {
        return Some(Reach { is_curved: all.has_variable, has_product: false, ..all });
    }
    // These look into a nonlinear argument, or check their data.
    let reads_inside = matches!(atom, Atom::Sqrt | Atom::Power | Atom::Log | Atom::Log1p);
    let checks_data =
        matches!(atom, Atom::RelEntr | Atom::KlDiv | Atom::QuadOverLin | Atom::MatrixFrac | Atom::LambdaMax)
            || matches!(atom, Atom::LambdaMin | Atom::LambdaSumLargest | Atom::LogDet | Atom::TrInv);
    let is_settled = |(rule, own): (Monotonicity, &Reach)| {
        let by_sign = matches!(rule, Monotonicity::AwayFromZero | Monotonicity::IncreasingIfNonnegative);
        !(own.is_curved && (reads_inside || (by_sign && own.is_signed)))
    };
    // An atom may take a positive factor inside, where no sign shows.
    (all.has_variable && !all.is_weighted && !(checks_data && all.is_changed) && rules().all(is_settled))
        .then_some(())?;
    // Some atoms are affine in special cases, as the largest of one number is, and then pass their argument on.
    let is_fixed = matches!(signature.sign, ResultSign::Fixed(sign) if sign.is_nonnegative()) && atom != Atom::Power;
    Some(Reach {
        is_curved: true,
        is_changed: all.is_changed && !is_fixed,
        is_signed: all.is_signed && !is_fixed,
        ..all
    })
}
