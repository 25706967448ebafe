//! The statements that record a model's graph.
//!
//! The user's Rust runs where its step stands. An expression is recorded in its own scope, once its operands have
//! been, and only if a goal or a declaration depends on it.

use super::{Context, local, numbered};
use crate::source::Region;
use crate::tree::{Domain, Goal, Id, Kind, Purpose, Scope, Step, Tree};
use fenchel_rules::Atom;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};
use std::collections::{HashMap, HashSet};

pub(super) struct Recorder<'a> {
    pub context: Context<'a>,
    tree: &'a Tree,
    /// The path of `fenchel::expansion`.
    pub path: TokenStream,
    pub builder: Ident,
    sites: Vec<Region>,
    /// The local that holds each expression that has been recorded.
    nodes: Vec<Option<Ident>>,
    /// The expressions that each scope has yet to record.
    waiting: HashMap<Scope, Vec<Id>>,
    /// The numbers of the steps and comprehensions that have run.
    done: HashSet<usize>,
    /// The items that each comprehension collects, by its innermost scope.
    collected: HashMap<Scope, Vec<Id>>,
    /// The variables of the loops around the current constraint.
    loops: Vec<TokenStream>,
    comprehensions: usize,
    /// The data that this scope and those around it have copied, by key, so that a second use shares the copy.
    copies: Vec<(String, Ident)>,
}

fn variant(value: impl std::fmt::Debug) -> Ident {
    Ident::new(&format!("{value:?}"), Span::call_site())
}

