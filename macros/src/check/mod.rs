//! The checks that need no data: sizes, curvature and `require`.
//!
//! One pass from the leaves up finds each expression's [`Facts`]. Where the composition rules fail, it looks for an
//! equal expression that they accept. A failure that remains is only noted, since what holds it may still be
//! recognised, as `x * y` is in `sqrt(x * y)`. Each goal then demands a curvature, and a pass from the top down finds
//! the smallest parts to blame.

mod blame;
mod class;
mod compose;
mod facts;
mod goal;
mod infer;
mod monomial;
mod probe;
mod quadratic;
mod recognise;
mod shape;
mod summary;
#[cfg(test)]
mod tests;
mod value;
mod witness;

pub use summary::summarise;
#[cfg(test)]
pub use witness::Random;

use crate::function::Library;
use crate::source::Source;
use crate::tree::{Expression, Id, Kind, Tree};
use compose::Fault;
use facts::{Bounds, Facts, Term, Terms, Weights};
use fenchel_rules::Curvature;
use quadratic::{Question, Verdict};
use shape::Shape;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

/// Reports what is wrong with a tree, and returns it with its recognised forms rewritten.
pub fn check(source: &Source, library: &Library, tree: Tree) -> Tree {
    let mut checker = Checker::new(source, library, tree, Vec::new());
    checker.check_goals();
    checker.finish()
}

pub struct Checker<'a> {
    source: &'a Source,
    library: &'a Library,
    tree: Tree,
    facts: Vec<Facts>,
    /// What is assumed of each argument of a user's function.
    arguments: Vec<(Terms, Bounds)>,
    /// Why the composition rules fail at an expression.
    faults: HashMap<Id, Fault>,
    /// The expression that is recorded in place of a recognised one.
    rewritten: HashMap<Id, Id>,
    identities: HashMap<(String, Vec<usize>), usize>,
    verdicts: RefCell<HashMap<(Id, Question), Verdict>>,
}

impl<'a> Checker<'a> {
    fn blank(source: &'a Source, library: &'a Library, tree: Tree, arguments: Vec<(Terms, Bounds)>) -> Self {
        let facts = vec![Facts::default(); tree.expressions.len()];
        let (faults, rewritten, identities, verdicts) = Default::default();
        Self { source, library, tree, facts, arguments, faults, rewritten, identities, verdicts }
    }

    /// Finds the facts of a tree that has been checked, under other assumptions, and reports and rewrites nothing.
    fn replay(source: &'a Source, library: &'a Library, tree: Tree, arguments: Vec<(Terms, Bounds)>) -> Self {
        let mut checker = Self::blank(source, library, tree, arguments);
        for id in checker.tree.order.clone() {
            checker.examine(id).ok();
        }
        checker
    }

    /// Finds the facts of every expression, and reports sizes that disagree.
    fn new(source: &'a Source, library: &'a Library, tree: Tree, arguments: Vec<(Terms, Bounds)>) -> Self {
        let mut checker = Self::blank(source, library, tree, arguments);
        for id in 0..checker.facts.len() {
            if let Err(problem) = checker.examine(id) {
                source.error(checker.tree.expressions[id].region, problem);
            } else if let Some(equal) = checker.recognise(id) {
                let Facts { terms, bounds, .. } = checker.facts[equal];
                (checker.facts[id].terms, checker.facts[id].bounds) = (terms, bounds);
                checker.faults.remove(&id);
                checker.rewritten.insert(id, equal);
            }
            checker.tree.order.push(id);
        }
        checker
    }

    /// Finds the facts of an expression from those of its operands. One that is malformed counts as data, of which
    /// anything may be assumed, so that no second error follows.
    fn examine(&mut self, id: Id) -> Result<(), String> {
        self.facts[id].identity = self.identify(id);
        let shape = self.shape(id).and_then(|shape| self.check_data(id).map(|()| shape))?;
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let all = || operands.iter().map(|&operand| &self.facts[operand]);
        let variables = match *kind {
            Kind::Variable(position) | Kind::Argument(position) => 1 << position.min(63),
            _ => all().fold(0, |variables, facts| variables | facts.variables),
        };
        let keeps_transpose = matches!(kind, Kind::Name | Kind::Negate | Kind::Binary(_));
        let transposed = matches!(kind, Kind::Transpose) || keeps_transpose && all().any(|facts| facts.transposed);
        let literals: Option<Vec<_>> = all().map(|facts| facts.literal.as_ref()).collect();
        let literal = literals.and_then(|literals| value::apply(kind, &literals).ok());
        let is_leaf = matches!(kind, Kind::Variable(_) | Kind::Argument(_) | Kind::Apply(..));
        let (terms, bounds) = if is_leaf || all().any(|facts| !facts.terms.is_data()) {
            self.infer(id).unwrap_or_else(|fault| {
                self.faults.insert(id, fault);
                (Terms::one(Term::Other, Weights::MIXED), self.bounds_despite_fault(id))
            })
        } else {
            let entries = literal.iter().flat_map(|value| &value.entries);
            let bounds = entries.map(|&entry| Bounds::point(entry)).fold(Bounds::DATA, Bounds::hull);
            (if literal.is_some() { Terms::one(Term::Constant, Weights::of(bounds)) } else { Terms::data() }, bounds)
        };
        let variables = if terms.is_data() { 0 } else { variables };
        let (identity, transposed) = (self.facts[id].identity, transposed && shape != Shape::Scalar);
        self.facts[id] = Facts { shape, bounds, terms, variables, literal, identity, transposed };
        Ok(())
    }

