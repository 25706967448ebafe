//! The smallest parts of an expression that keep it from a curvature, each with the broken rule and a way out.

use super::compose::Fault;
use super::facts::{Term, Weights};
use super::{Checker, Verdict, adjective};
use crate::source::Region;
use crate::tree::{Expression, Id, Kind, Operator};
use fenchel_rules::{Atom, Curvature, Monotonicity, Sign};
use std::collections::HashSet;

/// One mistake.
pub struct Offence {
    pub at: Id,
    pub region: Region,
    /// The curvature that `at` would need.
    pub wanted: Curvature,
    pub reason: String,
    pub help: Option<String>,
}

/// A part that has yet to be searched.
#[derive(Clone, Copy)]
struct Suspect {
    id: Id,
    wanted: Curvature,
    /// Whether its squares are judged one by one. Otherwise they were judged with those of the sum that holds it.
    squares: bool,
    /// The operation and the operand by which it is negated, if it is.
    flip: Option<(Id, Id)>,
    /// The atom whose argument it is part of, with the curvature that the argument needs.
    within: Option<(Id, Curvature)>,
}

impl Checker<'_> {
    /// "convex" or "concave", for an expression that is one of the two and lacks `wanted`.
    pub(super) fn opposite(&self, id: Id, wanted: Curvature) -> Curvature {
        match wanted {
            Curvature::Affine if self.allows(id, Curvature::Convex) => Curvature::Convex,
            Curvature::Affine => Curvature::Concave,
            _ => -wanted,
        }
    }

    /// Every independent reason why an expression lacks a curvature, in the order of the source.
    pub(super) fn offences(&self, id: Id, wanted: Curvature) -> Vec<Offence> {
        let (mut found, mut seen, mut waiting) = (Vec::new(), HashSet::new(), Vec::new());
        self.open(id, wanted, None, &mut waiting, &mut found);
        while let Some(suspect @ Suspect { id, wanted, .. }) = waiting.pop() {
            if !seen.insert((id, wanted)) {
                continue;
            }
            match (self.faults.get(&id), self.parts(id)) {
                (Some(&Fault::Argument { curvature, monotonicity, argument, .. }), _)
                    if monotonicity != Monotonicity::Neither && !self.is_curved(argument) =>
                {
                    let needed = monotonicity.demands(curvature, Sign::Nonnegative);
                    self.open(argument, needed, Some(id), &mut waiting, &mut found);
                }
                (Some(fault), _) => {
                    let (reason, help) = self.explain(id, fault);
                    found.push(self.offence(id, wanted, reason, help));
                }
                (None, Some(parts)) if !(self.is_name(id) && self.is_curved(id)) => {
                    let before = waiting.len();
                    waiting
                        .extend(parts.iter().rev().filter_map(|&(part, weights)| self.follow(suspect, part, weights)));
                    if waiting.len() == before {
                        let why = match parts.iter().any(|part| part.1 == Weights::MIXED) {
                            true => "its weights have both signs",
                            false => "no sign of its factor suits both",
                        };
                        let reason = format!("`{}` has both convex and concave terms: {why}", self.text(id));
                        found.push(self.offence(id, wanted, reason, None));
                    }
                }
                _ => found.push(self.placed(self.wrong_way(suspect), suspect.within)),
            }
        }
        found.sort_by_key(|offence| offence.at);
        found
    }

    fn is_name(&self, id: Id) -> bool {
        matches!(self.tree.expressions[id].kind, Kind::Name)
    }

    /// The operands of a linear expression that was not rewritten.
    fn parts(&self, id: Id) -> Option<Vec<(Id, Weights)>> {
        self.linear_operands(id).filter(|_| !self.rewritten.contains_key(&id))
    }

    fn offends(&self, id: Id, wanted: Curvature, squares: bool) -> bool {
        let terms = &self.facts[id].terms;
        !terms.rest_allows(wanted) || squares && terms.get(Term::Square).is_some_and(|weights| !weights.allows(wanted))
    }

    /// Starts on a whole sum. If it has products, its quadratic terms stand or fall together.
    fn open(&self, id: Id, wanted: Curvature, atom: Option<Id>, waiting: &mut Vec<Suspect>, found: &mut Vec<Offence>) {
        let (fails, within) = (self.quadratic_has(id, wanted) == Verdict::No, atom.map(|atom| (atom, wanted)));
        let squares = fails && !self.facts[id].terms.has(Term::Product);
        if fails && !squares {
            found.push(self.placed(self.indefinite(id, wanted), within));
        }
        waiting.extend(self.offends(id, wanted, squares).then_some(Suspect {
            id,
            wanted,
            squares,
            flip: None,
            within,
        }));
    }

    /// From the first quadratic term of a sum to the last, or else all of an expression.
    fn quadratic_region(&self, id: Id) -> Region {
        let Expression { kind, operands, region, .. } = &self.tree.expressions[id];
        let quadratic =
            operands.iter().filter(|&&part| matches!(kind, Kind::Sum(_)) && self.facts[part].terms.has_quadratic());
        quadratic.map(|&part| self.tree.expressions[part].region).reduce(Region::to).unwrap_or(*region)
    }

    fn offence(&self, at: Id, wanted: Curvature, reason: String, help: Option<String>) -> Offence {
        Offence { at, region: self.tree.expressions[at].region, wanted, reason, help }
    }

    /// Says what asks for a curvature, where that is not the goal itself.
    fn placed(&self, mut offence: Offence, within: Option<(Id, Curvature)>) -> Offence {
        if let Some((atom, needed)) = within {
            offence.reason +=
                &format!("\nit is inside `{}`, whose argument must be {}", self.text(atom), adjective(needed));
        }
        offence
    }

    fn follow(&self, suspect: Suspect, id: Id, weights: Weights) -> Option<Suspect> {
        let Suspect { wanted, squares, flip, .. } = suspect;
        let next = match weights {
            Weights::NEGATIVE => Suspect { id, wanted: -wanted, flip: flip.xor(Some((suspect.id, id))), ..suspect },
            Weights::MIXED if self.is_curved(id) => return None,
            _ => Suspect { id, ..suspect },
        };
        self.offends(id, next.wanted, squares).then_some(next)
    }

    /// A term that is convex or concave, but not the one that is wanted.
    fn wrong_way(&self, Suspect { id, wanted, flip, .. }: Suspect) -> Offence {
        let found = self.opposite(id, wanted);
        let reason = format!("`{}` is {}", self.text(id), adjective(found));
        let Some((operation, operand)) = flip.filter(|_| wanted != Curvature::Affine) else {
            return self.offence(id, wanted, reason, None);
        };
        let (at, wanted, how) = match self.tree.expressions[operation].kind {
            Kind::Sum(_) => (operand, wanted, "subtracting it"),
            Kind::Negate => (operation, -wanted, "negating it"),
            _ => (operation, -wanted, "a negative weight"),
        };
        self.offence(at, wanted, format!("{reason}, and {how} makes a {} term", adjective(-found)), None)
    }

    /// A quadratic form that lacks a curvature, at the smallest expression that holds all of it.
    fn indefinite(&self, mut id: Id, mut wanted: Curvature) -> Offence {
        while let Some(mut parts) = self.parts(id) {
            parts.retain(|&(part, _)| self.facts[part].terms.has_quadratic());
            match parts[..] {
                [(part, Weights::NEGATIVE)] if !self.is_curved(part) => (id, wanted) = (part, -wanted),
                [(part, Weights::POSITIVE | Weights::EITHER)] => id = part,
                _ => break,
            }
        }
        let region = self.quadratic_region(id);
        let text = self.source.text(region);
        let (reason, help) = match wanted {
            Curvature::Affine => (format!("`{text}` is quadratic"), None),
            _ if self.quadratic_has(id, -wanted) == Verdict::Yes => {
                (format!("the quadratic form in `{text}` is {}", adjective(-wanted)), None)
            }
            _ if self.parts(id).is_none() => self.explain(id, &Fault::Product),
            _ => {
                let side = if wanted == Curvature::Convex { "positive" } else { "negative" };
                let help = "the squares must outweigh the products, as in `x^2 + x * y + y^2`";
                (
                    format!("the quadratic form in `{text}` is indefinite, and it must be {side} semidefinite"),
                    Some(help.to_string()),
                )
            }
        };
        Offence { at: id, region, wanted, reason, help }
    }

    /// The broken rule in plain words, and a way out.
    fn explain(&self, id: Id, fault: &Fault) -> (String, Option<String>) {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let text = self.text(id);
        let (reason, help) = match fault {
            Fault::Argument { name, curvature, monotonicity, argument } => {
                (self.broken_rule(name, *curvature, *monotonicity, *argument), self.near_miss(id, *argument))
            }
            Fault::Product => (
                format!("`{text}` is a product of two expressions that both hold variables"),
                "make one factor data or a `param`; the products that are recognised are semidefinite quadratic \
                 forms, `x * log(x / y)`, and for nonnegative factors `x * exp(x)`, `sqrt(x * y)` and `log(x * y)`"
                    .to_string(),
            ),
            Fault::Ratio
                if !self.facts[operands[1]].bounds.may_be_nonnegative() && self.is_sum_of_squares(operands[0]) =>
            {
                self.unsigned(&text, operands[1], "`quad_over_lin`")
            }
            Fault::Ratio => (
                format!("`{text}` is a ratio of two expressions that both hold variables"),
                "in a constraint, multiply both sides by a positive divisor; a sum of squares over a nonnegative \
                 concave divisor, such as `x^2 / y`, is recognised"
                    .to_string(),
            ),
            Fault::Exponent => (
                format!("both the base and the exponent of `{text}` hold variables"),
                "one of them must be data".to_string(),
            ),
            Fault::Unsigned(operand) if matches!(kind, Kind::Binary(Operator::Raise)) => {
                self.unsigned(&text, *operand, &format!("`power({}, {})`", self.text(*operand), self.text(operands[1])))
            }
            Fault::Unsigned(operand) => self.unsigned(&text, *operand, &format!("`inv_pos({})`", self.text(*operand))),
            Fault::Indefinite(matrix) => (
                format!("`quad_form` needs a positive semidefinite matrix, and `{}` is not", self.text(*matrix)),
                "a negative semidefinite form is written `-quad_form(x, -P)`".to_string(),
            ),
        };
        (reason, Some(help).filter(|help| !help.is_empty()))
    }

    fn unsigned(&self, text: &str, operand: Id, atom: &str) -> (String, String) {
        let reason =
            format!("`{text}` is convex only where `{}` is nonnegative, which is not known", self.text(operand));
        let help = format!(
            "{atom} brings that domain with it; or declare the variable `>= 0`, since a constraint gives no sign"
        );
        (reason, help)
    }

    fn broken_rule(&self, name: &str, curvature: Curvature, monotonicity: Monotonicity, argument: Id) -> String {
        let (outer, text) = (format!("`{name}` is {}", adjective(curvature)), self.text(argument));
        let wanted = monotonicity.demands(curvature, Sign::Nonnegative);
        let found = if self.is_curved(argument) { adjective(self.opposite(argument, wanted)) } else { "not" };
        let needs = format!("so its argument must be {}, and `{text}` is {found}", adjective(wanted));
        match monotonicity {
            Monotonicity::Increasing => format!("{outer} and increasing, {needs}"),
            Monotonicity::Decreasing => format!("{outer} and decreasing, {needs}"),
            Monotonicity::Neither | Monotonicity::Data => format!("{outer} but not known to be monotone, {needs}"),
            _ if self.allows(argument, wanted) => format!(
                "{outer}, but increasing only where its argument is nonnegative, and the {} `{text}` may be negative",
                adjective(wanted)
            ),
            _ => format!("{outer}, and increasing where its argument is nonnegative, {needs}"),
        }
    }

    /// The nearest thing that would be accepted, if there is one.
    fn near_miss(&self, id: Id, argument: Id) -> String {
        let (terms, text) = (&self.facts[argument].terms, self.text(argument));
        match (&self.tree.expressions[id].kind, self.faults.get(&id)) {
            (Kind::Call(Atom::Sqrt, _), _) if terms.has_quadratic() => {
                "the root of a sum of squares, with no negative constant, is recognised as convex".to_string()
            }
            (Kind::Call(Atom::Log | Atom::Log1p, _), _) if terms.has(Term::Exponential) => {
                "the logarithm of a sum of exponentials, with no negative term, is recognised as convex".to_string()
            }
            (Kind::Call(Atom::Min, _) | Kind::Fold(Atom::Min, _), _) => {
                "the least of convex functions is seldom convex; solve one model for each of them".to_string()
            }
            (_, Some(Fault::Argument { monotonicity: Monotonicity::AwayFromZero, .. })) => {
                let atom = if self.allows(argument, Curvature::Convex) { "pos" } else { "neg" };
                format!("`{atom}({text})` is convex and nonnegative, if only that side is to count")
            }
            _ => String::new(),
        }
    }
}
