//! The types of a model, its solution and its multipliers. They are thin: every method forwards to the library.

use super::record::Recorder;
use super::{Context, local};
use crate::parse::ModelItem;
use crate::tree::Tree;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

/// How the types of one model are declared.
struct Names {
    /// The attributes of the model's own type.
    attributes: TokenStream,
    /// Those of them that are `cfg`, which every item needs.
    conditions: TokenStream,
    visibility: TokenStream,
    model: Ident,
    solution: Ident,
    duals: Ident,
    /// The lifetime of what its black boxes borrow, unless that is `'static`.
    lifetime: Option<TokenStream>,
}

impl Context<'_> {
    /// The expansion of `oracle!`.
    pub fn oracle(self, tree: &Tree) -> TokenStream {
        let (root, graph) = (self.root, local("graph"));
        let statements = Recorder::new(self, tree).record(quote!(&mut #graph));
        quote!({
            let mut #graph = <#root::expansion::Graph<'_> as ::core::default::Default>::default();
            #statements
            #root::oracle::Oracle::from_graph(#graph)
        })
    }

    /// The expansion of a `model!` that has no name.
    pub fn model(self, tree: &Tree) -> TokenStream {
        let [model, solution, duals] = ["Model", "Solution", "Duals"].map(|name| Ident::new(name, Span::call_site()));
        let attributes = quote!(#[doc = "A convex model, checked and ready to solve."]);
        let names = Names {
            attributes,
            conditions: quote!(),
            visibility: quote!(),
            model,
            solution,
            duals,
            lifetime: Some(quote!('a)),
        };
        let ((statements, result), types) = (self.construction(tree, &names), self.types(tree, &names));
        quote!({ #statements { #types #result } })
    }

    /// The expansion of a named model. If it has errors, its types are still declared, so that no more follow.
    pub fn named_model(self, item: &ModelItem<'_>, tree: &Tree) -> TokenStream {
        let ModelItem { head, lifetime, generics, inputs, bounds, .. } = item;
        let (root, model, visibility) = (self.root, head.name.clone(), head.visibility.clone());
        let related = |suffix: &str| format_ident!("{}{suffix}", model, span = model.span());
        let (solution, duals, conditions) = (related("Solution"), related("Duals"), &head.conditions);
        let (attributes, lifetime) = (head.attributes.clone(), lifetime.clone());
        let names = Names { attributes, conditions: conditions.clone(), visibility, model, solution, duals, lifetime };
        let body = if self.source.has_errors() {
            self.source.compile_errors()
        } else {
            let (statements, result) = self.construction(tree, &names);
            quote!(#statements #result)
        };
        let (types, Names { model, lifetime, .. }) = (self.types(tree, &names), &names);
        quote! {
            #types

            #conditions
            #[allow(dead_code, non_snake_case, clippy::too_many_arguments)]
            impl<#lifetime> #model<#lifetime> {
                /// Builds the model, and checks all that depends on its data.
                pub fn new<#generics>(#inputs) -> ::core::result::Result<Self, #root::Error> #bounds {
                    #body
                }
            }
        }
    }

    /// The statements that record the model, and the expression that then makes it.
    fn construction(self, tree: &Tree, names: &Names) -> (TokenStream, TokenStream) {
        let (root, model, graph, problem) = (self.root, &names.model, local("graph"), local("problem"));
        let mut recorder = Recorder::new(self, tree);
        let statements = recorder.record(quote!(&mut #graph));
        let parameters = tree.parameters.iter().map(|&(_, id)| recorder.node(id));
        let result = quote! {
            #root::expansion::Problem::new(#graph).map(|#problem| #model { problem: #problem, parameters: [#(#parameters),*] })
        };
        (
            quote!(let mut #graph = <#root::expansion::Graph<'_> as ::core::default::Default>::default(); #statements),
            result,
        )
    }

    fn types(self, tree: &Tree, names: &Names) -> TokenStream {
        let Names { attributes, conditions, visibility, model, solution, lifetime, .. } = names;
        let (root, count) = (self.root, tree.parameters.len());
        let path = quote!(#root::expansion);
        let (generics, borrows) = (quote!(<#lifetime>), lifetime.clone().unwrap_or_else(|| quote!('static)));
        let [value, options, target, report] = ["value", "options", "solution", "report"].map(local);
        let setters = tree.parameters.iter().enumerate().map(|(position, (name, _))| {
            let (setter, text) = (format_ident!("set_{}", name, span = name.span()), name.to_string());
            let doc = format!("Replaces `{text}` by data of the same shape, and checks the model again.");
            quote! {
                #[doc = #doc]
                pub fn #setter(&mut self, #value: impl #path::Datum) -> ::core::result::Result<(), #root::Error> {
                    self.problem.set_parameter(self.parameters[#position], #text, &#value)
                }
            }
        });
        let (solved, results) = (quote!(::core::result::Result<#solution, #root::Error>), self.results(tree, names));
        let borrowed_options = quote!(impl ::core::borrow::Borrow<#root::Options>);
        let formats = formats(conditions, &generics, &quote!(#model #generics), &quote!(problem));
        quote! {
            #attributes
            #[allow(dead_code)]
            #[derive(::core::clone::Clone)]
            #visibility struct #model #generics {
                problem: #path::Problem<#borrows>,
                parameters: [#path::Node; #count],
            }

            #conditions
            #[allow(dead_code, non_snake_case)]
            impl #generics #model #generics {
                /// Solves the model by the method that suits it, to the default tolerance.
                pub fn solve(&self) -> #solved {
                    self.solve_with(#root::Options::new())
                }

                /// Solves the model with these options.
                pub fn solve_with(&self, #options: #borrowed_options) -> #solved {
                    self.problem.solve_with(::core::borrow::Borrow::borrow(&#options)).map(#solution::new)
                }

                /// Solves the model into the memory of an earlier `solution`, which an error leaves as it was.
                pub fn solve_into(&self, #target: &mut #solution, #options: #borrowed_options) -> ::core::result::Result<(), #root::Error> {
                    self.problem.solve_into(&mut #target.#report, ::core::borrow::Borrow::borrow(&#options)).map(|()| #target.read_again())
                }

                /// The structure found in the model, the method that `solve` takes, and why.
                pub fn plan(&self) -> #path::Plan {
                    self.problem.plan()
                }

                /// The plan that `solve_with` follows for these options.
                pub fn plan_with(&self, #options: #borrowed_options) -> #path::Plan {
                    self.problem.plan_with(::core::borrow::Borrow::borrow(&#options))
                }

                #(#setters)*
            }

            #formats
            #results
        }
    }

    /// The solution, and the multipliers of the labelled constraints.
    fn results(self, tree: &Tree, names: &Names) -> TokenStream {
        let Names { conditions, visibility, model, solution, duals, .. } = names;
        let (root, report) = (self.root, local("report"));
        let path = quote!(#root::expansion);
        let fields = tree.variables.iter().map(|variable| {
            let (name, doc) = (&variable.name, format!("The value of `{}`.", variable.name));
            match variable.sizes.len() {
                0 => quote!(#[doc = #doc] pub #name: ::core::primitive::f64),
                1 => quote!(#[doc = #doc] pub #name: #root::nalgebra::DVector<::core::primitive::f64>),
                _ => quote!(#[doc = #doc] pub #name: #root::nalgebra::DMatrix<::core::primitive::f64>),
            }
        });
        let values = tree.variables.iter().enumerate().map(|(position, variable)| {
            let (name, read) = (&variable.name, ["scalar", "vector", "matrix"][variable.sizes.len()]);
            let read = Ident::new(read, Span::call_site());
            quote!(#name: #report.#read(#position))
        });
        let updates = tree.variables.iter().enumerate().map(|(position, variable)| {
            let (name, update) =
                (&variable.name, ["update_scalar", "update_vector", "update_matrix"][variable.sizes.len()]);
            let update = Ident::new(update, Span::call_site());
            quote!(self.#report.#update(#position, &mut self.#name);)
        });
        let (labels, texts) = (&tree.labels, tree.labels.iter().map(Ident::to_string));
        let label_docs = labels.iter().map(|label| format!("The multipliers of the constraint `{label}`."));
        let solution_doc = format!("A solution of [`{model}`]. It dereferences to the report of its solve.");
        let duals_doc = format!("The multipliers of the labelled constraints of [`{model}`].");
        let formats = formats(conditions, &quote!(), &quote!(#solution), &quote!(#report));
        quote! {
            #conditions
            #[doc = #solution_doc]
            #[allow(dead_code, non_snake_case)]
            #[derive(::core::clone::Clone)]
            #visibility struct #solution {
                #(#fields,)*
                #report: #path::Report,
            }

            #conditions
            #[doc = #duals_doc]
            #[allow(dead_code, non_snake_case)]
            #[derive(::core::clone::Clone, ::core::fmt::Debug)]
            #visibility struct #duals {
                #(#[doc = #label_docs] pub #labels: #path::Multipliers,)*
            }

            #conditions
            #[allow(dead_code)]
            impl #solution {
                fn new(#report: #path::Report) -> Self {
                    Self { #(#values,)* #report }
                }

                fn read_again(&mut self) {
                    #(#updates)*
                }

                /// For each label, the rate at which the optimal value changes as its right-hand side grows.
                pub fn duals(&self) -> #duals {
                    #duals { #(#labels: self.#report.dual(#texts),)* }
                }
            }

            #conditions
            impl ::core::ops::Deref for #solution {
                type Target = #path::Report;
                fn deref(&self) -> &Self::Target {
                    &self.#report
                }
            }

            #formats
        }
    }
}

/// `Display` and `Debug`, by way of a field.
fn formats(conditions: &TokenStream, generics: &TokenStream, name: &TokenStream, field: &TokenStream) -> TokenStream {
    let formatter = local("formatter");
    let forward = |format: TokenStream| {
        quote! {
            #conditions
            impl #generics ::core::fmt::#format for #name {
                fn fmt(&self, #formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    ::core::fmt::#format::fmt(&self.#field, #formatter)
                }
            }
        }
    };
    [quote!(Display), quote!(Debug)].into_iter().map(forward).collect()
}
