//! A model as a smooth objective plus a barrier, with only its equations left as constraints.
//!
//! Bounds and rows get −ln of their slacks, and matrix inequalities −ln det. A term that is not smooth is replaced by
//! its epigraph, with a barrier for each cone. In a model with such terms every output becomes a variable that bounds
//! its term from above, since an epigraph may read its argument with either sign.

use crate::newton::maps::{compose, is_nested, objective_term};
use fenchel_core::atoms::catalogue::{linear_barrier, second_order_barrier, semidefinite_barrier};
use fenchel_core::composite::{Composite, Dual, Rows, Target, Term, packed};
use fenchel_core::function::abilities::Singularity;
use fenchel_core::function::{Cone, Epigraph, Form, Function, Slot};
use fenchel_core::operator::{Affine, Csr, Operator};
use fenchel_core::site::{At, Site};
use fenchel_linalg::Threads;
use std::sync::Arc;

/// Whether an epigraph has only the cones for which there is a barrier here.
pub(in crate::newton) fn has_barrier(epigraph: &Epigraph) -> bool {
    let known = |cone: &Cone| matches!(cone, Cone::Nonnegative | Cone::SecondOrder | Cone::Semidefinite(_));
    epigraph.squares.is_empty() && epigraph.cones.iter().all(|(cone, _)| known(cone))
}

/// Makes the barrier of a cone.
type Barrier = fn() -> Arc<dyn Function>;

/// The part of the model that a new term's argument is made from.
#[derive(Clone, Copy)]
enum Source {
    Term(usize),
    Rows,
    Matrix(usize),
    Bounds,
}

/// The argument Mz + Sv + s of a new term, where z is the argument of its source.
struct Argument {
    map: Csr,
    own: Csr,
    constants: Vec<f64>,
}

impl Argument {
    fn new(rows: usize, columns: usize) -> Self {
        Self { map: Csr::zero(0, rows), own: Csr::zero(0, columns), constants: Vec::new() }
    }

    /// Adds a multiple of a form to the open row. The form's slots count from these firsts.
    fn add(&mut self, form: &Form, factor: f64, (argument, auxiliary): (usize, usize)) -> f64 {
        for &(slot, value) in &form.entries {
            match slot {
                Slot::Argument(i) => self.map.push(argument + i, factor * value),
                Slot::Auxiliary(i) => self.own.push(auxiliary + i, factor * value),
            }
        }
        factor * form.constant
    }

    fn close(&mut self, constant: f64) {
        self.map.end_row();
        self.own.end_row();
        self.constants.push(constant);
    }
}

/// The way back from the multipliers of the barrier problem to those of the model.
pub(super) struct Recovery {
    /// For each new term, its source and its M, unless that is the identity.
    links: Vec<(Source, Option<Csr>)>,
    /// The multipliers that the linear parts of epigraphs give.
    constant: Dual,
    /// The new terms that are barriers.
    pub barriers: Vec<usize>,
}

impl Recovery {
    /// The model's multipliers, where its objective has this `weight`.
    pub fn multipliers(&self, found: &Dual, weight: f64) -> Dual {
        let mut dual = self.constant.clone();
        dual.parts_mut().for_each(|y| fenchel_linalg::vector::scale(y, weight));
        dual.rows.copy_from_slice(&found.rows);
        for ((source, map), found) in self.links.iter().zip(&found.terms) {
            let y = match *source {
                Source::Term(k) => &mut dual.terms[k],
                Source::Rows => &mut dual.rows,
                Source::Matrix(k) => &mut dual.matrices[k],
                Source::Bounds => continue,
            };
            match map {
                Some(map) => map.add_transposed_product(y, found, Threads::ONE, |entry| entry),
                None => fenchel_linalg::vector::axpy(y, 1.0, found),
            }
        }
        dual
    }
}

struct Builder<'p, 'a> {
    model: &'p Composite<'a>,
    problem: Composite<'a>,
    recovery: Recovery,
}

