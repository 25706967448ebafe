//! Models that use structure, and black boxes beside known terms.

use super::*;
use crate::support::{Random, assert_all_close, assert_close};
use std::sync::Mutex;

/// Solves a model in which `f` is a black box for ‖Ax − b‖₁, and the same model written out, and compares them.
macro_rules! agree {
    ($methods:expr, $hidden:expr, $written:expr) => {{
        let (hidden, wanted) = ($hidden.unwrap(), $written.unwrap().solve_with(by(Method::Barrier)).unwrap());
        for method in $methods {
            let found = hidden.clone().solve_with(by(method)).unwrap_or_else(|error| panic!("{method}: {error}"));
            assert_close(found.value(), wanted.value(), 3e-6);
        }
        (hidden.solve().unwrap(), wanted)
    }};
}

#[test]
fn structure_saves_calls_on_half_and_half() {
    let (problem, (a, b)) = (classics::half_and_half(), classics::halves());
    let (root, square) = (classics::diagonal_form(a.clone(), true), classics::diagonal_form(b.clone(), false));
    let (root, square, options) = (&root, &square, by(Method::Bundle).tolerance(1e-8));
    let plain = minimise(&problem, f64::INFINITY, options.clone());
    let sum = model! { var x[8]; start x = 20.08; minimize black_box(root, x) + black_box(square, x); };
    let exact = model! { var x[8]; start x = 20.08; minimize black_box(root, x) + dot(b, x^2); };
    let known = model! { var x[8]; start x = 20.08; minimize norm2(a .* x) + dot(b, x^2); };
    let (sum, exact) = (sum.unwrap().solve_with(&options).unwrap(), exact.unwrap().solve_with(&options).unwrap());
    let known = known.unwrap().solve_with(&options).unwrap();
    for (found, saving) in [(&*sum, 1), (&*exact, 3), (&*known, 3)] {
        assert_close(found.value(), 0.0, 1e-7);
        assert!(saving * found.oracle_calls() < plain.oracle_calls(), "{found}, against {plain}");
    }
}

#[test]
fn the_composite_model_saves_calls_on_a_maximum_of_black_boxes() {
    let mut random = Random::new(1);
    let data: Vec<_> = (0..20).map(|_| (random.matrix(4, 20), random.vector(4))).collect();
    let parts: Vec<_> = data.iter().map(|(a, b)| misfit(a, b)).collect();
    let whole = |x: &[f64], slope: &mut [f64]| {
        let largest = parts.iter().max_by(|f, g| f(x, &mut [0.0; 20]).total_cmp(&g(x, &mut [0.0; 20])));
        largest.unwrap()(x, slope)
    };
    let plain = model! { var x[20]; minimize black_box(whole, x); }.unwrap().solve().unwrap();
    let composite = model! { var x[20]; minimize max(black_box(f, x) for f in &parts); }.unwrap().solve().unwrap();
    assert_close(composite.value(), plain.value(), 2e-6);
    assert!(2 * composite.oracle_calls() < plain.oracle_calls(), "{composite}, against {plain}");
}

#[test]
fn several_cuts_from_one_eigendecomposition_save_calls() {
    let mut random = Random::new(2);
    let (c, a): (_, Vec<_>) = (random.symmetric(20), (0..10).map(|_| random.symmetric(20)).collect());
    let largest = |x: &[f64], slope: &mut [f64]| {
        let spectrum = a.iter().zip(x).fold(c.clone(), |sum, (a, x)| sum + a * *x).symmetric_eigen();
        let (k, value) = spectrum.eigenvalues.argmax();
        let v = spectrum.eigenvectors.column(k);
        slope.iter_mut().zip(&a).for_each(|(slope, a)| *slope = v.dot(&(a * v)));
        value
    };
    let plain = model! { var x[10]; minimize black_box(largest, x); }.unwrap().solve().unwrap();
    let spectral = model! { var x[10]; minimize lambda_max(c + sum(x[i] * a[i] for i in 0..10)); };
    let spectral = spectral.unwrap().solve_with(by(Method::Bundle)).unwrap();
    assert_close(spectral.value(), plain.value(), 2e-6);
    assert!(2 * spectral.oracle_calls() < plain.oracle_calls(), "{spectral}, against {plain}");
}

