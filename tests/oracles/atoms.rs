//! The identity suite on every built-in atom and set. An atom is tested by its row in the catalogue.

use crate::support::{Random, assert_close};
use fenchel::atom::{Perspective, check, check_function, sets::*};
use fenchel_core::atoms::catalogue::{self, Example, examples};
use fenchel_core::atoms::{numerics, project_on_epigraph};
use fenchel_core::function::Function;
use std::sync::Arc;

const SEEDS: u64 = 3;

fn named(name: &str) -> Arc<dyn Function> {
    examples().into_iter().find(|example| example.name == name).unwrap().function
}

#[test]
fn every_atom_in_the_catalogue() {
    let mut failures = Vec::new();
    for Example { name, function, widths, .. } in examples() {
        assert!(!widths.is_empty(), "{name:.40} accepts no width in its row");
        for width in widths {
            let failure = (0..SEEDS).find_map(|seed| check_function(function.clone(), width, seed).err());
            failures.extend(failure.map(|error| format!("{name:.40} of width {width}: {error}")));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn sets() {
    let (inf, a) = (f64::INFINITY, Random::new(2).matrix(2, 4));
    for seed in 0..SEEDS {
        check(L1Ball::new(1.5), 5, seed).unwrap();
        check(L2Ball::new(1.5), 5, seed).unwrap();
        check(LInfBall::new(0.5), 5, seed).unwrap();
        check(Simplex::new(2.0), 5, seed).unwrap();
        check(Simplex::new(1.0), 1, seed).unwrap();
        check(Bounds::new(&[0.0, -inf, 1.0, -inf], &[inf, 2.0, 1.0, inf]).unwrap(), 4, seed).unwrap();
        check(AffineSet::new(&a, &[1.0, 2.0]).unwrap(), 4, seed).unwrap();
        check(SecondOrderCone, 4, seed).unwrap();
        check(ExponentialCone, 3, seed).unwrap();
        check(PowerCone::new(0.3), 3, seed).unwrap();
        check(SemidefiniteCone, 9, seed).unwrap();
        check(Spectraplex, 9, seed).unwrap();
        check(Perspective::new(L1Ball::new(1.5)), 4, seed).unwrap();
    }
}

/// The move to the projection is normal to the set: it makes an obtuse angle with every other point of it.
#[test]
fn projections_on_epigraphs_and_sublevel_sets() {
    let mut random = Random::new(3);
    for (kind, blocks) in [("Abs", 4), ("Exp", 4), ("NegLog", 4), ("Norm2", 2), ("LogSumExp", 1), ("LambdaMax", 1)] {
        let (function, weights) = (named(kind), random.between(blocks, 0.5, 2.0));
        for mobility in [0.0, 1.0] {
            let mut project = || {
                let (given, mut values) = (random.vector(4) * 3.0, weights.clone());
                let (mut z, mut level) = (given.clone(), 1.0);
                project_on_epigraph(&*function, weights.as_slice(), z.as_mut_slice(), &mut level, mobility, 0.0);
                function.values(z.as_slice(), values.as_mut_slice());
                assert!(weights.dot(&values) <= level + 1e-12, "{kind:?}");
                (given.push(1.0), z.push(level))
            };
            let pairs: Vec<_> = (0..8).map(|_| project()).collect();
            for ((given, nearest), (_, other)) in pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b))) {
                assert!((given - nearest).dot(&(other - nearest)) <= 1e-10, "{kind:?}");
            }
        }
    }
}

/// The prox y of a power solves y + tg′(y) = z. A relative change of 1e-12 in y must cross the root.
#[test]
fn the_prox_of_a_power_has_full_relative_precision() {
    let mut random = Random::new(5);
    for p in [-20.0, -1.0, -0.05, 0.02, 0.5, 0.95, 1.05, 1.5, 2.5, 3.0, 30.0] {
        let function = catalogue::power(p);
        for _ in 0..2000 {
            let mut size = || 10f64.powf(12.0 * random.uniform() - 6.0);
            let (z, step) = (size() - if p < 1.0 { size() } else { 0.0 }, size());
            let (mut y, mut slopes) = ([z], [0.0; 2]);
            function.prox(&mut y, &[step]);
            let sides = [1.0 - 1e-12, 1.0 + 1e-12].map(|factor| factor * y[0]);
            function.subgradients(&sides, &[step; 2], &mut slopes);
            assert!(sides[0] + slopes[0] <= z && z <= sides[1] + slopes[1], "{p}, {z}, {step}");
        }
    }
}

#[test]
fn elementary_functions_agree_with_the_standard_library() {
    let mut random = Random::new(4);
    for _ in 0..20_000 {
        let x = random.normal() * 10f64.powf(2.2 - 8.0 * random.uniform());
        assert_close(numerics::exp(x) / x.exp(), 1.0, 1e-15);
        assert_close(numerics::ln(x.exp()) / x.exp().ln(), 1.0, 1e-15);
        assert_close(numerics::ln_1p(x.abs()) / x.abs().ln_1p(), 1.0, 1e-15);
        assert_close(numerics::omega(x) + numerics::omega(x).ln(), x, 4e-15);
    }
    assert_eq!([numerics::exp(-1e9), numerics::exp(1e9), numerics::ln(0.0)], [0.0, f64::INFINITY, f64::NEG_INFINITY]);
}
