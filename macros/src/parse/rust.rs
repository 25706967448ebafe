//! Plain Rust inside a model: finding where it ends, which names it binds, and that it uses no name of the model.

use super::{Parsed, Parser};
use crate::source::{Region, Token, region_of, starts_with, stream_of};
use crate::tree::{End, Extent, Index, Role, Rust};
use proc_macro2::{Delimiter, Ident, TokenTree};

/// Splits at the commas that are outside brackets, turbofishes and closure parameters. A trailing one is allowed.
pub fn split_commas(tokens: &[Token]) -> Vec<&[Token]> {
    let (mut parts, mut start, mut k) = (Vec::new(), 0, 0);
    while k < tokens.len() {
        if starts_with(&tokens[k..], "::<") {
            k += 2 + angle_length(&tokens[k + 2..]);
        } else if let Some(parameters) = closure_parameters(tokens, k) {
            k += parameters.len() + 2;
        } else {
            if tokens[k].is(',') {
                parts.push(&tokens[start..k]);
                start = k + 1;
            }
            k += 1;
        }
    }
    parts.extend((start < tokens.len()).then(|| &tokens[start..]));
    parts
}

/// The number of tokens from an opening `<` to its `>`.
pub fn angle_length(tokens: &[Token]) -> usize {
    let mut depth = 0;
    for (k, token) in tokens.iter().enumerate() {
        depth += i32::from(token.is('<')) - i32::from(token.is('>') && !(k > 0 && tokens[k - 1].is('-')));
        if depth <= 0 {
            return k + 1;
        }
    }
    tokens.len()
}

/// The parameters of the closure that opens at position k, if one does.
fn closure_parameters(tokens: &[Token], k: usize) -> Option<&[Token]> {
    let opens = |before: &Token| before.is(',') || before.is('=') || before.is('&') || before.is_word("move");
    if !tokens[k].is('|') || (k > 0 && !opens(&tokens[k - 1])) {
        return None;
    }
    let length = tokens[k + 1..].iter().position(|token| token.is('|'))?;
    Some(&tokens[k + 1..k + 1 + length])
}

/// The word at position k, unless it is a field, a method, a macro or part of a path.
fn local_name(tokens: &[Token], k: usize) -> Option<&Ident> {
    let after = |operator: &str| k >= operator.len() && starts_with(&tokens[k - operator.len()..], operator);
    let rest = &tokens[k + 1..];
    let is_member = after(".") && !after("..") || after("::") || after("'");
    let leads_on = starts_with(rest, ":") || starts_with(rest, "!") && !starts_with(rest, "!=");
    tokens[k].ident().filter(|_| !is_member && !leads_on)
}

/// The names that a pattern binds.
pub fn bindings(pattern: &[Token]) -> Vec<Ident> {
    let mut names = Vec::new();
    for (k, token) in pattern.iter().enumerate() {
        names.extend(bindings(&token.inner));
        let is_constructor = pattern.get(k + 1).is_some_and(|next| matches!(next.tree, TokenTree::Group(_)));
        let is_keyword = ["ref", "mut", "_", "true", "false"].iter().any(|word| token.is_word(word));
        names.extend(local_name(pattern, k).filter(|_| !is_constructor && !is_keyword).cloned());
    }
    names
}

/// The pattern that starts at or just after position k, if the tokens there bind names.
pub fn pattern_at(tokens: &[Token], k: usize) -> Option<&[Token]> {
    let until = |from: usize, ends: &dyn Fn(&[Token]) -> bool| {
        (from..tokens.len()).find(|&end| ends(&tokens[end..])).map(|end| &tokens[from..end])
    };
    if tokens[k].is_word("let") {
        until(k + 1, &|rest| rest[0].is('=') || rest[0].is(';'))
    } else if tokens[k].is_word("for") {
        until(k + 1, &|rest| rest[0].is_word("in"))
    } else if k == 0 || tokens[k - 1].is(',') || tokens[k - 1].group(Delimiter::Brace).is_some() {
        let arm = until(k, &|rest| starts_with(rest, "=>") || rest[0].is(',') || rest[0].is(';'));
        closure_parameters(tokens, k).or(arm.filter(|arm| starts_with(&tokens[k + arm.len()..], "=>")))
    } else {
        closure_parameters(tokens, k)
    }
}

fn words(tokens: &[Token], found: &mut Vec<Ident>) {
    for token in tokens {
        found.extend(token.ident().cloned());
        words(&token.inner, found);
    }
}

/// Whether the tokens are a name, a path, a field, an item or a dereference of one.
pub fn is_place(tokens: &[Token]) -> bool {
    let is_call = |k: usize| k > 0 && !tokens[k - 1].is('*') || !is_place(&tokens[k].inner);
    tokens.iter().enumerate().all(|(k, token)| match &token.tree {
        TokenTree::Ident(word) => word != "as",
        TokenTree::Punct(punct) => ".:".contains(punct.as_char()) || punct.as_char() == '*' && k == 0,
        TokenTree::Literal(_) => k > 0,
        TokenTree::Group(group) => match group.delimiter() {
            Delimiter::Bracket => k > 0,
            Delimiter::Brace => false,
            _ => !is_call(k),
        },
    })
}