impl<'a> Recorder<'a> {
    pub fn new(context: Context<'a>, tree: &'a Tree) -> Self {
        let (mut waiting, mut collected) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        let live = tree.live();
        for &id in &tree.order {
            let expression = &tree.expressions[id];
            match expression.kind {
                _ if !live[id] => continue,
                Kind::Data(_) | Kind::Variable(_) | Kind::Parameter => continue,
                Kind::Fold(_, scope) => collected.entry(scope).or_default().push(id),
                _ => {}
            }
            waiting.entry(expression.scope).or_default().push(id);
        }
        let root = context.root;
        Self {
            context,
            tree,
            path: quote!(#root::expansion),
            builder: local("builder"),
            sites: Vec::new(),
            nodes: vec![None; tree.expressions.len()],
            waiting,
            done: HashSet::new(),
            collected,
            loops: Vec::new(),
            comprehensions: 0,
            copies: Vec::new(),
        }
    }

    /// Statements that record the whole tree in `graph`, which is a mutable reference.
    pub fn record(&mut self, graph: TokenStream) -> TokenStream {
        let steps = self.block(&self.tree.steps, 0);
        let (source, path, builder) = (self.context.source, &self.path, &self.builder);
        let sites = self.sites.iter().map(|&region| {
            let (text, (file, line)) = (source.text(region), source.place(region));
            quote!(Site { text: #text, file: #file, line: #line })
        });
        let count = self.sites.len();
        quote! {
            let #builder = &mut #path::Builder::new(#graph, {
                use #path::Site;
                static SITES: [Site; #count] = [#(#sites),*];
                &SITES
            });
            #steps
        }
    }

    /// The position of a new entry in the table of sites.
    pub fn site(&mut self, region: Region) -> Literal {
        self.sites.push(region);
        Literal::usize_unsuffixed(self.sites.len() - 1)
    }

    /// The local that holds an expression.
    pub fn node(&self, id: Id) -> Ident {
        self.nodes[id].clone().unwrap_or_else(|| numbered("node", id))
    }

    fn block(&mut self, steps: &[Step], scope: Scope) -> TokenStream {
        let mut code: TokenStream = steps.iter().map(|step| self.step(step, scope)).collect();
        code.extend(self.flush(scope));
        for &fold in self.collected.get(&scope).into_iter().flatten() {
            let (items, item) = (numbered("items", fold), self.node(self.tree.expressions[fold].operands[0]));
            code.extend(quote!(#items.push(#item);));
        }
        code
    }

    fn step(&mut self, step: &Step, scope: Scope) -> TokenStream {
        let is_barrier = matches!(
            step,
            Step::Declare(_) | Step::Goal(_) | Step::Nested { .. } | Step::Comprehension(..) | Step::Branches(_)
        );
        let mut code = if is_barrier { self.flush(scope) } else { TokenStream::new() };
        let path = self.path.clone();
        code.extend(match step {
            Step::Data(id, datum) => {
                let value = match self.copies.iter().find(|(key, _)| Some(key) == datum.fixed.as_ref()) {
                    Some((_, copy)) => {
                        let mention = self.borrowed(&datum.base);
                        quote!({ let _ = #mention; #copy })
                    }
                    None => {
                        self.copies.extend(datum.fixed.clone().map(|key| (key, numbered("node", *id))));
                        self.datum(datum, self.tree.expressions[*id].region)
                    }
                };
                self.bind(*id, value)
            }
            Step::Indices(number, indices) => self.evaluated(*number, self.indices(indices)),
            Step::Foreign { number, foreign, function, passing } => {
                let function = self.foreign(*foreign, function, *passing);
                self.evaluated(*number, function)
            }
            Step::Value(number, value) => self.evaluated(*number, value.tokens.clone()),
            Step::Declare(id) => self.expression(*id),
            Step::Define(name, role) => {
                let role = variant(role);
                quote!(#[allow(non_snake_case, unused_variables)] let #name = #path::#role;)
            }
            Step::Mention(name) => quote!(let _ = #name;),
            Step::Nested { .. } => self.nested(step),
            Step::Branches(steps) => steps.iter().map(|step| self.nested(step)).collect(),
            Step::Comprehension(inner, steps) => {
                let items: Vec<_> =
                    self.collected.get(inner).into_iter().flatten().map(|&fold| numbered("items", fold)).collect();
                self.comprehensions += 1;
                let clauses: TokenStream = steps.iter().map(|step| self.nested(step)).collect();
                self.comprehensions -= 1;
                self.done.insert(*inner);
                quote!(#(let mut #items = #path::Nodes::new();)* #clauses)
            }
            Step::Goal(number) => self.goal(&self.tree.goals[*number]),
        });
        code
    }

    fn evaluated(&mut self, number: usize, value: TokenStream) -> TokenStream {
        self.done.insert(number);
        let name = numbered("value", number);
        quote!(let #name = #value;)
    }

    fn nested(&mut self, step: &Step) -> TokenStream {
        let Step::Nested { header, names, scope, steps } = step else { return TokenStream::new() };
        let (outer, mut probes) = (self.loops.len(), TokenStream::new());
        for (position, name) in names.iter().enumerate().filter(|_| self.comprehensions == 0) {
            let (path, value, text) = (&self.path, local(&format!("loop{scope}_{position}")), name.to_string());
            probes.extend(quote!(let #value = #path::Probe(&#name).integer();));
            self.loops.push(quote!((#text, #value)));
        }
        let copied = self.copies.len();
        let body = self.block(steps, *scope);
        self.copies.truncate(copied);
        self.loops.truncate(outer);
        quote!(#header { #probes #body })
    }

    /// Records whatever has become ready in a scope.
    fn flush(&mut self, scope: Scope) -> TokenStream {
        let (mut code, mut waiting) = (TokenStream::new(), self.waiting.remove(&scope).unwrap_or_default());
        waiting.retain(|&id| {
            let ready = self.is_ready(id);
            code.extend(ready.then(|| self.expression(id)));
            !ready
        });
        self.waiting.insert(scope, waiting);
        code
    }

    fn is_ready(&self, id: Id) -> bool {
        let expression = &self.tree.expressions[id];
        let has_run = match &expression.kind {
            Kind::Index(selection) => self.done.contains(&selection.step),
            Kind::Fold(_, number) => return self.done.contains(number),
            Kind::Apply(_, number) => self.done.contains(number),
            Kind::Function(_, values) => values.iter().all(|number| self.done.contains(number)),
            _ => true,
        };
        has_run && expression.operands.iter().all(|&operand| self.nodes[operand].is_some())
    }

    fn bind(&mut self, id: Id, value: TokenStream) -> TokenStream {
        let node = self.nodes[id].insert(numbered("node", id));
        quote!(let #node = #value;)
    }

    fn expression(&mut self, id: Id) -> TokenStream {
        let expression = &self.tree.expressions[id];
        let operands: Vec<Ident> = expression.operands.iter().map(|&operand| self.node(operand)).collect();
        let (path, builder) = (self.path.clone(), self.builder.clone());
        let op = |op: TokenStream| (quote!(op), quote!(#path::Op::#op));
        let atom = |atom: Atom| {
            let atom = variant(atom);
            quote!(#path::Atom::#atom)
        };
        let (method, arguments) = match &expression.kind {
            Kind::Mistake | Kind::Data(_) => return TokenStream::new(),
            Kind::Name => {
                self.nodes[id] = operands.into_iter().next();
                return TokenStream::new();
            }
            Kind::Argument(position) => return self.bind(id, numbered("argument", *position).into_token_stream()),
            Kind::Function(position, values) => {
                let function = &self.context.library.functions[*position].path;
                let values = values.iter().map(|&number| numbered("value", number));
                return self.bind(id, quote!(#function::record(#builder.graph(), [#(#operands),*], #(#values),*)));
            }
            Kind::Sum(summands) => {
                let (node, first) = (numbered("node", id), &operands[0]);
                let mut code = self.bind(id, quote!(#first));
                for (summand, operand) in summands.iter().zip(&operands).skip(1) {
                    let op = if summand.subtracted { quote!(Subtract) } else { quote!(Add) };
                    let site = self.site(summand.so_far);
                    code.extend(quote!(let #node = #builder.op(#path::Op::#op(#node, #operand), #site);));
                }
                return code;
            }
            Kind::Number(value) => (quote!(number), Literal::f64_suffixed(*value).into_token_stream()),
            Kind::Parameter => (quote!(parameter), quote!(#(#operands)*, #path::evaluate_data)),
            Kind::Variable(position) => (quote!(variable), self.variable(*position, &operands)),
            Kind::Negate => op(quote!(Negate(#(#operands)*))),
            Kind::Transpose => op(quote!(Transpose(#(#operands)*))),
            Kind::Binary(operator) => {
                let operator = variant(operator);
                op(quote!(#operator(#(#operands),*)))
            }
            Kind::Index(selection) => {
                let indices = numbered("value", selection.step);
                (quote!(index), quote!(#(#operands)*, &#indices))
            }
            Kind::Join => (quote!(join), quote!(&[#(#operands),*])),
            Kind::Block(lengths) => {
                let mut rest = &operands[..];
                let rows =
                    lengths.iter().filter_map(|&length| rest.split_off(..length)).map(|row| quote!(&[#(#row),*]));
                (quote!(block), quote!(&[#(#rows),*]))
            }
            Kind::Fold(folding, _) => {
                let (atom, items) = (atom(*folding), numbered("items", id));
                op(quote!(Fold(#atom, #items)))
            }
            Kind::Across(applied) => {
                let atom = atom(*applied);
                (quote!(across), quote!(#atom, &[#(#operands),*]))
            }
            Kind::Guard(guard) => {
                let guard = variant(guard);
                op(quote!(Guard(#path::Guard::#guard, #(#operands)*)))
            }
            Kind::Call(called, axis) => {
                let (atom, axis) = (atom(*called), option(*axis));
                (quote!(call), quote!(#atom, &[#(#operands),*], #axis))
            }
            Kind::Barrier(barrier) => {
                let barrier = variant(barrier);
                op(quote!(Barrier(#path::Barrier::#barrier(#(#operands),*))))
            }
            Kind::Apply(_, number) => {
                let function = numbered("value", *number);
                (quote!(apply), quote!(&#function, #(#operands)*))
            }
        };
        let site = self.site(expression.region);
        self.bind(id, quote!(#builder.#method(#arguments, #site)))
    }

    /// The name, the sizes and the domain of a variable.
    fn variable(&self, position: usize, bounds: &[Ident]) -> TokenStream {
        let (variable, path) = (&self.tree.variables[position], &self.path);
        let (name, sizes) = (variable.name.to_string(), variable.sizes.iter().map(|size| self.integer(size)));
        let domain = match variable.domain {
            Domain::Bounds { lower, upper } => {
                let (lower, upper) =
                    (option(bounds.first().filter(|_| lower)), option(bounds.last().filter(|_| upper)));
                quote!(Between(#lower, #upper))
            }
            set => variant(set).into_token_stream(),
        };
        quote!(#name, &[#(#sizes),*], #path::Domain::#domain)
    }

    fn goal(&mut self, goal: &Goal) -> TokenStream {
        let operands: Vec<Ident> = goal.operands.iter().map(|&operand| self.node(operand)).collect();
        let (path, builder) = (self.path.clone(), self.builder.clone());
        match &goal.purpose {
            Purpose::Minimize | Purpose::Oracle => quote!(#builder.objective(#path::Sense::Minimize, #(#operands)*);),
            Purpose::Maximize => quote!(#builder.objective(#path::Sense::Maximize, #(#operands)*);),
            Purpose::Result => TokenStream::new(),
            Purpose::Start => quote!(#builder.start(#(#operands),*);),
            Purpose::Constraint(relation, label) => {
                let (relation, label) = (variant(relation), option(label.as_ref().map(Ident::to_string)));
                let (site, loops) = (self.site(goal.region), &self.loops);
                quote!(#builder.constrain(#path::Relation::#relation(#(#operands),*), #label, &[#(#loops),*], #site);)
            }
        }
    }
}

pub(super) fn option(value: Option<impl ToTokens>) -> TokenStream {
    value.map_or_else(|| quote!(::core::option::Option::None), |value| quote!(::core::option::Option::Some(#value)))
}
