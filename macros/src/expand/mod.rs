//! From a checked [`Tree`](crate::tree::Tree) to Rust: calls that record the graph, and the types around the result.
//!
//! Every local has the macro's own hygiene, and every item is declared in a block that holds none of the user's Rust,
//! so that neither can capture a name.

mod function;
mod record;
mod rust;
mod types;

use crate::function::Library;
use crate::source::{Region, Source};
use proc_macro2::{Ident, Span, TokenStream};

/// What every part of an expansion needs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The path of the `fenchel` crate.
    pub root: &'a TokenStream,
    pub source: &'a Source,
    pub library: &'a Library,
}

impl Context<'_> {
    /// A span of the macro's own, at which the compiler shows the user's text. Lints pass over it.
    fn span(&self, region: Region) -> Span {
        Span::mixed_site().located_at(self.source.spans(region).0)
    }
}

/// A local that the user's Rust cannot see. The underscore keeps it apart from a constant of the same name.
fn local(name: &str) -> Ident {
    Ident::new(&format!("__{name}"), Span::mixed_site())
}

fn numbered(name: &str, number: usize) -> Ident {
    local(&format!("{name}{number}"))
}
