//! Each kind of term that an engine takes, on the variables and on mixtures of them, in several units.

use super::{agree, seeds};
use crate::support::Random;
use fenchel::prelude::*;

/// The unit of the variables, and that of the objective.
fn units(seed: u64) -> (f64, f64) {
    [(1.0, 1.0), (1e4, 1.0), (1e-4, 1e3), (1.0, 1e-4)][seed as usize % 4]
}

#[test]
fn linear_programs() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, c) = (random.matrix(12, 500), random.between(500, 0.1, 1.0));
        let b = &a * random.between(500, 0.0, 0.1);
        agree!(seed, [Semismooth, PrimalDual], balance, {
            var x[500] in [0, unit]; minimize worth * dot(c, x) / unit; subject to { balance: a * x == unit * b; }
        });
        let (cost, supply, demand) =
            (random.matrix(30, 40).abs(), random.between(30, 1.5, 2.5), random.between(40, 0.5, 1.5));
        agree!(seed, [Semismooth, PrimalDual], needs, {
            var p[30, 40] >= 0; minimize worth * dot(cost, p);
            subject to { sum(p, axis = 1) <= unit * supply; needs: sum(p, axis = 0) == unit * demand; }
        });
    }
}

#[test]
fn several_kinks_on_a_variable_and_kinks_on_rows() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, b, held, c) = (random.matrix(10, 80), random.vector(10), random.vector(80), random.vector(80));
        agree!(seed, [Semismooth, PrimalDual], budget, {
            var y[80] in [-2 * unit, 3 * unit];
            let x = y / unit;
            minimize worth * (dot(c, x) + norm1(x - held) + 0.5 * sum(neg(x)) + sum(pos(1 - 2 * x)) + sum(abs(a * x - b)));
            subject to { budget: sum(x) == 7; }
        });
        let rows = random.sparse(60, 80, 4);
        agree!(seed, [Semismooth, PrimalDual], {
            var x[80]; minimize worth * (sum(huber(rows * x - unit, unit)) + 0.1 * unit * norm1(x - unit * held));
        });
    }
}

#[test]
fn smooth_curves() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, c, w) = (random.matrix(6, 90), random.vector(90), random.between(90, 0.5, 2.0));
        let (b, routes) = (&a * random.between(90, 0.5, 1.5), a.abs());
        agree!(seed, [Semismooth, PrimalDual], moments, {
            var x[90]; maximize worth * sum(entr(x / unit)); subject to { moments: a * x == unit * b; }
        });
        agree!(seed, [Semismooth], moments, {
            var y[90]; let x = y / unit;
            maximize worth * (sum(entr(x)) + dot(c, x) - 0.3 * norm1(x - 1)); subject to { moments: a * x == b; }
        });
        agree!(seed, [Semismooth, PrimalDual], links, {
            var x[90] <= 0.02 * unit; maximize worth * dot(w, log(x / unit)); subject to { links: routes * x <= unit; }
        });
        agree!(seed, [Semismooth, PrimalDual], {
            var x[90] in [-unit, unit]; minimize worth * (sum(logistic(a * x / unit + 3)) + sum(exp(x / unit)) - dot(w, x) / unit);
        });
    }
}

#[test]
fn norms() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, b) = (random.matrix(30, 60), random.vector(30));
        agree!(seed, [Semismooth, PrimalDual], {
            var x[30]; minimize worth * (norm2(a.t() * x - unit) + sum(norm2(reshape(x, 3, 10), axis = 0)));
        });
        agree!(seed, [Semismooth], {
            var x[60] >= 0;
            minimize worth * (norm2(a * x - unit * b) + 1.2 * sum(norm2(reshape(x, 4, 15), axis = 0)) + 0.3 * norm1(x));
        });
        agree!(seed, [Semismooth], noise, {
            var x[60]; minimize worth * norm1(x); subject to { noise: norm2(a * x - unit * b) <= 2 * unit; }
        });
        agree!(seed, [PrimalDual], {
            var x[60] in [-unit, unit]; minimize worth * sum(x);
            subject to { norm2(reshape(a * x, 3, 10), axis = 0) <= unit + x[0..10]; }
        });
    }
}

#[test]
fn constraints_that_bound_terms_whether_they_bind_or_not() {
    for seed in seeds() {
        let mut random = Random::new(seed);
        let (f, d, gain) = (random.matrix(5, 150), random.between(150, 0.3, 1.0), random.between(150, 0.0, 1.0));
        let (risk, turnover) = [(0.02, 1.0), (5.0, 0.5), (0.01, 5.0)][seed as usize % 3];
        agree!(seed, [Semismooth], variance, trades, {
            var w[150] >= 0; maximize dot(gain, w);
            subject to {
                sum(w) == 1;
                variance: sum_squares(f * w) + sum_squares(d .* w) <= risk;
                trades: norm1(w - 1.0 / 150.0) <= turnover;
            }
        });
        agree!(seed, [Semismooth], spread, {
            var w[150] in simplex; maximize dot(gain, w) - sum_squares(f * w); subject to { spread: sum(entr(w)) >= 3; }
        });
    }
}

