//! Forms of a model without implicit parts, for the methods that read the entries of its operators.
//!
//! *Lifting* gives a stage variables and equations of its own: s = cumsum(z) becomes sᵢ − sᵢ₋₁ = zᵢ, and A(XB) becomes
//! AY with Y = XB. A convolution has no sparser form than its band.

use super::{Claim, Rewrite, Rewritten};
use crate::composite::Start;
use crate::composite::{Composite, Dual};
use crate::operator::budget::within_memory;
use crate::operator::{Csr, Entries, Implicit, Map, Operator, Renumbering, Stage};
use std::collections::HashMap;
use std::sync::Arc;

/// How a method is given the implicit parts of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// As they are.
    Implicit,
    /// As sparse equations in more variables.
    Lifted,
    /// With all their entries.
    Formed,
}

/// What a form adds to a model.
#[derive(Clone, Copy, Debug, Default)]
pub struct FormSize {
    /// The variables, each with an equation.
    pub variables: usize,
    /// About the number of entries.
    pub entries: f64,
}

/// The number of variables that a stage gets. The argument of a wide map gets some if its rows mix variables.
fn variables_of(stage: &Stage) -> usize {
    match stage.map {
        Map::RunningSum(_) => stage.inner.rows(),
        Map::Identity | Map::Convolution(_) | Map::Premultiplication(_) if stage.inner.is_selection() => 0,
        Map::Identity | Map::Convolution(_) | Map::Premultiplication(_) => stage.inner.rows(),
    }
}

/// The stages of a model, each after those that it reads, with the number of the first variable of each.
#[derive(Default)]
struct Stages {
    all: Vec<Arc<Stage>>,
    firsts: HashMap<*const Stage, usize>,
    size: FormSize,
}

impl Stages {
    fn of(problem: &Composite<'_>) -> Self {
        let mut stages = Self::default();
        problem.operators().for_each(|operator| stages.add(operator));
        stages
    }

    fn add(&mut self, operator: &Operator) {
        for Implicit { outer, stage, .. } in &operator.implicit {
            self.size.entries += outer.values.len() as f64 * stage.map.lifted_row_length(stage.inner.rows()) as f64;
            if !self.firsts.contains_key(&Arc::as_ptr(stage)) {
                self.add(&stage.inner);
                self.firsts.insert(Arc::as_ptr(stage), self.size.variables);
                self.size.variables += variables_of(stage);
                self.size.entries += (stage.inner.sparse.values.len() + 2 * variables_of(stage)) as f64;
                self.all.push(Arc::clone(stage));
            }
        }
    }

    /// The variables of a stage, as an operator, given the number of those that the model had.
    fn variables(&self, stage: &Arc<Stage>, before: usize, columns: usize) -> Csr {
        let first = before + self.firsts[&Arc::as_ptr(stage)];
        Csr::selection(first..first + variables_of(stage), columns)
    }

    /// The operator in the variables of its stages.
    fn lifted(&self, operator: &Operator, before: usize, columns: usize) -> Operator {
        let mut parts = vec![Operator::new(Csr { columns, ..operator.sparse.clone() }, operator.dense.clone())];
        for part in &operator.implicit {
            let (outer, own) = (part.whole_outer(operator.rows()), self.variables(&part.stage, before, columns).into());
            parts.push(match part.stage.map {
                _ if variables_of(&part.stage) == 0 => part.stage.formed(&outer, &part.stage.inner),
                Map::RunningSum(_) => Operator::combined(&own, &outer),
                Map::Identity | Map::Convolution(_) | Map::Premultiplication(_) => part.stage.formed(&outer, &own),
            });
        }
        Operator::total(operator.rows(), parts)
    }

    /// The left sides of the equations of a stage. Their right sides are zero.
    fn equations(&self, stage: &Arc<Stage>, before: usize, columns: usize) -> Operator {
        let (own, mut defined) = (self.variables(stage, before, columns), Csr::zero(0, columns));
        for (i, j, _) in own.entries() {
            if matches!(stage.map, Map::RunningSum(length) if i % length > 0) {
                defined.push(j - 1, 1.0);
            }
            defined.push(j, -1.0);
            defined.end_row();
        }
        Operator::total(own.rows(), vec![self.lifted(&stage.inner, before, columns), defined.into()])
    }
}

struct Lifting {
    /// The numbers of variables and rows before.
    variables: usize,
    rows: usize,
    /// The stages that have variables, in order.
    stages: Vec<Arc<Stage>>,
}

impl Lifting {
    fn extended(&self, mut x: Vec<f64>) -> Vec<f64> {
        for stage in &self.stages {
            let argument = stage.inner.product_of(Entries::Plain, &x);
            x.extend(if let Map::RunningSum(_) = stage.map {
                stage.map.apply(Entries::Plain, argument)
            } else {
                argument
            });
        }
        x
    }
}

impl Rewrite for Lifting {
    fn direction(&self, mut d: Vec<f64>) -> Vec<f64> {
        d.truncate(self.variables);
        d
    }

    fn multipliers(&self, mut dual: Dual, _: Claim<'_>) -> Dual {
        dual.rows.truncate(self.rows);
        dual
    }

    fn start(&self, Start { x, dual }: Start) -> Option<Start> {
        Some(Start { x: self.extended(x), dual: dual.filter(|_| self.stages.is_empty()) })
    }
}

impl Form {
    /// What it would add to this model.
    pub fn size(self, problem: &Composite<'_>) -> FormSize {
        match self {
            Self::Implicit => FormSize::default(),
            Self::Lifted => Stages::of(problem).size,
            Self::Formed => FormSize { variables: 0, entries: problem.operators().map(Operator::formed_size).sum() },
        }
    }

    /// The model in this form, unless the memory for it is refused.
    pub fn of<'a>(self, problem: &Composite<'a>) -> Option<Rewritten<'a>> {
        let (variables, rows) = (problem.variables(), problem.rows.count());
        let (problem, stages) = within_memory(|| match self {
            Self::Implicit => (problem.clone(), Vec::new()),
            Self::Lifted => lift(problem),
            Self::Formed => (problem.with_operators(|operator| operator.formed().into_owned()), Vec::new()),
        })?;
        let (step, mut problem) = (Lifting { variables, rows, stages }, problem);
        if let Some(start) = problem.origin.start.as_ref().map(|start| step.extended(start[..variables].to_vec())) {
            Arc::make_mut(&mut problem.origin).start = Some(start);
        }
        Some(Rewritten { problem, notes: Vec::new(), centre: Default::default(), steps: vec![Box::new(step)] })
    }
}

/// The lifted model, and the stages that have variables.
fn lift<'a>(problem: &Composite<'a>) -> (Composite<'a>, Vec<Arc<Stage>>) {
    let (before, added) = (problem.variables(), Stages::of(problem).size.variables);
    let columns = problem.columns() + added;
    let places: Vec<_> = (0..problem.columns()).map(|j| Some(if j < before { j } else { j + added } as u32)).collect();
    let widened = problem.renumbered(&mut Renumbering::new(&places, columns), before + added);
    let stages = Stages::of(&widened);
    let mut lifted = widened.with_operators(|operator| stages.lifted(operator, before, columns));
    let with_variables: Vec<_> = stages.all.iter().filter(|stage| variables_of(stage) > 0).cloned().collect();
    let rows = Arc::make_mut(&mut lifted.rows.operator);
    with_variables.iter().for_each(|stage| rows.append(&stages.equations(stage, before, columns)));
    lifted.rows.lower.resize(rows.rows(), 0.0);
    lifted.rows.upper.resize(rows.rows(), 0.0);
    (lifted, with_variables)
}
