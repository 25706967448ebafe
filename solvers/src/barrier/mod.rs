//! The barrier method: a primal-dual interior-point method on a homogeneous embedding.
//!
//! The model becomes a cone program through the epigraphs of its terms (`conic`). Each iteration factors one Newton
//! system (`kkt`), and takes a predictor-corrector step (`step`) along the central path of the `embedding`. That path
//! ends in an optimum, a proof of infeasibility or a ray, and the method stops when the certificate accepts one.
//! Where the path leads far from the sizes that the data suggested, the program changes its `frame`.

mod accuracy;
mod analysis;
mod cones;
mod conic;
mod cost;
mod direction;
mod embedding;
mod frame;
mod kkt;
mod offers;
mod path;
mod resolution;
mod semidefinite;
mod start;
mod step;
mod warm;

use crate::Engine;
use crate::Options;
use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use analysis::Analysis;
use conic::Fit;
use embedding::{Point, Program};
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use frame::Framer;
use offers::Offers;
use warm::Ends;

/// Hard models take about a hundred iterations, and a stalled one starts again.
const ITERATION_LIMIT: usize = 500;
/// When the path from the unit point stalls, the next starts in the frame of its end. The first such frame changes only
/// what must change. The others also take small rows at their word, and each finds some ten more digits of them.
const RESTARTS: [Fit; 3] = [Fit::Loose, Fit::Tight, Fit::Tight];
/// Only to find out what the method would cost, its system must be ordered. Past this many sparse entries, that can take
/// longer than another method's whole solve.
const QUICKLY_ORDERED: usize = 100_000;
const ORDERING_SECONDS_PER_ENTRY: f64 = 1e-6;

pub(crate) struct Barrier;

impl Engine for Barrier {
    fn follow_finish(&self, x: &[f64], workspace: &mut Workspace) {
        if let Some(mut ends) = workspace.take::<Ends>() {
            ends.rename(x);
            workspace.keep(ends);
        }
    }

    fn floor(&self, problem: &Composite<'_>) -> f64 {
        let entries: usize = problem.operators().map(|operator| operator.sparse.values.len()).sum();
        cost::least_seconds(problem) + ORDERING_SECONDS_PER_ENTRY * entries.saturating_sub(QUICKLY_ORDERED) as f64
    }

    fn estimate(
        &self,
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
    ) -> Result<Estimate, Refusal> {
        let analysis = Analysis::of(problem, workspace, options)?;
        let estimate = cost::estimate(&analysis.program, options.chosen_tolerance());
        workspace.keep(analysis);
        Ok(estimate)
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        let threads = driver.threads();
        let options = driver.options().clone();
        let mut analysis = Analysis::of(problem, &mut driver.workspace, &options)?;
        driver.set_patience(ITERATION_LIMIT);
        let program = &mut analysis.program;
        program.kkt.set_threads(threads);
        let mut ends = driver.workspace.take::<Ends>().unwrap_or_default();
        let warm = ends.resume(program, driver.start.as_ref());
        let offers = &mut Offers::new(problem, driver);
        let end = search(program, warm, offers, &mut Framer::new(problem, threads));
        // A program that was fitted on the way would make the next solve differ from this one.
        if !program.conic.is_fitted {
            if let (Some(point), Some(best)) = (end, &driver.findings.best) {
                ends.remember(program, point, &best.x);
            }
            driver.workspace.keep(analysis);
        }
        driver.workspace.keep(ends);
        Ok(())
    }
}

/// Follows paths until one ends the solve, and returns its last point. Each start is more cautious than the one before.
fn search(
    program: &mut Program,
    warm: Option<Point>,
    offers: &mut Offers<'_, '_, '_>,
    framer: &mut Framer<'_>,
) -> Option<Point> {
    let mut follow =
        |program: &mut Program, mut point| path::follow(program, &mut point, offers, framer).then_some(point);
    let end = (warm.and_then(|point| follow(program, point)))
        .or_else(|| start::least_squares(program).and_then(|point| follow(program, point)));
    if end.is_some() {
        return end;
    }
    let mut fits = RESTARTS.into_iter();
    loop {
        let mut point = start::unit(program);
        if path::follow(program, &mut point, offers, framer) {
            return Some(point);
        }
        if !framer.renew(program, &point, fits.next()?) {
            return None;
        }
    }
}