/// The barrier problem, whose barriers all have the weight 1. Its first variables are the model's.
pub(super) fn with_barrier<'a>(model: &Composite<'a>) -> Option<(Composite<'a>, Recovery)> {
    let epigraph = |term: &Term<'_>| match term.properties().smooth {
        true => Some(None),
        false => term.function.epigraph(term.width()).map(Some),
    };
    let epigraphs: Vec<Option<Epigraph>> = model.terms.iter().map(epigraph).collect::<Option<_>>()?;
    let lifted = epigraphs.iter().any(Option::is_some);
    let (mut variables, mut outputs) = (if lifted { model.columns() } else { model.variables() }, 0);
    let mut auxiliary = variables;
    for (term, epigraph) in model.terms.iter().zip(&epigraphs) {
        match epigraph {
            Some(epigraph) => variables += term.blocks() * epigraph.auxiliaries,
            None => outputs += term.outputs().len(),
        }
    }
    let mut builder = Builder::new(model, variables, variables + outputs);
    let mut output = variables;
    for (k, (term, epigraph)) in model.terms.iter().zip(&epigraphs).enumerate() {
        if let Some(epigraph) = epigraph {
            builder.add_epigraph(k, epigraph, auxiliary)?;
            auxiliary += term.blocks() * epigraph.auxiliaries;
        } else {
            builder.add_smooth(k, lifted.then_some(output));
            output += term.outputs().len();
        }
    }
    builder.add_slacks(Source::Bounds, &model.lower, &model.upper);
    builder.add_slacks(Source::Rows, &model.rows.lower, &model.rows.upper);
    for (k, matrix) in model.matrices.iter().enumerate() {
        let argument = builder.widened(&matrix.argument);
        builder.push_barrier(semidefinite_barrier, argument, 1, matrix.site, (Source::Matrix(k), None));
    }
    Some((builder.problem, builder.recovery))
}

impl<'p, 'a> Builder<'p, 'a> {
    fn new(model: &'p Composite<'a>, variables: usize, columns: usize) -> Self {
        let mut problem = Composite::free(variables);
        problem.lower[..model.variables()].copy_from_slice(&model.lower);
        problem.upper[..model.variables()].copy_from_slice(&model.upper);
        (problem.linear, problem.constant) = (model.linear.clone(), model.constant);
        problem.linear.resize(columns, 0.0);
        let mut operator = model.rows.operator.clone();
        if operator.columns() != columns {
            Arc::make_mut(&mut operator).sparse.columns = columns;
        }
        problem.rows = Rows { operator, ..model.rows.clone() };
        Self {
            model,
            problem,
            recovery: Recovery { links: Vec::new(), constant: Dual::zero(model), barriers: Vec::new() },
        }
    }

    fn widened(&self, argument: &Arc<Affine>) -> Arc<Affine> {
        let mut argument = argument.clone();
        if argument.operator.columns() != self.problem.columns() {
            Arc::make_mut(&mut argument).operator.sparse.columns = self.problem.columns();
        }
        argument
    }

    fn push_barrier(
        &mut self,
        barrier: Barrier,
        argument: Arc<Affine>,
        blocks: usize,
        site: At,
        link: (Source, Option<Csr>),
    ) {
        self.recovery.barriers.push(self.problem.terms.len());
        self.problem.terms.push(objective_term(barrier(), argument, vec![1.0; blocks], site));
        self.recovery.links.push(link);
    }

    /// Adds a barrier on blocks of this width, unless there are none.
    fn add_barrier(&mut self, barrier: Barrier, width: usize, source: Source, argument: Argument) {
        let (Argument { map, own, constants: mut offset }, model) = (argument, self.model);
        if offset.is_empty() {
            return;
        }
        let (operator, site) = match source {
            Source::Term(k) => {
                map.add_product(&mut offset, &model.terms[k].argument.offset, Threads::ONE, |entry| entry);
                (compose(&map, &model.terms[k].argument.operator, &own), model.terms[k].site)
            }
            Source::Rows => (compose(&map, &model.rows.operator, &own), Site::INTERNAL),
            Source::Bounds | Source::Matrix(_) => {
                (Operator::from(Csr { columns: own.columns, ..map.clone() }), Site::INTERNAL)
            }
        };
        self.push_barrier(
            barrier,
            Arc::new(Affine { operator, offset }),
            map.rows() / width,
            site,
            (source, Some(map)),
        );
    }