    /// A number that two expressions share only if they are equal. Names and the order of a sum make no difference.
    fn identify(&mut self, id: Id) -> usize {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let mut parts: Vec<usize> = operands.iter().map(|&operand| self.facts[operand].identity).collect();
        let label = match kind {
            Kind::Name => return parts[0],
            Kind::Sum(summands) => {
                for ((part, summand), &operand) in parts.iter_mut().zip(summands).zip(operands) {
                    let operand = &self.tree.expressions[self.resolve(operand)];
                    *part = match operand.kind {
                        Kind::Negate => 2 * self.facts[operand.operands[0]].identity + usize::from(!summand.subtracted),
                        _ => 2 * *part + usize::from(summand.subtracted),
                    };
                }
                parts.sort_unstable();
                "+".to_string()
            }
            Kind::Index(selection) => match &selection.key {
                Some(key) => format!("[{key}]"),
                None => return id,
            },
            Kind::Mistake | Kind::Data(None) | Kind::Parameter => return id,
            kind => format!("{kind:?}"),
        };
        *self.identities.entry((label, parts)).or_insert(id)
    }

    /// Adds an expression that stands for the text of `original`, and has no recognised form of its own.
    fn add(&mut self, original: Id, kind: Kind, operands: Vec<Id>) -> Id {
        let (id, Expression { region, scope, .. }) = (self.facts.len(), &self.tree.expressions[original]);
        self.tree.expressions.push(Expression { kind, operands, region: *region, scope: *scope });
        self.facts.push(Facts::default());
        if self.examine(id).is_err() {
            self.facts[id].terms = Terms::one(Term::Other, Weights::MIXED);
        }
        self.tree.order.push(id);
        id
    }

    fn finish(mut self) -> Tree {
        for (id, equal) in self.rewritten {
            let expression = &mut self.tree.expressions[id];
            (expression.kind, expression.operands) = (Kind::Name, vec![equal]);
        }
        self.tree
    }

    /// Whether some data could give an expression this curvature.
    fn allows(&self, id: Id, curvature: Curvature) -> bool {
        self.facts[id].terms.rest_allows(curvature) && self.quadratic_has(id, curvature) != Verdict::No
    }

    /// Whether it may be convex or concave.
    fn is_curved(&self, id: Id) -> bool {
        self.allows(id, Curvature::Convex) || self.allows(id, Curvature::Concave)
    }

    fn is_data(&self, id: Id) -> bool {
        self.facts[id].terms.is_data()
    }

    fn is_affine(&self, id: Id) -> bool {
        self.facts[id].terms.is_affine()
    }

    /// Its value, if it is one literal number.
    fn number(&self, id: Id) -> Option<f64> {
        self.facts[id].literal.as_ref().filter(|value| value.entries.len() == 1).map(|value| value.entries[0])
    }

    /// What a name stands for.
    fn resolve(&self, mut id: Id) -> Id {
        while let Kind::Name = self.tree.expressions[id].kind {
            id = self.tree.expressions[id].operands[0];
        }
        id
    }

    fn text(&self, id: Id) -> String {
        self.source.text(self.tree.expressions[id].region)
    }

    /// The expressions as written that these depend on, with themselves, operands first.
    fn descendants(&self, roots: &[Id]) -> Vec<Id> {
        let (mut found, mut waiting) = (BTreeSet::new(), roots.to_vec());
        while let Some(id) = waiting.pop() {
            let expression = &self.tree.expressions[id];
            if found.insert(id) && !matches!(expression.kind, Kind::Variable(_)) {
                waiting.extend(&expression.operands);
            }
        }
        found.into_iter().collect()
    }
}

fn adjective(curvature: Curvature) -> &'static str {
    match curvature {
        Curvature::Affine => "affine",
        Curvature::Convex => "convex",
        Curvature::Concave => "concave",
    }
}
