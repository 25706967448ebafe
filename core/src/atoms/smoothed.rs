//! Smoothing of one atom by its conjugate:
//!
//! ```text
//! g_μ(z) = max { ⟨z, u⟩ − g*(u) − μ d(u) }.
//! ```
//!
//! The prox-function d is σ-strongly convex and lies between 0 and D on the dual set. Then g − μD ≤ g_μ ≤ g, and the
//! gradient of g_μ is the maximiser, with the Lipschitz constant 1/μσ.

use super::numerics::{exp, largest, ln, ln_1p, map, scratch, sum, with_copy};
use super::spectral::Spectrum;
use crate::Error;
use crate::atoms::Kind;
use crate::function::Function;
use crate::function::abilities::DualSet;
use crate::site::At;
use fenchel_linalg::vector::{self, dot, vectorised};
use std::f64::consts::LN_2;
use std::{fmt, sync::Arc};

/// The strongly convex function of the dual variable that smoothing subtracts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProxFunction {
    /// Entropy for `max`, `norm_inf` and `lambda_max`, and the Euclidean distance for the rest.
    #[default]
    Natural,
    /// Half the squared distance from the centre of the dual set. It turns |z| into Huber's function.
    Euclidean,
    /// Entropy. It turns |z| into μ ln cosh(z/μ), and the largest entry into a soft maximum.
    Entropy,
    /// 1 − √(1 − ‖u‖²). It turns |z| into √(z² + μ²) − μ.
    Circle,
}

impl fmt::Display for ProxFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Natural => "the natural prox-function",
            Self::Euclidean => "the Euclidean distance",
            Self::Entropy => "entropy",
            Self::Circle => "1 − √(1 − ‖u‖²)",
        })
    }
}

/// A term's atom, with the way it is smoothed and the constants of one block.
#[derive(Clone)]
pub struct SmoothedAtom<'a> {
    function: Arc<dyn Function + 'a>,
    width: usize,
    recipe: Recipe,
    /// The prox-function, or nothing for an atom that is smooth already and is left as it is.
    pub prox_function: Option<ProxFunction>,
    /// D.
    pub diameter: f64,
    /// 1/σ, or the gradient's Lipschitz constant for an atom that is left as it is.
    curvature: f64,
}

#[derive(Clone, Copy)]
enum Recipe {
    Unchanged,
    /// The Moreau envelope, plus μ times this least value of ‖u‖²/2 on the dual set.
    Envelope(f64),
    /// A formula of each entry, or of each value of a spectrum.
    Each(Curve, Option<Spectrum>),
    /// The soft maximum of the entries or of a spectrum, and of their negatives too if the flag is set.
    SoftMax(bool, Option<Spectrum>),
    /// √(‖z‖² + μ²) − μ.
    Hyperboloid,
}

#[derive(Clone, Copy)]
enum Curve {
    /// Huber's function, with slopes from this one up to 1.
    Huber(f64),
    LogCosh,
    SoftPlus,
    Hyperbola,
}

impl<'a> SmoothedAtom<'a> {
    /// The smoothing of an atom on blocks of this width, whose text is at `site`. It is [`Error::Unsupported`] if the dual set is unbounded, or if this
    /// prox-function is not defined on it.
    pub fn new(function: Arc<dyn Function + 'a>, width: usize, site: At, choice: ProxFunction) -> Result<Self, Error> {
        use {Curve::*, DualSet::*, ProxFunction::*, Recipe::*};
        let properties = function.properties(width);
        let unsupported = |reason: &str| Err(Error::unsupported(format!("{site} cannot be smoothed{reason}")));
        if let Some(curvature) = properties.gradient_lipschitz {
            return Ok(Self { function, width, recipe: Unchanged, prox_function: None, diameter: 0.0, curvature });
        }
        let Some(radius) = properties.lipschitz.filter(|_| function.opaque().is_none()) else {
            return unsupported(": its slopes have no known bound, so no error bound holds; `envelope` needs none");
        };
        let abilities = function.abilities(width);
        let (set, spectrum) = (abilities.dual_set, abilities.spectrum);
        let count = spectrum.map_or(width, |spectrum| spectrum.length(width)) as f64;
        let choice = match (choice, set) {
            (Natural, Some(Simplex | CrossPolytope | Spectraplex)) => Entropy,
            (Natural, _) => Euclidean,
            _ => choice,
        };
        let envelope = |least: f64| (Envelope(least), (0.5 * radius * radius - least).max(0.0), 1.0);
        let (recipe, diameter, curvature) = match (choice, set, function.kind()) {
            (Euclidean, Some(Interval(low @ (-1.0 | 0.0), 1.0)), _) => (Each(Huber(low), None), 0.5, 1.0),
            (Euclidean, Some(Simplex | Spectraplex), _) => envelope(0.5 / count),
            (Euclidean, _, Kind::SumLargest(k) | Kind::LambdaSumLargest(k)) => envelope(0.5 * k * k / count),
            (Euclidean, ..) => envelope(0.0),
            (Entropy, Some(Interval(-1.0, 1.0) | SpectralBall(_)), _) => (Each(LogCosh, spectrum), count * LN_2, 1.0),
            (Entropy, Some(Interval(0.0, 1.0)), _) => (Each(SoftPlus, None), LN_2, 0.25),
            (Entropy, Some(Simplex | Spectraplex), _) => (SoftMax(false, spectrum), count.ln(), 1.0),
            (Entropy, Some(CrossPolytope), _) | (Entropy, _, Kind::SigmaMax(_)) => {
                (SoftMax(true, spectrum), (2.0 * count).ln(), 1.0)
            }
            (Circle, Some(Interval(-1.0, 1.0) | SpectralBall(_)), _) => (Each(Hyperbola, spectrum), count, 1.0),
            (Circle, Some(Ball), _) => (Hyperboloid, 1.0, 1.0),
            _ => return unsupported(&format!(" by {choice}, which is not defined on its dual set")),
        };
        Ok(Self { function, width, recipe, prox_function: Some(choice), diameter, curvature })
    }

