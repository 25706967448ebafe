//! Random expressions against Jensen's inequality, and rewritings against what they replace.

use super::checked;
use crate::check::probe::Probe;
use crate::check::value::Stop;
use crate::check::{Checker, Random, Verdict};
use crate::tree::Id;
use fenchel_rules::Curvature;

const VARIABLES: &str = "var x, y, p >= 0, q >= 0, z <= 0, u in [1, 3], v[3], w[3] >= 0;";

/// Templates, in which S is a scalar, V a vector, L a leaf, M a product of leaves, Q a quadratic and C a literal.
const SCALARS: &str = "S + S; S - S; S + C; C - S; C * S; S / C; -S; S * S; S / S; C / S; S^2; S^3; S^4; S^0.5; S^1.5; S^-1; \
    S^-0.5; S^0; S^1; 2^S; 0.5^S; abs(S); pos(S); neg(S); square(S); sqrt(S); exp(S); log(S); log1p(S); entr(S); \
    logistic(S); huber(S, 1); inv_pos(S); xexp(S); power(S, 3); power(S, 4); power(S, 0.3); power(S, -2); \
    rel_entr(S, S); kl_div(S, S); max(S, S); min(S, S); max(S, C); min(S, C); quad_over_lin(V, S); sum(V); mean(V); \
    max(V); min(V); norm1(V); norm2(V); norm_inf(V); norm(V, 3); sum_squares(V); log_sum_exp(V); geo_mean(V); \
    harmonic_mean(V); sum_largest(V, 2); sum_smallest(V, 2); cvar(V, 0.5); tv(V); dot([C, C, C], V); dot(V, V); \
    V.t() * V; V[1]; sum(diff(V)); quad_form(V[..2], [[C, C], [C, 3]]); Q; M; sqrt(Q); sqrt(Q + C); \
    log(exp(S) + C); log(C * exp(S) + exp(S)); log(sum(exp(V)))";
const VECTORS: &str = "V + V; V - V; V + S; C * V; -V; V .* V; V ./ V; V .* [C, C, C]; V ./ [C, C, C]; [S, S, S]; abs(V); V^2; \
    exp(V); log(V); sqrt(V); pos(V); cumsum(V); max(V, S); [[C, C, C], [1, 2, 0], [0, 1, C]] * V; w .* log(w); \
    sqrt(V^2 + C); V^2 ./ w; sqrt(w .* V)";
const PRODUCTS: &str = "M * M; M * M; M / M; C * M; M / C; C / M; -M; M^2; M^3; M^0.5; M^(1/3); M^-1; sqrt(M); square(M); inv_pos(M); \
    power(M, 3); power(M, 1.5); log(M); log(M * M); exp(M); sqrt(M * M); L^2 / M; Q / M; (L^2 + 1) / M; x * log(M); p * log(M); \
    p * log(C * p / M); x * log(x / M); p * log(M / p); p * (log(p) - log(M) + C); p * exp(C * p); x * exp(x); p * exp(C * p + C); \
    x * (C * log(x) - log(M) + C); p * (-log(M) + log(p)); \
    dot(w, log(C * w)); C * w.t() * log(w); sum_squares(v) / M; Q^0.75";
const QUADRATICS: &str = "Q + Q; Q + Q; Q - Q; C * Q; L^2; L^2; L * L; (L - C) * (L + L); Q + L; sum_squares(v - L); dot(v, w); \
    norm2(v)^2; sum(v)^2";

fn generate(random: &mut Random, kind: char, depth: usize) -> String {
    let options = match kind {
        'C' => "1; 2; 3; 0.5; 2; -1; -2; 0",
        'L' => "x; y; p; p; q; q; z; u; w[0]; x + 1; p + q; u - 1; u - 2",
        'V' if depth == 0 => "v; w",
        'Q' if depth == 0 => "L^2; L^2; L * L",
        _ if depth == 0 => "L",
        'S' => SCALARS,
        'V' => VECTORS,
        'M' => PRODUCTS,
        _ => QUADRATICS,
    };
    let options: Vec<&str> = options.split("; ").collect();
    let template = options[random.below(options.len())];
    let mut fill = |letter: char| match letter {
        'A'..='Z' => {
            let depth = depth.saturating_sub(1 + random.below(3) / 2);
            format!("({})", generate(random, letter, depth))
        }
        _ => letter.to_string(),
    };
    template.chars().map(&mut fill).collect()
}