/// Whether evaluating the tokens twice gives the same value: they hold no call, macro or block.
fn is_pure(tokens: &[Token]) -> bool {
    tokens.iter().enumerate().all(|(k, token)| {
        let follows_operand = k > 0 && !matches!(tokens[k - 1].tree, TokenTree::Punct(_));
        let is_call =
            token.group(Delimiter::Parenthesis).is_some() && (follows_operand || k > 0 && tokens[k - 1].is('>'));
        !is_call && !token.is('!') && token.group(Delimiter::Brace).is_none() && is_pure(&token.inner)
    })
}

impl Parser<'_> {
    /// The first use of a variable, a parameter or a `let` name, other than under a Rust binding of the same name.
    pub(super) fn model_name_in<'t>(&self, tokens: &'t [Token], bound: &mut Vec<Ident>) -> Option<(&'t Token, Role)> {
        let outer = bound.len();
        let found = (0..tokens.len()).find_map(|k| {
            words(pattern_at(tokens, k).unwrap_or_default(), bound);
            let name = local_name(tokens, k).filter(|name| !bound.contains(name));
            let here = name.and_then(|name| self.lookup(name)?.meaning).map(|(role, _)| (&tokens[k], role));
            here.or_else(|| self.model_name_in(&tokens[k].inner, bound))
        });
        bound.truncate(outer);
        found
    }

    /// Plain Rust that serves as `what`, which is a noun with its article. If there are no tokens, `near` is blamed.
    pub(super) fn rust(&self, tokens: &[Token], what: &str, near: Region) -> Parsed<Rust> {
        let region = region_of(tokens).ok_or_else(|| self.source.error(near, format!("expected {what} here")))?;
        if let Some((name, role)) = self.model_name_in(tokens, &mut Vec::new()) {
            let (noun, help) = match role {
                Role::Variable => ("a variable", "a variable has no value until the model is solved"),
                Role::Parameter => ("a parameter", "a parameter may change later; use a Rust value for what is fixed"),
                Role::Expression => ("a `let` name of the model", "if it is data, define it before the macro"),
            };
            let text = self.source.text(name.region);
            let message = format!("`{text}` is {noun}, so it cannot be used in {what}");
            let why = "that is plain Rust, which runs once, when the model is built";
            return Err(self.source.error(name.region, format!("{message}\n{why}\nhelp: {help}")));
        }
        let stream = stream_of(tokens);
        let literal = match tokens {
            [Token { tree: TokenTree::Literal(literal), .. }] => literal.to_string().replace('_', "").parse().ok(),
            _ => None,
        };
        let is_name = matches!(tokens, [token] if token.ident().is_some());
        if !is_name && let Err(error) = syn::parse2::<syn::Expr>(stream.clone()) {
            let text = self.source.text(region);
            return Err(self.source.error(region, format!("`{text}` is {what}, so it must be valid Rust: {error}")));
        }
        Ok(Rust { tokens: stream, region, literal })
    }

    /// A key that is equal for two pieces of Rust only if their values are, and whether it uses a name that a loop binds.
    pub(super) fn key(&self, tokens: &[Token]) -> Option<(String, bool)> {
        if !is_pure(tokens) {
            return None;
        }
        let (mut key, mut varies, mut names) = (stream_of(tokens).to_string(), false, Vec::new());
        words(tokens, &mut names);
        for name in &names {
            let binding = self.lookup(name).map(|binding| binding.number);
            varies |= binding.is_some();
            key += &format!("|{binding:?}{}", super::context(name));
        }
        Some((key, varies))
    }

    /// The one or two indices in a pair of brackets.
    pub(super) fn indices(&self, brackets: &Token) -> Parsed<Vec<(Index, Extent)>> {
        let parts = split_commas(&brackets.inner);
        if !(1..=2).contains(&parts.len()) {
            return Err(self.source.error(brackets.region, "expected one index or two, as in `x[i]` or `X[i, j]`"));
        }
        parts.into_iter().map(|part| self.index(part, brackets.region)).collect()
    }

    fn index(&self, tokens: &[Token], near: Region) -> Parsed<(Index, Extent)> {
        let Some(dots) = (0..tokens.len()).find(|&k| starts_with(&tokens[k..], "..")) else {
            if let Some(colon) = (0..tokens.len()).find(|&k| tokens[k].is(':'))
                && !starts_with(&tokens[colon..], "::")
            {
                return Err(self
                    .source
                    .error(tokens[colon].region, "a range is written `a..b`, and all of a side `..`"));
            }
            let rust = self.rust(tokens, "an index", near)?;
            let is_arithmetic = tokens.iter().any(|token| token.is('+') || token.is('-') || token.is('%'));
            let counts =
                matches!(tokens, [token] if token.ident().and_then(|name| self.lookup(name)).is_some_and(|b| b.counts));
            let is_one = rust.literal.is_some() || counts || is_arithmetic && is_pure(tokens);
            let extent = if is_one { Extent::One(rust.literal) } else { Extent::Unknown };
            return Ok((Index::Any(rust), extent));
        };
        let inclusive = starts_with(&tokens[dots..], "..=");
        let side = |tokens: &[Token]| (!tokens.is_empty()).then(|| self.rust(tokens, "an index", near)).transpose();
        let (start, end) = (side(&tokens[..dots])?, side(&tokens[dots + 2 + usize::from(inclusive)..])?);
        let before = |end: usize| End::Before(end.saturating_add(usize::from(inclusive)));
        let extent = Extent::Range {
            start: start.as_ref().map_or(Some(0), |start| start.literal),
            end: end.as_ref().map_or(End::Open, |end| end.literal.map_or(End::Unknown, before)),
        };
        Ok((Index::Range { start, end, inclusive }, extent))
    }
}
