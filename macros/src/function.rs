//! The functions from `convex_fn!` that a macro's body uses, and how it learns their signatures.
//!
//! A procedural macro cannot look a name up. So each function comes with a `macro_rules!` of its own name, which calls
//! a macro back with its signature. A body that uses `f!` expands to such a call, until it has every signature:
//!
//! ```text
//! model! { … }  →  f! { @signature [model] ["f"] … }  →  model! { @signatures ["f" "convex …"] … }
//! ```

use crate::source::{Token, stream_of};
use fenchel_rules::{Curvature, Monotonicity, Sign};
use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use std::fmt::{self, Debug};

/// How a function takes one argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// `x`: any expression of the model.
    Expression,
    /// `param w`: an expression that holds no variable.
    Data,
    /// `a: T`: plain Rust.
    Rust,
}

/// What the checker knows of a user's function.
#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    pub curvature: Curvature,
    /// The monotonicity in each argument, or none for one that is plain Rust.
    pub arguments: Vec<Option<Monotonicity>>,
    /// The sign of its value for any arguments, for nonnegative ones and for nonpositive ones.
    pub signs: [Sign; 3],
    pub is_scalar: bool,
    /// Whether each class of `require` takes it.
    pub classes: [bool; 6],
}

impl Signature {
    /// The signature of a function whose definition has errors, under which its uses have as few more as can be.
    pub fn lenient(inputs: &[Input]) -> Self {
        let arguments =
            inputs.iter().map(|&input| (input != Input::Rust).then_some(Monotonicity::Increasing)).collect();
        Self { curvature: Curvature::Affine, arguments, signs: [Sign::Zero; 3], is_scalar: false, classes: [true; 6] }
    }

    /// The monotonicity in each argument that is an expression of the model.
    pub fn operands(&self) -> impl Iterator<Item = Monotonicity> {
        self.arguments.iter().flatten().copied()
    }

    /// The sign of its value, where all the arguments that hold variables have this one.
    pub fn sign(&self, shared: Sign) -> Sign {
        let [any, above, below] = self.signs;
        let known = [Some(any), shared.is_nonnegative().then_some(above), shared.is_nonpositive().then_some(below)];
        let holds = |fact: fn(Sign) -> bool| known.into_iter().flatten().any(fact);
        Sign::from_facts(holds(Sign::is_nonnegative), holds(Sign::is_nonpositive))
    }

    /// The inverse of `to_string`.
    fn parse(text: &str) -> Option<Self> {
        use Monotonicity::*;
        fn read<T: Debug + Copy>(word: Option<&str>, options: &[T]) -> Option<T> {
            options.iter().copied().find(|option| Some(&format!("{option:?}")[..]) == word)
        }
        let mut words = text.split(' ');
        let curvature = read(words.next(), &[Curvature::Affine, Curvature::Convex, Curvature::Concave])?;
        let mut sign = || read(words.next(), &[Sign::Zero, Sign::Nonnegative, Sign::Nonpositive, Sign::Unknown]);
        let signs = [sign()?, sign()?, sign()?];
        let flags: Vec<bool> = words.next()?.chars().map(|flag| flag == '1').collect();
        let (&is_scalar, classes) = flags.split_first()?;
        let all = [Increasing, Decreasing, AwayFromZero, IncreasingIfNonnegative, Neither, Data];
        let arguments = words.map(|word| read(Some(word), &all)).collect();
        Some(Self { curvature, arguments, signs, is_scalar, classes: classes.try_into().ok()? })
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [any, above, below] = self.signs;
        write!(f, "{:?} {any:?} {above:?} {below:?} ", self.curvature)?;
        [self.is_scalar].iter().chain(&self.classes).try_for_each(|&flag| write!(f, "{}", u8::from(flag)))?;
        self.arguments.iter().try_for_each(|argument| match argument {
            Some(monotonicity) => write!(f, " {monotonicity:?}"),
            None => write!(f, " Rust"),
        })
    }
}

pub struct Function {
    /// Its path as text, by which its signature comes back.
    pub name: String,
    pub path: TokenStream,
}

#[derive(Default)]
pub struct Library {
    /// One for each use, so that each keeps its own span.
    pub functions: Vec<Function>,
    known: Vec<(String, Signature)>,
}

impl Library {
    /// Splits the signatures that have come back, if any have, from the user's own input.
    pub fn receive(input: Vec<TokenTree>) -> (Self, TokenStream) {
        let mut library = Self::default();
        let [TokenTree::Punct(at), TokenTree::Ident(word), TokenTree::Group(list), rest @ ..] = &input[..] else {
            return (library, input.into_iter().collect());
        };
        if at.as_char() != '@' || word != "signatures" {
            return (library, input.into_iter().collect());
        }
        let texts: Vec<String> = list.stream().into_iter().map(|text| text.to_string().replace('"', "")).collect();
        for pair in texts.chunks_exact(2) {
            let signature = Signature::parse(&pair[1]).unwrap_or_else(|| Signature::lenient(&[]));
            library.known.push((pair[0].clone(), signature));
        }
        (library, rest.iter().cloned().collect())
    }

    /// Notes a use of the function with this path.
    pub fn find(&mut self, path: &[Token]) -> usize {
        let name = path
            .iter()
            .map(|token| token.tree.to_string())
            .collect::<String>()
            .replace(|c: char| !c.is_alphanumeric() && !"_:$#".contains(c), "");
        self.functions.push(Function { name, path: stream_of(path) });
        self.functions.len() - 1
    }

    pub fn signature(&self, position: usize) -> Option<&Signature> {
        self.known.iter().find(|(name, _)| *name == self.functions[position].name).map(|(_, signature)| signature)
    }

    /// If a signature is missing, the call that brings it and then calls `callback` on `input` again.
    pub fn request(&self, callback: &TokenStream, input: &TokenStream) -> Option<TokenStream> {
        let missing = (0..self.functions.len()).find(|&position| self.signature(position).is_none())?;
        let Function { name, path } = &self.functions[missing];
        let known = self.known.iter().flat_map(|(name, signature)| [name.clone(), signature.to_string()]);
        Some(quote!(#path! { @signature [#callback] [#(#known)* #name] #input }))
    }
}