    /// The Lipschitz constant of the gradient on one block.
    pub fn lipschitz(&self, mu: f64) -> f64 {
        if self.prox_function.is_some() { self.curvature / mu } else { self.curvature }
    }

    /// Writes the value of each block, and replaces z by the gradients.
    pub fn evaluate(&self, mu: f64, z: &mut [f64], values: &mut [f64]) {
        let mut each_block = |block: &dyn Fn(&mut [f64]) -> f64, spectrum: Option<Spectrum>| {
            for (z, value) in z.chunks_exact_mut(self.width).zip(&mut *values) {
                *value = match spectrum {
                    Some(spectrum) => spectrum.rewrite(z, block),
                    None => block(z),
                };
            }
        };
        match self.recipe {
            Recipe::Each(curve, None) => curve.evaluate(mu, z, values),
            Recipe::Each(curve, spectrum) => each_block(&|z| curve.total(mu, z), spectrum),
            Recipe::SoftMax(mirrored, spectrum) => each_block(&|z| soft_maximum(z, mu, mirrored), spectrum),
            Recipe::Hyperboloid => each_block(&|z| hyperboloid(z, mu), None),
            Recipe::Envelope(least) => self.envelope(mu, least, z, values),
            Recipe::Unchanged => with_copy(z, |gradients, z| {
                values.fill(1.0);
                self.function.subgradients(z, values, gradients);
                self.function.values(z, values);
            }),
        }
    }

    fn envelope(&self, mu: f64, least: f64, z: &mut [f64], values: &mut [f64]) {
        with_copy(z, |u, z| {
            values.fill(mu);
            self.function.envelope_gradients(u, values);
            values.fill(0.0);
            if !self.function.properties(self.width).homogeneous {
                self.function.conjugates(u, values);
            }
            for ((value, z), u) in values.iter_mut().zip(z.chunks_exact(self.width)).zip(u.chunks_exact(self.width)) {
                *value = dot(z, u) - *value - mu * (0.5 * dot(u, u) - least);
            }
        });
    }
}

impl Curve {
    fn evaluate(self, mu: f64, z: &mut [f64], values: &mut [f64]) {
        macro_rules! each {
            (|$z:ident| $value_and_slope:block) => {
                vectorised(
                    #[inline(always)]
                    || {
                        for (entry, value) in z.iter_mut().zip(values) {
                            let $z = *entry;
                            (*value, *entry) = $value_and_slope;
                        }
                    },
                )
            };
        }
        let inverse = 1.0 / mu;
        match self {
            Self::Huber(low) => each!(|z| {
                let u = (z * inverse).max(low).min(1.0);
                (u * (z - 0.5 * mu * u), u)
            }),
            Self::LogCosh => each!(|z| {
                let e = exp(-2.0 * z.abs() * inverse);
                (z.abs() + mu * ln_1p(0.5 * (e - 1.0)), ((1.0 - e) / (1.0 + e)).copysign(z))
            }),
            Self::SoftPlus => each!(|z| {
                let e = exp(-z.abs() * inverse);
                (z.max(0.0) + mu * ln_1p(0.5 * (e - 1.0)), (if z > 0.0 { 1.0 } else { e }) / (1.0 + e))
            }),
            Self::Hyperbola => each!(|z| { hyperbola(z, mu) }),
        }
    }

    fn total(self, mu: f64, z: &mut [f64]) -> f64 {
        scratch(z.len(), |values| {
            self.evaluate(mu, z, values);
            sum(values, |value| value)
        })
    }
}

/// √(z² + μ²) − μ and its slope, free of overflow and cancellation.
#[inline(always)]
fn hyperbola(z: f64, mu: f64) -> (f64, f64) {
    let unit = 1.0 / z.abs().max(mu);
    let (a, b) = (z * unit, mu * unit);
    let length = (a * a + b * b).sqrt();
    (z * (a / (length + b)), a / length)
}

fn hyperboloid(z: &mut [f64], mu: f64) -> f64 {
    let length = vector::norm2(z);
    vector::scale(z, 1.0 / length.hypot(mu));
    hyperbola(length, mu).0
}

/// μ ln of the mean of exp(zᵢ/μ), or of cosh(zᵢ/μ) if `mirrored`.
fn soft_maximum(z: &mut [f64], mu: f64, mirrored: bool) -> f64 {
    let (inverse, count) = (1.0 / mu, z.len() as f64);
    let top = if mirrored { vector::norm_inf(z) } else { largest(z) };
    vectorised(
        #[inline(always)]
        || {
            let total = if mirrored {
                scratch(
                    z.len(),
                    #[inline(always)]
                    |sums| {
                        for (z, sum) in z.iter_mut().zip(&mut *sums) {
                            let (up, down) = (exp((*z - top) * inverse), exp((-*z - top) * inverse));
                            (*z, *sum) = (0.5 * (up - down), 0.5 * (up + down));
                        }
                        sum(sums, |sum| sum)
                    },
                )
            } else {
                map(
                    z,
                    #[inline(always)]
                    |z| exp((z - top) * inverse),
                );
                sum(z, |e| e)
            };
            let share = 1.0 / total;
            map(z, |e| e * share);
            top + mu * ln(total / count)
        },
    )
}
