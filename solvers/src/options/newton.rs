//! The options and the findings of the Newton-type methods.

use crate::Options;
use fenchel_core::Error;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::{Threads, view_mut};
use nalgebra::DMatrix;

/// Entries that mirror each other may differ by this share of their diagonal's size, which rounding can explain.
const ASYMMETRY: f64 = 1e-10;

/// How far a Newton-type method moves along its direction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum LineSearch {
    /// Tries the natural step, and shortens or lengthens it until Wolfe's conditions hold.
    #[default]
    Wolfe,
    /// Minimises along the line.
    Exact,
    /// Starts from 1, and shrinks the step until the value falls by a share of what the slope predicts.
    Backtracking {
        /// That share, between 0 and ½.
        decrease: f64,
        /// The factor of each shrinking, between 0 and 1.
        shrink: f64,
    },
    /// The step 1/(1 + Mλ), with no search. It is for Newton's method on a self-concordant model.
    Damped,
}

/// The norm in which steepest descent is steepest.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Norm {
    /// The quadratic norm of the Hessian's diagonal at the start.
    #[default]
    Diagonal,
    /// √(dᵀPd), for this symmetric positive definite P with a row for each entry of the variables.
    Quadratic(DMatrix<f64>),
    /// ‖d‖₁, so that each step moves the one entry whose derivative is largest.
    L1,
}

/// How Newton's equations are solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// By conjugate gradients for as long as they cost less than a factorisation would.
    #[default]
    Auto,
    /// By a factorisation at every step.
    Direct,
}

/// The settings that only the Newton-type methods read. [`Options`] documents each.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Settings {
    pub line_search: LineSearch,
    pub norm: Norm,
    pub linear_solver: LinearSolver,
    pub memory: usize,
    pub path_start: Option<f64>,
    pub path_growth: f64,
    pub short_step_rate: f64,
    pub centring: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            line_search: LineSearch::Wolfe,
            norm: Norm::Diagonal,
            linear_solver: LinearSolver::Auto,
            memory: 10,
            path_start: None,
            path_growth: 20.0,
            short_step_rate: 0.125,
            centring: 1e-3,
        }
    }
}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        let between = |name: &str, value: f64, low: f64, high: f64| {
            if low < value && value < high {
                return Ok(());
            }
            let range = if high.is_finite() { format!("between {low} and {high}") } else { format!("above {low}") };
            Err(Error::invalid_input(format!("`{name}` is {value}, and must be a number {range}")))
        };
        if let LineSearch::Backtracking { decrease, shrink } = self.line_search {
            between("decrease", decrease, 0.0, 0.5)?;
            between("shrink", shrink, 0.0, 1.0)?;
        }
        if matches!(&self.norm, Norm::Quadratic(matrix) if factor_of_norm(matrix).is_none()) {
            return Err(Error::invalid_input("the matrix of `descent_norm` is not symmetric and positive definite"));
        }
        between("lbfgs_memory", self.memory as f64, 0.0, f64::INFINITY)?;
        between("path_start", self.path_start.unwrap_or(1.0), 0.0, f64::INFINITY)?;
        between("path_growth", self.path_growth, 1.0, f64::INFINITY)?;
        between("short_step_rate", self.short_step_rate, 0.0, 1.0)?;
        between("centring", self.centring, 0.0, 0.5)
    }
}

/// The Cholesky factor of the matrix of a [`Norm::Quadratic`], by columns, if it has one.
pub fn factor_of_norm(matrix: &DMatrix<f64>) -> Option<Vec<f64>> {
    let (n, mut factor) = (matrix.nrows(), matrix.as_slice().to_vec());
    let mirrored =
        |i: usize, j: usize| (matrix[(i, j)] - matrix[(j, i)]).abs() <= ASYMMETRY * (matrix[(i, i)] + matrix[(j, j)]);
    if !(matrix.is_square() && (0..n).all(|j| (j..n).all(|i| mirrored(i, j)))) {
        return None;
    }
    dense::cholesky(view_mut(&mut factor, n, n), PivotGuard::default(), Threads::current()).ok().map(|_| factor)
}

impl Options {
    /// Sets the step rule of Newton's method, of the descent and quasi-Newton methods, and of long-step centring.
    pub fn line_search(mut self, rule: LineSearch) -> Self {
        self.newton.line_search = rule;
        self
    }

    /// Sets the norm of steepest descent.
    pub fn descent_norm(mut self, norm: Norm) -> Self {
        self.newton.norm = norm;
        self
    }

    /// Sets how Newton's method solves its equations. Path following always factors them.
    pub fn linear_solver(mut self, solver: LinearSolver) -> Self {
        self.newton.linear_solver = solver;
        self
    }

    /// Sets the number of steps that L-BFGS remembers; 10 by default.
    pub fn lbfgs_memory(mut self, steps: usize) -> Self {
        self.newton.memory = steps;
        self
    }

    /// Sets the first t of path following. By default ν/t is about the range of the objective.
    pub fn path_start(mut self, t: f64) -> Self {
        self.newton.path_start = Some(t);
        self
    }

    /// Sets the factor by which long-step path following raises t; 20 by default.
    pub fn path_growth(mut self, factor: f64) -> Self {
        self.newton.path_growth = factor;
        self
    }

    /// Sets the α with which short steps raise t by the factor 1 + α/√ν. The default is ⅛, the most for which one
    /// Newton step is proven to be enough.
    pub fn short_step_rate(mut self, alpha: f64) -> Self {
        self.newton.short_step_rate = alpha;
        self
    }

    /// Sets the Newton decrement below which long-step path following takes a point as central; 1e-3 by default.
    pub fn centring(mut self, decrement: f64) -> Self {
        self.newton.centring = decrement;
        self
    }
}

/// What only the Newton-type methods report.
#[derive(Clone, Debug, Default)]
pub struct Details {
    /// The steps of Newton's method.
    pub steps: Vec<Step>,
    /// The points of the central path.
    pub path: Vec<CentralPoint>,
    /// ν of the barrier whose path that is.
    pub barrier_parameter: Option<f64>,
}

/// One step of Newton's method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The Newton decrement λ at the point that the step left.
    pub decrement: f64,
    /// The multiple of the Newton direction that was taken.
    pub size: f64,
}

impl Step {
    #[doc(hidden)]
    pub fn new(decrement: f64, size: f64) -> Self {
        Self { decrement, size }
    }
}

/// A point near the minimiser of t × objective + barrier.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CentralPoint {
    /// The factor t of the objective.
    pub t: f64,
    /// The variables in the order declared, a symmetric one by its lower triangle.
    pub point: Vec<f64>,
    /// The objective there.
    pub value: f64,
    /// ν/t, which bounds the distance of the exactly central point's value from the optimum.
    pub gap: f64,
    /// The Newton decrement before the step that led here. The point's own is about its square.
    pub decrement: f64,
    /// The iterations up to here.
    pub iterations: usize,
}
