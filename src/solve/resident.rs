//! The short way to a solution, for a model that is tiny or is solved again and again: the active-set method on the
//! model as written, with no rewriting and no plan. It keeps all that it needs, and so allocates nothing.
//!
//! It gives only points that the certificate has accepted. Everything else is left to the whole search.

use fenchel_core::certificate::{Candidate, Certificate, ExactTest, Stage};
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::parameters::Change;
use fenchel_linalg::limits::clock::Instant;
use fenchel_linalg::limits::{self, Scope};
use fenchel_solvers::active_set::{SHARP_VIOLATION, Session, Stride, is_sharp};
use fenchel_solvers::plan::Estimate;
use fenchel_solvers::{Method, Options};
use std::ops::ControlFlow::{self, Break, Continue};

/// A first solve that is expected to take less than this is not worth planning. It may take this multiple of that.
const QUICK_SECONDS: f64 = 1.5e-4;
const QUICK_GRACE: f64 = 5.0;
/// A model whose parameter is set before any search is in a loop, which repays a first solve of up to this time.
const LOOP_SECONDS: f64 = 1e-2;
/// What a search takes beyond its methods, in all and for each entry.
const SEARCH_SECONDS: f64 = 1e-4;
const SEARCH_SECONDS_PER_ENTRY: f64 = 5e-9;
/// Later solves may together take the time of this many searches more than searches would have.
const ADVANCE: f64 = 10.0;
/// After a point is rejected, this many more steps may mend it.
const RETRIES: usize = 1;
/// A point that has not settled is taken only with a gap below this, which is still rounding.
const EARLY_GAP: f64 = 1e-12;
/// The clock is read after this many seconds of counted work.
const SECONDS_PER_CHECK: f64 = 1e-4;
/// The time that the linear algebra of an audit may take.
const AUDIT_SECONDS: f64 = 2e-3;
/// After each failure in a row, twice as many solves go straight to the search, up to this power of 2.
const MOST_DOUBLINGS: u32 = 6;

/// How the model's present numbers have fared.
#[derive(Clone, Copy, Default, PartialEq)]
enum Standing {
    #[default]
    Untried,
    /// The point that is kept was accepted at this tolerance.
    Solved(f64),
    Failed,
}

/// What the short way keeps between solves.
#[derive(Default)]
pub(crate) struct Resident {
    /// There is none before the first look at the model, or if the method cannot take it.
    kept: Option<Kept>,
    /// Whether `kept` belongs to the model's present operators.
    is_current: bool,
    standing: Standing,
    /// Whether a parameter has changed.
    is_repeated: bool,
    /// The time expected of the last search, and the counted time that the short way has in hand.
    search_seconds: Option<f64>,
    credit: f64,
    failures: u32,
    /// The solves that are still to go straight to the search.
    rest: u32,
}

struct Kept {
    session: Session,
    test: Option<ExactTest>,
    point: Candidate,
    steps: usize,
    haste: Haste,
}

/// Whether it has paid to judge a point after each number of refining steps, before it was seen to settle.
#[derive(Default)]
struct Haste([u8; 3]);

impl Haste {
    /// A miss adds this to a debt that each chance lowers by 1. No point is judged while the debt is at the limit.
    const MISS: u8 = 8;
    const LIMIT: u8 = 8;

    fn allows(&mut self, refinements: usize) -> bool {
        self.0.get_mut(refinements - 1).is_some_and(|owed| {
            *owed = owed.saturating_sub(1);
            *owed < Self::LIMIT
        })
    }

    fn note(&mut self, refinements: usize, is_hit: bool) {
        self.0[refinements - 1] += if is_hit { 0 } else { Self::MISS };
    }
}

impl Resident {
    pub fn note(&mut self, change: Change) {
        self.is_current &= change == Change::Vectors;
        (self.standing, self.is_repeated) = (Standing::Untried, true);
    }

    /// Notes the time that the methods of a search were expected to take.
    pub fn note_search(&mut self, problem: &Composite<'_>, seconds: f64) {
        let seconds = seconds + SEARCH_SECONDS + SEARCH_SECONDS_PER_ENTRY * problem.stored() as f64;
        if self.search_seconds.replace(seconds).is_none() {
            self.credit = ADVANCE * seconds;
        }
        // Solving again without a change must give the same answer.
        if self.standing == Standing::Untried && self.is_repeated {
            self.standing = Standing::Failed;
        }
    }

    fn look_at(&mut self, problem: &Composite<'_>) {
        if !std::mem::replace(&mut self.is_current, true) {
            let earlier = self.kept.take().map(|kept| kept.session).filter(Session::has_begun);
            self.kept = Session::new(problem).ok().map(|mut session| {
                earlier.into_iter().for_each(|earlier| session.inherit(earlier));
                Kept {
                    session,
                    test: None,
                    point: Candidate::unjudged(Vec::new(), Dual::default()),
                    steps: 0,
                    haste: Haste::default(),
                }
            });
        }
    }

    /// What the short way is expected to cost from the origin, if it is to be taken.
    pub fn estimate(&mut self, problem: &Composite<'_>, options: &Options) -> Option<Estimate> {
        self.allowance(problem, options)?;
        let own = self.kept.as_ref()?.session.estimate().clone();
        Some(Estimate {
            approach: format!("{}, tried on the model as written before any rewrite", own.approach),
            ..own
        })
    }

