//! The macros of the Fenchel optimisation library: parse, check, expand.
//!
//! `fenchel` wraps each of them in a macro of its own, which has the documentation and passes `$crate` first. This
//! crate is an implementation detail, and makes no promise of stability.

mod check;
mod expand;
mod function;
#[cfg(test)]
mod fuzz;
mod parse;
mod source;
mod tree;

use expand::Context;
use function::{Library, Signature};
use parse::{Form, Parser};
use proc_macro2::TokenStream;
use quote::quote;
use source::{Reported, Source, Token, stream_of};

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

/// The body of `fenchel::convex_fn!`.
#[proc_macro]
pub fn convex_fn(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    compile(Form::Function, input.into()).into()
}

fn compile(form: Form, input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let root: TokenStream = input.next().into_iter().collect();
    let (library, input) = Library::receive(input.collect());
    let callback = match form {
        Form::Model => quote!(#root::model),
        Form::Oracle => quote!(#root::oracle),
        Form::Function => quote!(#root::convex_fn),
    };
    let (source, tokens) = Source::read(input.clone());
    let mut call = Call { root, callback, input, source: &source, library };
    if form == Form::Oracle || form == Form::Model && !parse::is_item(&tokens) {
        return call.expression(form, &tokens);
    }
    let expansion = match &parse::items(&tokens)[..] {
        [item] if form == Form::Model => call.named_model(item),
        [item] => call.function(item),
        [] => Err(Reported),
        // Each gets a call of its own, so that one can use another.
        items => {
            let (callback, items) = (&call.callback, items.iter().map(|item| stream_of(item)));
            Ok(quote!(#(#callback! { #items })*))
        }
    };
    expansion.unwrap_or_else(|Reported| source.compile_errors())
}

/// One call of a macro.
struct Call<'a> {
    /// The path of the `fenchel` crate.
    root: TokenStream,
    /// The path of the macro, and what the user gave it.
    callback: TokenStream,
    input: TokenStream,
    source: &'a Source,
    library: Library,
}

impl Call<'_> {
    fn context(&self) -> Context<'_> {
        Context { root: &self.root, source: self.source, library: &self.library }
    }

    fn request(&self) -> Option<TokenStream> {
        self.library.request(&self.callback, &self.input)
    }

    fn expression(&mut self, form: Form, tokens: &[Token]) -> TokenStream {
        let tree = Parser::new(self.source, &mut self.library, form).parse(tokens);
        self.request().unwrap_or_else(|| {
            let tree = check::check(self.source, &self.library, tree);
            match self.source.compile_errors() {
                errors if !errors.is_empty() => quote!({ #errors }),
                _ if form == Form::Oracle => self.context().oracle(&tree),
                _ => self.context().model(&tree),
            }
        })
    }

    fn named_model(&mut self, tokens: &[Token]) -> Result<TokenStream, Reported> {
        let item = parse::model_item(self.source, tokens)?;
        let tree = Parser::new(self.source, &mut self.library, Form::Model).owning(item.owned.clone()).parse(item.body);
        let expand = || self.context().named_model(&item, &check::check(self.source, &self.library, tree));
        Ok(self.request().unwrap_or_else(expand))
    }

    fn function(&mut self, tokens: &[Token]) -> Result<TokenStream, Reported> {
        let item = parse::function_item(self.source, tokens)?;
        let mut parser = Parser::new(self.source, &mut self.library, Form::Function);
        item.operands
            .iter()
            .enumerate()
            .for_each(|(position, (name, region))| parser.argument(position, name, *region));
        let tree = parser.parse(item.body);
        Ok(self.request().unwrap_or_else(|| {
            let (tree, signature) = check::summarise(self.source, &self.library, tree, &item.inputs, item.curvature);
            let signature = signature.filter(|_| !self.source.has_errors());
            self.context().function(&item, &tree, &signature.unwrap_or_else(|| Signature::lenient(&item.inputs)))
        }))
    }
}
