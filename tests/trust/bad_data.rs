//! No data make any method panic, or return a point that is not what it claims.

use crate::support::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

const ODDITIES: [f64; 10] =
    [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 5e-324, -1e-310, 1e-200, 1e200, f64::MAX, -f64::MAX, 0.0];

struct Data {
    n: usize,
    a: DMatrix<f64>,
    b: DVector<f64>,
    c: DVector<f64>,
    weight: f64,
}

impl Data {
    fn odd(random: &mut Random) -> Self {
        let (m, n) = (random.below(5), random.below(4));
        let mut near = |size: usize| size + usize::from(random.below(12) == 0);
        let sizes = [near(m), near(n), near(n)];
        let mut data = Self {
            n,
            a: random.matrix(m, sizes[1]),
            b: random.vector(sizes[0]),
            c: random.vector(sizes[2]),
            weight: 1.0,
        };
        for _ in 0..random.below(3) {
            let parts = [
                data.a.as_mut_slice(),
                data.b.as_mut_slice(),
                data.c.as_mut_slice(),
                std::slice::from_mut(&mut data.weight),
            ];
            let part = parts.into_iter().nth(random.below(4)).unwrap();
            let oddity = ODDITIES[random.below(ODDITIES.len())];
            match random.below(2) {
                0 => part.fill(oddity),
                _ => part.iter_mut().skip(random.below(3)).take(1).for_each(|entry| *entry = oddity),
            }
        }
        data
    }
}

/// Solves the model by every method. Whatever is `Ok` must be finite.
macro_rules! survives {
    ($name:ident, $d:ident, $x:ident, $($model:tt)+) => {
        #[test]
        fn $name() {
            let mut solved = 0;
            for seed in 0..120 {
                let $d = Data::odd(&mut Random::new(seed));
                let Ok(problem) = (model! { $($model)+ }) else { continue };
                assert!(problem.plan().to_string().contains("method"));
                for &method in Method::ALL {
                    // On a failure, this says which case panicked.
                    println!("seed {seed}, {method}");
                    if let Ok(solution) = problem.solve_with(Options::new().method(method).iteration_limit(60)) {
                        assert!(solution.value().is_finite() && solution.$x.iter().all(|entry| entry.is_finite()));
                        solved += 1;
                    }
                }
            }
            assert!(solved > 30, "only {solved} solves came to an answer");
        }
    };
}

survives!(piecewise_linear, d, x, var x[d.n] in [-2, 2]; minimize norm1(d.a * x - d.b) + d.weight * norm_inf(x - d.c););
survives!(smooth, d, x, var x[d.n]; minimize sum(logistic(d.a * x - d.b)) + d.weight * sum_squares(x - d.c););
survives!(lasso, d, x, var x[d.n]; minimize sum_squares(d.a * x - d.b) + d.weight * norm1(x - d.c););
survives!(constrained, d, x, var x[d.n] <= d.weight; maximize dot(d.c, x); subject to { d.a * x <= d.b; norm2(x) <= 9; });
survives!(equations, d, x, var x[d.n]; maximize sum(entr(x)) + d.weight * dot(d.c, x); subject to { d.a * x == d.b; });
survives!(simplex, d, x, var x[d.n] in simplex; minimize max(d.a * x + d.b) + d.weight * dot(d.c, x););
survives!(barriers, d, x, var x[d.n]; minimize dot(d.c, x) - d.weight * sum(log(9 + d.b - d.a * x)) - sum(log(1 - square(x))););
survives!(spectral, d, x, var x[d.n] in [-1, 1]; minimize lambda_max(d.a.t() * d.a + diag(x)) + d.weight * norm_nuc(diag(x - d.c)););