    /// Adds a barrier for the finite upper ends, and one for the lower, of the ranges that are not equations.
    fn add_slacks(&mut self, source: Source, lower: &[f64], upper: &[f64]) {
        for (ends, sign) in [(upper, -1.0), (lower, 1.0)] {
            let mut slacks = Argument::new(ends.len(), self.problem.columns());
            for i in (0..ends.len()).filter(|&i| ends[i].is_finite() && lower[i] != upper[i]) {
                slacks.map.push(i, sign);
                slacks.close(-sign * ends[i]);
            }
            self.add_barrier(linear_barrier, 1, source, slacks);
        }
    }

    /// Adds a smooth term. If it is given a `first` new output, its old ones become bounds on the new.
    fn add_smooth(&mut self, k: usize, first: Option<usize>) {
        let (term, columns) = (&self.model.terms[k], self.problem.columns());
        let target = match (term.target, first) {
            (Target::Sum(_), Some(first)) => Target::Sum(first),
            (Target::Each(_), Some(first)) => Target::Each(first),
            (target, _) => target,
        };
        let argument = self.widened(&term.argument);
        self.problem.terms.push(Term { argument: argument.clone(), target, ..term.clone() });
        self.recovery.links.push((Source::Term(k), None));
        // Where the slope is finite at the end of the domain, nothing else keeps the point away from it.
        let closed = term.abilities().singularity == Some(Singularity::FiniteSlopeAtEdge);
        if closed && (first.is_some() || !is_nested(term, self.model.variables())) {
            self.push_barrier(linear_barrier, argument, term.blocks(), term.site, (Source::Term(k), None));
        }
        let mut slacks = Argument::new(term.argument.rows(), columns);
        for (old, new) in first.into_iter().flat_map(|first| term.outputs().zip(first..)) {
            slacks.own.push(old, 1.0);
            slacks.own.push(new, -1.0);
            slacks.close(0.0);
        }
        self.add_barrier(linear_barrier, 1, Source::Term(k), slacks);
    }

    /// Adds the epigraph of each block of a term, with auxiliaries from the column `first` on.
    fn add_epigraph(&mut self, k: usize, epigraph: &Epigraph, first: usize) -> Option<()> {
        let (term, source, columns) = (&self.model.terms[k], Source::Term(k), self.problem.columns());
        let firsts = |block: usize| (block * term.width(), first + block * epigraph.auxiliaries);
        let empty = || Argument::new(term.argument.rows(), columns);
        let mut slacks = empty();
        for (cone, forms) in &epigraph.cones {
            let (mut own, count) = (empty(), forms.len());
            let (barrier, order): (Barrier, Vec<usize>) = match *cone {
                Cone::SecondOrder => (second_order_barrier, (1..count).chain([0]).collect()),
                Cone::Semidefinite(n) => (semidefinite_barrier, (0..n * n).map(|e| packed(e % n, e / n, n)).collect()),
                Cone::Nonnegative => (linear_barrier, (0..count).collect()),
                Cone::Zero | Cone::Exponential | Cone::Power(_) => return None,
            };
            let rows = if *cone == Cone::Nonnegative { &mut slacks } else { &mut own };
            for block in 0..term.blocks() {
                for &place in &order {
                    let constant = rows.add(&forms[place], 1.0, firsts(block));
                    rows.close(constant);
                }
            }
            self.add_barrier(barrier, order.len(), source, own);
        }
        let (mut value, mut constant) = (empty(), 0.0);
        for (block, &weight) in term.weights.iter().enumerate() {
            let in_objective = term.target == Target::Objective;
            let (row, sign) = if in_objective { (&mut value, 1.0) } else { (&mut slacks, -1.0) };
            constant += row.add(&epigraph.linear, sign * weight, firsts(block));
            if matches!(term.target, Target::Each(_)) || !in_objective && block + 1 == term.blocks() {
                row.own.push(term.outputs().start + block.min(term.outputs().len() - 1), 1.0);
                row.close(std::mem::take(&mut constant));
            }
        }
        value.close(constant);
        let y = &mut self.recovery.constant.terms[k];
        value.map.row(0).for_each(|(i, entry)| y[i] += entry);
        value.own.row(0).for_each(|(j, entry)| self.problem.linear[j] += entry);
        term.argument.operator.add_transposed_product(&mut self.problem.linear, y);
        self.problem.constant += constant + fenchel_linalg::vector::dot(y, &term.argument.offset);
        self.add_barrier(linear_barrier, 1, source, slacks);
        Some(())
    }
}
