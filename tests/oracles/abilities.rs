//! A user's copy of a built-in atom takes the same path through the solvers as the original.

use crate::support::{Random, assert_close};
use fenchel::atom::*;
use fenchel::prelude::*;

/// Huber's function with threshold 1, by the methods that every release has had.
struct Huber;

impl Scalar for Huber {
    fn value(&self, z: f64) -> f64 {
        z.clamp(-1.0, 1.0) * (2.0 * z - z.clamp(-1.0, 1.0))
    }

    fn derivative(&self, z: f64) -> f64 {
        2.0 * z.clamp(-1.0, 1.0)
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some(if z.abs() <= 1.0 { 2.0 } else { 0.0 })
    }

    fn prox(&self, z: f64, step: f64) -> f64 {
        z - step * self.derivative(z / (1.0 + 2.0 * step))
    }

    fn conjugate(&self, u: f64) -> f64 {
        0.25 * u * u
    }

    fn properties(&self) -> Properties {
        Properties { gradient_lipschitz: Some(2.0), ..Properties::default() }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (w, t, z) = (e.auxiliary(), e.auxiliary(), Slot::Argument(0));
            e.squares.push(w.into());
            e.nonnegative(t - z + w);
            e.nonnegative(t + z - w);
            t * 2.0
        }))
    }
}

/// max(az, bz), which is |z| for (−1, 1).
struct Hinge(f64, f64);

const ABS: Hinge = Hinge(-1.0, 1.0);

impl Scalar for Hinge {
    fn value(&self, z: f64) -> f64 {
        (self.0 * z).max(self.1 * z)
    }

    fn derivative(&self, z: f64) -> f64 {
        if z == 0.0 { 0f64.clamp(self.0, self.1) } else { self.value(z.signum()) * z.signum() }
    }

    fn prox(&self, z: f64, step: f64) -> f64 {
        z - z.clamp(self.0 * step, self.1 * step)
    }

    fn conjugate(&self, _u: f64) -> f64 {
        0.0
    }

    fn properties(&self) -> Properties {
        Properties { homogeneous: true, polyhedral: true, ..Properties::default() }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            [self.1, self.0].into_iter().for_each(|slope| e.nonnegative(t - Slot::Argument(0) * slope));
            t
        }))
    }
}

/// ‖z‖₂, with whatever this function declares.
struct Length(fn(&mut Abilities));

const LENGTH: Length = Length(|_| {});

impl Vector for Length {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().map(|z| z * z).sum::<f64>().sqrt()
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        out.copy_from_slice(z);
        self.envelope_gradient(out, f64::MIN_POSITIVE);
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        let length = self.value(z);
        z.iter_mut().for_each(|z| *z *= if length > step { (length - step) / length } else { 0.0 });
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        self.envelope_gradient(u, 1.0);
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        let inverse = 1.0 / self.value(z).max(step);
        z.iter_mut().for_each(|z| *z *= inverse);
    }

    fn properties(&self, _width: usize) -> Properties {
        Properties { finite: true, homogeneous: true, lipschitz: Some(1.0), cheap_prox: true, ..Properties::default() }
    }

    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.second_order(t, (0..width).map(Slot::Argument));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        self.0(abilities);
    }
}

/// Solves two models, and asserts the same method, iterations and value.
macro_rules! assert_alike {
    ({ $($built_in:tt)* }, { $($copy:tt)* }) => {{
        let (built_in, copy) = (model! { $($built_in)* }?, model! { $($copy)* }?);
        let (wanted, found) = (built_in.solve()?, copy.solve()?);
        assert_eq!((found.method(), found.iterations()), (wanted.method(), wanted.iterations()), stringify!($($copy)*));
        assert_close(found.value(), wanted.value(), 1e-9);
    }};
}

#[test]
fn a_copy_of_an_atom_takes_the_same_method_and_iterations() -> Result<(), Error> {
    let mut random = Random::new(0);
    let (a, b, y) = (random.matrix(100, 400), random.vector(100), random.vector(3000));
    let (tall, c) = (random.matrix(400, 20), random.vector(400));
    assert_alike!(
        { var x[400]; minimize sum_squares(a * x - b) + 10 * norm1(x); },
        { var x[400]; minimize sum_squares(a * x - b) + 10 * sum(custom(ABS, x)); }
    );
    assert_alike!(
        { var x[3000]; minimize sum_squares(x - y) + norm1(diff(x)); },
        { var x[3000]; minimize sum_squares(x - y) + sum(custom(ABS, diff(x))); }
    );
    assert_alike!(
        { var x[20]; minimize norm1(tall * x - c); },
        { var x[20]; minimize sum(custom(ABS, tall * x - c)); }
    );
    assert_alike!(
        { var x[20]; minimize sum(huber(tall * x - c)); },
        { var x[20]; minimize sum(custom(Huber, tall * x - c)); }
    );
    assert_alike!(
        { var x[400]; minimize sum(huber(a * x - b)) + 10 * norm1(x); },
        { var x[400]; minimize sum(custom(Huber, a * x - b)) + 10 * sum(custom(ABS, x)); }
    );
    assert_alike!(
        { var x[400] >= 0; minimize sum_squares(a * x - b) + 50 * norm2(x); },
        { var x[400] >= 0; minimize sum_squares(a * x - b) + 50 * custom(LENGTH, x); }
    );
    assert_alike!(
        { var x[400]; minimize sum_squares(a * x - b) + 30 * sum(norm2(x[4 * g..4 * g + 4]) for g in 0..100); },
        { var x[400]; minimize sum_squares(a * x - b) + 30 * sum(custom(LENGTH, x[4 * g..4 * g + 4]) for g in 0..100); }
    );
    Ok(())
}

