//! VU.
use super::curvature::Curvature;
use super::knob;
use super::model::{Model, Pull, Step};
use fenchel_linalg::vector::{self, dot};

pub struct Reading { focus: Vec<f64>, gradient: Vec<f64>, error: f64, decrease: f64 }

impl Reading {
    pub fn new(model: &Model<'_>, step: &Step) -> Option<Self> {
        let mut gradient = step.aggregate.clone();
        vector::axpy(&mut gradient, -1.0, &model.exact.hessian.times(&step.x));
        Some(Self { focus: model.bundle.focus(&model.layout, &model.master)?, gradient, error: step.error, decrease: step.decrease })
    }
}

#[derive(Default)]
pub struct Secants { last: Option<Reading>, pairs: Vec<(Vec<f64>, Vec<f64>)> }

impl Secants {
    pub fn update(&mut self, model: &mut Model<'_>, reading: Reading, moved: bool, before: Pull, pull: &mut Pull) {
        let n = reading.focus.len();
        let started = !self.pairs.is_empty();
        if started {
            let factor = pull.weight / before.weight;
            let factor = if moved && knob("RESET", 1.0) > 0.0 { (knob("THETA", 1.0) / before.curvature).min(factor.max(1.0 / before.curvature)) } else { factor };
            *pull = before.times(factor);
        }
        if !moved && knob("EVERY", 0.0) == 0.0 { return; }
        let _ = (reading.error, reading.decrease);
        if let Some(last) = &self.last {
            let s: Vec<f64> = (0..n).map(|j| reading.focus[j] - last.focus[j]).collect();
            let y: Vec<f64> = (0..n).map(|j| reading.gradient[j] - last.gradient[j]).collect();
            let cos = dot(&s, &y) / (model.units.norm(&s) * model.units.dual_norm(&y));
            if knob("TRACE", 0.0) > 0.0 { eprintln!("        cos {cos:.3} curv {:.3e} θ {:.2e}", dot(&s,&y)/model.units.norm(&s).powi(2), pull.curvature); }
            if cos > knob("COS", 0.1) {
                self.pairs.push((s, y));
                if self.pairs.len() > knob("PAIRS", 20.0) as usize { self.pairs.remove(0); }
                let recent = &self.pairs[self.pairs.len().saturating_sub(knob("AVG", 1.0) as usize)..];
                let g = knob("GAMMA", 0.5);
                let gamma = (recent.iter().map(|(s, y)| { let sy = dot(s, y); (1.0 - g) * (sy / model.units.norm(s).powi(2)).ln() + g * (model.units.dual_norm(y).powi(2) / sy).ln() }).sum::<f64>() / recent.len() as f64).exp();
                let mut h = Curvature::default();
                h.full = vec![0.0; n * n];
                (0..n).for_each(|j| h.full[j * (n + 1)] = gamma / model.units.sizes()[j].powi(2));
                for (s, y) in &self.pairs {
                    let hs = h.times(s);
                    let (shs, sy) = (dot(s, &hs), dot(s, y));
                    for j in 0..n {
                        vector::axpy(&mut h.full[j * n..][..n], -hs[j] / shs, &hs);
                        vector::axpy(&mut h.full[j * n..][..n], y[j] / sy, y);
                    }
                }
                model.set_curvature(h);
                if !started { pull.curvature = knob("THETA", 1.0); }
                pull.weight = pull.curvature * gamma * knob("RIDGE", 1e-3);
            }
        }
        self.last = Some(reading);
    }
}
