//! The headers of named models and of functions. Their types and bounds are Rust's, and pass through unread.

use super::Parsed;
use super::rust::angle_length;
use crate::function::Input;
use crate::source::{Region, Source, Token, region_of, starts_with, stream_of};
use fenchel_rules::Curvature;
use proc_macro2::{Delimiter, Ident, TokenStream};

/// What every item starts with.
pub struct Head {
    pub attributes: TokenStream,
    /// The attributes that are `cfg`.
    pub conditions: TokenStream,
    pub visibility: TokenStream,
    pub name: Ident,
}

/// `pub struct Name<'a, T>(inputs) where bounds { body }`.
pub struct ModelItem<'t> {
    pub head: Head,
    /// The first lifetime, for which the model may borrow. The other generic parameters are the constructor's.
    pub lifetime: Option<TokenStream>,
    pub generics: TokenStream,
    pub inputs: TokenStream,
    /// The names of the inputs.
    pub owned: Vec<Ident>,
    pub bounds: TokenStream,
    pub body: &'t [Token],
}

/// `pub concave fn name<T>(x, param w, a: &T) where bounds { body }`.
pub struct FunctionItem<'t> {
    pub head: Head,
    pub curvature: Curvature,
    pub generics: TokenStream,
    pub inputs: Vec<Input>,
    /// The name and the place of each input that is not plain Rust.
    pub operands: Vec<(Ident, Region)>,
    /// Each input that is plain Rust, with its type.
    pub values: Vec<TokenStream>,
    pub bounds: TokenStream,
    pub body: &'t [Token],
}

/// Whether the body of `model!` declares types.
pub fn is_item(tokens: &[Token]) -> bool {
    tokens.first().is_some_and(|first| first.is('#') || first.is_word("pub") || first.is_word("struct"))
        || tokens.iter().take(3).any(|token| token.is_word("struct"))
}

/// Splits after each block in braces.
pub fn items(tokens: &[Token]) -> Vec<&[Token]> {
    tokens.split_inclusive(|token| token.group(Delimiter::Brace).is_some()).collect()
}

/// Splits at the commas that are outside angle brackets.
fn split_parameters(mut tokens: &[Token]) -> Vec<&[Token]> {
    let (mut parts, mut k) = (Vec::new(), 0);
    while k < tokens.len() {
        if tokens[k].is(',') {
            parts.push(&tokens[..k]);
            (tokens, k) = (&tokens[k + 1..], 0);
        } else {
            k += if tokens[k].is('<') { angle_length(&tokens[k..]) } else { 1 };
        }
    }
    parts.extend((!tokens.is_empty()).then_some(tokens));
    parts
}

/// The parts that both kinds of item have.
struct Outline<'t> {
    head: Head,
    is_concave: bool,
    generics: &'t [Token],
    inputs: &'t [Token],
    bounds: &'t [Token],
    body: &'t [Token],
}

fn outline<'t>(mut tokens: &'t [Token], keyword: &str) -> Option<Outline<'t>> {
    let (mut attributes, mut conditions) = (TokenStream::new(), TokenStream::new());
    while let [hash, attribute, rest @ ..] = tokens
        && hash.is('#')
    {
        let is_condition = attribute.group(Delimiter::Bracket)?.first().is_some_and(|first| first.is_word("cfg"));
        attributes.extend(stream_of(&tokens[..2]));
        conditions.extend(is_condition.then(|| stream_of(&tokens[..2])));
        tokens = rest;
    }
    let (before, rest) = tokens.split_at(tokens.iter().position(|token| token.is_word(keyword))?);
    let is_concave = keyword == "fn" && before.last().is_some_and(|last| last.is_word("concave"));
    let visibility = stream_of(&before[..before.len() - usize::from(is_concave)]);
    syn::parse2::<syn::Visibility>(visibility.clone()).ok()?;
    let [_, name, middle @ .., body] = rest else { return None };
    let (generics, rest) = middle.split_at(if starts_with(middle, "<") { angle_length(middle) } else { 0 });
    let generics = if generics.is_empty() { generics } else { generics.get(1..generics.len() - 1)? };
    let inputs = rest.first().and_then(|inputs| inputs.group(Delimiter::Parenthesis));
    let bounds = &rest[usize::from(inputs.is_some())..];
    bounds.first().is_none_or(|first| first.is_word("where")).then_some(())?;
    let head = Head { attributes, conditions, visibility, name: syn::parse2(name.tree.clone().into()).ok()? };
    Some(Outline {
        head,
        is_concave,
        generics,
        inputs: inputs.unwrap_or_default(),
        bounds,
        body: body.group(Delimiter::Brace)?,
    })
}

pub fn model_item<'t>(source: &Source, tokens: &'t [Token]) -> Parsed<ModelItem<'t>> {
    let Outline { head, generics, inputs, bounds, body, .. } = outline(tokens, "struct").ok_or_else(|| {
        let help = "help: write `pub struct Name(a: &DMatrix<f64>, b: &[f64]) { … }`";
        source.error(region_of(tokens).unwrap_or_default(), format!("expected a named model\n{help}"))
    })?;
    let (lifetime, generics) = match generics {
        [tick, _] if tick.is('\'') => (Some(stream_of(generics)), &[][..]),
        [tick, _, comma, rest @ ..] if tick.is('\'') && comma.is(',') => (Some(stream_of(&generics[..2])), rest),
        _ => (None, generics),
    };
    let name = |input: &[Token]| input.iter().take_while(|token| !token.is(':')).last()?.ident().cloned();
    let owned = split_parameters(inputs).into_iter().filter_map(name).collect();
    let [generics, inputs, bounds] = [generics, inputs, bounds].map(stream_of);
    Ok(ModelItem { head, lifetime, generics, inputs, owned, bounds, body })
}

pub fn function_item<'t>(source: &Source, tokens: &'t [Token]) -> Parsed<FunctionItem<'t>> {
    let whole = region_of(tokens).unwrap_or_default();
    let Outline { head, is_concave, generics, inputs: list, bounds, body } =
        outline(tokens, "fn").ok_or_else(|| {
            source.error(whole, "expected a function\nhelp: write `pub fn name(x, y) { … }`, with no return type")
        })?;
    let (mut inputs, mut operands, mut values) = (Vec::new(), Vec::<(Ident, Region)>::new(), Vec::new());
    for part in split_parameters(list) {
        let region = region_of(part).unwrap_or(whole);
        let (input, name) = match part {
            _ if part.iter().any(|token| token.is(':')) => (Input::Rust, None),
            [keyword, name] if keyword.is_word("param") => (Input::Data, Some(name)),
            [name] => (Input::Expression, Some(name)),
            _ => (Input::Expression, None),
        };
        inputs.push(input);
        match name.and_then(|name| syn::parse2::<Ident>(name.tree.clone().into()).ok()) {
            _ if input == Input::Rust => values.push(stream_of(part)),
            Some(name) if operands.iter().all(|(earlier, _)| *earlier != name) => operands.push((name, region)),
            Some(name) => return Err(source.error(region, format!("`{name}` is declared twice\nhelp: rename one"))),
            None => {
                return Err(
                    source.error(region, "an argument is `x`, `param weight`, or Rust with its type, as in `n: usize`")
                );
            }
        }
    }
    let curvature = if is_concave { Curvature::Concave } else { Curvature::Convex };
    Ok(FunctionItem {
        head,
        curvature,
        generics: stream_of(generics),
        inputs,
        operands,
        values,
        bounds: stream_of(bounds),
        body,
    })
}
