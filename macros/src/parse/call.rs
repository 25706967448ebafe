//! Calls: atoms, comprehensions, barriers, black boxes and the user's own functions.

use super::rust::{is_place, split_commas};
use super::spelling::nearest_atom;
use super::{Parsed, Parser};
use crate::source::{Region, Reported, Token, region_of, starts_with};
use crate::tree::{Barrier, Datum, Foreign, Id, Kind, Passing, Relation, Scope, Step, Summand};
use fenchel_rules::{Atom, Layout};
use proc_macro2::{Delimiter, Ident};

/// Macros of the standard library and of nalgebra, which are never a user's convex function.
const RUST_MACROS: &[&str] = &["vec", "dbg", "format", "matches", "dvector", "dmatrix", "vector", "matrix"];

/// How an atom with several arguments is called.
fn usage(atom: Atom) -> &'static str {
    match atom {
        Atom::Dot | Atom::Kron | Atom::Convolve | Atom::Hstack | Atom::Vstack | Atom::Max | Atom::Min => "a, b",
        Atom::RelEntr | Atom::KlDiv | Atom::QuadOverLin => "x, y",
        Atom::Reshape => "x, rows, columns",
        Atom::Power | Atom::Norm => "x, p",
        Atom::Huber => "x, threshold",
        Atom::QuadForm | Atom::MatrixFrac => "x, P",
        Atom::SumLargest | Atom::SumSmallest | Atom::LambdaSumLargest => "x, k",
        Atom::Cvar => "x, beta",
        _ => "x",
    }
}

fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

