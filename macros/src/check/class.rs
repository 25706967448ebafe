//! `require`: whether a model is of a class, by the atoms that it uses and where they stand.

use super::Checker;
use super::facts::Term;
use super::shape::Shape;
use crate::parse::nearest;
use crate::source::Region;
use crate::tree::{Barrier, Domain, Expression, Id, Kind, Operator, Purpose, Relation};
use fenchel_rules::{Atom, Curvature};
use std::collections::HashSet;

/// The first four each contain the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    Linear,
    Quadratic,
    SecondOrder,
    Semidefinite,
    Smooth,
    SelfConcordant,
}

/// Each class with its name, and what it takes.
pub const CLASSES: [(Class, &str, &str); 6] = [
    (Class::Linear, "lp", "a linear program takes affine and piecewise linear terms"),
    (
        Class::Quadratic,
        "qp",
        "a quadratic program takes piecewise linear terms, and quadratic ones only as terms of its objective",
    ),
    (
        Class::SecondOrder,
        "socp",
        "a second-order cone program takes piecewise linear and quadratic terms, norms, means and literal powers",
    ),
    (
        Class::Semidefinite,
        "sdp",
        "a semidefinite program takes second-order cone terms, matrix inequalities, eigenvalues and singular values",
    ),
    (Class::Smooth, "smooth", "a smooth model takes terms that are differentiable inside their domains"),
    (
        Class::SelfConcordant,
        "self_concordant",
        "a self-concordant model has affine constraints, and its objective adds convex quadratics, `log_barrier`, \
         `-log_det`, `-log` of affine or concave quadratic terms, and `-entr(e)` beside `-log(e)`",
    ),
];

