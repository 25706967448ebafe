//! The atoms of a whole vector.

mod exp_barrier;
mod geo_mean;
mod harmonic_mean;
mod log_sum_exp;
mod lorentz_barrier;
mod max;
mod norm;
mod norm2;
mod norm_inf;
mod quad_form;
mod quad_over_lin;
mod relative_entropy;
mod sum_largest;

pub(super) use {
    exp_barrier::ExpBarrier, geo_mean::NegGeoMean, harmonic_mean::NegHarmonicMean, log_sum_exp::LogSumExp,
    lorentz_barrier::LorentzBarrier, max::Max, norm::Norm, norm_inf::NormInf, norm2::Norm2, quad_form::QuadForm,
    quad_over_lin::QuadOverLin, relative_entropy::RelativeEntropy, sum_largest::SumLargest,
};

use super::catalogue::{Entry, Listed, Sign, listed};
use super::entrywise::{NegLog, power_equation};
use super::forms::arguments;
use super::numerics::{self, copy_of, indicator, largest, map, map_into, positive_root, scratch, sum, with_copy};
use super::vector::{Vector, smooth_envelope_gradient, support_function};
use super::{Scalar, Set, sets};
use crate::function::abilities::*;
use crate::function::{Epigraph, Form, Hessian, Properties, Slot};
use fenchel_linalg::vector;
pub use quad_form::{FormMatrix, scaled_factor};

/// Splits a block (x, y) whose last entry is a number.
fn split(z: &[f64]) -> (&[f64], f64) {
    (&z[..z.len() - 1], z[z.len() - 1])
}

/// As [`split`], to change.
fn split_mut(z: &mut [f64]) -> (&mut [f64], &mut f64) {
    let (x, y) = z.split_at_mut(z.len() - 1);
    (x, &mut y[0])
}

/// diag(d(zᵢ)) + svvᵀ with vᵢ = v(zᵢ).
fn diagonal_plus_rank_one(z: &[f64], d: impl Fn(f64) -> f64, s: f64, v: impl Fn(f64) -> f64) -> Hessian {
    let (diagonal, vector) = (z.iter().map(|&z| d(z)).collect(), z.iter().map(|&z| v(z)).collect());
    Hessian::DiagonalPlusRankOne { diagonal, vector, scales: vec![s] }
}

/// The properties of a smooth homogeneous function on a cone.
fn smooth_on_a_cone() -> Properties {
    Properties { smooth: true, homogeneous: true, cheap_prox: true, ..Properties::default() }
}
