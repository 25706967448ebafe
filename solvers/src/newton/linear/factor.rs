//! The factorisation of Newton's equations, with H = BᵀWB + C from [`Squares`]:
//!
//! ```text
//! ⎡ C + B₁ᵀW₁B₁ + δ   Eᵀ    B₂ᵀ  ⎤
//! ⎢ E                 −ε         ⎥
//! ⎣ B₂                     −W₂⁻¹ ⎦
//! ```
//!
//! The short rows B₁ are multiplied out. The long and the dense rows B₂ stay, so that the system solver can choose
//! between the normal matrix and the matrix inversion lemma. Where sparse rows fill H, they all go into one dense block.

use super::Scales;
use super::squares::Squares;
use super::survey::{LONG_ROW, Survey};
use crate::newton::curvature::Curvature;
use crate::newton::smooth::Smooth;
use crate::parts::weighted_squares;
use crate::system::{Coupling, Pivot, Structure, System};
use fenchel_core::operator::Entries;
use fenchel_core::operator::Operator;
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::{Breakdown, Threads};

/// δ relative to the Hessian's diagonal, for a variable with a pivot of its own: a few roundings.
const DELTA: f64 = 1e-14;
/// δ and ε relative to their natural sizes, where they may be all there is to divide by. Refinement undoes them.
const WEAK_DELTA: f64 = 1e-10;
/// A pivot of the wrong sign is rounding, and a huge one in its place takes that unknown out of the step.
const GUARD: PivotGuard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: 1e150 };
/// The least weight whose inverse is formed.
const LEAST_WEIGHT: f64 = 1e-150;
/// Marks a row that has no unknown.
const MULTIPLIED_OUT: u32 = u32::MAX;

/// The analysis of an earlier solve, which serves again if the structure is the same.
pub(in crate::newton) struct Kept(pub System);

pub(super) struct Factor {
    pub system: System,
    /// Whether the last clique holds every variable, and the rows that are multiplied out.
    crowded: bool,
    /// For each row of B, its unknown.
    unknowns: Vec<u32>,
    diagonal: Vec<f64>,
    entries: Vec<f64>,
    work: Vec<f64>,
}

impl Factor {
    pub fn new(
        squares: &Squares,
        equations: &Operator,
        survey: &Survey,
        kept: Option<Kept>,
    ) -> Result<Self, Breakdown> {
        let (forms, crowded) = (&squares.forms, survey.crowded);
        let mut pivots = vec![if crowded { Pivot::Positive } else { Pivot::Free }; forms.columns()];
        pivots.resize(forms.columns() + equations.rows(), Pivot::Equation);
        let mut stays: Vec<bool> =
            (0..forms.rows()).map(|i| !crowded && forms.sparse.span(i).len() > LONG_ROW).collect();
        forms.dense.iter().for_each(|block| stays[block.rows.clone()].fill(true));
        let number = |&stays: &bool| {
            pivots.extend(stays.then_some(Pivot::Negative));
            if stays { pivots.len() as u32 - 1 } else { MULTIPLIED_OUT }
        };
        let unknowns: Vec<u32> = stays.iter().map(number).collect();
        let mut structure = Structure { pivots, cliques: squares.cliques.clone(), ..Structure::default() };
        for_each_entry(squares, equations, &unknowns, crowded, |i, j, _| match i == j {
            true => structure.pivots[i as usize] = Pivot::Positive,
            false => structure.entries.push((i, j)),
        });
        for block in &forms.dense {
            let mut coupling = Coupling::from_block(block, 0);
            coupling.rows.iter_mut().for_each(|link| link.unknown = unknowns[link.unknown as usize]);
            structure.couplings.push(coupling);
        }
        structure.couplings.extend(equations.dense.iter().map(|block| Coupling::from_block(block, forms.columns())));
        structure.cliques.extend(crowded.then(|| (0..forms.columns() as u32).collect()));
        let order = structure.pivots.len();
        let system = match kept {
            Some(Kept(system)) if *system.structure() == structure => system,
            _ => System::new(structure, Threads::current())?,
        };
        Ok(Self { system, crowded, unknowns, diagonal: vec![0.0; order], entries: Vec::new(), work: vec![0.0; order] })
    }

