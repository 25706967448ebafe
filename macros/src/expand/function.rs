//! The expansion of `convex_fn!`: a type that records the body in a model's graph, and a macro that tells the checker
//! its signature. The two share a name, so one `use` brings both, and neither hides a function or a local of that name.

use super::record::Recorder;
use super::{Context, local, numbered};
use crate::function::Signature;
use crate::parse::FunctionItem;
use crate::tree::Tree;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use std::hash::{DefaultHasher, Hash, Hasher};

impl Context<'_> {
    /// If the function has errors, it is still declared, so that no more follow.
    pub fn function(self, item: &FunctionItem<'_>, tree: &Tree, signature: &Signature) -> TokenStream {
        let FunctionItem { head, generics, operands, values, bounds, .. } = item;
        let (root, name, visibility) = (self.root, &head.name, &head.visibility);
        let (attributes, conditions, graph) = (&head.attributes, &head.conditions, local("graph"));
        let body = match tree.goals.last().filter(|_| !self.source.has_errors()) {
            Some(result) => {
                let mut recorder = Recorder::new(self, tree);
                let (statements, result) = (recorder.record(quote!(#graph)), recorder.node(result.operands[0]));
                quote!(#statements #result)
            }
            None => self.source.compile_errors(),
        };
        let (count, arguments) = (operands.len(), (0..operands.len()).map(|position| numbered("argument", position)));

        // An exported macro lands in the crate's root, where two functions of one name must not meet.
        let mut hasher = DefaultHasher::new();
        format!("{:?} {:?}", name.span(), Span::call_site()).hash(&mut hasher);
        let exported = format_ident!("__fenchel_{}_{:x}", name, hasher.finish());
        let export = (visibility.to_string() == "pub").then(|| quote!(#[macro_export] #[doc(hidden)]));
        let signature = signature.to_string();
        let misuse = format!(
            "`{name}!` belongs inside `model!`, `oracle!` or `convex_fn!`, and needs a name of the model in an argument"
        );
        quote! {
            #attributes
            #[allow(dead_code, non_camel_case_types, missing_debug_implementations, missing_copy_implementations)]
            #visibility enum #name {}

            #conditions
            #[allow(dead_code, non_snake_case, clippy::too_many_arguments)]
            impl #name {
                #[doc(hidden)]
                pub fn record<#generics>(
                    #graph: &mut #root::expansion::Graph<'_>,
                    [#(#arguments),*]: [#root::expansion::Node; #count],
                    #(#values),*
                ) -> #root::expansion::Node #bounds {
                    #body
                }
            }

            #conditions
            #export
            #[allow(unused_macros, non_local_definitions)]
            macro_rules! #exported {
                (@signature [$($callback:tt)*] [$($known:tt)*] $($input:tt)*) => {
                    $($callback)*! { @signatures [$($known)* #signature] $($input)* }
                };
                ($($input:tt)*) => { ::core::compile_error!(#misuse) };
            }

            #conditions
            #[doc(hidden)]
            #[allow(unused_imports)]
            #visibility use #exported as #name;
        }
    }
}