#[test]
fn black_boxes_are_called_in_parallel_with_the_same_result() {
    let mut random = Random::new(3);
    let (data, threads) = ([0; 6].map(|_| (random.matrix(8, 4), random.vector(8))), Mutex::new(Vec::new()));
    let parts = data.each_ref().map(|(a, b)| {
        |x: &[f64], slope: &mut [f64]| {
            threads.lock().unwrap().push(std::thread::current().id());
            std::thread::sleep(std::time::Duration::from_millis(1));
            misfit(a, b)(x, slope)
        }
    });
    let solve = |count| {
        let problem = model! { var x[4]; minimize sum(black_box(f, x) for f in &parts); }.unwrap();
        let found = problem.solve_with(Options::new().threads(count)).unwrap();
        let callers = std::mem::take(&mut *threads.lock().unwrap());
        (found.x.clone(), callers.iter().any(|id| *id != callers[0]))
    };
    let ((alone, was_shared), (together, is_shared)) = (solve(1), solve(2));
    assert_eq!(alone, together);
    assert!(!was_shared && is_shared == (std::thread::available_parallelism().unwrap().get() > 1));
}

#[test]
fn a_black_box_works_beside_every_kind_of_term() {
    for seed in 0..5 {
        let mut random = Random::new(seed);
        let (a, b, c) = (random.matrix(20, 6), random.vector(20), random.vector(6));
        let (f, some) = (misfit(&a, &b), [Method::Bundle, Method::Vu]);
        agree!(
            METHODS,
            model! {
                var x[6] in [-0.2, 1];
                minimize black_box(f, x) + 3 * norm1(x - 0.1 * c);
                subject to { sum(x) == 1; }
            },
            model! {
                var x[6] in [-0.2, 1];
                minimize norm1(a * x - b) + 3 * norm1(x - 0.1 * c);
                subject to { sum(x) == 1; }
            }
        );
        agree!(
            METHODS,
            model! { var x[6] in simplex; minimize black_box(f, x) - sum(entr(x)) - log(x[0] - 0.3); },
            model! { var x[6] in simplex; minimize norm1(a * x - b) - sum(entr(x)) - log(x[0] - 0.3); }
        );
        agree!(
            some,
            model! { var x[6]; minimize square(pos(black_box(f, x))) + sum(power(x, 1.5)) + log_sum_exp(a * x); },
            model! { var x[6]; minimize square(norm1(a * x - b)) + sum(power(x, 1.5)) + log_sum_exp(a * x); }
        );
        agree!(
            some,
            model! {
                var x[6];
                minimize black_box(f, x);
                subject to { [[x[0], 1, x[3]], [1, x[1], 0], [x[3], 0, x[2]]] >> 0; }
            },
            model! {
                var x[6];
                minimize norm1(a * x - b);
                subject to { [[x[0], 1, x[3]], [1, x[1], 0], [x[3], 0, x[2]]] >> 0; }
            }
        );
        let (found, wanted) = agree!(
            some,
            model! {
                var x[6];
                maximize dot(c, x) - sum_squares(x);
                subject to { fit: black_box(f, x) <= norm1(b); total: sum(x) == 0; }
            },
            model! {
                var x[6];
                maximize dot(c, x) - sum_squares(x);
                subject to { fit: norm1(a * x - b) <= norm1(b); total: sum(x) == 0; }
            }
        );
        assert_all_close(&found.duals().fit, &wanted.duals().fit, 1e-3);
        assert_all_close(&found.duals().total, &wanted.duals().total, 1e-3);
    }
}

#[test]
fn a_black_box_is_called_only_where_the_linear_constraints_hold() {
    let f = |x: &[f64], slope: &mut [f64]| {
        assert!((x.iter().sum::<f64>() - 3.0).abs() < 1e-9 && x.iter().all(|x| *x >= 0.0), "called at {x:?}");
        (0..3).for_each(|i| slope[i] = 2.0 * x[i] * (i + 1) as f64);
        (0..3).map(|i| x[i] * slope[i] / 2.0).sum::<f64>()
    };
    for method in METHODS {
        let problem = model! { var x[3] >= 0; start x = -5; minimize black_box(f, x); subject to { sum(x) == 3; } };
        assert_close(problem.unwrap().solve_with(by(method)).unwrap().value(), 54.0 / 11.0, 1e-6);
    }
}

