//! From tokens to a [`Tree`], with every name resolved.
//!
//! The parser has a precedence of its own, since Rust's is wrong for `^` and knows no `.*`. A mistake spoils only its
//! own statement or call, so that independent mistakes are all reported.

mod call;
mod expression;
mod item;
mod rust;
mod spelling;
mod statement;

pub use item::{FunctionItem, ModelItem, function_item, is_item, items, model_item};
pub use spelling::nearest;

use crate::function::Library;
use crate::source::{NESTING_LIMIT, Region, Reported, Source, Token};
use crate::tree::{Expression, Id, Kind, Role, Scope, Step, Tree};
use proc_macro2::{Ident, Span, TokenStream};

type Parsed<T> = Result<T, Reported>;

/// Which macro's body is being read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Model,
    Oracle,
    Function,
}

/// A name in scope.
struct Binding {
    name: String,
    context: String,
    number: usize,
    /// What it stands for in the model, or `None` if a Rust pattern bound it.
    meaning: Option<(Role, Id)>,
    /// Whether it runs through a range, and so is one integer.
    counts: bool,
}

/// The hygiene of a name, as text. Spans cannot be compared on stable Rust, but their descriptions can.
fn context(name: &Ident) -> String {
    format!("{:?}", Span::call_site().resolved_at(name.span()))
}

pub struct Parser<'a> {
    source: &'a Source,
    library: &'a mut Library,
    form: Form,
    tree: Tree,
    bindings: Vec<Binding>,
    /// The arguments of a named model, which its constructor may hand over.
    owned: Vec<Ident>,
    scope: Scope,
    /// The last number given to a scope, a step or a binding.
    counter: usize,
    depth: usize,
    /// How many `if`s surround the current statement.
    conditions: usize,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Source, library: &'a mut Library, form: Form) -> Self {
        let (tree, bindings, owned) = Default::default();
        Self { source, library, form, tree, bindings, owned, scope: 0, counter: 0, depth: 0, conditions: 0 }
    }

    /// Reads the statements of a macro's body.
    pub fn parse(mut self, tokens: &[Token]) -> Tree {
        self.body(tokens);
        self.tree
    }

    /// Declares the arguments of a named model.
    pub fn owning(self, owned: Vec<Ident>) -> Self {
        Self { owned, ..self }
    }

    /// Declares an argument of a user's function.
    pub fn argument(&mut self, position: usize, name: &Ident, region: Region) {
        let id = self.push(Kind::Argument(position), Vec::new(), region);
        self.define(name, Role::Variable, id);
    }

    fn number(&mut self) -> usize {
        self.counter += 1;
        self.counter
    }

    fn push(&mut self, kind: Kind, operands: Vec<Id>, region: Region) -> Id {
        self.tree.expressions.push(Expression { kind, operands, region, scope: self.scope });
        self.tree.expressions.len() - 1
    }

    /// The expression, or a stand-in for it if it was reported.
    fn recover(&mut self, parsed: Parsed<Id>, region: Region) -> Id {
        parsed.unwrap_or_else(|Reported| self.push(Kind::Mistake, Vec::new(), region))
    }

    fn lookup(&self, name: &Ident) -> Option<&Binding> {
        let text = name.to_string();
        self.bindings.iter().rev().find(|binding| binding.name == text && binding.context == context(name))
    }

    fn bind(&mut self, name: &Ident, meaning: Option<(Role, Id)>, counts: bool) {
        let number = self.number();
        self.bindings.push(Binding { name: name.to_string(), context: context(name), number, meaning, counts });
    }

    fn define(&mut self, name: &Ident, role: Role, id: Id) {
        self.bind(name, Some((role, id)), false);
        self.tree.steps.push(Step::Define(name.clone(), role));
    }

    /// Runs `inside` one level deeper.
    fn deeper<T>(&mut self, region: Region, inside: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= NESTING_LIMIT {
            return Err(self.source.too_deep(region));
        }
        self.depth += 1;
        let result = inside(self);
        self.depth -= 1;
        result
    }

    /// Runs `inside`, and returns the steps that it took instead of keeping them.
    fn capture<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, Vec<Step>) {
        let outer = std::mem::take(&mut self.tree.steps);
        let result = inside(self);
        (result, std::mem::replace(&mut self.tree.steps, outer))
    }

    /// Runs `inside` in the scope that a header opens.
    fn nested<T>(&mut self, header: Header, inside: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, bound, scope) = (self.scope, self.bindings.len(), self.number());
        self.scope = scope;
        header.names.iter().for_each(|name| self.bind(name, None, header.counts));
        let (result, steps) = self.capture(inside);
        self.scope = outer;
        self.bindings.truncate(bound);
        let names = if header.is_loop { header.names } else { Vec::new() };
        self.tree.steps.push(Step::Nested { header: header.tokens, names, scope, steps });
        result
    }
}

/// The Rust before a block, such as `for i in 0..n`.
#[derive(Default)]
struct Header {
    tokens: TokenStream,
    names: Vec<Ident>,
    is_loop: bool,
    /// Whether it loops over a range.
    counts: bool,
}