#[test]
fn maxima_forms_and_surfaces() {
    for seed in seeds() {
        let mut random = Random::new(seed);
        let (a, b, p) = (random.matrix(40, 12), random.vector(40), random.definite(12));
        agree!(seed, [PrimalDual], {
            var x[12]; minimize norm_inf(a * x - b) + quad_form(x, p) + 0.1 * sum_largest(a * x + b, 5) + max(x);
        });
        agree!(seed, [PrimalDual], soft, {
            var x[12] in [-3, 3]; minimize sum(x);
            subject to { soft: log_sum_exp(a * x + b) <= 6; sum_largest(x, 3) <= 2; norm1(x) <= 9; sum(exp(x)) <= 20; }
        });
    }
}

#[test]
fn structured_operators_give_their_columns() {
    for seed in seeds().take(2) {
        let (mut random, n) = (Random::new(seed), 700);
        let (kernel, y) = (random.between(40, 0.0, 1.0), random.vector(n + 39));
        agree!(seed, [Semismooth, PrimalDual], { var x[n] >= 0; minimize sum_squares(convolve(kernel, x) - y) + 5 * sum(x); });
        agree!(seed, [Semismooth], { var x[250]; minimize sum_squares(cumsum(x) - y[0..250]) + 5 * norm1(x); });
        let (left, right, target) = (random.matrix(25, 30), random.matrix(30, 20), random.matrix(25, 20));
        agree!(seed, [Semismooth], { var x[30, 30]; minimize sum_squares(left * x * right - target) + 60 * norm1(x); });
    }
}

#[test]
fn several_proxes_on_the_same_variables() {
    for seed in seeds().take(3) {
        let mut random = Random::new(seed);
        let m =
            random.matrix(8, 2) * random.matrix(2, 7) + random.matrix(8, 7).map(|entry| entry * f64::from(entry > 1.3));
        agree!(seed, [Splitting], {
            var low[8, 7], few[8, 7]; minimize norm_nuc(low) + 0.35 * norm1(few); subject to { low + few == m; }
        });
        let c = random.symmetric(6);
        agree!(seed, [Splitting], { var x[6, 6] in psd; minimize sum_squares(x - c) + 0.2 * norm1(x); });
    }
}

#[test]
fn a_changed_parameter_gives_the_answer_of_a_fresh_model() {
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(20, 400), random.vector(20));
    let build =
        |first: f64| model! { param weight = first; var x[400]; minimize norm2(a * x - b) + weight * norm1(x); };
    for method in [Method::Semismooth, Method::Auto] {
        let (mut path, options) = (build(9.0).unwrap(), Options::new().method(method));
        for weight in [9.0, 2.5, 2.0, 0.5, 3.0] {
            path.set_weight(weight).unwrap();
            let fresh = build(weight).unwrap().solve_with(Options::new().method(Method::Barrier)).unwrap();
            crate::support::assert_close(path.solve_with(&options).unwrap().value(), fresh.value(), 2e-6);
        }
    }
}

#[test]
fn excesses_beside_dense_rows() {
    for seed in seeds().take(2) {
        let mut random = Random::new(seed);
        let (a, c) = (random.matrix(1000, 10), random.vector(10));
        agree!(seed, [PrimalDual], tail, { var x[10]; maximize dot(c, x); subject to { tail: cvar(a * x, 0.9) <= 1; } });
        agree!(seed, [PrimalDual], { var x[10]; minimize sum(square(pos(1 - a * x))) + norm_inf(x); });
    }
}

#[test]
fn an_optimum_far_below_the_terms_keeps_its_digits() {
    for seed in seeds().take(3) {
        let mut random = Random::new(seed);
        let (a, labels) = (random.matrix(20, 600), random.vector(20).map(f64::signum));
        // No hinge is active, so the optimum falls as the square of the data's size.
        let margin = |size: f64, method| {
            let problem =
                model! { var x[600], o; minimize sum(pos(1 - labels .* (size * a * x + o))) + 0.01 * sum_squares(x); };
            size * size * problem.unwrap().solve_with(Options::new().method(method)).unwrap().value()
        };
        let wanted = margin(1.0, Method::Barrier);
        for method in [Method::Auto, Method::Semismooth] {
            crate::support::assert_close(margin(3000.0, method) / wanted, 1.0, 1e-3);
        }
    }
}
