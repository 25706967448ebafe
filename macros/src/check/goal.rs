//! What each statement demands of its expressions, and the errors that follow.

use super::blame::Offence;
use super::shape::Shape;
use super::{Checker, adjective};
use crate::source::Region;
use crate::tree::{Domain, Goal, Id, Kind, Purpose, Relation, Summand};
use fenchel_rules::Curvature;

/// The most errors for one expression. Each costs a search for a counterexample.
const MOST_REPORTED: usize = 20;

impl Checker<'_> {
    pub(super) fn check_goals(&mut self) {
        for id in 0..self.facts.len() {
            if let Err(problem) = self.check_declaration(id) {
                self.source.error(self.tree.expressions[id].region, problem);
            }
        }
        for position in 0..self.tree.goals.len() {
            self.gather_quadratics(position);
            let Goal { purpose, operands, region } = &self.tree.goals[position];
            match purpose {
                Purpose::Minimize => self.objective(operands[0], Curvature::Convex, "the objective", "`minimize`"),
                Purpose::Maximize => self.objective(operands[0], Curvature::Concave, "the objective", "`maximize`"),
                Purpose::Oracle => self.objective(operands[0], Curvature::Convex, "the function", "`oracle!`"),
                Purpose::Result => {}
                Purpose::Start => self.fits(operands[1], operands[0], "a start").unwrap_or_else(|problem| {
                    self.source.error(*region, problem);
                }),
                Purpose::Constraint(relation, _) => self.constraint(*relation, operands, *region),
            }
        }
        self.check_classes();
    }

    fn check_declaration(&self, id: Id) -> Result<(), String> {
        let expression = &self.tree.expressions[id];
        let Kind::Variable(position) = expression.kind else { return Ok(()) };
        if let Domain::Symmetric | Domain::Semidefinite = self.tree.variables[position].domain {
            self.square(id)?;
        }
        expression.operands.iter().try_for_each(|&bound| self.fits(bound, id, "a declared bound"))
    }

    /// Checks that `value` is data with one entry, or one for each of a variable's.
    fn fits(&self, value: Id, variable: Id, what: &str) -> Result<(), String> {
        let (own, wanted) = (self.facts[value].shape, self.facts[variable].shape);
        if !self.is_data(value) {
            let help = "help: a relation between variables belongs in `subject to { … }`";
            return Err(format!("{what} must be data, and `{}` holds a variable\n{help}", self.text(value)));
        }
        match own.broadcast(wanted).filter(|_| wanted != Shape::Scalar || own.size().is_none_or(|size| size == 1)) {
            Some(_) => Ok(()),
            None => Err(format!("the sizes disagree: the variable is {wanted}, and {}", self.describe(value))),
        }
    }

    /// Moves the sides of `a <= b` together if their quadratic terms are convex only as a whole. The multiplier is the
    /// same for `a - b <= 0`.
    fn gather_quadratics(&mut self, position: usize) {
        let Goal { purpose, operands, region } = self.tree.goals[position].clone();
        let Purpose::Constraint(relation @ (Relation::AtMost | Relation::AtLeast), _) = purpose else { return };
        if operands.iter().all(|&side| self.facts[side].terms.has_quadratic()) {
            let summands = [false, true].map(|subtracted| Summand { subtracted, so_far: region });
            let difference = self.add(operands[0], Kind::Sum(summands.to_vec()), operands.clone());
            self.tree.expressions[difference].region = region;
            if self.allows(difference, relation.demands()[0]) {
                self.tree.goals[position].operands =
                    vec![difference, self.add(difference, Kind::Number(0.0), Vec::new())];
            }
        }
    }

    fn objective(&self, id: Id, wanted: Curvature, subject: &str, statement: &str) {
        let shape = self.facts[id].shape;
        if shape.is_array() && shape.size() != Some(1) {
            let help = format!("help: `sum({0})` adds its entries, and `max({0})` takes the largest", self.text(id));
            let message = format!("{subject} must be a scalar, and {}\n{help}", self.describe(id));
            self.source.error(self.tree.expressions[id].region, message);
        } else {
            self.demand(id, wanted, subject, statement);
        }
    }

    /// Reports why `subject` lacks the curvature that `statement` needs, if it does.
    pub(super) fn demand(&self, id: Id, wanted: Curvature, subject: &str, statement: &str) {
        if self.allows(id, wanted) {
            return;
        }
        let (mut offences, name) = (self.offences(id, wanted), adjective(wanted));
        if self.allows(id, -wanted) {
            // Every term is the wrong way round, which is one mistake.
            offences.truncate(1);
            let help = match statement {
                "`minimize`" => "a concave objective can only be maximized; is a sign wrong?",
                "`maximize`" => "a convex objective can only be minimized; is a sign wrong?",
                _ if wanted == Curvature::Convex => "its negative is convex",
                _ => "its negative is concave",
            };
            offences.iter_mut().for_each(|offence| offence.help = Some(help.to_string()));
        }
        let witness = self.counterexample(id, wanted);
        let is_sure = witness.is_some() || self.allows(id, -wanted);
        let verdict = if is_sure { "is not" } else { "cannot be proved" };
        self.report(id, &format!("{subject} {verdict} {name}, and {statement} needs it to be"), witness, offences);
    }

    /// One error for each offence. The counterexample is to the whole if there is one, and else to the part.
    fn report(&self, whole: Id, headline: &str, witness: Option<String>, offences: Vec<Offence>) {
        if offences.is_empty() {
            self.source.error(self.tree.expressions[whole].region, headline);
        }
        for Offence { at, region, wanted, reason, help } in offences.into_iter().take(MOST_REPORTED) {
            let of_part = || {
                let found = self.counterexample(at, wanted)?;
                Some(format!("`{}` alone is not {}: {found}", self.text(at), adjective(wanted)))
            };
            let example = witness.clone().or_else(|| if self.is_curved(at) { None } else { of_part() });
            self.source.error(region, compose(headline, &reason, example, help));
        }
    }

    fn constraint(&self, relation: Relation, sides: &[Id], region: Region) {
        let is_matrix = matches!(relation, Relation::Dominates | Relation::DominatedBy);
        let squares = || sides.iter().filter(|_| is_matrix).try_for_each(|&side| self.square(side));
        if let Err(problem) = self.common_shape(sides).and_then(|_| squares()) {
            self.source.error(region, problem);
            return;
        }
        let mut wrong =
            sides.iter().zip(relation.demands()).filter(|&(&side, &wanted)| !self.allows(side, wanted)).peekable();
        if wrong.peek().is_none() {
            return;
        }
        let (witness, text) = (self.hole(relation, sides), self.source.text(region));
        let verdict = if witness.is_some() { "is not" } else { "cannot be proved" };
        let headline = format!("`{text}` {verdict} a convex constraint");
        // Sides that are swapped, or that share one quadratic form, are one mistake.
        let all = |fact: &dyn Fn(Id) -> bool| sides.iter().all(|&side| fact(side));
        let is_one = all(&|side| self.is_curved(side)) || all(&|side| self.facts[side].terms.has_quadratic());
        for (&side, &wanted) in wrong.take(if is_one { 1 } else { sides.len() }) {
            if self.is_curved(side) {
                let (reason, help) = self.wrong_side(relation, sides, side, wanted);
                // Where one term of a longer side is at fault, the error stands on that term.
                let whole = self.tree.expressions[side].region;
                let term = self.offences(side, wanted).first().map(|offence| offence.region);
                let region = term.filter(|&term| term != whole && whole.to(term) == whole).unwrap_or(region);
                self.source.error(region, compose(&headline, &reason, witness.clone(), help));
            } else {
                self.report(side, &headline, witness.clone(), self.offences(side, wanted));
            }
        }
    }

    /// Why a side that is convex or concave cannot stand where it does, and what could.
    fn wrong_side(&self, relation: Relation, sides: &[Id], side: Id, wanted: Curvature) -> (String, Option<String>) {
        let found = self.opposite(side, wanted);
        let (is, convex) = (format!("`{}` is {}", self.text(side), adjective(found)), found == Curvature::Convex);
        let other = match *sides {
            [a, b] => Some(if a == side { b } else { a }),
            [low, middle, high] if middle == side => Some(if convex { high } else { low }),
            _ => None,
        };
        let turned = other.filter(|&other| self.allows(other, -found)).map(|other| {
            format!("`{} {} {}` is convex", self.text(side), if convex { "<=" } else { ">=" }, self.text(other))
        });
        match relation {
            Relation::Equal => (
                format!("both sides of an equation must be affine, and {is}"),
                turned.map(|turned| format!("{turned}, and is tight wherever the objective presses against it")),
            ),
            Relation::AtMost | Relation::AtLeast | Relation::Between => {
                (format!("{is}, so it can only be bounded from {}", if convex { "above" } else { "below" }), turned)
            }
            Relation::NonnegativePolynomial => (format!("the coefficients must be affine, and {is}"), None),
            _ => (
                format!("both sides of a matrix inequality must be affine, and {is}"),
                Some("a Schur complement, as in `[[A, B], [B.t(), C]] >> 0`, often makes one affine".to_string()),
            ),
        }
    }
}

fn compose(headline: &str, reason: &str, example: Option<String>, help: Option<String>) -> String {
    let line = |label: &str, text: Option<String>| text.map_or(String::new(), |text| format!("\n{label}: {text}"));
    format!("{headline}\n{reason}{}{}", line("for example", example), line("help", help))
}
