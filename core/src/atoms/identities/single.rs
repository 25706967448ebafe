//! A function's oracles on one block.

use crate::function::Function;

/// Each method leaves its argument alone and returns a new vector.
#[derive(Clone, Copy)]
pub struct Single<'a>(pub &'a dyn Function);

fn changed<R>(z: &[f64], change: impl FnOnce(&mut [f64], &mut [f64]) -> R) -> (Vec<f64>, f64) {
    let (mut z, mut value) = (z.to_vec(), [0.0]);
    change(&mut z, &mut value);
    (z, value[0])
}

impl Single<'_> {
    pub fn value(self, z: &[f64]) -> f64 {
        changed(z, |z, value| self.0.values(z, value)).1
    }

    pub fn subgradient(self, z: &[f64]) -> Vec<f64> {
        changed(z, |out, _| self.0.subgradients(z, &[1.0], out)).0
    }

    pub fn prox(self, z: &[f64], step: f64) -> Vec<f64> {
        changed(z, |z, _| self.0.prox(z, &[step])).0
    }

    pub fn envelope_gradient(self, z: &[f64], step: f64) -> Vec<f64> {
        changed(z, |z, _| self.0.envelope_gradients(z, &[step])).0
    }

    pub fn clip(self, z: &[f64]) -> Vec<f64> {
        changed(z, |z, _| self.0.clip(z, z.len())).0
    }

    /// The point that u moves to, and the conjugate there.
    pub fn conjugate(self, u: &[f64]) -> (Vec<f64>, f64) {
        changed(u, |u, value| self.0.conjugates(u, value))
    }

    /// The direction that d moves to, and the slope along it.
    pub fn recession(self, d: &[f64]) -> (Vec<f64>, f64) {
        changed(d, |d, slope| self.0.recessions(d, slope))
    }
}