impl Parser<'_> {
    /// A call, or `None` if it is plain Rust.
    pub(super) fn call(&mut self, tokens: &[Token]) -> Option<Parsed<Id>> {
        let (parentheses, callee) = tokens.split_last()?;
        let (inner, region) = (parentheses.group(Delimiter::Parenthesis)?, region_of(tokens)?);
        let of_model = |parser: &Self| parser.model_name_in(inner, &mut Vec::new()).is_some();
        if let [path @ .., name, bang] = callee
            && bang.is('!')
        {
            let is_function = of_model(self) && !RUST_MACROS.iter().any(|known| name.is_word(known));
            return is_function.then(|| self.function(&callee[..=path.len()], inner, region));
        }
        let [name] = callee else { return None };
        let word = name.ident()?.to_string();
        Some(match (&word[..], Atom::named(&word)) {
            (_, Some(atom)) => self.atom(atom, inner, region),
            ("log_barrier", _) => self.barrier(inner, region),
            ("black_box", _) => self.foreign(Foreign::BlackBox, inner, region),
            ("custom", _) if of_model(self) => self.foreign(Foreign::Custom, inner, region),
            ("nonneg_polynomial", _) => {
                let help = "help: write it as a statement of `subject to { … }`";
                Err(self.source.error(region, format!("`nonneg_polynomial` is a constraint, and has no value\n{help}")))
            }
            _ if of_model(self) => Err(self.unknown(name, &word)),
            _ => return None,
        })
    }

    fn unknown(&self, name: &Token, word: &str) -> Reported {
        let help = match (name.ident().and_then(|name| self.lookup(name)?.meaning), word, nearest_atom(word)) {
            (Some(_), ..) => format!("index with brackets, as in `{word}[i]`, or multiply with `*`"),
            (_, "multiply", _) => "the entrywise product is `a .* b`".to_string(),
            (_, "transpose", _) => "the transpose is `a.t()`".to_string(),
            (_, _, Some(atom)) => format!("did you mean `{atom}`?"),
            _ => format!(
                "a function from `convex_fn!` is called as `{word}!(…)`, and a Rust closure as `black_box({word}, …)`"
            ),
        };
        let why = "a Rust function cannot take a variable or another name of the model";
        self.source.error(name.region, format!("there is no atom `{word}`\n{why}\nhelp: {help}"))
    }

    fn atom(&mut self, mut atom: Atom, inner: &[Token], region: Region) -> Parsed<Id> {
        let signature = atom.signature();
        let name = signature.name;
        if let Some(first) = inner.iter().position(|token| token.is_word("for")) {
            return self.comprehension(atom, &inner[..first], &inner[first..], region);
        }
        let mut parts = split_commas(inner);
        let is_named = |part: &mut &[Token]| part.len() > 1 && part[1].is('=') && !starts_with(&part[1..], "==");
        let axis = parts.pop_if(is_named).map(|part| self.axis(atom, part, parts.len())).transpose()?;
        if let (Atom::Norm, [_, [order]]) = (atom, &parts[..]) {
            let orders = [("\"inf\"", Atom::NormInf), ("\"fro\"", Atom::Norm2), ("\"nuc\"", Atom::NormNuc)];
            if let Some(&(_, named)) = orders.iter().find(|known| known.0 == order.tree.to_string()) {
                atom = named;
                parts.pop();
            }
        }
        let (least, most) = signature.arity;
        if !(least..=most).contains(&parts.len()) {
            let wanted = match most - least {
                0 => arguments(least),
                1 => format!("{least} or {}", arguments(most)),
                _ => format!("at least {}", arguments(least)),
            };
            let join = if most == 1 && parts.len() > 1 { "; `[a, b]` joins several into one vector" } else { "" };
            let help = format!("help: write `{name}({})`{join}", usage(atom));
            return Err(self.source.error(region, format!("`{name}` takes {wanted}, not {}\n{help}", parts.len())));
        }
        let mut operands = Vec::new();
        for (position, part) in parts.into_iter().enumerate() {
            let is_size = atom == Atom::Reshape && position > 0;
            operands.push(if is_size { self.size(part, region)? } else { self.expression(part, region) });
        }
        Ok(self.push(Kind::Call(atom, axis), operands, region))
    }

    /// A size, in which the arithmetic is Rust's.
    fn size(&mut self, tokens: &[Token], near: Region) -> Parsed<Id> {
        let base = self.rust(tokens, "a size", near)?;
        if let Some(size) = base.literal {
            return Ok(self.push(Kind::Number(size as f64), Vec::new(), base.region));
        }
        let id = self.push(Kind::Data(self.key(tokens).map(|(key, _)| key)), Vec::new(), base.region);
        self.tree.steps.push(Step::Data(id, Datum { base, path: vec![], part: vec![], fixed: None }));
        Ok(id)
    }

    fn axis(&self, atom: Atom, part: &[Token], others: usize) -> Parsed<i64> {
        let (signature, region) = (atom.signature(), part[0].region.to(part[part.len() - 1].region));
        let problem = match (signature.layout, &part[2..]) {
            _ if !part[0].is_word("axis") => "only `axis` is given by name; pass other arguments in order".to_string(),
            (Layout::Extremum, _) if others > 1 => {
                format!("`{}` of several arguments is entrywise, and takes no `axis`", signature.name)
            }
            (Layout::AxisReduction | Layout::Extremum, value) => match value {
                [axis] if axis.tree.to_string() == "0" => return Ok(0),
                [axis] if axis.tree.to_string() == "1" => return Ok(1),
                _ => "`axis` is 0, for one result a column, or 1, for one a row".to_string(),
            },
            _ => format!(
                "`{}` takes no `axis`\nhelp: `sum`, `mean`, `max`, `min`, `log_sum_exp` and the norms do",
                signature.name
            ),
        };
        Err(self.source.error(region, problem))
    }

    fn comprehension(&mut self, atom: Atom, item: &[Token], clauses: &[Token], region: Region) -> Parsed<Id> {
        if !matches!(atom, Atom::Sum | Atom::Max | Atom::Min) {
            let name = atom.signature().name;
            let message = format!("`{name}` takes no comprehension\nhelp: only `sum`, `max` and `min` do");
            return Err(self.source.error(clauses[0].region, message));
        }
        let (parsed, steps) = self.capture(|parser| parser.clauses(item, clauses, region));
        let (item, scope) = parsed?;
        self.tree.steps.push(Step::Comprehension(scope, steps));
        Ok(self.push(Kind::Fold(atom, scope), vec![item], region))
    }

    /// The item of a comprehension under its remaining clauses, and the innermost scope.
    fn clauses(&mut self, item: &[Token], clauses: &[Token], region: Region) -> Parsed<(Id, Scope)> {
        if clauses.is_empty() {
            return Ok((self.expression(item, region), self.scope));
        }
        let continues = |before: &Token| ["in", "else", "if"].iter().any(|word| before.is_word(word));
        let opens = |k: usize| clauses[k].is_word("for") || clauses[k].is_word("if") && !continues(&clauses[k - 1]);
        let (clause, rest) = clauses.split_at((1..clauses.len()).find(|&k| opens(k)).unwrap_or(clauses.len()));
        let header = self.header(clause)?;
        self.deeper(clause[0].region, |parser| parser.nested(header, |parser| parser.clauses(item, rest, region)))
    }

    fn barrier(&mut self, inner: &[Token], region: Region) -> Parsed<Id> {
        let (relation, mut sides) = self.relation(inner, region)?;
        if matches!(relation, Relation::AtLeast | Relation::DominatedBy) {
            sides.reverse();
        }
        match relation {
            Relation::AtMost | Relation::AtLeast => Ok(self.inequality_barrier(sides[0], sides[1], region)),
            Relation::Dominates | Relation::DominatedBy => {
                Ok(self.push(Kind::Barrier(Barrier::Semidefinite), sides, region))
            }
            Relation::Between => {
                let both = sides.windows(2).map(|pair| self.inequality_barrier(pair[0], pair[1], region)).collect();
                Ok(self.push(Kind::Sum(vec![Summand { subtracted: false, so_far: region }; 2]), both, region))
            }
            _ => Err(self.source.error(region, "`log_barrier` takes an inequality: an equation has no interior")),
        }
    }

    fn inequality_barrier(&mut self, small: Id, large: Id, region: Region) -> Id {
        let expressions = &self.tree.expressions;
        let mut left = &expressions[small];
        while let Kind::Name = left.kind {
            left = &expressions[left.operands[0]];
        }
        let is_two = |id: &Id| matches!(expressions[*id].kind, Kind::Number(2.0));
        let (barrier, small) = match left.kind {
            Kind::Call(Atom::Norm2 | Atom::Norm, None) if left.operands[1..].iter().all(is_two) => {
                (Barrier::Lorentz, left.operands[0])
            }
            Kind::Call(Atom::Exp, _) => (Barrier::Exponential, left.operands[0]),
            _ => (Barrier::Inequality, small),
        };
        self.push(Kind::Barrier(barrier), vec![small, large], region)
    }

    fn foreign(&mut self, foreign: Foreign, inner: &[Token], region: Region) -> Parsed<Id> {
        let [tokens, argument] = split_commas(inner)[..] else {
            let name = if foreign == Foreign::BlackBox { "black_box" } else { "custom" };
            let message = format!("`{name}` takes 2 arguments, a function and where to apply it");
            return Err(self.source.error(region, format!("{message}\nhelp: write `{name}(f, x)`")));
        };
        let function = self.rust(tokens, "the function to apply", region)?;
        // A loop's variable, or an input of a named model, would not live long enough to be borrowed.
        let is_brief = |name: &Ident| self.owned.contains(name) || self.lookup(name).is_some();
        let is_owned = !is_place(tokens) || matches!(tokens, [name] if name.ident().is_some_and(is_brief));
        let passing = if is_owned { Passing::Owned } else { Passing::Borrowed };
        let number = self.number();
        self.tree.steps.push(Step::Foreign { number, foreign, function, passing });
        let argument = self.expression(argument, region);
        Ok(self.push(Kind::Apply(foreign, number), vec![argument], region))
    }

    /// A call of a function from `convex_fn!`. If its signature is not known yet, the library notes that it is wanted.
    fn function(&mut self, path: &[Token], inner: &[Token], region: Region) -> Parsed<Id> {
        let position = self.library.find(path);
        let in_rust: Vec<bool> =
            self.library.signature(position).ok_or(Reported)?.arguments.iter().map(Option::is_none).collect();
        let parts = split_commas(inner);
        if parts.len() != in_rust.len() {
            let name = self.source.text(region_of(path).unwrap_or(region));
            let message = format!("`{name}!` takes {}, not {}", arguments(in_rust.len()), parts.len());
            return Err(self.source.error(region, message));
        }
        let (mut operands, mut values) = (Vec::new(), Vec::new());
        for (part, in_rust) in parts.into_iter().zip(in_rust) {
            if in_rust {
                let (value, number) = (self.rust(part, "an argument that has a Rust type", region)?, self.number());
                self.tree.steps.push(Step::Value(number, value));
                values.push(number);
            } else {
                operands.push(self.expression(part, region));
            }
        }
        Ok(self.push(Kind::Function(position, values), operands, region))
    }
}
