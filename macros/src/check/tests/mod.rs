//! The checker on its own: what it accepts, what it says, and that what it accepts is true.

mod soundness;
mod verdicts;

use super::Checker;
use crate::function::Library;
use crate::parse::{Form, Parser};
use crate::source::Source;

/// Runs `inspect` on the checked body of a model.
fn checked<T>(text: &str, inspect: impl FnOnce(&Checker<'_>) -> T) -> T {
    let (source, tokens) = Source::read(text.parse().expect("balanced brackets"));
    let mut library = Library::default();
    let tree = Parser::new(&source, &mut library, Form::Model).parse(&tokens);
    let mut checker = Checker::new(&source, &library, tree, Vec::new());
    checker.check_goals();
    for (id, &equal) in &checker.rewritten {
        assert!(!checker.descendants(&[equal]).contains(id), "{} is rewritten in terms of itself", checker.text(*id));
    }
    inspect(&checker)
}

/// Each error as the text that it points at, without spaces, and its message.
fn errors(text: &str) -> Vec<(String, String)> {
    checked(text, |checker| {
        let errors = checker.source.errors().into_iter();
        errors.map(|(region, message)| (checker.source.text(region).replace(' ', ""), message)).collect()
    })
}
