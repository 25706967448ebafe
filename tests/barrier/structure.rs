//! The ways to solve the Newton system agree with each other, and with what is known in closed form.

use super::barrier;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::DVector;
use fenchel::nalgebra_sparse::CscMatrix;
use fenchel::prelude::*;

#[test]
fn dense_elimination_agrees_with_the_sparse_factorisation() {
    for (m, n, shape) in [(400, 30, "tall"), (30, 400, "wide")] {
        let mut random = Random::new(1);
        let (dense, b) = (random.matrix(m, n), random.vector(m));
        let sparse = CscMatrix::from(&dense);
        macro_rules! agree {
            ($loss:ident) => {
                let first = model! { var x[n] in [-0.1, 0.2], y; minimize $loss(dense * x + y - b) + sum_squares(x) + 2 * abs(y); };
                let second = model! { var x[n] in [-0.1, 0.2], y; minimize $loss(sparse * x + y - b) + sum_squares(x) + 2 * abs(y); };
                let (first, second) = (first.unwrap(), second.unwrap());
                let (found, wanted) = (first.solve_with(barrier()).unwrap(), second.solve_with(barrier()).unwrap());
                assert_close(found.value(), wanted.value(), 1e-7);
                assert_all_close(found.x.as_slice(), wanted.x.as_slice(), 1e-3);
            };
        }
        agree!(norm1);
        agree!(norm2);
        agree!(norm_inf);
        agree!(log_sum_exp);
        let plan = model! { var x[n] >= 0; minimize sum_squares(dense * x - b); }.unwrap().plan_with(barrier());
        assert!(plan.to_string().contains(&format!("{shape} dense data")), "{plan}");
    }
}

#[test]
fn the_two_players_of_a_game_find_one_value() {
    let a = Random::new(2).matrix(90, 70);
    let first = model! { var x[70] in simplex; minimize max(a * x); }.unwrap().solve_with(barrier()).unwrap();
    let second = model! { var y[90] in simplex; maximize min(a.t() * y); }.unwrap().solve_with(barrier()).unwrap();
    assert_close(first.value(), second.value(), 1e-7);
}

#[test]
fn both_forms_of_a_semidefinite_program_find_the_largest_eigenvalue() {
    let c = Random::new(3).symmetric(12);
    let (largest, identity) = (c.symmetric_eigenvalues().max(), fenchel::nalgebra::DMatrix::<f64>::identity(12, 12));
    let primal = model! { var t; minimize t; subject to { t * identity >> c; } }.unwrap();
    let dual = model! { var z[12, 12] in psd; maximize dot(c, z); subject to { trace(z) == 1; } }.unwrap();
    assert_close(primal.solve_with(barrier()).unwrap().value(), largest, 1e-7);
    assert_close(dual.solve_with(barrier()).unwrap().value(), largest, 1e-7);
}

#[test]
fn a_warm_start_saves_iterations_and_changes_no_answer() {
    let mut random = Random::new(4);
    let (a, mut b) = (random.matrix(60, 20), random.vector(60));
    let build = |b: &DVector<f64>| {
        model! { param target = b; var x[20] in [-0.1, 0.1]; minimize norm2(a * x - target) + 0.1 * norm1(x); }.unwrap()
    };
    let (mut problem, mut warm, mut cold) = (build(&b), 0, 0);
    problem.solve_with(barrier()).unwrap();
    for _ in 0..6 {
        b += random.vector(60) * 0.01;
        problem.set_target(&b).unwrap();
        let (found, wanted) = (problem.solve_with(barrier()).unwrap(), build(&b).solve_with(barrier()).unwrap());
        assert_close(found.value(), wanted.value(), 1e-7);
        assert_eq!(found.x, problem.solve_with(barrier()).unwrap().x);
        (warm, cold) = (warm + found.iterations(), cold + wanted.iterations());
    }
    assert!(warm < cold, "{warm} iterations from warm starts, and {cold} from cold ones");
}

#[test]
fn a_horizon_is_factored_in_dense_stages() -> Result<(), Error> {
    let mut random = Random::new(6);
    let (a, b, first) = (random.matrix(24, 24) * 0.19, random.matrix(24, 8), random.vector(24) * 3.0);
    let problem = model! {
        var x[24, 21] in [-20, 20], u[8, 20] in [-0.3, 0.3];
        minimize sum_squares(x) + sum_squares(u);
        subject to { x[.., 0] == first; for t in 0..20 { x[.., t + 1] == a * x[.., t] + b * u[.., t]; } }
    }?;
    let plan = problem.plan_with(barrier()).to_string();
    assert!(plan.contains("dense stages"), "{plan}");
    let wanted = problem.solve_with(Options::new().method(Method::Semismooth))?.value();
    assert_close(problem.solve_with(barrier().exact(false))?.value(), wanted, 2e-6);
    Ok(())
}
