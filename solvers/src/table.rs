//! The table of methods: what each one needs, and where its estimate and its solve are.

use crate::{barrier, bundle, first_order, newton};
use fenchel_core::composite::Composite;
use fenchel_core::driver::{Driver, Workspace};
use fenchel_core::plan::{Estimate, Refusal};
use fenchel_core::{Error, Method, Options};

/// Only to find out what the barrier method would cost, its system must be ordered. Past this many sparse entries, that
/// can take longer than another method's whole solve.
const QUICKLY_ORDERED: usize = 100_000;
const ORDERING_SECONDS_PER_ENTRY: f64 = 1e-6;

/// When the plan takes a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// When the user names it.
    Named,
    /// When the user names it, and then on the constraints as written: removing one would move its central path.
    Literal,
    /// When it is expected to be the fastest.
    Candidate,
    /// Then too, and after any other has stalled, since it rarely does.
    Anchor,
}

/// What a method reads of an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    /// Only its products.
    Products,
    /// Its products, but it may be faster with the entries.
    Either,
    /// Its entries, so it is given no implicit part.
    Entries,
}

type Estimator = fn(Method, &Composite<'_>, &Options, &mut Workspace) -> Result<Estimate, Refusal>;

/// One method.
pub struct Solver {
    /// Its name.
    pub method: Method,
    /// When it runs.
    pub role: Role,
    /// What it needs.
    pub reads: Reads,
    /// The least time that it may take, if its estimate is dear to make, and otherwise 0.
    pub floor: fn(&Composite<'_>) -> f64,
    /// What it would cost on a model, or why it cannot take it.
    pub estimate: Estimator,
    /// Runs it on a model that the estimate accepted.
    pub solve: fn(Method, &Composite<'_>, &mut Driver<'_>) -> Result<(), Error>,
}

fn barrier_floor(problem: &Composite<'_>) -> f64 {
    let entries: usize = problem.operators().map(|operator| operator.sparse.values.len()).sum();
    barrier::least_seconds(problem) + ORDERING_SECONDS_PER_ENTRY * entries.saturating_sub(QUICKLY_ORDERED) as f64
}

macro_rules! solvers {
    ($($method:ident: $family:ident, $role:ident, $reads:ident $(, $floor:ident)?;)+) => {
        /// Every method. Among equal estimates the earlier is chosen.
        pub const SOLVERS: &[Solver] = &[$(Solver {
            method: Method::$method,
            role: Role::$role,
            reads: Reads::$reads,
            floor: [$($floor,)? |_: &Composite<'_>| 0.0][0],
            estimate: $family::estimate,
            solve: $family::solve,
        }),+];
    };
}

solvers! {
    ProximalGradient: first_order, Candidate, Either;
    Newton: newton, Candidate, Entries;
    Lbfgs: newton, Candidate, Products;
    Smoothing: first_order, Candidate, Products;
    Bundle: bundle, Candidate, Entries;
    Barrier: barrier, Anchor, Entries, barrier_floor;
    GradientDescent: newton, Named, Products;
    SteepestDescent: newton, Named, Products;
    Bfgs: newton, Named, Products;
    PathFollowing: newton, Literal, Entries;
    ShortStep: newton, Literal, Entries;
    FixedSmoothing: first_order, Named, Products;
    ProximalPoint: first_order, Named, Products;
    Subgradient: first_order, Named, Products;
    MirrorDescent: first_order, Named, Products;
    CuttingPlanes: bundle, Named, Entries;
    Level: bundle, Named, Entries;
    Vu: bundle, Named, Entries;
}

/// The entry of a method. [`Method::Auto`] has none.
pub fn solver(method: Method) -> Option<&'static Solver> {
    SOLVERS.iter().find(|solver| solver.method == method)
}

#[test]
fn every_method_has_one_entry() {
    for &method in Method::ALL {
        assert_eq!(
            SOLVERS.iter().filter(|solver| solver.method == method).count(),
            usize::from(method != Method::Auto)
        );
    }
}
