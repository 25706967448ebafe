//! Statements: declarations, objectives, constraints, and the loops and conditions around them.

use super::rust::{angle_length, bindings, pattern_at, split_commas};
use super::{Form, Header, Parsed, Parser, nearest};
use crate::source::{Region, Reported, Token, region_of, starts_with, stream_of};
use crate::tree::{Domain, Goal, Id, Kind, Purpose, Relation, Role, Step, Variable};
use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::quote;

const KEYWORDS: &[&str] = &["var", "param", "let", "start", "minimize", "maximize", "subject", "require"];

/// Splits off the tokens before the next `;`, and drops that.
fn take_statement<'t>(tokens: &mut &'t [Token]) -> &'t [Token] {
    let end = tokens.iter().position(|token| token.is(';')).unwrap_or(tokens.len());
    let statement = &tokens[..end];
    *tokens = &tokens[tokens.len().min(end + 1)..];
    statement
}

/// Each comparison among the tokens, with its position.
fn comparisons(tokens: &[Token]) -> Vec<(usize, &'static str)> {
    let (mut found, mut k) = (Vec::new(), 0);
    while k < tokens.len() {
        let operators = ["<=", ">=", "==", "<<", ">>", "!=", "=<", "=>", "<", ">", "="];
        if starts_with(&tokens[k..], "::<") {
            k += 2 + angle_length(&tokens[k + 2..]);
        } else if let Some(operator) = operators.into_iter().find(|operator| starts_with(&tokens[k..], operator)) {
            found.push((k, operator));
            k += operator.len();
        } else {
            k += 1;
        }
    }
    found
}

