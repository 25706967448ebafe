//! The user's tokens, with the text that they were written as and the errors found in them.

use proc_macro2::{Delimiter, Group, Ident, Literal, Punct, Spacing, Span, TokenStream, TokenTree};
use quote::quote_spanned;
use std::cell::RefCell;

/// How deep brackets and operators may nest. Parsing recurses, so this is what bounds its stack.
pub const NESTING_LIMIT: usize = 64;

/// The most characters quoted of one expression. Every prefix of a sum is quoted, which would otherwise be quadratic.
const LONGEST_QUOTE: usize = 160;

/// A stretch of the source, as the positions of its first and last pieces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    first: usize,
    last: usize,
}

impl Region {
    /// From the start of this region to the end of `end`.
    pub fn to(self, end: Self) -> Self {
        Self { first: self.first.min(end.first), last: self.last.max(end.last) }
    }

    /// Its last piece.
    pub fn end(self) -> Self {
        Self { first: self.last, ..self }
    }
}

/// A token tree that knows its place in the source.
pub struct Token {
    pub tree: TokenTree,
    pub region: Region,
    /// What a group holds.
    pub inner: Vec<Token>,
}

impl Token {
    pub fn ident(&self) -> Option<&Ident> {
        if let TokenTree::Ident(ident) = &self.tree { Some(ident) } else { None }
    }

    pub fn is_word(&self, word: &str) -> bool {
        self.ident().is_some_and(|ident| ident == word)
    }

    pub fn is(&self, symbol: char) -> bool {
        matches!(&self.tree, TokenTree::Punct(punct) if punct.as_char() == symbol)
    }

    /// Whether it is a symbol that touches the next one.
    pub fn is_joint(&self) -> bool {
        matches!(&self.tree, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint)
    }

    pub fn group(&self, delimiter: Delimiter) -> Option<&[Token]> {
        matches!(&self.tree, TokenTree::Group(group) if group.delimiter() == delimiter).then_some(&self.inner[..])
    }
}

/// The region of some tokens, if there are any.
pub fn region_of(tokens: &[Token]) -> Option<Region> {
    Some(tokens.first()?.region.to(tokens.last()?.region))
}

/// The tokens as they came.
pub fn stream_of(tokens: &[Token]) -> TokenStream {
    tokens.iter().map(|token| token.tree.clone()).collect()
}

/// Whether the tokens begin with an operator of one or more symbols.
pub fn starts_with(tokens: &[Token], operator: &str) -> bool {
    // `macro_rules!` keeps together only the symbols of Rust's own operators.
    let may_part = |k: usize| k == 0 || matches!((operator, k), (".*" | "./" | ".^", 1) | ("::<", 2));
    let matches = |(k, symbol): (usize, char)| {
        tokens.get(k).is_some_and(|t: &Token| t.is(symbol) && (may_part(k) || tokens[k - 1].is_joint()))
    };
    operator.chars().enumerate().all(matches)
}

/// A word, a literal, a symbol or one bracket, with where its text lies.
struct Piece {
    span: Span,
    start: usize,
    end: usize,
}

/// The proof that an error has been reported.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

/// The text of one macro call, and the errors found in it.
#[derive(Default)]
pub struct Source {
    text: String,
    pieces: Vec<Piece>,
    /// The line and column at which the latest piece ended.
    cursor: Option<(usize, usize)>,
    errors: RefCell<Vec<(Region, String)>>,
}

impl Source {
    /// Reads a macro's input. Input that nests too deeply is reported, and gives no tokens.
    pub fn read(stream: TokenStream) -> (Self, Vec<Token>) {
        let mut source = Self::default();
        let tokens = source.read_group(stream, 0).unwrap_or_default();
        (source, tokens)
    }

    fn read_group(&mut self, stream: TokenStream, depth: usize) -> Result<Vec<Token>, Reported> {
        let mut tokens = Vec::new();
        for tree in stream {
            let TokenTree::Group(group) = &tree else {
                tokens.push(Token { region: self.add(tree.span(), &tree.to_string()), tree, inner: Vec::new() });
                continue;
            };
            let (open, close) = match group.delimiter() {
                Delimiter::Parenthesis => ("(", ")"),
                Delimiter::Bracket => ("[", "]"),
                Delimiter::Brace => ("{", "}"),
                Delimiter::None => ("", ""),
            };
            let opening = self.add(group.span_open(), open);
            if depth >= NESTING_LIMIT {
                return Err(self.too_deep(opening));
            }
            let mut inner = self.read_group(group.stream(), depth + 1)?;
            let region = opening.to(self.add(group.span_close(), close));
            if open.is_empty() && inner.len() == 1 {
                tokens.append(&mut inner);
            } else {
                tokens.push(Token { tree, region, inner });
            }
        }
        Ok(tokens)
    }

