//! Changes of *frame*: the units of the rows, the columns and the objective, and the tilts of the cones.
//!
//! The central path is the same in every frame, but the start, the regularisation, the norms of errors and rounding all
//! suppose a point of order 1. The first frame is a guess from the data. Where the path shows it to be wrong, the
//! program is written again in the frame of the point that has been reached.

use super::conic::{Conic, Fit, tilt};
use super::embedding::{Point, Program};
use fenchel_core::composite::Composite;
use fenchel_core::function::Cone;
use fenchel_linalg::Threads;

/// Each change repeats the analysis, and a path that runs away would ask for them for ever. This many reach 10¹⁰⁰.
const MOST_CHANGES: usize = 16;

/// Whether some second-order cone would lose less to rounding at another tilt.
pub(super) fn is_skewed(conic: &Conic, point: &Point) -> bool {
    let mut pairs = conic.cones.iter().filter(|(cone, _)| *cone == Cone::SecondOrder).map(|(_, rows)| point.pair(rows));
    pairs.any(|pair| tilt::levelling(pair.s, pair.z) != 1.0)
}

/// Makes the changes of one solve. Each returns whether it was made, and otherwise leaves everything as it was.
pub(super) struct Framer<'p> {
    problem: &'p Composite<'p>,
    threads: Threads,
    changes: usize,
}

impl<'p> Framer<'p> {
    pub fn new(problem: &'p Composite<'p>, threads: Threads) -> Self {
        Self { problem, threads, changes: 0 }
    }

    /// Moves the program and the point to the point's frame, where the same path goes on.
    pub fn follow(&mut self, program: &mut Program, point: &mut Point, fit: Fit) -> bool {
        let Some((conic, moved)) = self.fitted(&program.conic, point, fit) else { return false };
        self.adopt(program, conic).then(|| *point = moved).is_some()
    }

    /// Moves the program to the point's frame for a new path, which may also weigh its parts anew.
    pub fn renew(&mut self, program: &mut Program, point: &Point, fit: Fit) -> bool {
        let Some((mut conic, _)) = self.fitted(&program.conic, point, fit) else { return false };
        conic.reweigh();
        self.adopt(program, conic)
    }

    fn fitted(&mut self, old: &Conic, point: &Point, fit: Fit) -> Option<(Conic, Point)> {
        self.changes += 1;
        if self.changes > MOST_CHANGES {
            return None;
        }
        let (changes, mut turned) = (old.tilt_changes(point.sample(), fit), point.clone());
        for ((cone, rows), &change) in old.cones.iter().zip(&changes) {
            tilt::turn(*cone, change, &mut turned.s[rows.clone()], &mut turned.v[old.columns()..][rows.clone()]);
        }
        let mut conic = old.tilted(self.problem, &changes).ok()?;
        conic.fit(turned.sample(), fit);
        turned.leave_units(old);
        turned.enter_units(&conic);
        let is_finite = [&turned.v, &turned.s, &conic.b, &conic.q].into_iter().flatten().all(|entry| entry.is_finite());
        (is_finite && conic.cost_scale.is_normal()).then_some((conic, turned))
    }

    fn adopt(&self, program: &mut Program, conic: Conic) -> bool {
        log::debug!("new frame, with the objective in units of {:.1e}", conic.cost_scale.recip());
        Program::new(conic, None, self.threads).map(|new| *program = new).is_ok()
    }
}
