//! Resolves a bound on one atom, g(z) ≤ u, into the set that it describes: a range for each entry, or a ball.

use super::Change;
use super::survey::{Survey, side};
use crate::atoms::Kind;
use crate::atoms::{self, numerics::bisect};
use crate::composite::{Composite, Dual, Rows, Target, Term};
use crate::function::Function;
use crate::function::abilities::DualSet;
use crate::operator::{Affine, Renumbering, places};
use crate::rewrite::with_removed_rows;
use std::sync::Arc;

/// The prox with this step is as near to a minimiser as `f64` can say.
const LONGEST_STEP: f64 = 1e250;

/// A row that bounds one output alone.
#[derive(Clone, Copy)]
struct Level {
    row: usize,
    /// Its coefficient.
    factor: f64,
    /// The most that the output may be.
    most: f64,
}

/// One end of the range of an entry, with the function's slope there. That is infinite at an end of the domain.
#[derive(Clone, Copy)]
struct End {
    place: f64,
    slope: f64,
}

/// Replaces one term whose outputs are only bounded.
pub(super) fn resolve<'a>(problem: &Composite<'a>, survey: &Survey) -> Option<Change<'a>> {
    let (rows, mut is_sparse) = (&problem.rows, None);
    problem.terms.iter().enumerate().filter(|(_, term)| term.target != Target::Objective).find_map(|(k, term)| {
        let (abilities, is_each) = (term.abilities(), term.outputs().len() == term.blocks());
        let is_ball = abilities.is_square() && !is_each;
        (is_ball
            || is_each
                && (term.properties().entrywise
                    || matches!(abilities.dual_set, Some(DualSet::Simplex | DualSet::CrossPolytope))))
        .then_some(())?;
        let level = |j: usize| {
            let readers = survey.columns[j];
            (readers.arguments == 0 && readers.inequalities == 1 && problem.linear[j] == 0.0).then_some(())?;
            let (row, factor) = survey.column(problem, j).next()?;
            let is_alone = rows.operator.sparse.span(row).len() == 1
                && is_sparse.get_or_insert_with(|| rows.operator.sparse_rows())[row];
            Some(Level { row, factor, most: side(rows, row).filter(|_| is_alone)?.1 / factor })
        };
        let levels: Vec<Level> = term.outputs().map(level).collect::<Option<_>>()?;
        let is_plain = term.argument.operator.sparse.indices.iter().all(|&j| (j as usize) < problem.variables());
        if is_ball { ball(problem, k, levels[0]) } else { ranges(problem, k, Some(levels).filter(|_| is_plain)?) }
    })
}

/// Σ wᵢzᵢ² ≤ u as ‖√w z‖ ≤ √u.
fn ball<'a>(problem: &Composite<'a>, k: usize, level: Level) -> Option<Change<'a>> {
    let (term, radius, mut ball) = (&problem.terms[k], level.most.sqrt(), problem.clone());
    let roots: Vec<f64> = term.weights.iter().map(|weight| weight.sqrt()).collect();
    let mut argument = Affine::clone(Some(&term.argument).filter(|_| radius > 0.0 && !roots.contains(&0.0))?);
    argument.operator.scale_rows(|i| roots[i]);
    argument.offset.iter_mut().zip(&roots).for_each(|(b, root)| *b *= root);
    let (function, target) = (atoms::function(&Kind::Norm2)?, Target::Each(term.outputs().start));
    ball.terms[k] = Term { function, argument: Arc::new(argument), weights: vec![1.0], target, site: term.site };
    (if level.factor > 0.0 { &mut ball.rows.upper } else { &mut ball.rows.lower })[level.row] = level.factor * radius;
    let note = format!("the bound on `{}` is a ball", term.site.text);
    Some(Change::of_terms(ball, Some(note), move |mut dual: Dual, _| {
        dual.terms[k].iter_mut().zip(&roots).for_each(|(y, root)| *y *= root);
        dual.rows[level.row] /= 2.0 * radius;
        dual
    }))
}

