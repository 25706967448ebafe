//! The proximal point method.
//!
//! **Problem.** Any composite form without a black box.
//!
//! **Step.** x⁺ minimises the model plus ‖x⁺ − x‖²/2t, by the cheaper of the proximal gradient method and smoothing,
//! from the last answer. By default the norm is that of the natural sizes, and t grows at every step.
//!
//! **Stop.** The certificate judges x⁺ with the multipliers of that solve. Their residual is (x − x⁺)/t.

use super::Variant;
use super::gate::{Gate, Runaway, Watch};
use super::{Route, smoothing};
use crate::Engine;
use crate::driver::Driver;
use crate::plan::{Estimate, Refusal};
use crate::{Method, Options};
use fenchel_core::composite::Start;
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_core::operator::{Affine, Csr};
use fenchel_core::site::Site;
use fenchel_core::{Error, atoms};
use std::sync::Arc;

/// The iteration limit when the user sets none: for a growing t, and for a given one.
const GROWING_PATIENCE: usize = 40;
const FIXED_PATIENCE: usize = 10_000;
/// The growth of t.
const GROWTH: f64 = 5.0;
/// The accuracy of each solve, as a share of the tolerance. It shrinks by the same factor after a step that is no gain.
const ACCURACY: f64 = 0.2;
/// No solve is asked for more than this.
const FINEST: f64 = 1e-12;
/// The whole method costs about as much as this many solves from a cold start.
const SOLVES: f64 = 5.0;

/// The cheaper method for a model, with its estimate.
fn inner_method(problem: &Composite<'_>, options: &Options) -> Result<(Method, Estimate), Refusal> {
    let smoothing = smoothing::estimate(problem, options)?;
    Ok(match Route::choose(problem, options) {
        Ok((_, estimate)) if estimate.seconds < smoothing.seconds => (Method::ProximalGradient, estimate),
        _ => (Method::Smoothing, smoothing),
    })
}

pub(super) fn estimate(problem: &Composite<'_>, options: &Options) -> Result<Estimate, Refusal> {
    let (method, Estimate { seconds, bytes, .. }) = inner_method(problem, options)?;
    Ok(Estimate { seconds: SOLVES * seconds, bytes, approach: format!("a sequence of proxes, each found by {method}") })
}

/// The model plus Σ wⱼ(xⱼ − centreⱼ)².
fn regularised<'p>(problem: &Composite<'p>, centre: &[f64], weights: &[f64]) -> Composite<'p> {
    let operator = Csr::selection(0..centre.len(), problem.columns()).into();
    let argument = Arc::new(Affine { operator, offset: centre.iter().map(|x| -x).collect() });
    let (weights, target, site) = (weights.to_vec(), Target::Objective, Site::INTERNAL);
    let square = (!centre.is_empty()).then(atoms::catalogue::square);
    let mut model = problem.clone();
    model.terms.extend(square.map(|function| Term { function, argument, weights, target, site }));
    model
}

/// The multipliers of the model itself.
fn restricted(problem: &Composite<'_>, mut dual: Dual) -> Dual {
    dual.terms.truncate(problem.terms.len());
    dual.intercepts.truncate(problem.terms.len());
    dual
}

pub(super) fn solve(problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
    let (step, mut start) = (driver.options().first_order.step, Start { x: driver.starting_point(), dual: None });
    driver.set_patience(if step.is_some() { FIXED_PATIENCE } else { GROWING_PATIENCE });
    let size = driver.offer(&start.x, &Dual::zero(problem)).scale;
    let weight = |natural: &f64| step.map_or(size / natural / natural, |step| 0.5 / step);
    let mut weights: Vec<f64> = super::natural_sizes(driver)[..problem.variables()].iter().map(weight).collect();
    let (mut gate, mut watch, mut runaway) = (Gate::new(driver), Watch::new(problem, driver), Runaway::default());
    let (mut accuracy, mut error) = (ACCURACY * driver.tolerance(), f64::INFINITY);
    loop {
        let model = regularised(problem, &start.x, &weights);
        let mut inner = driver.nested(&model, accuracy.max(FINEST));
        inner.start = Some(start);
        let method = inner_method(&model, inner.options()).map_or(Method::Smoothing, |choice| choice.0);
        let first = if method == Method::Smoothing { Variant::Smoothing } else { Variant::ProximalGradient };
        first.solve(&model, &mut inner)?;
        if method != Method::Smoothing && !inner.findings.is_conclusive(inner.tolerance()) {
            // Only smoothing needs no point inside the domains, and can prove that there is none.
            inner.begin(Method::Smoothing);
            Variant::Smoothing.solve(&model, &mut inner)?;
        }
        driver.findings.details.oracle_calls += inner.findings.details.oracle_calls;
        if let Some(proof) = inner.findings.infeasibility.take() {
            driver.offer_infeasibility(&restricted(problem, proof));
            return Ok(());
        }
        let is_solved = inner.is_solved();
        let Some(answer) = inner.findings.best else { return Ok(()) };
        let limit = gate.count(driver, &answer.x, watch.value(&answer.x));
        let offered = gate.offer(driver, &answer.x, &restricted(problem, answer.dual.clone()), 0.0).continue_value();
        let goes_on = is_solved && limit.is_continue() && runaway.watch(&answer.x, driver).is_continue();
        let Some(verdict) = offered.filter(|_| goes_on) else { return Ok(()) };
        if verdict.error() >= std::mem::replace(&mut error, verdict.error())
            && error < 1.0 / ACCURACY * driver.tolerance()
        {
            accuracy *= ACCURACY;
        }
        if step.is_none() {
            fenchel_linalg::vector::scale(&mut weights, 1.0 / GROWTH);
        }
        start = Start { x: answer.x, dual: Some(answer.dual) };
    }
}
