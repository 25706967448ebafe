//! Expressions, from the loosest operator to the tightest: `+ -`, then `* / .* ./`, then a leading `-`, then `^`, then
//! indices and `.t()`.

use super::rust::{angle_length, is_place, split_commas};
use super::spelling::nearest_atom;
use super::{Parsed, Parser};
use crate::source::{Region, Reported, Token, region_of, starts_with};
use crate::tree::{Datum, Id, Index, Kind, Operator, Selection, Step, Summand};
use proc_macro2::{Delimiter, TokenTree};

/// The tokens of one expression, and how many have been read.
struct Cursor<'t> {
    tokens: &'t [Token],
    at: usize,
    /// What to blame if there are no tokens.
    near: Region,
}

impl<'t> Cursor<'t> {
    fn rest(&self) -> &'t [Token] {
        &self.tokens[self.at..]
    }

    fn eat(&mut self, operator: &str) -> bool {
        let found = starts_with(self.rest(), operator);
        self.at += if found { operator.len() } else { 0 };
        found
    }

    fn since(&self, start: usize) -> Region {
        region_of(&self.tokens[start..self.at]).unwrap_or(self.near)
    }

    /// The next token, or else the last.
    fn here(&self) -> Region {
        self.rest().first().or(self.tokens.last()).map_or(self.near, |token| token.region)
    }
}

/// What follows an operand, and binds tighter than any operator.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Suffix {
    Index,
    Transpose,
    /// A field, a method, a call, a cast or `?`, which makes plain Rust of all before it.
    Rust,
}

/// The suffix with which the tokens start, and its length.
fn suffix(tokens: &[Token]) -> Option<(Suffix, usize)> {
    let is_call = |k: usize| tokens.get(k).is_some_and(|token| token.group(Delimiter::Parenthesis).is_some());
    match tokens {
        [brackets, ..] if brackets.group(Delimiter::Bracket).is_some() => Some((Suffix::Index, 1)),
        [dot, t, call, ..] if dot.is('.') && t.is_word("t") && is_call(2) && call.inner.is_empty() => {
            Some((Suffix::Transpose, 3))
        }
        [dot, member, ..] if dot.is('.') && !matches!(member.tree, TokenTree::Punct(_)) => {
            Some((Suffix::Rust, 1 + path_length(&tokens[1..])))
        }
        [cast, _, ..] if cast.is_word("as") => Some((Suffix::Rust, 1 + path_length(&tokens[1..]))),
        [first, ..] if first.is('?') || is_call(0) => Some((Suffix::Rust, 1)),
        _ => None,
    }
}

/// The length of the path with which some tokens start.
fn path_length(tokens: &[Token]) -> usize {
    let segment = |k: usize| if tokens[k].is('<') { angle_length(&tokens[k..]) } else { 1 };
    let mut length = if starts_with(tokens, "::") { 0 } else { segment(0) };
    while starts_with(&tokens[length..], "::") && length + 2 < tokens.len() {
        length += 2 + segment(length + 2);
    }
    length.max(1)
}

/// The length of the operand with which some tokens start, without its suffixes.
fn primary_length(tokens: &[Token]) -> usize {
    let is_block = |token: &Token| token.group(Delimiter::Brace).is_some();
    if ["if", "match", "unsafe", "const"].iter().any(|word| tokens[0].is_word(word)) {
        let ends = |k: usize| is_block(&tokens[k]) && !tokens.get(k + 1).is_some_and(|next| next.is_word("else"));
        return (0..tokens.len()).find(|&k| ends(k)).map_or(tokens.len(), |k| k + 1);
    }
    if matches!(tokens[0].tree, TokenTree::Group(_) | TokenTree::Literal(_)) {
        return 1;
    }
    let path = path_length(tokens);
    match &tokens[path..] {
        [bang, Token { tree: TokenTree::Group(_), .. }, ..] if bang.is('!') => path + 2,
        [call, ..] if call.group(Delimiter::Parenthesis).is_some() => path + 1,
        _ => path,
    }
}

/// Whether the tokens hold an operator that only Rust has.
fn has_rust_operator(tokens: &[Token]) -> bool {
    tokens.iter().any(|token| token.is('%')) || (0..tokens.len()).any(|k| starts_with(&tokens[k..], "<<"))
}

