//! The identity suite on every rule of the calculus, and the solves that stand in where none applies.

use crate::support::{Random, assert_all_close, assert_close};
use fenchel::atom::{Perspective, check};
use fenchel::nalgebra::DVector;
use fenchel::oracle::{Oracle, Route, Rule, Rule::*};
use fenchel::prelude::*;

/// Checks the identities, and that these rules are among those used.
#[track_caller]
fn follows(f: Result<Oracle<'_>, Error>, expected: &[Rule]) {
    let f = f.unwrap();
    let Route::ClosedForm { rules, .. } = f.conjugate_route() else { panic!("{f}") };
    assert!(expected.iter().all(|rule| rules.contains(rule)), "{f}");
    for seed in 0..2 {
        check(f.as_atom().unwrap(), f.dimension(), seed).unwrap();
    }
}

#[test]
fn sums_scaling_translation_and_tilting() {
    let (c, w) = (Random::new(1).vector(4), [2.0, 0.0, 0.5, -1.0]);
    follows(oracle! { var x[4], y[2]; norm2(x) + norm_inf(y) }, &[SeparableSum]);
    follows(oracle! { var x[4]; 3 * norm1(2 * x - c) + dot(c, x) + 1 }, &[Scaling, Translation, LinearTerm]);
    follows(oracle! { var x[4]; norm1(w .* x - c) }, &[Scaling, Translation]);
    follows(oracle! { var x[4], unused; log_sum_exp(c - 2 * x) - unused }, &[Scaling, LinearTerm]);
    follows(oracle! { var X[3, 2]; sum(norm2(X, axis = 1)) }, &[SeparableSum]);
    follows(oracle! { var x[4]; -0.3 * sum(log(1 - 2 * x)) }, &[Scaling, Translation]);
    follows(oracle! { var x[4]; dot(c, x) - 2 }, &[LinearTerm]);
}

#[test]
fn quadratic_terms() {
    let mut random = Random::new(2);
    let (c, tall, wide, p) = (random.vector(4), random.matrix(6, 4), random.matrix(2, 4), random.definite(4));
    follows(oracle! { var x[4]; norm1(x) + 0.5 * sum_squares(x - c) }, &[QuadraticTerm]);
    follows(oracle! { var x[4]; max(x) + sum_squares(x) + sum_squares(2 * x - c) - sum(x) }, &[QuadraticTerm]);
    follows(oracle! { var x[4]; sum(exp(x)) + sum_squares(c .* x) }, &[QuadraticTerm]);
    follows(oracle! { var x[4]; norm1(x) + square(x[1] - 1) }, &[QuadraticTerm, Bisection]);
    follows(
        oracle! { var x[4]; sum_squares(tall * x - 1) + quad_form(x - c, p) + square(x[0] - 3) },
        &[Diagonalisation],
    );
    follows(oracle! { var x[4]; sum_squares(wide * x - 1) + dot(c, x) }, &[Diagonalisation]);
    follows(oracle! { var x[4]; quad_form(x, p) + dot(c, x) }, &[Diagonalisation]);
}

#[test]
fn orthogonal_composition() {
    let mut random = Random::new(3);
    let (q, b) = (random.matrix(5, 3).qr().q().transpose() * 1.7, random.vector(3));
    follows(oracle! { var x[5]; norm1(q * x - b) }, &[OrthogonalComposition]);
    follows(oracle! { var x[5]; norm2(q * x - b) + sum_squares(x) }, &[OrthogonalComposition, QuadraticTerm]);
    follows(oracle! { var x[3]; logistic(dot(b, x) - 1) }, &[OrthogonalComposition]);
    follows(oracle! { var x, y; abs(x + y) + 2 * pos(x - y) }, &[OrthogonalComposition, SeparableSum]);
    let s = random.definite(3);
    follows(oracle! { var X[3, 3] in symmetric; dot(s, X) - log_det(X) }, &[OrthogonalComposition, LinearTerm]);
    follows(oracle! { var X[3, 3] in symmetric; lambda_max(2 * X - s) }, &[OrthogonalComposition]);
    let s = s.symmetric_part();
    follows(oracle! { var X[3, 3] in symmetric; norm_nuc(X - s) }, &[OrthogonalComposition]);
    follows(oracle! { var X[3, 3] in symmetric; dot(abs(s), abs(X)) }, &[OrthogonalComposition]);
}

#[test]
fn declared_sets() {
    let c = Random::new(4).vector(3);
    follows(oracle! { var x[3] in [-1, 2], y >= 0; dot(c, x) + y }, &[Bounds]);
    follows(oracle! { var x[3] in [-1, 2]; sum_squares(x - c) }, &[Bounds, QuadraticTerm]);
    follows(oracle! { var x[3] >= 0; norm1(x - c) }, &[Bounds, Bisection]);
    follows(oracle! { var p[3] in simplex; dot(c, p) + sum_squares(p) }, &[QuadraticTerm]);
    follows(oracle! { var X[3, 3] in psd; trace(X) }, &[LinearTerm]);
}