impl Checker<'_> {
    pub(super) fn check_classes(&self) {
        for (word, region) in &self.tree.required {
            let Some(&(class, name, takes)) = CLASSES.iter().find(|class| word == class.1) else {
                let help = match nearest(&word.to_string(), CLASSES.map(|class| class.1)) {
                    Some(name) => format!("did you mean `{name}`?"),
                    None => format!("the classes are `{}`", CLASSES.map(|class| class.1).join("`, `")),
                };
                self.source.error(*region, format!("there is no class `{word}`\nhelp: {help}"));
                continue;
            };
            for region in self.outsiders(class) {
                self.source
                    .error(region, format!("`require {name}` does not allow `{}`\n{takes}", self.source.text(region)));
            }
        }
    }

    /// The outermost parts of the model that are not of a class. What is not even convex has its own error.
    pub(super) fn outsiders(&self, class: Class) -> Vec<Region> {
        let (mut found, mut waiting) = (Vec::new(), Vec::new());
        for expression in self.tree.expressions.iter().filter(|_| class != Class::Semidefinite) {
            if matches!(expression.kind, Kind::Variable(k) if self.tree.variables[k].domain == Domain::Semidefinite) {
                found.push(expression.region);
            }
        }
        for goal in &self.tree.goals {
            let (own, demands) = match goal.purpose {
                Purpose::Constraint(
                    Relation::Dominates | Relation::DominatedBy | Relation::NonnegativePolynomial,
                    _,
                ) => {
                    found.extend((class != Class::Semidefinite).then_some(goal.region));
                    continue;
                }
                Purpose::Constraint(relation, _) if class == Class::Quadratic => {
                    (Some(Class::Linear), relation.demands())
                }
                Purpose::Constraint(relation, _) if class == Class::SelfConcordant => (None, relation.demands()),
                Purpose::Constraint(relation, _) => (Some(class), relation.demands()),
                Purpose::Minimize | Purpose::Oracle => (Some(class), &[Curvature::Convex][..]),
                Purpose::Maximize => (Some(class), &[Curvature::Concave][..]),
                Purpose::Start | Purpose::Result => (Some(class), &[][..]),
            };
            if goal.operands.iter().zip(demands).all(|(&id, &wanted)| self.allows(id, wanted)) {
                waiting.extend(goal.operands.iter().map(|&id| (id, own)));
            }
        }
        let (mut seen, mut logarithms, mut entropies) = (HashSet::new(), HashSet::new(), Vec::new());
        while let Some((id, class)) = waiting.pop() {
            if self.is_affine(id) || !seen.insert((id, class)) {
                continue;
            }
            let Expression { kind, operands, region, .. } = &self.tree.expressions[id];
            match (self.rewritten.get(&id), self.linear_operands(id), class) {
                (Some(&equal), ..) => waiting.push((equal, class)),
                (_, Some(parts), _) => waiting.extend(parts.into_iter().map(|(part, _)| (part, class))),
                (.., Some(Class::SelfConcordant)) if self.is_entropy(id) => entropies.push(id),
                (.., class) => match class.and_then(|class| self.inside(id, class)) {
                    Some(inner) => {
                        logarithms
                            .extend(matches!(kind, Kind::Call(Atom::Log, _)).then(|| self.unguarded(operands[0])));
                        waiting.extend(inner);
                    }
                    None => found.push(*region),
                },
            }
        }
        let alone = entropies.into_iter().map(|id| &self.tree.expressions[id]);
        found.extend(alone.filter(|e| !logarithms.contains(&self.unguarded(e.operands[0]))).map(|e| e.region));
        found
    }

    fn is_entropy(&self, id: Id) -> bool {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        matches!(kind, Kind::Call(Atom::Entr | Atom::RelEntr | Atom::KlDiv, _))
            && operands[1..].iter().all(|&id| self.is_data(id))
    }

    /// The identity of an expression, without the guards that a rewriting put on it.
    fn unguarded(&self, mut id: Id) -> usize {
        while let Kind::Guard(_) = self.tree.expressions[id].kind {
            id = self.tree.expressions[id].operands[0];
        }
        self.facts[id].identity
    }

    /// If a class takes this nonlinear operation: what lies inside it, with the class of each, or none for affine.
    fn inside(&self, id: Id, class: Class) -> Option<Vec<(Id, Option<Class>)>> {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let each = |operands: &[Id], class: Option<Class>| Some(operands.iter().map(|&id| (id, class)).collect());
        let below = Some(if class == Class::Quadratic { Class::Linear } else { class });
        match (kind, class) {
            _ if self.facts[id].terms.has_quadratic() => (class != Class::Linear).then(Vec::new),
            (Kind::Function(position, _), _) if !self.library.signature(*position)?.classes[class as usize] => None,
            (
                Kind::Function(..) | Kind::Barrier(Barrier::Lorentz | Barrier::Semidefinite | Barrier::Exponential),
                Class::SelfConcordant,
            )
            | (Kind::Call(Atom::LogDet, _), Class::SelfConcordant) => each(operands, None),
            (Kind::Function(..), _) => each(operands, below),
            (Kind::Call(Atom::Log | Atom::Log1p, _) | Kind::Barrier(_), Class::SelfConcordant) => {
                let is_quadratic =
                    |&id: &Id| self.facts[id].terms.only(&[Term::Constant, Term::Linear, Term::Square, Term::Product]);
                operands.iter().all(is_quadratic).then(Vec::new)
            }
            (_, Class::SelfConcordant) => None,
            (_, Class::Smooth) => each(self.smooth_operands(id)?, below),
            _ if self.least_class(id)? <= class => each(operands, below),
            _ => None,
        }
    }

    /// The literal exponent of a power, in any of its spellings.
    fn exponent(&self, id: Id) -> Option<f64> {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        match kind {
            Kind::Call(Atom::Square | Atom::SumSquares | Atom::Huber, _) => Some(2.0),
            Kind::Call(Atom::Sqrt, _) => Some(0.5),
            Kind::Call(Atom::Power, _) | Kind::Binary(Operator::Raise) => self.number(operands[1]),
            _ => None,
        }
    }

    /// The least of the conic classes that takes an operation.
    fn least_class(&self, id: Id) -> Option<Class> {
        use Atom::*;
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let atom = match (kind, self.exponent(id)) {
            (_, Some(2.0)) => return Some(Class::Quadratic),
            (_, Some(_)) | (Kind::Binary(Operator::Divide | Operator::DivideEntries), _) => {
                return Some(Class::SecondOrder);
            }
            (&(Kind::Call(atom, _) | Kind::Fold(atom, _) | Kind::Across(atom)), _) => atom,
            _ => return None,
        };
        match atom {
            Abs | Pos | Neg | Max | Min | Norm1 | NormInf | SumLargest | SumSmallest | Cvar => Some(Class::Linear),
            Tv if !matches!(self.facts[operands[0]].shape, Shape::Matrix(..) | Shape::Unknown) => Some(Class::Linear),
            Norm => match operands.get(1).map_or(Some(2.0), |&p| self.number(p))? {
                1.0 => Some(Class::Linear),
                _ => Some(Class::SecondOrder),
            },
            Norm2 | Tv | InvPos | QuadOverLin | GeoMean | HarmonicMean => Some(Class::SecondOrder),
            LambdaMax | LambdaMin | LambdaSumLargest | SigmaMax | NormNuc | MatrixFrac | TrInv => {
                Some(Class::Semidefinite)
            }
            _ => None,
        }
    }

    /// If an operation is differentiable, the operands that must be so too.
    fn smooth_operands(&self, id: Id) -> Option<&[Id]> {
        use Atom::*;
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let first = &self.tree.expressions[self.resolve(*operands.first()?)];
        let terms = &self.facts[operands[0]].terms;
        let is_offset = |&id: &Id| self.number(id).is_some_and(|number| number != 0.0);
        let is_smooth = match (kind, self.exponent(id)) {
            // A power above 1 flattens the kink that these have at zero.
            (_, Some(p)) if p > 1.0 && matches!(first.kind, Kind::Call(Abs | Pos | Neg | Norm2, _)) => {
                return Some(&first.operands);
            }
            (_, Some(0.5)) if self.is_sum_of_squares(operands[0]) => {
                terms.has(Term::Constant) && self.facts[operands[0]].bounds.low > 0.0
            }
            (Kind::Call(Norm2, _), _) => matches!(first.kind, Kind::Join) && first.operands.iter().any(is_offset),
            (Kind::Call(atom, _) | Kind::Fold(atom, _), _) => !matches!(
                atom,
                Abs | Pos
                    | Neg
                    | Max
                    | Min
                    | Norm1
                    | NormInf
                    | Norm
                    | SumLargest
                    | SumSmallest
                    | Cvar
                    | Tv
                    | LambdaMax
                    | LambdaMin
                    | LambdaSumLargest
                    | SigmaMax
                    | NormNuc
            ),
            (kind, _) => !matches!(kind, Kind::Apply(..)),
        };
        is_smooth.then_some(operands)
    }
}