/// The ends of the interval on which a function of one number is at most `level`, if it has an interior.
fn interval(function: &dyn Function, level: f64) -> Option<[End; 2]> {
    let value = |z: f64| {
        let mut value = [0.0];
        function.values(&[z], &mut value);
        value[0]
    };
    let properties = function.properties(1);
    if properties.homogeneous && properties.finite && level >= 0.0 && value(-1.0).min(value(1.0)) >= 0.0 {
        let end = |side: f64| End {
            place: side * if value(side) > 0.0 { level / value(side) } else { f64::INFINITY },
            slope: side * value(side),
        };
        return Some([-1.0, 1.0].map(end));
    }
    let mut inside = [0.0];
    function.prox(&mut inside, &[LONGEST_STEP]);
    (value(inside[0]) < level).then_some(())?;
    let end = |side: f64| {
        if value(side * f64::MAX) <= level {
            return Some(End { place: side * f64::INFINITY, slope: 0.0 });
        }
        let outside = side * bisect(|z| !(value(side * z) <= level), side * inside[0], f64::MAX);
        let (place, mut slope) = (side * (side * outside).next_down(), [side * f64::INFINITY]);
        if value(outside).is_finite() {
            function.subgradients(&[place], &[1.0], &mut slope);
        }
        (side * slope[0] > 0.0).then_some(End { place, slope: slope[0] })
    };
    Some([end(-1.0)?, end(1.0)?])
}

/// The term as a range for each entry of its argument.
fn ranges<'a>(problem: &Composite<'a>, k: usize, levels: Vec<Level>) -> Option<Change<'a>> {
    let (term, mut ends) = (&problem.terms[k], Vec::<[End; 2]>::new());
    let (weights, width, dual_set) = (term.weights.clone(), term.width(), term.abilities().dual_set);
    for (block, level) in levels.iter().enumerate() {
        let most = Some(level.most / weights[block]).filter(|most| most.is_finite())?;
        let end = |side: f64| End { place: side * most, slope: side };
        ends.push(match (dual_set, ends.last()) {
            (_, Some(&last)) if most == levels[block - 1].most / weights[block - 1] => last,
            (Some(DualSet::Simplex), _) => [End { place: f64::NEG_INFINITY, slope: 0.0 }, end(1.0)],
            (Some(DualSet::CrossPolytope), _) => (most >= 0.0).then(|| [end(-1.0), end(1.0)])?,
            _ => interval(&*term.function, most)?,
        });
    }
    let mut is_kept = vec![true; problem.rows.count()];
    levels.iter().for_each(|level| is_kept[level.row] = false);
    let kept: Vec<usize> = (0..is_kept.len()).filter(|&i| is_kept[i]).collect();
    let mut resolved = Composite { rows: problem.rows.select(&kept), ..problem.clone() };
    let Affine { operator, offset } = Arc::unwrap_or_clone(resolved.terms.remove(k).argument);
    let [lower, upper] =
        [0, 1].map(|side| offset.iter().enumerate().map(|(i, b)| ends[i / width][side].place - b).collect());
    resolved.rows.append(Rows { operator: Arc::new(operator), lower, upper });
    let (places, columns) = places(problem.columns(), |j| !term.outputs().contains(&j));
    let resolved = resolved.renumbered(&mut Renumbering::new(&places, columns.len()), problem.variables());
    let note = format!("the bound on `{}` is a range for its argument", term.site.text);
    Some(Change::of_terms(resolved, Some(note), move |mut dual: Dual, _| {
        let own = dual.rows.split_off(kept.len());
        let mut rows = with_removed_rows(&dual.rows, &kept, is_kept.len());
        for (i, &y) in own.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let (level, end) = (levels[i / width], ends[i / width][usize::from(y > 0.0)]);
            rows[level.row] += if end.slope == 0.0 { 0.0 } else { y / (end.slope * weights[i / width] * level.factor) };
        }
        dual.terms.insert(k, own);
        dual.intercepts.insert(k, 0.0);
        Dual { rows, ..dual }
    }))
}