#[test]
fn functions_of_one_variable() {
    follows(oracle! { var x; -entr(x) - log(x) }, &[Bisection]);
    follows(oracle! { var x[2]; norm1(x) + sum(pos(1 - 3 * x)) }, &[Bisection]);
    follows(oracle! { var x; -log(x + 1) - log(2 - x) + square(x) }, &[Bisection, QuadraticTerm]);
    let f = oracle! { var x; -log(x) - log(x + 1) }.unwrap();
    assert_eq!(f.conjugate(&[0.0]).unwrap(), f64::INFINITY);
    let f = oracle! { var x; abs(x) + exp(x) }.unwrap();
    assert_eq!(f.prox(&[1.5], 1.0).unwrap()[0], 0.0);
}

#[test]
fn perspectives() {
    let square = oracle! { var x[2]; sum_squares(x) }.unwrap();
    let others = [oracle! { var x[2]; log_sum_exp(x) - x[0] }, oracle! { var x[2]; sum(huber(x - 1)) }];
    for f in others.into_iter().map(Result::unwrap).chain([square.clone()]) {
        check(Perspective::new(f.as_atom().unwrap()), 3, 0).unwrap();
    }
    let perspective = Perspective::new(square.as_atom().unwrap());
    let f = oracle! { var z[3]; custom(perspective, z) }.unwrap();
    let g = oracle! { var x[2], t; quad_over_lin(x, t) }.unwrap();
    for v in [[1.0, -2.0, 0.5], [0.1, 0.2, -3.0], [3.0, 1.0, -0.5]] {
        assert_all_close(f.prox(&v, 0.7).unwrap().as_slice(), g.prox(&v, 0.7).unwrap().as_slice(), 1e-12);
    }
}

#[test]
fn the_conjugates_domain_has_a_slack_of_one_in_a_billion() {
    let f = oracle! { var x[2], y; 5 * norm1(x) }.unwrap();
    assert_eq!(f.conjugate(&[5.0 + 1e-10, -1.0, 1e-10]).unwrap(), 0.0);
    assert_eq!(f.conjugate(&[5.0 + 1e-7, -1.0, 0.0]).unwrap(), f64::INFINITY);
    assert_eq!(f.conjugate(&[5.0, -1.0, 1e-7]).unwrap(), f64::INFINITY);
}

/// At p = prox(v), the slope (v − p)/t meets Fenchel–Young with equality, and so does every subgradient at its point.
#[test]
fn solves_meet_fenchel_young() {
    let mut random = Random::new(5);
    let (a, b, c) = (random.matrix(6, 3), random.vector(6), random.vector(3));
    let pencil: Vec<_> = (0..4).map(|_| random.symmetric(4)).collect();
    let functions = [
        oracle! { var x[3]; norm1(a * x - b) },
        oracle! { var x[3]; max(a * x + b) },
        oracle! { var x[3]; norm2(a * x - b) + norm1(x) },
        oracle! { var x[3]; norm2(x) + norm1(x) },
        oracle! { var x[3]; log_sum_exp(a * x) },
        oracle! { var x[3]; max(norm2(x - c), sum_squares(a * x)) },
        oracle! { var x[3]; lambda_max(pencil[3] + sum(x[i] * pencil[i] for i in 0..3)) },
        oracle! { var x[3]; -sum(log(1 - a * x)) },
        oracle! { var x[3] in simplex; -sum(entr(x)) },
    ];
    for f in functions.map(Result::unwrap) {
        assert!(!f.prox_route().is_closed_form() && !f.conjugate_route().is_closed_form(), "{f}");
        for _ in 0..3 {
            let v = random.vector(3) * 2.0;
            let p = f.prox(v.as_slice(), 0.7).unwrap();
            let (value, slope) = (f.value(p.as_slice()).unwrap(), f.subgradient(p.as_slice()).unwrap());
            assert_close(f.conjugate(slope.as_slice()).unwrap(), slope.dot(&p) - value, 1e-6);
            let nearer: DVector<f64> = &p + (&v - &p) * 0.5;
            assert_all_close(f.prox(nearer.as_slice(), 0.35).unwrap().as_slice(), p.as_slice(), 1e-4);
        }
    }
    let f = oracle! { var x[3]; norm1(a * x - b) }.unwrap();
    assert_eq!(f.conjugate(&[100.0, 0.0, 0.0]).unwrap(), f64::INFINITY);
    assert_eq!(f.prox_route().to_string(), "a solve, since no rule covers `norm1(a * x - b)`");
}