    /// Appends a piece, after a space if the user left any.
    fn add(&mut self, span: Span, text: &str) -> Region {
        if !text.is_empty() {
            let place = proc_macro::is_available().then(|| {
                let (start, end) = (span.unwrap(), span.unwrap().end());
                ((start.line(), start.column()), (end.line(), end.column()))
            });
            let touches = place.is_some_and(|(start, _)| Some(start) == self.cursor);
            if !(touches || self.text.ends_with(['(', '[']) || matches!(text, ")" | "]" | "," | ";")) {
                self.text.push(' ');
            }
            self.cursor = place.map(|(_, end)| end);
        }
        self.pieces.push(Piece { span, start: self.text.len(), end: self.text.len() + text.len() });
        self.text.push_str(text);
        Region { first: self.pieces.len() - 1, last: self.pieces.len() - 1 }
    }

    /// The text of a region on one line, without its middle if it is very long.
    pub fn text(&self, region: Region) -> String {
        let (Some(first), Some(last)) = (self.pieces.get(region.first), self.pieces.get(region.last)) else {
            return String::new();
        };
        let text = self.text[first.start..last.end].trim();
        if text.chars().nth(LONGEST_QUOTE).is_none() {
            return text.to_string();
        }
        let head = text.char_indices().nth(LONGEST_QUOTE / 2).map_or(0, |(at, _)| at);
        let tail = text.char_indices().nth_back(LONGEST_QUOTE / 2 - 1).map_or(0, |(at, _)| at);
        format!("{} … {}", &text[..head], &text[tail..])
    }

    /// The spans of a region's first and last pieces.
    pub fn spans(&self, region: Region) -> (Span, Span) {
        let span = |position: usize| self.pieces.get(position).map_or_else(Span::call_site, |piece| piece.span);
        (span(region.first), span(region.last))
    }

    /// The file and the line in which a region starts.
    pub fn place(&self, region: Region) -> (String, u32) {
        if !proc_macro::is_available() {
            return (String::new(), 1);
        }
        let span = self.spans(region).0.unwrap();
        (span.file(), span.line() as u32)
    }

    /// Reports an error, unless the same tokens already have one.
    pub fn error(&self, region: Region, message: impl Into<String>) -> Reported {
        let mut errors = self.errors.borrow_mut();
        if errors.iter().all(|(earlier, _)| *earlier != region) {
            errors.push((region, message.into()));
        }
        Reported
    }

    pub fn too_deep(&self, region: Region) -> Reported {
        let help = "help: name a part of it with `let`";
        self.error(region, format!("this is nested more than {NESTING_LIMIT} levels deep\n{help}"))
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.borrow().is_empty()
    }

    /// The errors, in the order of the source.
    pub fn errors(&self) -> Vec<(Region, String)> {
        let mut errors = self.errors.borrow().clone();
        errors.sort_by_key(|(region, _)| region.first);
        errors
    }

    /// One `compile_error!` for each error. As the end of a block they have the compiler's error type, which is
    /// accepted wherever the block is used, so no second error follows.
    pub fn compile_errors(&self) -> TokenStream {
        // Spans cannot be joined on stable Rust, but a macro call reaches from its first token to its last.
        let call = |(region, message): (Region, String)| {
            let (first, last) = self.spans(region);
            let mut tokens = quote_spanned!(first=> ::core::compile_error);
            let (mut bang, mut text) = (Punct::new('!', Spacing::Alone), Literal::string(&message));
            bang.set_span(first);
            text.set_span(last);
            let mut body = Group::new(Delimiter::Brace, TokenTree::from(text).into());
            body.set_span(last);
            tokens.extend([TokenTree::from(bang), body.into()]);
            tokens
        };
        self.errors().into_iter().map(call).collect()
    }
}
