//! A parsed model: expressions in an arena, and the steps that record them, in the order of the source.
//!
//! The two are apart because the checker may rewrite an expression, while the user's own Rust must still run exactly
//! once and where it was written. Steps hold all of that Rust; expressions only refer to its results.

use crate::source::Region;
use fenchel_rules::{Atom, Curvature};
use proc_macro2::{Ident, TokenStream};

/// An expression's position in the arena. As parsed, its operands come before it.
pub type Id = usize;

/// A block, or the body of a loop or a condition. One that lies inside another has a larger number.
pub type Scope = usize;

#[derive(Clone, Debug)]
pub struct Expression {
    pub kind: Kind,
    pub operands: Vec<Id>,
    pub region: Region,
    pub scope: Scope,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Something that has been reported as wrong, of which anything may be assumed.
    Mistake,
    Number(f64),
    /// Plain Rust. Two with the same key have the same value.
    Data(Option<String>),
    /// A `param`.
    Parameter,
    /// A `var`, by its position among the variables. Its operands are its bounds.
    Variable(usize),
    /// An argument of a user's function, by its position.
    Argument(usize),
    /// A use of a name.
    Name,
    Negate,
    Sum(Vec<Summand>),
    Binary(Operator),
    Transpose,
    Index(Selection),
    Join,
    /// A block matrix, with the length of each row.
    Block(Vec<usize>),
    /// The items of the comprehension whose innermost body is this scope, folded by an atom.
    Fold(Atom, Scope),
    /// An atom, with its axis.
    Call(Atom, Option<i64>),
    Barrier(Barrier),
    /// `geo_mean` or `quad_over_lin` of the i-th entries of all its operands, for each i; or, as `xexp` of x and the
    /// data c and d, x exp(cx + d). Only a rewriting makes it.
    Across(Atom),
    /// A condition of a rewriting, which is checked when the model is built.
    Guard(Guard),
    /// A black box or a user's atom, which the step of this number evaluates.
    Apply(Foreign, usize),
    /// A function from `convex_fn!`, by its position among those used, with the steps that evaluate its Rust arguments.
    Function(usize, Vec<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    Scalar,
    Column,
    Nonnegative,
}

/// How an operand enters a sum.
#[derive(Clone, Copy, Debug)]
pub struct Summand {
    pub subtracted: bool,
    /// The sum up to and including it.
    pub so_far: Region,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Multiply,
    Divide,
    MultiplyEntries,
    DivideEntries,
    Raise,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Barrier {
    Inequality,
    Lorentz,
    Semidefinite,
    Exponential,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Foreign {
    BlackBox,
    Custom,
}

/// What the checker knows of the indices in one pair of brackets.
#[derive(Clone, Debug)]
pub struct Selection {
    /// The step that evaluates them.
    pub step: usize,
    pub extents: Vec<Extent>,
    /// Two with the same key have the same value.
    pub key: Option<String>,
}

/// What the checker knows of one index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// One position, which may be a literal.
    One(Option<usize>),
    /// A range, with its ends where they are literals. An open start is 0.
    Range { start: Option<usize>, end: End },
    /// Only its type can tell.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Open,
    Before(usize),
    Unknown,
}

impl End {
    /// The position just past it, along a side of this length.
    pub fn resolve(self, side: Option<usize>) -> Option<usize> {
        match self {
            Self::Open => side,
            Self::Before(end) => Some(end),
            Self::Unknown => None,
        }
    }
}

/// A piece of plain Rust.
#[derive(Clone)]
pub struct Rust {
    pub tokens: TokenStream,
    pub region: Region,
    /// Its value, if it is an integer literal.
    pub literal: Option<usize>,
}

/// One index, as Rust.
#[derive(Clone)]
pub enum Index {
    Any(Rust),
    Range { start: Option<Rust>, end: Option<Rust>, inclusive: bool },
}

/// Rust data, with the indices that follow it.
#[derive(Clone)]
pub struct Datum {
    pub base: Rust,
    /// Single indices, which are Rust's own.
    pub path: Vec<Rust>,
    /// A last range or pair of indices.
    pub part: Vec<Index>,
    /// The key of a name that means the same throughout the model.
    pub fixed: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Variable,
    Parameter,
    Expression,
}

#[derive(Clone)]
pub enum Step {
    /// Copies the datum of an expression.
    Data(Id, Datum),
    /// Evaluates indices, under this number.
    Indices(usize, Vec<Index>),
    /// Evaluates the function of a black box or a user's atom, under this number.
    Foreign { number: usize, foreign: Foreign, function: Rust, passing: Passing },
    /// Evaluates a Rust argument of a user's function, under this number.
    Value(usize, Rust),
    /// Records a variable or a parameter, whether or not it is used.
    Declare(Id),
    /// Shows Rust where a name is defined, for hygiene and for editors.
    Define(Ident, Role),
    /// Shows Rust where a name is used.
    Mention(Ident),
    /// Runs steps under a header such as `for i in 0..n` or `else`, which binds these names.
    Nested { header: TokenStream, names: Vec<Ident>, scope: Scope, steps: Vec<Step> },
    /// Runs the clauses of the comprehension whose innermost body is this scope.
    Comprehension(Scope, Vec<Step>),
    /// Runs the branches of an `if`.
    Branches(Vec<Step>),
    /// Records the goal of this number.
    Goal(usize),
}

/// How a function reaches the library.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    Borrowed,
    Owned,
}

#[derive(Clone)]
pub struct Variable {
    pub name: Ident,
    pub sizes: Vec<Rust>,
    pub domain: Domain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Bounds { lower: bool, upper: bool },
    Simplex,
    Symmetric,
    Semidefinite,
}

/// A statement that puts expressions to use.
#[derive(Clone, Debug)]
pub struct Goal {
    pub purpose: Purpose,
    pub operands: Vec<Id>,
    pub region: Region,
}

#[derive(Clone, Debug)]
pub enum Purpose {
    Minimize,
    Maximize,
    /// The last expression of `oracle!`.
    Oracle,
    /// The last expression of `convex_fn!`.
    Result,
    Start,
    Constraint(Relation, Option<Ident>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
    Between,
    Dominates,
    DominatedBy,
    NonnegativePolynomial,
}

impl Relation {
    /// The curvature that each operand must have.
    pub fn demands(self) -> &'static [Curvature] {
        use Curvature::*;
        match self {
            Self::AtMost => &[Convex, Concave],
            Self::AtLeast => &[Concave, Convex],
            Self::Between => &[Convex, Affine, Concave],
            _ => &[Affine, Affine],
        }
    }
}

#[derive(Clone, Default)]
pub struct Tree {
    pub expressions: Vec<Expression>,
    /// Every expression after its operands. The checker makes this list, since its rewritings come last in the arena.
    pub order: Vec<Id>,
    pub steps: Vec<Step>,
    pub variables: Vec<Variable>,
    pub parameters: Vec<(Ident, Id)>,
    pub labels: Vec<Ident>,
    pub goals: Vec<Goal>,
    /// The classes named by `require`.
    pub required: Vec<(Ident, Region)>,
}

impl Tree {
    /// Whether a goal or a declaration depends on each expression.
    pub fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.expressions.len()];
        self.goals.iter().flat_map(|goal| &goal.operands).for_each(|&id| live[id] = true);
        for &id in self.order.iter().rev() {
            let expression = &self.expressions[id];
            if live[id] || matches!(expression.kind, Kind::Variable(_) | Kind::Parameter) {
                live[id] = true;
                expression.operands.iter().for_each(|&operand| live[operand] = true);
            }
        }
        live
    }
}