impl Parser<'_> {
    /// Reads all the tokens as one expression. If there are none, `near` is blamed.
    pub(super) fn expression(&mut self, tokens: &[Token], near: Region) -> Id {
        let region = region_of(tokens).unwrap_or(near);
        let parsed = self.deeper(region, |parser| {
            let mut cursor = Cursor { tokens, at: 0, near };
            let id = parser.sum(&mut cursor)?;
            if cursor.rest().is_empty() { Ok(id) } else { Err(parser.unexpected(&cursor)) }
        });
        self.recover(parsed, region)
    }

    fn unexpected(&self, cursor: &Cursor) -> Reported {
        let token = &cursor.rest()[0];
        let help = match &token.tree {
            _ if token.is('@') => "the matrix product is `*`",
            _ if token.is('%') => "put Rust's own arithmetic in braces, as in `{ i % 2 }`",
            _ if token.is('<') || token.is('>') || token.is('=') => "a comparison belongs in `subject to { … }`",
            _ if token.is_word("for") => "only `sum`, `max` and `min` take a comprehension",
            TokenTree::Punct(_) => "the operators are `+`, `-`, `*`, `/`, `.*`, `./` and `^`",
            _ => "is an operator such as `*` missing before it, or a `;`?",
        };
        self.source.error(token.region, format!("unexpected `{}`\nhelp: {help}", self.source.text(token.region)))
    }

    fn sum(&mut self, cursor: &mut Cursor) -> Parsed<Id> {
        let (start, mut subtracted) = (cursor.at, false);
        let (mut operands, mut summands) = (Vec::new(), Vec::new());
        loop {
            operands.push(self.product(cursor)?);
            summands.push(Summand { subtracted, so_far: cursor.since(start) });
            subtracted = cursor.eat("-");
            if !subtracted && !cursor.eat("+") {
                break;
            }
        }
        Ok(if let [only] = operands[..] { only } else { self.push(Kind::Sum(summands), operands, cursor.since(start)) })
    }

    fn product(&mut self, cursor: &mut Cursor) -> Parsed<Id> {
        use Operator::*;
        let start = cursor.at;
        let mut left = self.signed(cursor)?;
        loop {
            let doubled = matches!(cursor.rest(), [a, b, Token { tree: TokenTree::Literal(_), .. }, ..] if a.is('*') && b.is('*'));
            if cursor.eat("**") || doubled && cursor.eat("*") && cursor.eat("*") {
                return Err(self.source.error(cursor.since(cursor.at - 2), "a power is written with `^`, as in `x^2`"));
            }
            let operators = [("*", Multiply), ("/", Divide), (".*", MultiplyEntries), ("./", DivideEntries)];
            let Some((_, operator)) = operators.into_iter().find(|(symbol, _)| cursor.eat(symbol)) else {
                return Ok(left);
            };
            let right = self.signed(cursor)?;
            left = self.push(Kind::Binary(operator), vec![left, right], cursor.since(start));
        }
    }

    fn signed(&mut self, cursor: &mut Cursor) -> Parsed<Id> {
        let start = cursor.at;
        if cursor.eat("-") {
            let operand = self.deeper(cursor.here(), |parser| parser.signed(cursor))?;
            return Ok(self.push(Kind::Negate, vec![operand], cursor.since(start)));
        }
        // Data is always borrowed, so `&` changes nothing.
        while cursor.eat("&") || cursor.eat("+") {}
        let base = self.operand(cursor)?;
        if !cursor.eat("^") && !cursor.eat(".^") {
            return Ok(base);
        }
        let exponent = self.deeper(cursor.here(), |parser| parser.signed(cursor))?;
        Ok(self.push(Kind::Binary(Operator::Raise), vec![base, exponent], cursor.since(start)))
    }

    /// An operand with its suffixes.
    fn operand(&mut self, cursor: &mut Cursor) -> Parsed<Id> {
        let tokens = cursor.rest();
        let stars = tokens.iter().take_while(|token| token.is('*')).count();
        let starts_path =
            |rest: &[Token]| starts_with(rest, "::") || rest[0].is('<') && angle_length(rest) < rest.len();
        if tokens.get(stars).is_none_or(|t| matches!(t.tree, TokenTree::Punct(_)) && !starts_path(&tokens[stars..])) {
            return Err(self.source.error(cursor.here(), "expected an expression here"));
        }
        let primary = stars + primary_length(&tokens[stars..]);
        let (mut suffixes, mut length) = (Vec::new(), primary);
        while let Some((kind, size)) = suffix(&tokens[length..]) {
            length += size;
            suffixes.push((kind, length));
        }
        cursor.at += length;
        let region = |length: usize| tokens[0].region.to(tokens[length - 1].region);

        let rust = suffixes.iter().rposition(|suffix| suffix.0 == Suffix::Rust).map_or(0, |k| k + 1);
        let parsed = match if rust == 0 && stars == 0 { self.primary(&tokens[..primary]) } else { None } {
            Some(parsed) => parsed.map(|id| (id, 0)),
            None => self.datum(tokens, if rust == 0 { primary } else { suffixes[rust - 1].1 }, &suffixes[rust..]),
        };
        let Ok((mut id, used)) = parsed else { return Ok(self.recover(Err(Reported), region(length))) };
        for &(kind, end) in &suffixes[rust + used..] {
            let kind = if kind == Suffix::Index { self.selection(&tokens[end - 1]) } else { Ok(Kind::Transpose) };
            let parsed = kind.map(|kind| self.push(kind, vec![id], region(end)));
            id = self.recover(parsed, region(end));
        }
        Ok(id)
    }

    fn selection(&mut self, brackets: &Token) -> Parsed<Kind> {
        let (indices, extents) = self.indices(brackets)?.into_iter().unzip();
        let step = self.number();
        self.tree.steps.push(Step::Indices(step, indices));
        Ok(Kind::Index(Selection { step, extents, key: self.key(&brackets.inner).map(|(key, _)| key) }))
    }

    /// The first `length` tokens as Rust data, with the leading indices among its suffixes, whose number it returns.
    fn datum(&mut self, tokens: &[Token], length: usize, suffixes: &[(Suffix, usize)]) -> Parsed<(Id, usize)> {
        self.refuse_method(&tokens[..length])?;
        let (mut path, mut part, mut end) = (Vec::new(), Vec::new(), length);
        for &(_, after) in suffixes.iter().take_while(|suffix| suffix.0 == Suffix::Index) {
            end = after;
            part = self.indices(&tokens[end - 1])?.into_iter().map(|(index, _)| index).collect();
            match &part[..] {
                [Index::Any(index)] => path.push(index.clone()),
                _ => break,
            }
            part.clear();
        }
        let used = end - length;
        let what = "a field, a method call, a cast, a block or a call of a Rust function";
        let mut base = self.rust(&tokens[..length], what, tokens[0].region)?;
        if tokens[0].is('*') {
            // As in Rust, `*a[i]` is `*(a[i])`.
            base = self.rust(&tokens[..length + path.len()], what, base.region)?;
            path.clear();
        }
        let key = self.key(&tokens[..end]);
        let is_fixed = |(_, varies): &(String, bool)| used == 0 && !varies && is_place(&tokens[..end]);
        let fixed = key.clone().filter(is_fixed).map(|(key, _)| key);
        let id = self.push(Kind::Data(key.map(|(key, _)| key)), Vec::new(), base.region.to(tokens[end - 1].region));
        self.tree.steps.push(Step::Data(id, Datum { base, path, part, fixed }));
        Ok((id, used))
    }

    /// Explains a method called on an expression of the model, such as `x.abs()`.
    fn refuse_method(&self, tokens: &[Token]) -> Parsed<()> {
        let Some(dot) = (1..tokens.len() - 1).rfind(|&k| tokens[k].is('.')) else { return Ok(()) };
        let (Some(method), Some(receiver)) = (tokens[dot + 1].ident(), region_of(&tokens[..dot])) else {
            return Ok(());
        };
        let is_expression = dot == 1 || tokens[..dot].iter().all(|token| !token.is('.'));
        if !is_expression || self.model_name_in(&tokens[..1], &mut Vec::new()).is_none() {
            return Ok(());
        }
        let (text, method) = (self.source.text(receiver), method.to_string());
        let help = match (&method[..], nearest_atom(&method)) {
            ("T" | "t" | "transpose", _) => format!("write `{text}.t()`"),
            ("component_mul", _) => "the entrywise product is `.*`".to_string(),
            ("len" | "nrows" | "ncols", _) => "use the size that it was declared with".to_string(),
            (_, Some(atom)) => format!("atoms are functions: write `{atom}(…)`"),
            _ => "write it with operators and atoms".to_string(),
        };
        let message = format!("`{text}` holds a variable or another name of the model, so it has no `.{method}`");
        let why = "fields and methods other than `.t()` are plain Rust, which runs once, when the model is built";
        Err(self.source.error(receiver.to(tokens[dot + 1].region), format!("{message}\n{why}\nhelp: {help}")))
    }

    /// An operand without suffixes, or `None` if it is plain Rust.
    fn primary(&mut self, tokens: &[Token]) -> Option<Parsed<Id>> {
        let [token] = tokens else { return self.call(tokens) };
        match &token.tree {
            TokenTree::Literal(literal) => Some(self.literal(syn::Lit::new(literal.clone()), token.region)),
            TokenTree::Ident(name) => {
                let (_, id) = self.lookup(name)?.meaning?;
                self.tree.steps.push(Step::Mention(name.clone()));
                Some(Ok(self.push(Kind::Name, vec![id], token.region)))
            }
            TokenTree::Group(group) => match group.delimiter() {
                Delimiter::Brace => None,
                Delimiter::Bracket if token.inner.iter().any(|token| token.is(';')) => None,
                Delimiter::Bracket => Some(self.list(token)),
                _ if has_rust_operator(&token.inner) && self.model_name_in(tokens, &mut Vec::new()).is_none() => None,
                _ => Some(Ok(self.expression(&token.inner, token.region))),
            },
            TokenTree::Punct(_) => None,
        }
    }

    fn literal(&mut self, literal: syn::Lit, region: Region) -> Parsed<Id> {
        let value: Option<f64> = match &literal {
            syn::Lit::Int(integer) if is_number_suffix(integer.suffix()) => integer.base10_digits().parse().ok(),
            syn::Lit::Float(float) if is_number_suffix(float.suffix()) => float.base10_digits().parse().ok(),
            _ => None,
        };
        let text = self.source.text(region);
        match value {
            Some(value) if value.is_finite() => Ok(self.push(Kind::Number(value), Vec::new(), region)),
            Some(_) => Err(self.source.error(region, format!("`{text}` is too large for an `f64`"))),
            None if text.starts_with(|c: char| c.is_ascii_digit()) => {
                Err(self.source.error(region, format!("`{text}` is not a number\nhelp: a product needs its `*`")))
            }
            None => Err(self.source.error(region, format!("`{text}` is not a number"))),
        }
    }

    /// `[a, b, c]` or `[[a, b], [c, d]]`.
    fn list(&mut self, brackets: &Token) -> Parsed<Id> {
        let items = split_commas(&brackets.inner);
        let row = |item: &&'_ [Token]| match item {
            [row] => row.group(Delimiter::Bracket).is_some_and(|row| !row.iter().any(|token| token.is(';'))),
            _ => false,
        };
        let (kind, items) = if !items.is_empty() && items.iter().all(row) {
            let rows: Vec<_> = items.iter().map(|item| split_commas(&item[0].inner)).collect();
            if rows.iter().any(Vec::is_empty) {
                return Err(self.source.error(brackets.region, "a row of a block matrix cannot be empty"));
            }
            (Kind::Block(rows.iter().map(Vec::len).collect()), rows.concat())
        } else {
            (Kind::Join, items)
        };
        let operands = items.iter().map(|item| self.expression(item, brackets.region)).collect();
        Ok(self.push(kind, operands, brackets.region))
    }
}

fn is_number_suffix(suffix: &str) -> bool {
    let widths = ["8", "16", "32", "64", "128", "size"];
    suffix.is_empty() || suffix.strip_prefix(['f', 'i', 'u']).is_some_and(|width| widths.contains(&width))
}
