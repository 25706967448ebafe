//! Merges two terms of the objective that have one argument: the same function twice, or two kinks at one place.
//!
//! Since max(z, 0) = (|z| + z)/2, any such kinks add up to an absolute value and a linear part.

use super::Change;
use super::survey::{Fingerprint, Survey};
use crate::atoms;
use crate::atoms::Kind;
use crate::composite::{Composite, Dual, Target, Term};
use fenchel_linalg::vector::{dot, norm_inf};
use std::cell::OnceCell;

/// Every pair of terms is compared, so only this many are. A loop makes one term, and so a model has few.
const MOST_TERMS: usize = 32;

/// g(z) as a|z| + bz, if it is that.
fn as_kink(term: &Term<'_>) -> Option<[f64; 2]> {
    term.abilities().hinge().map(|(left, right)| [0.5 * (right - left), 0.5 * (right + left)])
}

/// Merges one pair of terms.
pub(super) fn merge<'a>(problem: &Composite<'a>, _: &Survey) -> Option<Change<'a>> {
    let is_plain = |term: &Term<'_>| term.target == Target::Objective;
    let terms: Vec<_> = problem.terms.iter().enumerate().filter(|(_, term)| is_plain(term)).take(MOST_TERMS).collect();
    let prints = vec![OnceCell::new(); terms.len()];
    let print =
        |place: usize| prints[place].get_or_init(|| Fingerprint::of_rows(&terms[place].1.argument.operator, |_| true));
    let mut pairs = (0..terms.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    pairs.find_map(|(first, second)| {
        let ((k, a), (l, b)) = (terms[first], terms[second]);
        let outline = |term: &Term<'_>| (term.blocks(), term.width(), term.argument.operator.stored());
        (outline(a) == outline(b)).then_some(())?;
        let (kind, other) = (a.function.kind(), b.function.kind());
        let kinks = as_kink(a)
            .zip(as_kink(b))
            .filter(|_| a.argument.operator.sparse.indices.iter().all(|&j| (j as usize) < problem.variables()));
        (kinks.is_some() || kind == other && kind != Kind::Custom).then_some(())?;
        let (own, others) = (print(first), print(second));
        let largest = (0..own.len()).max_by(|&i, &j| own[i].value.abs().total_cmp(&own[j].value.abs()))?;
        let ratio = if kinks.is_some() { others[largest].value / own[largest].value } else { 1.0 };
        let offset =
            |term: &Term<'_>, i: usize| Fingerprint::new(term.argument.offset[i], term.argument.offset[i].abs());
        let agrees =
            |i: usize| own[i].times(ratio).matches(others[i]) && offset(a, i).times(ratio).matches(offset(b, i));
        (ratio.is_normal() && (0..own.len()).all(agrees)).then_some(())?;
        merged(problem, [k, l], ratio, kinks.map(Into::into))
    })
}

/// The second term's argument is `ratio` times the first's.
fn merged<'a>(
    problem: &Composite<'a>,
    [k, l]: [usize; 2],
    ratio: f64,
    kinks: Option<[[f64; 2]; 2]>,
) -> Option<Change<'a>> {
    let (mut merged, width) = (problem.clone(), problem.terms[k].width());
    // Each term as a weight on the merged function, and a slope, in the first one's argument.
    let [own, other] = [(0, k, 1.0), (1, l, ratio)].map(|(which, k, ratio)| {
        let [weight, slope] = kinks.map_or([1.0, 0.0], |kinks| kinks[which]);
        [weight * ratio.abs(), slope * ratio]
            .map(|factor| problem.terms[k].weights.iter().map(|w| factor * w).collect::<Vec<f64>>())
    });
    let [weights, slopes] =
        [0, 1].map(|part| own[part].iter().zip(&other[part]).map(|(a, b)| a + b).collect::<Vec<f64>>());
    if kinks.is_some() {
        merged.terms[k].function = atoms::function(&Kind::Abs)?;
    }
    if norm_inf(&slopes) > 0.0 {
        problem.terms[k].argument.operator.add_transposed_product(&mut merged.linear, &slopes);
        merged.constant += dot(&slopes, &problem.terms[k].argument.offset);
    }
    merged.terms[k].weights.clone_from(&weights);
    merged.terms.remove(l);
    let note = format!("`{}` and `{}` are one term", problem.terms[k].site.text, problem.terms[l].site.text);
    Some(Change::of_terms(merged, Some(note), move |mut dual: Dual, objective: f64| {
        let [first, second] = [(&own, 1.0), (&other, ratio)].map(|([own_weights, slopes], ratio)| {
            let share = |block: usize| if weights[block] > 0.0 { own_weights[block] / weights[block] } else { 0.5 };
            dual.terms[k]
                .iter()
                .enumerate()
                .map(|(i, y)| (share(i / width) * y + objective * slopes[i / width]) / ratio)
                .collect()
        });
        dual.terms[k] = first;
        dual.terms.insert(l, second);
        dual.intercepts.insert(l, 0.0);
        dual
    }))
}
