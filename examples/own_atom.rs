//! The last of some measurements are wildly wrong, and the loss that suits them is not built in. How do we add it?
//!
//! The pseudo-Huber loss δ²(√(1 + z²/δ²) − 1) is z²/2 near zero and grows only linearly beyond δ. One small trait makes
//! it an atom, with the same standing as `abs` or `exp`.

mod support;

use fenchel::atom::{Epigraph, Form, Interval, Properties, Scalar, Slot, check};
use fenchel::prelude::*;
use support::{Chart, Outcome, Random};

struct PseudoHuber {
    delta: f64,
}

impl Scalar for PseudoHuber {
    // The value and the derivative are all that must be given. The first-order and bundle methods need no more.
    fn value(&self, z: f64) -> f64 {
        // This is δ(√(δ² + z²) − δ), written so that nothing cancels near zero.
        self.delta * z * (z / (self.delta.hypot(z) + self.delta))
    }

    fn derivative(&self, z: f64) -> f64 {
        self.delta * z / self.delta.hypot(z)
    }

    // The second derivative opens Newton's method.
    fn curvature(&self, z: f64) -> Option<f64> {
        Some((self.delta / self.delta.hypot(z)).powi(3))
    }

    // The certificate asks for the conjugate at every check, so a formula saves a bisection. The prox is left to one.
    fn slopes(&self) -> Interval {
        (-self.delta, self.delta)
    }

    fn conjugate(&self, u: f64) -> f64 {
        self.delta * u * u / (self.delta + ((self.delta - u) * (self.delta + u)).sqrt())
    }

    fn properties(&self) -> Properties {
        Properties { gradient_lipschitz: Some(1.0), ..Properties::default() }
    }

    // A cone program opens the barrier method: the least δ(t − δ) with ‖(δ, z)‖ ≤ t.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.second_order(t, [Form::from(self.delta), Slot::Argument(0).into()]);
            (t - self.delta) * self.delta
        }))
    }
}

/// The same loss, with a factor missing from its derivative.
struct Mistaken(PseudoHuber);

impl Scalar for Mistaken {
    fn value(&self, z: f64) -> f64 {
        self.0.value(z)
    }

    fn derivative(&self, z: f64) -> f64 {
        z / self.0.delta.hypot(z)
    }
}

fn main() -> Outcome {
    // The identities between the formulas are those that test the built-in atoms. They need no known answer.
    let loss = PseudoHuber { delta: 0.3 };
    check(&loss, 1, 0)?;
    println!("{}\n", check(Mistaken(PseudoHuber { delta: 0.3 }), 1, 0).expect_err("the derivative is wrong"));

    let (count, mut random) = (80, Random::new(1));
    let time = random.between(count, 0.0, 10.0);
    let mut reading = time.map(|t| 1.0 + 0.5 * t) + 0.2 * random.vector(count);
    (0..count).filter(|&i| time[i] > 9.0).for_each(|i| reading[i] -= 4.0 + 2.0 * random.uniform());

    let fit = model! {
        var slope, offset;
        minimize sum(custom(loss, slope * time + offset - reading));
    }?;
    // The model is smooth and has two variables, so second derivatives are cheap.
    println!("{}\n", fit.plan());
    let line = fit.solve()?;
    println!("slope {:.3} and offset {:.3}, for the true 0.5 and 1", line.slope, line.offset);
    assert!((line.slope - 0.5).abs() < 0.1);

    // Each family reads different formulas of the atom, and all reach the same value.
    for method in [Method::Newton, Method::Barrier, Method::ProximalGradient, Method::Bundle] {
        let other = fit.solve_with(Options::new().method(method))?;
        println!("{method:>17}: {:.6} in {} iterations", other.value(), other.iterations());
        assert!((other.value() - line.value()).abs() <= 1e-5 * line.value());
    }

    let squares = model! { var slope, offset; minimize sum_squares(slope * time + offset - reading); }?.solve()?;
    let ends = |slope: f64, offset: f64| [0.0, 10.0].map(|t| (t, slope * t + offset));
    Chart::new("A line through readings with outliers", "time", "reading")
        .legend_on_left()
        .dots("", time.iter().copied().zip(reading.iter().copied()))
        .line("pseudo-Huber", ends(line.slope, line.offset))
        .line("least squares", ends(squares.slope, squares.offset))
        .save("own_atom")
}
