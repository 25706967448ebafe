//! The model on a working set of rows, without the blocks of nested terms that nothing then reads.

use super::groups::Group;
use fenchel_core::composite::{Composite, Dual, MatrixInequality, Rows, Target, Term};
use fenchel_core::operator::{Affine, Operator};
use std::sync::Arc;

pub(super) struct Relaxation<'a> {
    pub problem: Composite<'a>,
    /// The model's number of each term, with the rows of its argument that are kept.
    terms: Vec<(usize, Vec<usize>)>,
    rows: Vec<usize>,
}

fn picked(all: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&i| all[i]).collect()
}

impl<'a> Relaxation<'a> {
    /// If it `is_sample`, each hinge stands for those that are left out too, and it is no relaxation but an estimate.
    pub fn new(model: &Composite<'a>, groups: &[Group], is_sample: bool) -> Self {
        let members = |term: Option<usize>| groups.iter().find(|group| group.term == term).map(Group::members);
        let rows = members(None).unwrap_or_else(|| (0..model.rows.count()).collect());
        let (n, mut constraints) = (model.variables(), model.rows.operator.select_rows(&rows));
        let mut is_read: Vec<bool> = model.linear.iter().enumerate().map(|(j, &c)| j < n || c != 0.0).collect();
        constraints.mark_columns(&mut is_read);
        model.matrices.iter().for_each(|matrix| matrix.argument.operator.mark_columns(&mut is_read));
        let (mut terms, mut kept) = (Vec::new(), Vec::new());
        for (k, term) in model.terms.iter().enumerate().rev() {
            // A block that nothing reads still bounds the point if it has a domain.
            let (is_finite, width) = (term.properties().finite, term.width());
            term.outputs().for_each(|output| is_read[output] |= !is_finite);
            let counts = |row: &usize| term.output(row / width).is_none_or(|output| is_read[output]);
            let own: Vec<usize> = members(Some(k))
                .unwrap_or_else(|| (0..term.argument.rows()).collect())
                .into_iter()
                .filter(counts)
                .collect();
            if own.is_empty() {
                continue;
            }
            let blocks: Vec<usize> =
                own.chunk_by(|a, b| a / width == b / width).map(|block| block[0] / width).collect();
            let mut weights = picked(&term.weights, &blocks);
            if is_sample && members(Some(k)).is_some() {
                weights.iter_mut().for_each(|weight| *weight *= term.blocks() as f64 / blocks.len() as f64);
            }
            let argument = Affine {
                operator: term.argument.operator.select_rows(&own),
                offset: picked(&term.argument.offset, &own),
            };
            argument.operator.mark_columns(&mut is_read);
            terms.push((term, argument, weights, blocks[0]));
            kept.push((k, own));
        }
        let places: Vec<u32> = is_read
            .iter()
            .scan(0, |next, &is_read| Some(std::mem::replace(next, *next + u32::from(is_read))))
            .collect();
        let linear: Vec<f64> = model.linear.iter().zip(&is_read).filter(|pair| *pair.1).map(|pair| *pair.0).collect();
        let renumber = |operator: &mut Operator| {
            operator.sparse.indices.iter_mut().for_each(|j| *j = places[*j as usize]);
            operator.sparse.columns = linear.len();
        };
        renumber(&mut constraints);
        let term = |(term, mut argument, weights, first): (&Term<'a>, Affine, Vec<f64>, usize)| {
            renumber(&mut argument.operator);
            let target = match term.target {
                Target::Objective => Target::Objective,
                Target::Sum(column) => Target::Sum(places[column] as usize),
                Target::Each(column) => Target::Each(places[column + first] as usize),
            };
            Term { function: term.function.clone(), argument: Arc::new(argument), weights, target, site: term.site }
        };
        let matrix = |matrix: &MatrixInequality| {
            let mut own = matrix.clone();
            renumber(&mut Arc::make_mut(&mut own.argument).operator);
            own
        };
        let (terms, matrices) =
            (terms.into_iter().rev().map(term).collect(), model.matrices.iter().map(matrix).collect());
        let [lower, upper] = [&model.rows.lower, &model.rows.upper].map(|ends| picked(ends, &rows));
        let problem = Composite {
            lower: model.lower.clone(),
            upper: model.upper.clone(),
            constant: model.constant,
            rows: Rows { operator: Arc::new(constraints), lower, upper },
            origin: Arc::default(),
            linear,
            terms,
            matrices,
        };
        kept.reverse();
        Self { problem, terms: kept, rows }
    }

    /// The model's multipliers, which are zero on whatever was left out.
    pub fn widened(&self, model: &Composite<'_>, own: &Dual) -> Dual {
        let mut dual = Dual { matrices: own.matrices.clone(), ..Dual::zero(model) };
        self.rows.iter().zip(&own.rows).for_each(|(&i, &y)| dual.rows[i] = y);
        for ((k, rows), own) in self.terms.iter().zip(&own.terms) {
            rows.iter().zip(own).for_each(|(&i, &y)| dual.terms[*k][i] = y);
        }
        dual
    }
}