#[test]
fn a_hinge_with_any_slopes_is_solved_by_each_fast_path() -> Result<(), Error> {
    let mut random = Random::new(1);
    let (a, b, y) = (random.matrix(30, 12), random.vector(30), random.vector(200));
    for (left, right) in [(-0.5, 3.0), (0.5, 2.0), (-4.0, -1.0)] {
        check(Hinge(left, right), 1, 0)?;
        let fit =
            model! { var x[12]; minimize sum_squares(a * x - b) + sum(custom(Hinge(left, right), 0.1 - 2 * x)); }?;
        let cuts =
            model! { var x[12]; minimize norm2(a * x - b) + 0.1 * sum(custom(Hinge(left, right), 0.1 - 2 * x)); }?;
        let chain = model! { var x[200]; minimize sum_squares(x - y) + sum(custom(Hinge(left, right), diff(x))); }?;
        let by = |method| Options::new().method(method).tolerance(1e-6);
        let (barrier, gradient, bundle) = (by(Method::Barrier), by(Method::ProximalGradient), by(Method::Bundle));
        assert_close(fit.solve_with(&gradient)?.value(), fit.solve_with(&barrier)?.value(), 1e-5);
        assert_close(cuts.solve_with(&bundle)?.value(), cuts.solve_with(&barrier)?.value(), 1e-5);
        assert_close(chain.solve_with(&gradient)?.value(), chain.solve_with(&barrier)?.value(), 1e-5);
    }
    Ok(())
}

#[test]
fn the_suite_finds_a_false_ability() {
    check(LENGTH, 4, 0).unwrap();
    let claims: [fn(&mut Abilities); 4] = [
        |abilities| abilities.dual_set = Some(DualSet::CrossPolytope),
        |abilities| abilities.dual_set = Some(DualSet::Interval(-1.0, 1.0)),
        |abilities| abilities.spectrum = Some(Spectrum::Eigenvalues),
        |abilities| abilities.interior = Some(Interior::Orthant),
    ];
    for claim in claims {
        assert!(matches!(check(Length(claim), 4, 0), Err(Error::InvalidData { .. })));
    }
}

/// eᶻ, or with `true` its conjugate z ln z − z, which offers the first as its own.
struct Entropy(bool);

impl Scalar for Entropy {
    fn value(&self, z: f64) -> f64 {
        match (self.0, z) {
            (false, _) => z.exp(),
            (true, 0.0) => 0.0,
            (true, ..0.0) => f64::INFINITY,
            (true, _) => z * z.ln() - z,
        }
    }

    fn derivative(&self, z: f64) -> f64 {
        if self.0 { z.ln() } else { z.exp() }
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some(if self.0 { z.recip() } else { z.exp() })
    }

    fn domain(&self) -> Interval {
        (if self.0 { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY)
    }

    fn conjugate(&self, u: f64) -> f64 {
        Self(!self.0).value(u)
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        self.0.then(|| Conjugate::new(Self(false)))
    }
}

#[test]
fn a_smooth_conjugate_takes_newtons_method_to_the_dual() -> Result<(), Error> {
    let mut random = Random::new(2);
    let a = random.matrix(5, 200);
    let b = &a * random.between(200, 0.5, 1.5);
    let own = model! { var x[200]; minimize sum(custom(Entropy(true), x)); subject to { a * x == b; } }?;
    let built_in = model! { var x[200]; minimize -sum(entr(x)) - sum(x); subject to { a * x == b; } }?;
    assert!(own.plan().to_string().contains("the conjugate problem in 5 unknowns"));
    assert_close(own.solve()?.value(), built_in.solve()?.value(), 1e-6);
    Ok(())
}

#[test]
fn an_ability_that_cannot_hold_at_a_width_is_not_used() -> Result<(), Error> {
    struct Magnitudes(DualSet);
    impl Vector for Magnitudes {
        fn value(&self, z: &[f64]) -> f64 {
            z.iter().map(|z| z.abs()).sum()
        }
        fn subgradient(&self, z: &[f64], out: &mut [f64]) {
            out.iter_mut().zip(z).for_each(|(out, z)| *out = z.signum());
        }
        fn prox(&self, z: &mut [f64], step: f64) {
            z.iter_mut().for_each(|z| *z -= z.clamp(-step, step));
        }
        fn conjugate(&self, u: &mut [f64]) -> f64 {
            u.iter_mut().for_each(|u| *u = u.clamp(-1.0, 1.0));
            0.0
        }
        fn properties(&self, _: usize) -> Properties {
            Properties { finite: true, homogeneous: true, cheap_prox: true, ..Properties::default() }
        }
        fn declare(&self, _: usize, abilities: &mut Abilities) {
            abilities.dual_set = Some(self.0);
        }
    }
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(20, 12), random.vector(20));
    let optimum = model! { var x[12]; minimize sum_squares(a * x - b) + norm1(x); }?.solve()?.value();
    for set in [DualSet::Interval(-1.0, 1.0), DualSet::Spectraplex] {
        let atom = Magnitudes(set);
        let problem = model! { var x[12]; minimize sum_squares(a * x - b) + custom(atom, x); }?;
        for method in [Method::ProximalGradient, Method::Bundle] {
            assert!((problem.solve_with(Options::new().method(method))?.value() / optimum - 1.0).abs() < 1e-5);
        }
        assert!(check(Magnitudes(set), 12, 0).is_err());
    }
    Ok(())
}
