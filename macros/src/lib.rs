//! The macros of the Fenchel optimisation library: parse, check, expand.
//!
//! `fenchel` wraps each of them in a macro of its own, which has the documentation and passes `$crate` first. This
//! crate is an implementation detail, and makes no promise of stability.

mod expand;
mod function;
mod parse;
mod source;
mod tree;

use function::Library;
use parse::{Form, Parser};
use proc_macro2::TokenStream;
use source::Source;

/// The body of `fenchel::model!`.
#[proc_macro]
pub fn model(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    compile(Form::Model, input.into()).into()
}

/// The body of `fenchel::oracle!`.
#[proc_macro]
pub fn oracle(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    compile(Form::Oracle, input.into()).into()
}

fn compile(form: Form, input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let root: TokenStream = input.next().into_iter().collect();
    let (source, tokens) = Source::read(input.collect());
    let mut library = Library::default();
    let tree = Parser::new(&source, &mut library, form).parse(&tokens);
    if source.has_errors() {
        let errors = source.compile_errors();
        return quote::quote!({ #errors });
    }
    let context = expand::Context { root: &root, source: &source, library: &library };
    if form == Form::Oracle { context.oracle(&tree) } else { context.model(&tree) }
}