#[test]
fn many_kinks_stay_exact() {
    let mut random = Random::new(4);
    let (a, b) = (random.matrix(15, 800), random.vector(15));
    let f = misfit(&a, &b);
    let (found, _) = agree!(
        [Method::Bundle],
        model! { var x[800]; minimize black_box(f, x) + 8 * norm1(x); },
        model! { var x[800]; minimize norm1(a * x - b) + 8 * norm1(x); }
    );
    assert!(found.x.iter().filter(|x| **x != 0.0).count() <= 30 && found.oracle_calls() <= 60, "{found}");
}

#[test]
fn a_conflict_with_a_black_box_is_proven() {
    let (a, b) = (DMatrix::identity(2, 2), DVector::zeros(2));
    let f = misfit(&a, &b);
    let problem = model! { var x[2]; minimize x[0]; subject to { near: black_box(f, x) <= 1; far: sum(x) >= 2; } };
    let error = problem.unwrap().solve().unwrap_err();
    assert!(matches!(error, Error::Infeasible { .. }), "{error}");
    assert!(["near", "far"].iter().all(|label| error.to_string().contains(label)), "{error}");
}

#[test]
fn degenerate_programs_get_the_barrier_methods_verdict() {
    for seed in 0..120 {
        let (mut random, n) = (Random::new(seed), 2 + seed as usize % 7);
        // Small integers make ties, repeated rows and dependent equations.
        let mut whole = |rows, columns| random.matrix(rows, columns).map(f64::round);
        let (a, e, g, root) = (whole(2 * n, n), whole(n / 3, n), whole(n, n), whole(seed as usize % 3, n));
        let (b, c, kinks) = (whole(2 * n, 1).add_scalar(1.0), whole(n, 1), whole(n, 1));
        let problem = model! {
            var x[n] >= -2;
            minimize dot(vec(c), x) + sum_squares(root * x) + 0.5 * norm1(x - vec(kinks)) + max(g * x);
            subject to { a * x <= vec(b); e * x == 0; 2 * e * x >= 0; }
        }
        .unwrap();
        let wanted = problem.clone().solve_with(by(Method::Barrier));
        for method in [Method::Bundle, Method::Vu] {
            match (problem.clone().solve_with(by(method)), &wanted) {
                (Ok(found), Ok(wanted)) => assert_close(found.value(), wanted.value(), 2e-6),
                (Err(Error::Infeasible { .. }), Err(Error::Infeasible { .. })) => {}
                (Err(Error::Unbounded { .. }), Err(Error::Unbounded { .. })) => {}
                (found, _) => panic!("seed {seed}, {method}: {found:?}, against {wanted:?}"),
            }
        }
    }
}

#[test]
fn a_black_box_may_be_idle_constant_or_the_only_condition() {
    let (a, b, zero) = (DMatrix::identity(2, 2), DVector::repeat(2, 3.0), 0.0);
    let f = misfit(&a, &b);
    for method in METHODS {
        let idle = model! { var x[2] in [-1, 1]; minimize zero * black_box(f, x) + sum(x); };
        assert_close(idle.unwrap().solve_with(by(method)).unwrap().value(), -2.0, 1e-6);
        let constant = model! { var t in [0, 9]; minimize t; subject to { black_box(f, [1, 1]) <= t; } };
        assert_close(constant.unwrap().solve_with(by(method)).unwrap().value(), 4.0, 1e-6);
        let fixed = model! { var x[2] in [2, 2]; minimize black_box(f, x); };
        assert_close(fixed.unwrap().solve_with(by(method)).unwrap().value(), 2.0, 1e-6);
        let condition = model! { var x[2] in [-9, 9]; subject to { black_box(f, x) <= 0.5; } };
        assert!(f(condition.unwrap().solve_with(by(method)).unwrap().x.as_slice(), &mut [0.0; 2]) <= 0.5 + 1e-6);
    }
}

#[test]
fn a_start_outside_an_open_domain_finds_its_way_in() {
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let (p, c) = (random.definite(4), random.symmetric(4));
        let problem = model! { var x[4, 4] in symmetric; minimize dot(p, x) - log_det(x - c); }.unwrap();
        let wanted = p.dot(&c) + 4.0 + p.determinant().ln();
        assert_close(problem.solve_with(by(Method::Bundle)).unwrap().value(), wanted, 2e-6);
    }
}