impl Parser<'_> {
    pub(super) fn body(&mut self, mut tokens: &[Token]) {
        let whole = region_of(tokens).unwrap_or_default();
        let mut has_result = self.form == Form::Model;
        while let Some(first) = tokens.first() {
            if let [subject, to, block, rest @ ..] = tokens
                && subject.is_word("subject")
                && to.is_word("to")
                && block.group(Delimiter::Brace).is_some()
            {
                if self.allowed(subject, "subject to").is_ok() {
                    self.nested(Header::default(), |parser| parser.constraints(&block.inner));
                }
                tokens = rest;
                continue;
            }
            let statement = take_statement(&mut tokens);
            let is_keyword = KEYWORDS.iter().any(|word| first.is_word(word));
            if !has_result && tokens.is_empty() && !is_keyword {
                let result = self.expression(statement, first.region);
                let purpose = if self.form == Form::Oracle { Purpose::Oracle } else { Purpose::Result };
                self.goal(purpose, vec![result], region_of(statement).unwrap_or(whole));
                has_result = true;
            } else if !statement.is_empty() {
                self.statement(statement).ok();
            }
        }
        if !has_result && !self.source.has_errors() {
            self.source.error(whole, "this must end in an expression: the value of the function");
        }
    }

    fn allowed(&self, keyword: &Token, word: &str) -> Parsed<()> {
        let takes = match self.form {
            Form::Oracle if !["var", "let", "require"].contains(&word) => "`oracle!` takes `var` and `let` statements",
            Form::Function if word != "let" => "a function takes `let` statements",
            _ => return Ok(()),
        };
        Err(self
            .source
            .error(keyword.region, format!("`{word}` belongs in `model!`\n{takes}, and ends in an expression")))
    }

    fn goal(&mut self, purpose: Purpose, operands: Vec<Id>, region: Region) {
        self.tree.steps.push(Step::Goal(self.tree.goals.len()));
        self.tree.goals.push(Goal { purpose, operands, region });
    }

    fn statement(&mut self, tokens: &[Token]) -> Parsed<()> {
        let (keyword, rest) = (&tokens[0], &tokens[1..]);
        let region = region_of(tokens).unwrap_or(keyword.region);
        let word = keyword.ident().map(Ident::to_string).unwrap_or_default();
        if KEYWORDS.contains(&&word[..]) {
            self.allowed(keyword, &word)?;
        }
        match &word[..] {
            "var" | "param" | "require" if rest.is_empty() => {
                return Err(self.source.error(region, format!("expected a name after `{word}`")));
            }
            "var" => split_commas(rest).into_iter().for_each(|part| self.variable(part, region).unwrap_or(())),
            "param" => split_commas(rest).into_iter().for_each(|part| self.parameter(part, region).unwrap_or(())),
            "let" => self.definition(rest, region)?,
            "start" => split_commas(rest).into_iter().try_for_each(|part| self.start(part, region))?,
            "minimize" | "maximize" => self.objective(word == "minimize", rest, region)?,
            "require" => {
                for part in split_commas(rest) {
                    let class = self.name(part, region)?;
                    self.tree.required.push((class, region_of(part).unwrap_or(region)));
                }
            }
            _ => {
                let help = match nearest(&word, KEYWORDS.iter().copied()) {
                    Some("subject") => "write `subject to { … }`".to_string(),
                    Some(keyword) => format!("did you mean `{keyword}`?"),
                    None if word == "for" || word == "if" || !comparisons(tokens).is_empty() => {
                        "constraints, and the loops around them, go inside `subject to { … }`".to_string()
                    }
                    None => "a statement starts with `var`, `param`, `let`, `start`, `minimize`, `maximize`, \
                             `subject to` or `require`"
                        .to_string(),
                };
                return Err(self.source.error(keyword.region, format!("expected a statement\nhelp: {help}")));
            }
        }
        Ok(())
    }

    /// The name with which the tokens start.
    fn name(&self, tokens: &[Token], near: Region) -> Parsed<Ident> {
        let first = tokens.first().ok_or_else(|| self.source.error(near, "expected a name"))?;
        let text = || self.source.text(first.region);
        syn::parse2(first.tree.clone().into())
            .map_err(|_| self.source.error(first.region, format!("expected a name, not `{}`", text())))
    }

    /// The name of a new variable or parameter.
    fn new_name(&self, tokens: &[Token], near: Region) -> Parsed<Ident> {
        let name = self.name(tokens, near)?;
        let variables = self.tree.variables.iter().map(|variable| &variable.name);
        if variables.chain(self.tree.parameters.iter().map(|(name, _)| name)).any(|earlier| *earlier == name) {
            return Err(self.source.error(tokens[0].region, format!("`{name}` is declared twice\nhelp: rename one")));
        }
        Ok(name)
    }

    /// The expression after the name and the `=`.
    fn assigned(&mut self, tokens: &[Token], keyword: &str) -> Id {
        match tokens {
            [_, equals, value @ ..] if equals.is('=') => self.expression(value, equals.region),
            _ => {
                let (name, region) = (&tokens[0].tree, tokens.get(1).unwrap_or(&tokens[0]).region);
                let reported = self.source.error(region, format!("expected `=`, as in `{keyword} {name} = …;`"));
                self.recover(Err(reported), region)
            }
        }
    }

    fn definition(&mut self, tokens: &[Token], near: Region) -> Parsed<()> {
        let name = self.name(tokens, near)?;
        let value = self.assigned(tokens, "let");
        self.define(&name, Role::Expression, value);
        Ok(())
    }

    fn parameter(&mut self, tokens: &[Token], near: Region) -> Parsed<()> {
        let name = self.new_name(tokens, near)?;
        let value = self.assigned(tokens, "param");
        let id = self.push(Kind::Parameter, vec![value], tokens[0].region);
        self.tree.parameters.push((name.clone(), id));
        self.tree.steps.push(Step::Declare(id));
        self.define(&name, Role::Parameter, id);
        Ok(())
    }

    fn start(&mut self, tokens: &[Token], near: Region) -> Parsed<()> {
        let name = self.name(tokens, near)?;
        let Some((Role::Variable, variable)) = self.lookup(&name).and_then(|binding| binding.meaning) else {
            return Err(self
                .source
                .error(tokens[0].region, format!("`start` takes a variable, and `{name}` is not one")));
        };
        self.tree.steps.push(Step::Mention(name));
        let value = self.assigned(tokens, "start");
        self.goal(Purpose::Start, vec![variable, value], near);
        Ok(())
    }

    fn objective(&mut self, minimize: bool, tokens: &[Token], region: Region) -> Parsed<()> {
        if self.tree.goals.iter().any(|goal| matches!(goal.purpose, Purpose::Minimize | Purpose::Maximize)) {
            let help = "help: add the two with weights, or bound one of them in a constraint";
            return Err(self.source.error(region, format!("a model has at most one objective\n{help}")));
        }
        let objective = self.expression(tokens, region);
        self.goal(if minimize { Purpose::Minimize } else { Purpose::Maximize }, vec![objective], region);
        Ok(())
    }

    fn variable(&mut self, tokens: &[Token], near: Region) -> Parsed<()> {
        let name = self.new_name(tokens, near).inspect_err(|_| {
            // Either declaration may be the one that is meant, so nothing more is said about this name.
            if let Some(name) = tokens.first().and_then(Token::ident) {
                let id = self.recover(Err(Reported), near);
                self.bind(name, Some((Role::Variable, id)), false);
            }
        })?;
        let region = region_of(tokens).unwrap_or(near);
        let sizes = tokens.get(1).and_then(|brackets| brackets.group(Delimiter::Bracket)).map(split_commas);
        let rest = &tokens[1 + usize::from(sizes.is_some())..];
        let parsed = match sizes {
            Some(sizes) if !(1..=2).contains(&sizes.len()) => {
                Err(self.source.error(tokens[1].region, "a variable has one size, as a vector, or two, as a matrix"))
            }
            sizes => sizes.iter().flatten().map(|size| self.rust(size, "a size", region)).collect(),
        };
        let parsed = parsed.and_then(|sizes| {
            let (domain, bounds) = self.domain(rest)?;
            self.tree.variables.push(Variable { name: name.clone(), sizes, domain });
            Ok(self.push(Kind::Variable(self.tree.variables.len() - 1), bounds, region))
        });
        let id = self.recover(parsed, region);
        self.tree.steps.push(Step::Declare(id));
        self.define(&name, Role::Variable, id);
        Ok(())
    }

    /// What follows a variable's name and sizes.
    fn domain(&mut self, tokens: &[Token]) -> Parsed<(Domain, Vec<Id>)> {
        let bounds = |lower, upper| Domain::Bounds { lower, upper };
        let Some(region) = region_of(tokens) else { return Ok((bounds(false, false), Vec::new())) };
        let sets = [("simplex", Domain::Simplex), ("symmetric", Domain::Symmetric), ("psd", Domain::Semidefinite)];
        if let [keyword, set] = tokens
            && keyword.is_word("in")
        {
            if let Some(&(_, domain)) = sets.iter().find(|(name, _)| set.is_word(name)) {
                return Ok((domain, Vec::new()));
            } else if let Some([low, high]) = set.group(Delimiter::Bracket).map(split_commas).as_deref() {
                return Ok((bounds(true, true), vec![self.expression(low, region), self.expression(high, region)]));
            }
        } else if starts_with(tokens, ">=") || starts_with(tokens, "<=") {
            let lower = tokens[0].is('>');
            if comparisons(tokens).len() == 1 {
                return Ok((bounds(lower, !lower), vec![self.expression(&tokens[2..], region)]));
            }
        }
        let help =
            "help: a variable may be `>= low`, `<= high`, `in [low, high]`, `in simplex`, `in symmetric` or `in psd`";
        Err(self.source.error(region, format!("`{}` is not a bound or a set\n{help}", self.source.text(region))))
    }

    fn constraints(&mut self, mut tokens: &[Token]) {
        while let Some(first) = tokens.first() {
            if first.is_word("for") || first.is_word("if") {
                let (parsed, steps) = self.capture(|parser| parser.control(&mut tokens));
                self.tree.steps.push(Step::Branches(steps));
                if parsed.is_err() {
                    return;
                }
                continue;
            }
            match take_statement(&mut tokens) {
                [] => Ok(()),
                [keyword, rest @ ..] if keyword.is_word("let") => self.definition(rest, keyword.region),
                [keyword, Token { tree: TokenTree::Ident(_), .. }, ..]
                    if KEYWORDS.iter().any(|w| keyword.is_word(w)) =>
                {
                    let message = format!("`{}` belongs outside `subject to {{ … }}`", keyword.tree);
                    Err(self.source.error(keyword.region, message))
                }
                statement => self.constraint(statement),
            }
            .ok();
        }
    }

    /// A `for`, or an `if` with its `else`s. It fails only if the end of the statement cannot be found.
    fn control(&mut self, tokens: &mut &[Token]) -> Parsed<()> {
        let is_condition = usize::from(tokens[0].is_word("if"));
        loop {
            let all = *tokens;
            let after = all.iter().position(|token| token.is_word("in") || token.is_word("let")).unwrap_or(0);
            let is_inner = |k: usize| {
                all.get(k + 1)
                    .is_some_and(|next| next.is('.') || next.is('=') || next.group(Delimiter::Brace).is_some())
            };
            let is_body = |k: usize| all[k].group(Delimiter::Brace).is_some() && !is_inner(k);
            let from = if is_condition == 0 { after } else { 0 };
            let Some(body) = (from.max(1)..all.len()).find(|&k| is_body(k)) else {
                return Err(self.source.error(all[0].region, "expected a block in braces after this"));
            };
            *tokens = &all[body + 1..];
            let header = match &all[..body] {
                [otherwise] if otherwise.is_word("else") => Ok(Header { tokens: quote!(else), ..Header::default() }),
                [otherwise, clause @ ..] if otherwise.is_word("else") => self.header(clause).map(|header| {
                    let condition = header.tokens;
                    Header { tokens: quote!(else #condition), ..header }
                }),
                clause => self.header(clause),
            };
            self.conditions += is_condition;
            self.nested(header.unwrap_or_default(), |parser| parser.constraints(&all[body].inner));
            self.conditions -= is_condition;
            if is_condition == 0 || body == 1 || !tokens.first().is_some_and(|next| next.is_word("else")) {
                return Ok(());
            }
        }
    }

    /// `for pattern in iterator` or `if condition`.
    pub(super) fn header(&self, tokens: &[Token]) -> Parsed<Header> {
        let (keyword, rest) = (&tokens[0], &tokens[1..]);
        if keyword.is_word("if") {
            let condition = self.rust(rest, "a condition", keyword.region)?.tokens;
            let patterns = (0..rest.len()).filter(|&k| rest[k].is_word("let")).filter_map(|k| pattern_at(rest, k));
            return Ok(Header {
                tokens: quote!(if #condition),
                names: patterns.flat_map(bindings).collect(),
                ..Header::default()
            });
        }
        let is_pattern = |pattern: &&[Token]| {
            syn::parse::Parser::parse2(syn::Pat::parse_multi_with_leading_vert, stream_of(pattern)).is_ok()
        };
        let Some(pattern) = pattern_at(tokens, 0).filter(|_| keyword.is_word("for")).filter(is_pattern) else {
            return Err(self.source.error(keyword.region, "expected `for pattern in iterator` or `if condition`"));
        };
        let over = &rest[pattern.len() + 1..];
        let (iterator, bound) = (self.rust(over, "the range of a loop", keyword.region)?.tokens, stream_of(pattern));
        let counts = pattern.len() == 1 && (0..over.len()).any(|k| starts_with(&over[k..], ".."));
        Ok(Header { tokens: quote!(for #bound in #iterator), names: bindings(pattern), is_loop: true, counts })
    }

    fn constraint(&mut self, mut tokens: &[Token]) -> Parsed<()> {
        let (near, mut label) = (tokens[0].region, None);
        if starts_with(&tokens[1..], ":") && !starts_with(&tokens[1..], "::") {
            let name = self.name(tokens, near)?;
            if !self.tree.labels.contains(&name) {
                self.tree.labels.push(name.clone());
            } else if self.conditions == 0 {
                self.source.error(near, format!("the label `{name}` is used twice\nhelp: rename one"));
            }
            (label, tokens) = (Some(name), &tokens[2..]);
        }
        let region = region_of(tokens).unwrap_or(near);
        let (relation, operands) = match tokens {
            [name, call] if name.is_word("nonneg_polynomial") && call.group(Delimiter::Parenthesis).is_some() => {
                let [coefficients] = split_commas(&call.inner)[..] else {
                    let help = "help: join the coefficients, constant first, as in `nonneg_polynomial([a, b, c])`";
                    return Err(self.source.error(region, format!("`nonneg_polynomial` takes 1 argument\n{help}")));
                };
                (Relation::NonnegativePolynomial, vec![self.expression(coefficients, region)])
            }
            _ => self.relation(tokens, region)?,
        };
        self.goal(Purpose::Constraint(relation, label), operands, region);
        Ok(())
    }

    /// A comparison, and its sides.
    pub(super) fn relation(&mut self, tokens: &[Token], region: Region) -> Parsed<(Relation, Vec<Id>)> {
        if let [group] = tokens
            && let Some(inner) = group.group(Delimiter::None).or(group.group(Delimiter::Parenthesis))
        {
            return self.relation(inner, region);
        }
        let (positions, operators): (Vec<usize>, Vec<&str>) = comparisons(tokens).into_iter().unzip();
        let has = |operator: &str| operators.contains(&operator);
        let relation = match operators[..] {
            ["<="] => Ok(Relation::AtMost),
            [">="] => Ok(Relation::AtLeast),
            ["=="] => Ok(Relation::Equal),
            [">>"] => Ok(Relation::Dominates),
            ["<<"] => Ok(Relation::DominatedBy),
            ["<=", "<="] | [">=", ">="] => Ok(Relation::Between),
            [] => Err("expected a constraint\nhelp: compare two expressions with `<=`, `>=`, `==`, `>>` or `<<`"),
            _ if has(">") => {
                Err("a strict inequality may leave no optimum to attain\nhelp: write `>=`, with a margin if need be")
            }
            _ if has("<") => {
                Err("a strict inequality may leave no optimum to attain\nhelp: write `<=`, with a margin if need be")
            }
            _ if has("=") => {
                Err("a constraint cannot assign\nhelp: an equation is written `==`; `let` names an expression")
            }
            _ if has("!=") => Err("`!=` is not a convex constraint: it cuts a hole in the feasible set"),
            _ if has("=<") || has("=>") => Err("the inequalities are written `<=` and `>=`"),
            _ => Err(
                "only `low <= e <= high` and `high >= e >= low` chain\nhelp: write two constraints, each with its `;`",
            ),
        };
        let relation = relation.map_err(|message| self.source.error(region, message))?;
        let starts = std::iter::once(0).chain(positions.iter().map(|k| k + 2));
        let ends = positions.iter().copied().chain([tokens.len()]);
        let mut sides: Vec<Id> =
            starts.zip(ends).map(|(start, end)| self.expression(&tokens[start..end], region)).collect();
        if operators == [">=", ">="] {
            sides.reverse();
        }
        Ok((relation, sides))
    }
}