/// Checks `count` random expressions, and passes on each that holds no mistake.
fn for_each_expression(seed: u64, kinds: &[char], count: usize, mut inspect: impl FnMut(&Checker<'_>, &mut Random)) {
    let mut random = Random(seed);
    for k in 0..count {
        let text = generate(&mut random, kinds[k % kinds.len()], 1 + k % 3);
        checked(&format!("{VARIABLES} let e = {text};"), |checker| {
            let is_decided = !checker.verdicts.borrow().values().any(|&verdict| verdict == Verdict::Deferred);
            let is_literal = |id: Id| !checker.is_data(id) || checker.facts[id].literal.is_some();
            if is_decided && !checker.source.has_errors() && (0..checker.facts.len()).all(is_literal) {
                inspect(checker, &mut random);
            }
        });
    }
}

/// A point that avoids the boundaries of domains, where a rewriting takes limits.
fn point(checker: &Checker<'_>, probe: &Probe<'_>, random: &mut Random) -> Vec<f64> {
    let (low, width) = [(-2.0, 4.0), (0.0, 2.0), (-0.5, 1.0)][random.below(3)];
    let coordinate = || low + width * (random.below(1 << 30) as f64 + 0.5) / f64::from(1 << 30);
    checker.sample(probe, coordinate).expect("the bounds are literal")
}

#[test]
fn what_is_called_convex_or_concave_obeys_jensens_inequality() {
    let (mut curved, mut comparisons) = (0, 0);
    for_each_expression(1, &['S', 'S', 'S', 'V', 'M'], 8000, |checker, random| {
        let id = *checker.tree.order.last().expect("an expression");
        let is_sure = |side| checker.allows(id, side) && checker.quadratic_has(id, side) == Verdict::Yes;
        let (convex, concave) = (is_sure(Curvature::Convex), is_sure(Curvature::Concave));
        let Some(probe) = Probe::new(checker, &[id], 3).filter(|_| (convex || concave) && !checker.is_affine(id))
        else {
            return;
        };
        curved += 1;
        for _ in 0..12 {
            let (a, b, t) =
                (point(checker, &probe, random), point(checker, &probe, random), [0.5, 0.1, 0.7][random.below(3)]);
            let (Ok(at_a), Ok(at_b)) = (probe.value(id, &a), probe.value(id, &b)) else { continue };
            let between: Vec<f64> = a.iter().zip(&b).map(|(a, b)| t * a + (1.0 - t) * b).collect();
            let text = checker.text(id);
            let inside =
                probe.value(id, &between).unwrap_or_else(|_| panic!("the domain of {text} has a hole at {between:?}"));
            for (k, &value) in inside.entries.iter().enumerate() {
                let (chord, slack) =
                    (t * at_a.at(k) + (1.0 - t) * at_b.at(k), 1e-7 * (1.0 + at_a.at(k).abs() + at_b.at(k).abs()));
                assert!(!convex || value <= chord + slack, "{text} is not convex between {a:?} and {b:?}");
                assert!(!concave || value >= chord - slack, "{text} is not concave between {a:?} and {b:?}");
                let bounds = checker.facts[id].bounds;
                assert!(bounds.low - slack <= value && value <= bounds.high + slack, "{text} leaves {bounds:?}");
                comparisons += 1;
            }
        }
    });
    assert!(curved >= 2500 && comparisons >= 20_000, "only {curved} expressions and {comparisons} comparisons");
}

#[test]
fn a_rewriting_has_the_value_and_the_domain_of_what_it_replaces() {
    let (mut inside, mut outside) = (0, 0);
    for_each_expression(2, &['M'], 5000, |checker, random| {
        for (&id, &equal) in &checker.rewritten {
            let Some(probe) = Probe::new(checker, &[id, equal], 3) else { continue };
            let mut random = Random(random.0 ^ id as u64);
            for _ in 0..6 {
                let (at, text) = (point(checker, &probe, &mut random), checker.text(id));
                // Where a part is 0 throughout, as `0 * p` is, every point is on the boundary.
                let is_zero = |&part: &Id| {
                    probe.value(part, &at).is_ok_and(|value| {
                        value.entries.contains(&0.0) && !checker.is_data(part)
                            || value.entries.iter().any(|entry| entry.abs() > 1e30)
                    })
                };
                let is_extreme = || checker.descendants(&[id]).iter().any(is_zero) || text.contains("(0)");
                match (probe.value(id, &at), probe.value(equal, &at)) {
                    (Ok(written), Ok(rewritten)) => {
                        let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + a.abs());
                        assert_eq!(written.shape, rewritten.shape, "{text}");
                        assert!(
                            written.entries.iter().zip(&rewritten.entries).all(close),
                            "{text} changes value at {at:?}"
                        );
                        inside += 1;
                    }
                    (Err(Stop::Outside), Err(Stop::Outside)) => outside += 1,
                    (written, rewritten) => {
                        assert!(is_extreme(), "{text} at {at:?} is {written:?}, and then {rewritten:?}")
                    }
                }
            }
        }
    });
    assert!(inside >= 5000 && outside >= 100, "only {inside} points inside the domains, and {outside} outside");
}