    pub fn factor(
        &mut self,
        smooth: &Smooth<'_>,
        curvature: &Curvature,
        squares: &Squares,
        scales: &Scales,
    ) -> Result<(), Breakdown> {
        let Self { system, crowded, unknowns, diagonal, entries, .. } = self;
        let (variables, first_equation) = (scales.variables.len(), squares.forms.columns());
        diagonal.fill(0.0);
        if first_equation > variables {
            squares.forms.add_transposed_product_of(
                Entries::Squares,
                &mut diagonal[..first_equation],
                &squares.weights,
            );
        }
        diagonal[..variables].copy_from_slice(&scales.variables);
        diagonal[first_equation..].iter_mut().zip(&scales.equations).for_each(|(entry, scale)| *entry = -scale);
        for (k, (entry, pivot)) in diagonal.iter_mut().zip(&system.structure().pivots).enumerate() {
            let curved = *pivot == Pivot::Positive && curvature.diagonal.get(k).is_none_or(|&d| d > 0.0);
            *entry *= if curved { DELTA } else { WEAK_DELTA };
        }
        for (&k, weight) in unknowns.iter().zip(&squares.weights).filter(|(k, _)| **k != MULTIPLIED_OUT) {
            diagonal[k as usize] = -1.0 / if weight.abs() < LEAST_WEIGHT { LEAST_WEIGHT } else { *weight };
        }
        entries.clear();
        for_each_entry(squares, &smooth.equations.operator, unknowns, *crowded, |i, j, value| match i == j {
            true => diagonal[i as usize] += value,
            false => entries.push(value),
        });
        squares.write_cliques(&smooth.problem, curvature, |k, write| write(system.clique_mut(k)));
        if *crowded {
            let weight = |row: usize| if unknowns[row] == MULTIPLIED_OUT { squares.weights[row] } else { 0.0 };
            let mut lower = system.clique_mut(squares.cliques.len());
            lower.fill(0.0);
            weighted_squares::add_to(lower, &squares.forms.sparse, weight);
        }
        system.factor(diagonal, entries, GUARD)
    }

    /// Replaces the right sides for the variables and for the equations by the solution. The equations come `first`
    /// among the system's unknowns after the variables and the auxiliaries.
    pub fn solve(&mut self, x: &mut [f64], y: &mut [f64], first: usize) {
        self.work.fill(0.0);
        self.work[..x.len()].copy_from_slice(x);
        self.work[first..first + y.len()].copy_from_slice(y);
        self.system.solve(&mut self.work);
        x.copy_from_slice(&self.work[..x.len()]);
        y.copy_from_slice(&self.work[first..first + y.len()]);
    }
}

/// Visits the sparse entries of one triangle of the system, always in the same order.
#[inline]
fn for_each_entry(
    squares: &Squares,
    equations: &Operator,
    unknowns: &[u32],
    crowded: bool,
    mut visit: impl FnMut(u32, u32, f64),
) {
    let forms = &squares.forms.sparse;
    for (row, (&unknown, weight)) in unknowns.iter().zip(&squares.weights).enumerate() {
        let (columns, values) = (&forms.indices[forms.span(row)], &forms.values[forms.span(row)]);
        if unknown != MULTIPLIED_OUT {
            columns.iter().zip(values).for_each(|(&j, &value)| visit(unknown, j, value));
        } else if !crowded {
            for (own, (&j, value)) in columns.iter().zip(values).enumerate() {
                columns[own..].iter().zip(&values[own..]).for_each(|(&i, other)| visit(i, j, weight * value * other));
            }
        }
    }
    squares.entries.iter().for_each(|&(i, j, value)| visit(i, j, value));
    equations.sparse.entries().for_each(|(i, j, value)| visit((forms.columns + i) as u32, j as u32, value));
}
