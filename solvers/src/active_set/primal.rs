//! The primal side, which is the dual method on the dual program. The lines are eliminated, and an inequality gets a
//! slack. With P for the compliances, G = H + D + AᵀP⁻¹A on the variables, and nothing is factored but its free part.

use super::elimination::{Elimination, State};
use super::pool::{Member, Meter, OPERATION};
use super::program::{Program, Stairs};
use std::ops::ControlFlow::{self, Continue};

/// A line without compliance gets this share of what its variables give it, as in the method of multipliers.
const YIELD: f64 = 1e-7;
const NOISE: f64 = 4.0 * f64::EPSILON;
/// The time to begin a sparse vector.
const VECTOR: f64 = 5e-9;

#[derive(Default)]
pub(super) struct PrimalSide {
    /// P⁻¹.
    penalties: Vec<f64>,
    /// The compliance of each line that has none of its own.
    yields: Vec<f64>,
    /// The largest entry of each line, if any has no compliance.
    largest: Vec<f64>,
    shortfall: f64,
    /// The program's numbers that G was made of.
    diagonal: Vec<f64>,
    hessian_factor: f64,
    lengths: Vec<f64>,
    /// The step of the multipliers while no value changes, and where it leads.
    step: Vec<f64>,
    trial: Vec<f64>,
    /// Zeros between uses, for the lines and for the variables.
    image: Vec<f64>,
    curvatures: Vec<f64>,
}

impl Elimination for PrimalSide {
    fn prepare(&mut self, program: &Program, sizes: &dyn Fn() -> Vec<f64>, _: Meter<'_>) -> ControlFlow<(), bool> {
        if (&self.diagonal, self.hessian_factor) == (&program.diagonal, program.hessian_factor) {
            return Continue(false);
        }
        let (n, compliances) = (program.variables, &program.diagonal[program.variables..]);
        if self.yields.is_empty() && compliances.contains(&0.0) {
            let stiffness = program.stiffness(true, sizes);
            self.yields.resize(compliances.len(), 0.0);
            self.largest.resize(compliances.len(), f64::MIN_POSITIVE);
            program.for_each_entry(|i, j, a| {
                self.yields[i] += YIELD * a * a / stiffness[j];
                self.largest[i] = self.largest[i].max(a.abs());
            });
        }
        let penalty = |(i, &own): (usize, &f64)| {
            Some(if own > 0.0 { own } else { self.yields[i] }.recip()).filter(|p| p.is_finite())
        };
        self.penalties.clear();
        self.penalties.extend(compliances.iter().enumerate().map(|line| penalty(line).unwrap_or(1.0)));
        self.lengths.clear();
        self.lengths.extend(program.diagonal[..n].iter().chain(&self.penalties));
        program
            .hessian
            .for_each_entry(|i, j, entry| self.lengths[j] += if i == j { program.hessian_factor * entry } else { 0.0 });
        for j in 0..n {
            self.lengths[j] += program.lines.entries(j).map(|(i, a)| a * a * self.penalties[i]).sum::<f64>();
        }
        self.lengths.iter_mut().for_each(|square| *square = square.sqrt());
        [&mut self.step, &mut self.trial, &mut self.image]
            .into_iter()
            .for_each(|list| list.resize(compliances.len(), 0.0));
        self.curvatures.resize(n, 0.0);
        self.diagonal.clone_from(&program.diagonal);
        self.hessian_factor = program.hessian_factor;
        Continue(true)
    }

    fn stairs(&self, program: &Program, unknown: usize) -> Stairs {
        program.hinges[unknown].stairs()
    }

    fn reduce(&mut self, program: &Program, State { x, y, values }: &mut State, gradient: &mut [f64]) {
        let n = program.variables;
        x.copy_from_slice(&values[..n]);
        self.step.copy_from_slice(&program.constants[n..]);
        program.lines.add_combination(&mut self.step, 1.0, x);
        for i in 0..y.len() {
            self.step[i] = self.penalties[i] * (self.step[i] - values[n + i] - program.diagonal[n + i] * y[i]);
            self.trial[i] = y[i] + self.step[i];
            gradient[n + i] = -self.trial[i];
        }
        program.write_gradient(&mut gradient[..n], x, &self.trial);
    }

    fn noise(&self, program: &Program, state: &State, unknown: usize) -> f64 {
        NOISE
            * match unknown.checked_sub(program.variables) {
                Some(i) => state.y[i].abs() + self.step[i].abs(),
                None => {
                    let own = program.constants[unknown].abs() + program.diagonal[unknown] * state.x[unknown].abs();
                    own + program.lines.terms(unknown, &self.trial)
                        + program.hessian_factor * program.hessian.terms(unknown, &state.x)
                }
            }
    }

    fn length(&self, unknown: usize) -> f64 {
        self.lengths[unknown]
    }

    fn column(&mut self, program: &Program, unknown: usize, members: &[Member], entries: &mut [f64]) {
        let n = program.variables;
        match unknown.checked_sub(n) {
            Some(i) => self.image[i] = -self.penalties[i],
            None => {
                program.lines.entries(unknown).for_each(|(i, a)| self.image[i] += a * self.penalties[i]);
                program.hessian.add_to(unknown, &mut self.curvatures, program.hessian_factor);
                self.curvatures[unknown] += program.diagonal[unknown];
            }
        }
        for (entry, member) in entries.iter_mut().zip(members) {
            *entry = match member.unknown.checked_sub(n) {
                Some(i) => -self.image[i],
                None => program.lines.dot(member.unknown, &self.image) + self.curvatures[member.unknown],
            };
        }
        self.image.fill(0.0);
        self.curvatures.fill(0.0);
    }

    fn complete(&mut self, program: &Program, State { x, y, values }: &mut State, members: &[Member], _: &[Stairs]) {
        for member in members.iter().filter(|member| member.change != 0.0) {
            match member.unknown.checked_sub(program.variables) {
                Some(i) => self.image[i] -= member.change,
                None => program.lines.add_to(member.unknown, &mut self.image, member.change),
            }
        }
        self.shortfall = 0.0;
        for i in 0..y.len() {
            let change = self.step[i] + self.penalties[i] * std::mem::take(&mut self.image[i]);
            y[i] += change;
            if program.diagonal[program.variables + i] == 0.0 {
                self.shortfall = self.shortfall.max(change.abs() * self.yields[i] / self.largest[i]);
            }
        }
        x.copy_from_slice(&values[..program.variables]);
    }

    fn shortfall(&self) -> f64 {
        self.shortfall
    }

    fn seconds(&self, program: &Program, members: usize) -> (f64, f64) {
        let (stored, n) = (program.lines.stored() as f64, program.variables as f64);
        let pass = VECTOR * n + OPERATION * stored;
        (
            2.0 * pass + OPERATION * program.hessian.stored() as f64,
            OPERATION * program.unknowns() as f64 + pass * members as f64 / n,
        )
    }
}
