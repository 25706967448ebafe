//! The signature of a user's function, found by checking its body under each assumption about its arguments.

use super::Checker;
use super::class::CLASSES;
use super::facts::{Bounds, Term, Terms, Weights};
use super::shape::Shape;
use crate::function::{Input, Library, Signature};
use crate::source::Source;
use crate::tree::{Purpose, Tree};
use fenchel_rules::{Curvature, Monotonicity, Sign};

/// Checks that a function's body has the `declared` curvature. Returns the body with its recognised forms rewritten,
/// and what a model needs to know of it.
pub fn summarise(
    source: &Source,
    library: &Library,
    tree: Tree,
    inputs: &[Input],
    declared: Curvature,
) -> (Tree, Option<Signature>) {
    let Some(result) =
        tree.goals.iter().find(|goal| matches!(goal.purpose, Purpose::Result)).map(|goal| goal.operands[0])
    else {
        return (tree, None);
    };
    let operands = || inputs.iter().filter(|&&input| input != Input::Rust);
    let affine = |sign: Sign| -> Vec<(Terms, Bounds)> {
        let assume = |&input: &Input| match input {
            Input::Data => (Terms::data(), Bounds::DATA),
            _ => (Terms::one(Term::Linear, Weights::MIXED), Bounds::of_sign(sign)),
        };
        operands().map(assume).collect()
    };
    let checker = Checker::new(source, library, tree, affine(Sign::Unknown));
    checker.demand(result, declared, "the function", "`convex_fn!`");
    let curvature = if checker.is_affine(result) { Curvature::Affine } else { declared };
    let (is_scalar, classes) =
        (checker.facts[result].shape == Shape::Scalar, CLASSES.map(|class| checker.outsiders(class.0).is_empty()));

    // The other assumptions are put to the body as it will be recorded, since they might be rewritten differently.
    let recorded = checker.finish();
    let under = |arguments| Checker::replay(source, library, recorded.clone(), arguments);
    let monotonicity = |position: usize| {
        let keeps = |argument: Curvature, sign: Sign| {
            let mut arguments = affine(Sign::Unknown);
            let weights = if argument == Curvature::Convex { Weights::POSITIVE } else { Weights::NEGATIVE };
            arguments[position] = (Terms::one(Term::Other, weights), Bounds::of_sign(sign));
            under(arguments).allows(result, declared)
        };
        match () {
            _ if keeps(declared, Sign::Unknown) => Monotonicity::Increasing,
            _ if keeps(-declared, Sign::Unknown) => Monotonicity::Decreasing,
            _ if !keeps(declared, Sign::Nonnegative) => Monotonicity::Neither,
            _ if keeps(-declared, Sign::Nonpositive) => Monotonicity::AwayFromZero,
            _ => Monotonicity::IncreasingIfNonnegative,
        }
    };
    let arguments = inputs.iter().enumerate().map(|(k, input)| match input {
        Input::Rust => None,
        Input::Data => Some(Monotonicity::Data),
        Input::Expression => Some(monotonicity(inputs[..k].iter().filter(|&&input| input != Input::Rust).count())),
    });
    let signs = [Sign::Unknown, Sign::Nonnegative, Sign::Nonpositive]
        .map(|sign| under(affine(sign)).facts[result].bounds.sign());
    let signature = Signature { curvature, arguments: arguments.collect(), signs, is_scalar, classes };
    (recorded, Some(signature))
}
