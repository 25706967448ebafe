//! The user's own Rust in an expansion: data, sizes, indices and functions. Each piece is evaluated once and borrowed.

use super::record::{Recorder, option};
use super::{local, numbered};
use crate::source::Region;
use crate::tree::{Datum, Foreign, Index, Passing, Rust};
use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{quote, quote_spanned};

impl Recorder<'_> {
    /// A reference to a piece of Rust, whose span covers that piece, so that a type error points at it.
    pub(super) fn borrowed(&self, rust: &Rust) -> TokenStream {
        let mut group = Group::new(Delimiter::Parenthesis, rust.tokens.clone());
        group.set_span(self.context.span(rust.region.end()));
        quote_spanned!(self.context.span(rust.region)=> &#group)
    }

    /// An integer of any type, as an `i128`. Here and for an index, the parentheses around the function keep the span of
    /// `$crate` from becoming that of the call, and so of a type error in its argument.
    pub(super) fn integer(&self, rust: &Rust) -> TokenStream {
        let (path, value) = (&self.path, self.borrowed(rust));
        if let Some(literal) = rust.literal.map(|literal| literal as i128) {
            return quote!(#literal);
        }
        quote!((#path::widen)(#value))
    }

    /// One or two indices, as a pair of selections.
    pub(super) fn indices(&self, indices: &[Index]) -> TokenStream {
        let path = &self.path;
        let mut selections = indices.iter().map(|index| match index {
            Index::Any(rust) => {
                let value = self.borrowed(rust);
                quote!((#path::select)(#value))
            }
            Index::Range { start, end, inclusive } => {
                let step = inclusive.then(|| quote!(.saturating_add(1)));
                let end = end.as_ref().map(|end| self.integer(end)).map(|end| quote!(#end #step));
                let (start, end) = (option(start.as_ref().map(|start| self.integer(start))), option(end));
                quote!(#path::Select::Range(#start, #end))
            }
        });
        let (first, second) = (selections.next(), option(selections.next()));
        quote!(#path::Indices(#first, #second))
    }

    /// Records a copy of some data. Where Rust's own indexing would panic, it records the error instead.
    pub(super) fn datum(&mut self, datum: &Datum, region: Region) -> TokenStream {
        let (site, span) = (self.site(region), self.context.span(region));
        let (path, builder, problem) = (&self.path, &self.builder, local("problem"));
        let mut values = vec![self.borrowed(&datum.base)];
        let names = |level: usize, index: &Rust| {
            let [mut container, mut position] = [numbered("container", level), numbered("position", level)];
            container.set_span(span);
            position.set_span(self.context.span(index.region));
            (container, position)
        };
        for (level, index) in datum.path.iter().enumerate() {
            let (container, position) = names(level, index);
            // With the user's own span, an error in the type of the item points at it.
            values.push(quote_spanned!(self.context.source.spans(index.region).0=> &#container[#position]));
        }
        let value = values.pop();
        let mut code = match &datum.part[..] {
            [] if datum.fixed.is_some() => quote!(#builder.fixed(#value, #site)),
            [] => quote!(#builder.data(#value, #site)),
            part => {
                let indices = self.indices(part);
                quote!(#builder.pick(#value, &#indices, #site))
            }
        };
        for (level, (index, value)) in datum.path.iter().zip(values).enumerate().rev() {
            let ((container, position), index) = (names(level, index), &index.tokens);
            code = quote! {
                match (#value, #index) {
                    (#container, #position) => match #path::Probe((#container, &#position)).misfit() {
                        ::core::option::Option::Some(#problem) => #builder.invalid(#problem, #site),
                        ::core::option::Option::None => #code,
                    }
                }
            };
        }
        code
    }

    /// A black box or a user's atom, as the library's own kind of function.
    pub(super) fn foreign(&mut self, foreign: Foreign, function: &Rust, passing: Passing) -> TokenStream {
        let value = if passing == Passing::Borrowed { self.borrowed(function) } else { function.tokens.clone() };
        let (site, path, builder) = (self.site(function.region), &self.path, &self.builder);
        match foreign {
            Foreign::BlackBox => quote!(#path::black_box(#value, #builder.site(#site))),
            Foreign::Custom => quote!(#path::custom_owned(#value)),
        }
    }
}
