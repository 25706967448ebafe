//! Whatever the tokens, a macro does not panic or overflow the stack.

use crate::check::Random;
use crate::compile;
use crate::parse::Form;
use crate::source::NESTING_LIMIT;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

const SAMPLES: [(Form, &str); 6] = [
    (
        Form::Model,
        "param w = 1.0; var x[a.ncols()] >= 0, t in [-1, hi], X[2, 2] in psd; start x = x0; let r = a * x + t - b[1..];
         minimize norm1(r) + w * sum(c[i][j] * X[i, j]^2 for i in 0..2 for j in 0..=1 if i != j) + black_box(f, [t]);
         subject to { budget: sum(X, axis = 0) == 1; for (i, &k) in e.iter() { if i > 0 { -1 <= x[i] <= k as f64; }
         else { [[t, 0], [0, 1]] << X; } } nonneg_polynomial([t, 0, 1]); }",
    ),
    (
        Form::Model,
        "require socp; var x, y >= 0, v[3]; maximize log(x * y) - x^2 / y - sqrt(v.t() * v + 1) - y * log(y / 2)
         - x * x - x * y - y^2 - quad_form(v[..2], [[2, 1], [1, 2]]) + min(v[0], reshape(v, 1, 3)[0, 1]);",
    ),
    (
        Form::Model,
        "#[doc = \"\"] pub struct Fit<'a, F: Fn()>(f: &'a F, n: usize) where F: Sync { var x[n]; minimize custom(f, x); }",
    ),
    (
        Form::Model,
        "@signatures [\"f\" \"Convex Unknown Unknown Unknown 1000000 Increasing Rust\"] var x; minimize f!(abs(x), 2);",
    ),
    (
        Form::Oracle,
        "var x[3], t; let u = 2 .* x ./ 3; log_barrier(norm2(u) <= t) + max(abs(x[i]) for i in 0..3) + norm(x, 3)",
    ),
    (Form::Function, "pub concave fn f(x, param w, a: &M<f64, U>) { let y = a * x; -w * dot(y, y) + sqrt(x[0]) }"),
];

const WORDS: &str = "var param let start minimize maximize subject to require for in if else as pub struct fn where axis \
    x y t v X n _ self r#fn psd simplex lp smooth sum max dot norm power sqrt log exp diag diff kron hstack vstack cvar \
    log_barrier black_box custom 0 1 2 3 0.5 1e308 1e999 18446744073709551615 2x \"inf\" 'c' 'a \
    + - * / ^ . .. ..= , ; : :: = == <= >= << >> < > ! & | ? % # @ $ () [] {} (x) [0] [..] [x,y] [[]] (x,y) .t()";

fn mutate(stream: TokenStream, pool: &[TokenTree], rate: usize, random: &mut Random) -> TokenStream {
    let mut mutated = Vec::new();
    for mut tree in stream {
        if let TokenTree::Group(group) = &tree {
            tree = Group::new(group.delimiter(), mutate(group.stream(), pool, rate, random)).into();
        }
        let other = pool[random.below(pool.len())].clone();
        match random.below(rate) {
            0 => {}
            1 => mutated.push(other),
            2 => mutated.extend([tree, other]),
            3 => {
                let delimiters = [Delimiter::Parenthesis, Delimiter::Bracket, Delimiter::Brace, Delimiter::None];
                mutated.push(Group::new(delimiters[random.below(4)], tree.into()).into());
            }
            _ => mutated.push(tree),
        }
    }
    mutated.into_iter().collect()
}

fn expand(form: Form, input: TokenStream) -> String {
    let text = input.to_string();
    let expansion =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| compile(form, quote::quote!(fenchel #input))));
    expansion.unwrap_or_else(|_| panic!("the macro panicked on: {text}")).to_string()
}

fn tokens(text: &str) -> TokenStream {
    text.parse().expect("balanced brackets")
}

#[test]
fn the_samples_expand_to_rust() {
    for (form, text) in SAMPLES.map(|(form, text)| (form, text.replace("require socp;", ""))) {
        let expansion = expand(form, tokens(&text));
        assert!(expansion.contains("Builder"), "{text} gave {expansion}");
        syn::parse_str::<syn::Block>(&format!("{{ {expansion} }}")).expect("statements");
    }
}

#[test]
fn mutated_and_random_tokens_never_panic() {
    let (pool, mut random): (Vec<TokenTree>, _) = (tokens(WORDS).into_iter().collect(), Random(3));
    let mut refused = 0;
    for round in 0..4000 {
        let (form, text) = SAMPLES[round % SAMPLES.len()];
        let rate = [4, 12, 40, 150, 400][round % 5];
        refused += usize::from(expand(form, mutate(tokens(text), &pool, rate, &mut random)).contains("compile_error"));
        let noise: TokenStream = (0..random.below(9)).map(|_| pool[random.below(pool.len())].clone()).collect();
        expand(Form::Model, quote::quote!(var x, y >= 0, v[3], X[2, 2]; minimize #noise; subject to { #noise }));
        expand(form, noise);
    }
    assert!((2000..3900).contains(&refused), "{refused} were refused");
}

#[test]
fn nesting_has_a_limit() {
    for (open, close) in [("(", ")"), ("abs(", ")"), ("- ", ""), ("2 ^ ", ""), ("[", "]")] {
        let nested = |depth: usize| format!("var x; minimize sum({}x{});", open.repeat(depth), close.repeat(depth));
        assert!(!expand(Form::Model, tokens(&nested(NESTING_LIMIT - 4))).contains("levels deep"), "{open}");
        assert!(expand(Form::Model, tokens(&nested(4 * NESTING_LIMIT))).contains("levels deep"), "{open}");
    }
}