/// Far from the origin, a subgradient of a norm of Ax − b is on the edge of the conjugate's domain.
#[test]
fn a_solve_finds_the_edge_of_the_conjugates_domain() {
    let mut random = Random::new(8);
    for _ in 0..5 {
        let (a, b, shift) = (random.matrix(6, 4), random.vector(6), random.matrix(2, 2));
        let functions = [
            oracle! { var x[4]; norm1(a * x - b) },
            oracle! { var x[4]; norm2(a * x) },
            oracle! { var x[4]; norm_inf(a * x - b) },
            oracle! { var x[4]; norm_nuc(shift * reshape(x, 2, 2)) },
        ];
        for f in functions.map(Result::unwrap) {
            let x = random.vector(4) * 1e3;
            let s = f.subgradient(x.as_slice()).unwrap();
            let conjugate = |factor: f64| f.conjugate((&s * factor).as_slice()).unwrap();
            assert_close(conjugate(1.0 + 1e-10), s.dot(&x) - f.value(x.as_slice()).unwrap(), 1e-5);
            assert_eq!(conjugate(1.0 + 1e-4), f64::INFINITY, "{f}");
        }
    }
}

#[test]
fn a_black_box_takes_a_solve() {
    let square = |x: &[f64], slope: &mut [f64]| {
        slope[0] = 2.0 * x[0];
        x[0] * x[0]
    };
    let f = oracle! { var x[1]; black_box(square, x) + norm1(x) }.unwrap();
    assert_eq!((f.value(&[2.0]).unwrap(), f.subgradient(&[2.0]).unwrap()[0]), (6.0, 5.0));
    assert_close(f.prox(&[4.0], 1.0).unwrap()[0], 1.0, 1e-2);
    assert!(matches!(f.smoothed(1.0), Err(Error::Unsupported { .. })) && !f.conjugate_route().is_closed_form());
}

#[test]
fn a_function_of_no_variables() {
    let (n, none): (usize, [f64; 0]) = (0, []);
    let f = oracle! { var x[n]; norm1(x) + 2 }.unwrap();
    assert_eq!(
        (f.value(&none).unwrap(), f.conjugate(&none).unwrap(), f.prox(&none, 1.0).unwrap().len()),
        (2.0, -2.0, 0)
    );
    let g = f.smoothed(1.0).unwrap();
    assert_eq!((g.value(&none).unwrap(), g.lipschitz(), g.max_error()), (2.0, 0.0, 0.0), "{f}");
}

#[test]
fn moreau_envelope_and_decomposition() {
    let f = oracle! { var x[3]; norm1(x) }.unwrap();
    let (v, envelope) = ([3.0, -0.25, 0.0], f.envelope(0.5).unwrap());
    let huber = oracle! { var x[3]; sum(huber(x, 0.5)) }.unwrap();
    assert_close(envelope.value(&v).unwrap(), huber.value(&v).unwrap(), 1e-15);
    assert_eq!(envelope.gradient(&v).unwrap(), huber.subgradient(&v).unwrap());
    assert_all_close(f.conjugate_prox(&v, 7.0).unwrap().as_slice(), &[1.0, -0.25, 0.0], 1e-15);
    let set = oracle! { var x[3] in [0, 1]; 0 * sum(x) }.unwrap();
    assert_close(set.envelope(0.5).unwrap().value(&v).unwrap(), 4.0625, 1e-15);
}

/// s is an ε-subgradient at y exactly when f(y) + f*(s) − ⟨s, y⟩ ≤ ε.
#[test]
fn the_linearisation_error_is_the_fenchel_young_gap() {
    let (f, mut random) = (oracle! { var x[4]; log_sum_exp(x) + sum_squares(x) }.unwrap(), Random::new(6));
    let (x, y) = (random.vector(4), random.vector(4));
    let s = f.subgradient(x.as_slice()).unwrap();
    let gap = f.value(y.as_slice()).unwrap() + f.conjugate(s.as_slice()).unwrap() - s.dot(&y);
    assert_close(f.linearisation_error(x.as_slice(), s.as_slice(), y.as_slice()).unwrap(), gap, 1e-12);
}

#[test]
fn long_vectors_are_taken_in_chunks() {
    let (n, mut random) = (2500, Random::new(7));
    let (w, v) = (random.between(n, 0.1, 2.0), random.vector(n));
    let f = oracle! { var x[n]; dot(w, abs(x)) }.unwrap();
    let (p, s) = (f.prox(v.as_slice(), 0.5).unwrap(), f.conjugate_prox(v.as_slice(), 1.0).unwrap());
    assert_close(f.value(p.as_slice()).unwrap(), (&v - &p).dot(&p) / 0.5, 1e-12);
    assert_eq!(f.conjugate(s.as_slice()).unwrap(), 0.0);
}
