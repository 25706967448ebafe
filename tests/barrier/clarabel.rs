//! Seeded random models, solved here and by Clarabel.

use super::barrier;
use crate::support::{Random, assert_all_close, assert_close};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT as Cone};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

/// Minimise ½xᵀPx + qᵀx with b − Ax in a product of cones.
struct Reference {
    a: Vec<Vec<f64>>,
    b: Vec<f64>,
    cones: Vec<Cone<f64>>,
}

impl Reference {
    fn new() -> Self {
        Self { a: Vec::new(), b: Vec::new(), cones: Vec::new() }
    }

    /// Adds the rows Mx + m.
    fn rows(&mut self, matrix: &DMatrix<f64>, offset: &[f64]) -> &mut Self {
        self.a.extend(matrix.row_iter().map(|row| row.iter().map(|entry| -entry).collect()));
        self.b.extend(offset);
        self
    }

    fn cone(&mut self, cone: Cone<f64>) {
        self.cones.push(cone);
    }

    fn solve(&self, p: &DMatrix<f64>, q: &DVector<f64>) -> DefaultSolver<f64> {
        let upper: Vec<Vec<f64>> = p.upper_triangle().row_iter().map(|row| row.iter().copied().collect()).collect();
        let (p, a) = (CscMatrix::from(&upper), CscMatrix::from(&self.a));
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let mut solver = DefaultSolver::new(&p, q.as_slice(), &a, &self.b, &self.cones, settings).unwrap();
        solver.solve();
        solver
    }
}

#[test]
fn linear_and_quadratic_programs_have_its_verdicts_values_and_duals() {
    let mut seen = [0; 3];
    for seed in 0..90 {
        let mut random = Random::new(seed);
        let n = 3 + random.below(12);
        let (m, k) = (1 + random.below(3 * n), 1 + random.below(n / 2));
        let root = random.matrix(n, if seed % 2 == 0 { 0 } else { n / 2 });
        let (p, q) = (&root * root.transpose(), random.vector(n));
        let (a, b, e, f) = (random.matrix(m, n), random.vector(m), random.matrix(k, n), random.vector(k));
        let mut reference = Reference::new();
        reference.rows(&-&a, b.as_slice()).cone(Cone::NonnegativeConeT(m));
        reference.rows(&-&e, f.as_slice()).cone(Cone::ZeroConeT(k));
        let wanted = reference.solve(&p, &q).solution;
        let problem = model! {
            var x[n];
            minimize 0.5 * quad_form(x, p) + dot(q, x);
            subject to { limits: a * x <= b; e * x == f; }
        };
        match (problem.unwrap().solve_with(barrier()), wanted.status) {
            (Ok(found), SolverStatus::Solved) => {
                assert_close(found.value(), wanted.obj_val, 1e-6);
                let rates: Vec<f64> = wanted.z[..m].iter().map(|z| -z).collect();
                assert_all_close(found.duals().limits.as_slice(), &rates, 1e-3);
                seen[0] += 1;
            }
            (Err(Error::Infeasible { .. }), SolverStatus::PrimalInfeasible) => seen[1] += 1,
            (Err(Error::Unbounded { .. }), SolverStatus::DualInfeasible) => seen[2] += 1,
            (Err(Error::Infeasible { .. } | Error::Unbounded { .. }), SolverStatus::NumericalError) => {}
            (found, status) => {
                panic!("seed {seed}: {:?}, and Clarabel says {status}", found.map(|found| found.value()))
            }
        }
    }
    assert!(seen.iter().all(|&count| count >= 5), "{seen:?}");
}

#[test]
fn mixtures_of_curved_cones_have_its_values() {
    for seed in 0..30 {
        let mut random = Random::new(seed);
        let (n, count, alpha) = (4 + random.below(10), 1 + random.below(6), 0.1 + 0.8 * random.uniform());
        let (p, q) = (random.definite(n) * (seed % 2) as f64, random.vector(n));
        let (ball, centre) = (random.matrix(n + 2, n), random.vector(n + 2));
        let radius = 2.0 * centre.norm();
        let [exponents, ceilings, bases, floors] = [(); 4].map(|()| random.matrix(count, n));
        let (mut reference, zero) = (Reference::new(), DMatrix::zeros(1, n));
        reference.rows(&zero, &[radius]).rows(&ball, centre.as_slice()).cone(Cone::SecondOrderConeT(n + 3));
        for i in 0..count {
            let row = |matrix: &DMatrix<f64>| matrix.rows(i, 1).into_owned();
            reference.rows(&row(&exponents), &[0.0]).rows(&zero, &[1.0]).rows(&row(&ceilings), &[2.0]);
            reference.cone(Cone::ExponentialConeT());
            reference.rows(&row(&bases), &[1.0]).rows(&zero, &[1.0]).rows(&row(&floors), &[0.5]);
            reference.cone(Cone::PowerConeT(alpha));
        }
        let wanted = reference.solve(&p, &q).solution;
        let problem = model! {
            var x[n];
            minimize 0.5 * quad_form(x, p) + dot(q, x);
            subject to {
                norm2(ball * x + centre) <= radius;
                exp(exponents * x) <= ceilings * x + 2;
                power(bases * x + 1, alpha) >= abs(floors * x + 0.5);
            }
        };
        assert!(matches!(wanted.status, SolverStatus::Solved | SolverStatus::AlmostSolved), "seed {seed}");
        assert_close(problem.unwrap().solve_with(barrier()).unwrap().value(), wanted.obj_val, 1e-6);
    }
}
