//! The barrier of the exponential's epigraph, −ln(ln t − x) − ln t, on blocks (x, t).

use super::*;

pub struct ExpBarrier;

/// ln t − x inside the domain, and 0 outside.
fn slack(z: &[f64]) -> f64 {
    (z[1].ln() - z[0]).max(0.0)
}

listed!(
    ExpBarrier,
    Unknown,
    [
        "−ln(ln y − x) − ln y",
        "eˣ < y",
        "u > 0, v < 0",
        "(u + 1) ln((u + 1)/(−v)) − ln u − u − 2",
        "one scalar equation"
    ]
);

impl Vector for ExpBarrier {
    fn value(&self, z: &[f64]) -> f64 {
        NegLog.value(slack(z)) + NegLog.value(z[1])
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let u = 1.0 / slack(z);
        (out[0], out[1]) = (u, -(u + 1.0) / z[1]);
    }

    /// With step s, the prox of (a, b) has x = a − m, t the prox of −ln at b with step m + s, and ln t − x = s/m.
    fn prox(&self, z: &mut [f64], step: f64) {
        let (a, b) = (z[0], z[1]);
        if step == 0.0 && slack(z) > 0.0 {
            return;
        }
        let t = |m: f64| NegLog.prox(b, m + step);
        let m = positive_root(|m| t(m).ln() - (a - m) - step / m, step.max(a.abs()));
        let cancels = m > 0.5 * a.abs() && step / m < a.abs();
        (z[0], z[1]) = (if cancels { t(m).ln() - step / m } else { a - m }, t(m));
    }

    /// (u + 1)(ln((u + 1)/−v) − 1) − ln u − 1, on u > 0 and v < 0.
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        (u[0], u[1]) = (u[0].max(0.0), u[1].min(0.0));
        (u[0] + 1.0) * (((u[0] + 1.0) / u[1].abs()).ln() - 1.0) - u[0].ln() - 1.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        smooth_envelope_gradient(self, z, step);
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        (d[0], d[1]) = (d[0].min(0.0), d[1].max(0.0));
        0.0
    }

    fn properties(&self, _width: usize) -> Properties {
        LorentzBarrier.properties(2)
    }

    fn accepts(&self, width: usize) -> bool {
        width == 2
    }

    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let (u, t) = (1.0 / slack(z), z[1]);
        let entries = [u * u, -u * u / t, -u * u / t, (u * u + u + 1.0) / (t * t)];
        Some(Hessian::Blocks(entries.map(|entry| weight * entry).to_vec()))
    }

    /// s − l, with eˡ ≤ t and e⁻ˢ ≤ l − x.
    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (s, l) = (e.auxiliary(), e.auxiliary());
            e.exponential(l, 1.0, Slot::Argument(1));
            e.exponential(-s, 1.0, l - Slot::Argument(0));
            s - l
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        abilities.interior = Some(Interior::Along(&[-1.0, 1.0]));
    }
}