    /// The counted time that the short way may take with these options, if it is to be taken.
    fn allowance(&mut self, problem: &Composite<'_>, options: &Options) -> Option<f64> {
        let is_named = options.chosen_method() == Method::ActiveSet;
        let is_wanted = is_named || (options.chosen_method() == Method::Auto && self.rest == 0);
        let quick = if self.is_repeated && self.search_seconds.is_none() { LOOP_SECONDS } else { QUICK_SECONDS };
        // A large model is not even looked at before its second solve.
        let may_pay = is_named
            || self.is_repeated && self.search_seconds.is_some()
            || self.is_current
            || Session::floor(problem) <= quick;
        (is_wanted && may_pay && options.is_unwatched() && self.standing != Standing::Failed).then_some(())?;
        self.look_at(problem);
        let session = &self.kept.as_ref()?.session;
        let (seconds, bytes) = (session.estimate().seconds, session.estimate().bytes);
        (bytes <= options.chosen_memory_limit() && (session.has_begun() || limits::memory::can_lend(bytes)))
            .then_some(())?;
        let quick = (seconds <= quick).then_some(QUICK_GRACE * seconds.max(QUICK_SECONDS));
        let saved = self.search_seconds.filter(|_| self.is_repeated).map(|search| self.credit + search);
        let saved = saved.filter(|&saved| session.has_begun() || seconds <= saved);
        if is_named { Some(f64::INFINITY) } else { quick.into_iter().chain(saved).reduce(f64::max) }
    }

    /// An accepted point and the number of steps to it, if the short way is taken and finds one.
    pub fn solve(
        &mut self,
        problem: &Composite<'_>,
        options: &Options,
        started: Option<Instant>,
    ) -> Option<(&Candidate, usize)> {
        let Some(allowance) = self.allowance(problem, options) else {
            if self.rest > 0 && self.standing == Standing::Untried {
                (self.rest, self.standing) = (self.rest - 1, Standing::Failed);
            }
            return None;
        };
        let (kept, tolerance) = (self.kept.as_mut()?, options.chosen_tolerance());
        let is_late =
            || started.zip(options.chosen_time_limit()).is_some_and(|(started, limit)| started.elapsed() >= limit);
        if is_late() {
            return None;
        }
        if !matches!(self.standing, Standing::Solved(accepted) if accepted <= tolerance) {
            // Setting up allocates in any case, and a long factorisation must know the limits.
            let _call = if kept.session.is_ready() {
                Scope::alone()
            } else {
                options.enter_since(started.unwrap_or_else(Instant::now))
            };
            let (mut spent, mut checked) = (0.0, 0.0);
            let mut meter = |seconds: f64| {
                spent += seconds;
                let is_due = spent > checked + SECONDS_PER_CHECK;
                checked = if is_due { spent } else { checked };
                if spent > allowance || (is_due && is_late()) { Break(()) } else { Continue(()) }
            };
            let is_solved = kept.run(problem, options, self.is_repeated, &mut meter) == Continue(true);
            if let Some(search) = self.search_seconds {
                self.credit = (self.credit + search - spent).clamp(0.0, ADVANCE * search);
            }
            if !is_solved {
                kept.session.forget();
                if !is_late() {
                    self.rest = (1 << self.failures.min(MOST_DOUBLINGS)) - 1;
                    (self.standing, self.failures) = (Standing::Failed, self.failures + 1);
                    self.credit = ADVANCE * self.search_seconds.unwrap_or(0.0);
                }
                return None;
            }
            (self.standing, self.failures) = (Standing::Solved(tolerance), 0);
        }
        Some((&kept.point, kept.steps))
    }
}

impl Kept {
    /// Solves the model, and returns whether the certificate accepts the point.
    fn run(
        &mut self,
        problem: &Composite<'_>,
        options: &Options,
        is_repeated: bool,
        meter: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> ControlFlow<(), bool> {
        let tolerance = options.chosen_tolerance();
        if self.test.is_none() {
            self.test = ExactTest::new(problem);
            self.point = Candidate::unjudged(vec![0.0; problem.variables()], Dual::zero(problem));
        }
        let Self { session, test: Some(test), point, steps, haste } = self else { return Break(()) };
        if is_repeated && session.is_ready() {
            session.reserve();
            test.reserve(problem);
        }
        session.begin(
            problem,
            options.is_exact(),
            &|| Certificate::new(problem, tolerance).natural_sizes(&[]),
            meter,
        )?;
        let (mut attempts, mut refinements) = (0, 0);
        *steps = 0;
        while attempts <= RETRIES {
            let stride = session.step(meter)?;
            (*steps, refinements) = (*steps + 1, if stride == Stride::Searching { 0 } else { refinements + 1 });
            let is_early = stride == Stride::Refining && is_repeated && haste.allows(refinements);
            if is_early || stride == Stride::Settled {
                session.write(problem, true, &mut point.x, &mut point.dual);
                let is_accepted =
                    test.accepts(problem, point, tolerance) && !(is_early && point.assessment.gap > EARLY_GAP);
                if is_early {
                    haste.note(refinements, is_accepted);
                }
                if is_accepted {
                    return Continue(true);
                }
                attempts += usize::from(!is_early);
            }
        }
        log::debug!("the point of the active-set method is not exact, and goes to the audit");
        session.write(problem, true, &mut point.x, &mut point.dual);
        let certificate = Certificate::new(problem, tolerance).aiming_at(SHARP_VIOLATION);
        *point = certificate.assess(&point.x, &point.dual);
        let stage = Stage { is_refined: false, first_size: 0.0, seconds: AUDIT_SECONDS };
        let is_solved = is_sharp(point) && certificate.audit(point, stage).strict.error() <= tolerance;
        if is_solved && point.assessment.bound.is_finite() {
            return Continue(true);
        }
        // In mixed units a variable that looks like rounding beside the largest may be meant.
        *point = Candidate::unjudged(vec![0.0; problem.variables()], Dual::zero(problem));
        session.write(problem, false, &mut point.x, &mut point.dual);
        Continue(test.accepts(problem, point, tolerance))
    }
}
