//! Convex functions as objects: what `oracle!` returns, and the smooth functions made from one.
//!
//! ```
//! use fenchel::prelude::*;
//!
//! let f = oracle! { var x[3]; norm1(x) }?;
//! assert_eq!(f.prox(&[3.0, -0.5, -2.0], 1.0)?.as_slice(), [2.0, 0.0, -1.0]);
//! assert_eq!(f.conjugate(&[2.0, 0.0, 0.0])?, f64::INFINITY);
//!
//! let g = f.smoothed(0.5)?;
//! assert_eq!((g.lipschitz(), g.max_error()), (2.0, 0.75));
//! # Ok::<(), Error>(())
//! ```

mod as_atom;
mod dual;
mod envelope;
mod fallback;
mod smoothed;

pub use dual::SmoothedDual;
pub use envelope::Envelope;
pub(crate) use fallback::with_distance;
pub use fenchel_core::oracle::{ProxFunction, Rule};
pub use smoothed::Smoothed;

use crate::{Error, Options};
use fenchel_core::composite::Composite;
use fenchel_core::graph::Graph;
use fenchel_core::lower::{self, lower};
use fenchel_core::oracle::{Calculus, Evaluator, Purpose, concordance_on_domain, describe};
use fenchel_core::site::At;
use fenchel_linalg::limits::Scope;
use nalgebra::DVector;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// A closed convex function with its value, subgradient, prox and conjugate. `oracle!` makes one.
///
/// A point lists the variables in the order declared, and a matrix by columns. A set in a declaration is part of the
/// domain. Every method returns [`Error::InvalidData`] for a point that has the wrong length or is not finite, and for
/// a step that is not positive and finite. A clone shares the data.
#[derive(Clone)]
pub struct Oracle<'a> {
    function: Arc<Evaluator<'a>>,
    /// The rules for the prox and for the conjugate, found when they are first needed.
    calculus: Arc<[OnceLock<Result<Calculus<'a>, At>>; 2]>,
    options: Option<Options>,
}

/// How a prox or a conjugate is computed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// From the atoms' own formulas, to full precision.
    #[non_exhaustive]
    ClosedForm {
        /// The rules that join the formulas. A bare atom needs none.
        rules: Vec<Rule>,
    },
    /// By solving a model, each time.
    #[non_exhaustive]
    Solve {
        /// The text of a term that no rule covers.
        term: &'static str,
    },
}

impl Route {
    /// Whether no solve is needed.
    pub fn is_closed_form(&self) -> bool {
        matches!(self, Self::ClosedForm { .. })
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Solve { term } => write!(f, "a solve, since no rule covers `{term}`"),
            Self::ClosedForm { rules } => {
                f.write_str("closed form")?;
                rules
                    .iter()
                    .enumerate()
                    .try_for_each(|(k, rule)| write!(f, "{}{rule}", if k == 0 { ", by " } else { ", " }))
            }
        }
    }
}

impl<'a> Oracle<'a> {
    /// The function that `oracle!` recorded.
    #[doc(hidden)]
    pub fn from_graph(graph: Graph<'a>) -> Result<Self, Error> {
        let problem = lower(&graph, lower::Purpose::Oracle)?;
        Ok(Self { function: Arc::new(Evaluator::new(problem)), calculus: Arc::default(), options: None })
    }

    /// Uses these options wherever a prox or a conjugate takes a solve.
    #[must_use]
    pub fn with_options(self, options: Options) -> Self {
        Self { options: Some(options), ..self }
    }

    /// The length of a point.
    pub fn dimension(&self) -> usize {
        self.problem().variables()
    }

    /// f(x), which is +∞ outside the domain.
    pub fn value(&self, x: &[f64]) -> Result<f64, Error> {
        check_point("the point", x, self.dimension())?;
        let _call = Scope::alone();
        Ok(self.function.value(x))
    }

    /// A subgradient at x. It is [`Error::InvalidData`], with the term at fault, where there is none.
    pub fn subgradient(&self, x: &[f64]) -> Result<DVector<f64>, Error> {
        check_point("the point", x, self.dimension())?;
        let _call = Scope::alone();
        let mut slope = DVector::zeros(x.len());
        let found = self.function.subgradient(x, slope.as_mut_slice());
        found.map_err(|site| Error::invalid(site, "has no finite value or no finite subgradient at this point"))?;
        Ok(slope)
    }

    /// The minimiser of f(y) + ‖y − v‖²/2t.
    pub fn prox(&self, v: &[f64], t: f64) -> Result<DVector<f64>, Error> {
        let mut y = DVector::from_column_slice(v);
        self.prox_in_place(y.as_mut_slice(), t).map(|()| y)
    }

    /// Replaces v by its prox. In closed form, an entrywise function allocates nothing after the first call.
    pub fn prox_in_place(&self, v: &mut [f64], t: f64) -> Result<(), Error> {
        check_point("the point", v, self.dimension())?;
        check_positive("the step", t)?;
        let _call = Scope::alone();
        match self.calculus(Purpose::Prox) {
            Ok(calculus) => calculus.prox(v, t),
            Err(_) => v.copy_from_slice(&self.solve_prox(v, t)?),
        }
        Ok(())
    }

    /// f*(s), the supremum of ⟨s, x⟩ − f(x), which may be +∞. A point within a relative 1e-9 of its domain is inside.
    pub fn conjugate(&self, s: &[f64]) -> Result<f64, Error> {
        check_point("the slope", s, self.dimension())?;
        let _call = Scope::alone();
        self.calculus(Purpose::Conjugate).map_or_else(|_| self.solve_conjugate(s), |calculus| Ok(calculus.conjugate(s)))
    }

    /// The minimiser of f*(u) + ‖u − v‖²/2t, by Moreau's decomposition. For a norm it projects on the dual ball.
    pub fn conjugate_prox(&self, v: &[f64], t: f64) -> Result<DVector<f64>, Error> {
        check_point("the point", v, self.dimension())?;
        check_positive("the step", t)?;
        let v = DVector::from_column_slice(v);
        Ok(&v - t * self.prox((&v / t).as_slice(), 1.0 / t)?)
    }

    /// f(y) − f(x) − ⟨s, y − x⟩. A subgradient s at x is an ε-subgradient at y for this ε, and for none smaller.
    pub fn linearisation_error(&self, x: &[f64], s: &[f64], y: &[f64]) -> Result<f64, Error> {
        check_point("the slope", s, self.dimension())?;
        let (from, to) = (self.value(x)?, self.value(y)?);
        if !from.is_finite() {
            return Err(Error::invalid_input("the point of linearisation is outside the function's domain"));
        }
        Ok(to - from - (0..s.len()).map(|j| s[j] * (y[j] - x[j])).sum::<f64>())
    }

    /// How [`Oracle::prox`] is computed.
    pub fn prox_route(&self) -> Route {
        self.route(Purpose::Prox)
    }

    /// How [`Oracle::conjugate`] is computed.
    pub fn conjugate_route(&self) -> Route {
        self.route(Purpose::Conjugate)
    }

    /// M with |f‴| ≤ 2M(f″)^(3/2) along every line, if a rule proves one: 1 for −ln x, and 0 for a quadratic.
    pub fn self_concordance(&self) -> Option<f64> {
        concordance_on_domain(self.problem()).ok().map(|found| found.constant)
    }

    /// ν, if a rule proves that f is a self-concordant barrier: M ≤ 1, and (f′)² ≤ νf″ along every line.
    pub fn barrier_parameter(&self) -> Option<f64> {
        let found = concordance_on_domain(self.problem()).ok()?;
        found.parameter.filter(|&nu| found.constant <= 1.0 && nu > 0.0)
    }

    fn problem(&self) -> &Composite<'a> {
        &self.function.problem
    }

    fn calculus(&self, purpose: Purpose) -> Result<&Calculus<'a>, At> {
        let _call = Scope::alone();
        let found = self.calculus[purpose as usize].get_or_init(|| Calculus::new(self.problem(), purpose));
        found.as_ref().map_err(|&site| site)
    }

    fn route(&self, purpose: Purpose) -> Route {
        match self.calculus(purpose) {
            Ok(calculus) => Route::ClosedForm { rules: calculus.rules.clone() },
            Err(site) => Route::Solve { term: site.text },
        }
    }
}

/// The conjugate representation of each term, the constants, and how the prox and the conjugate are computed.
impl fmt::Display for Oracle<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(self.problem(), f)?;
        if let Some(g) = self.smoothed(1.0).ok().filter(|g| g.max_error() > 0.0) {
            writeln!(f, "smoothed with μ = 1: L = {:.4}, error at most {:.4}", g.lipschitz(), g.max_error())?;
        }
        if let Some(constant) = self.self_concordance() {
            let barrier = self.barrier_parameter().map(|nu| format!(", and a barrier with ν = {nu}"));
            writeln!(f, "self-concordant with M = {constant}{}", barrier.unwrap_or_default())?;
        }
        write!(f, "prox: {}\nconjugate: {}", self.prox_route(), self.conjugate_route())
    }
}

impl fmt::Debug for Oracle<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let terms: Vec<_> = self.problem().terms.iter().map(|term| term.site.text).collect();
        f.debug_struct("Oracle").field("dimension", &self.dimension()).field("terms", &terms).finish_non_exhaustive()
    }
}

fn check_length(name: &str, x: &[f64], length: usize) -> Result<(), Error> {
    if x.len() == length {
        return Ok(());
    }
    Err(Error::invalid_input(format!("{name} has {} entries, and must have {length}", x.len())))
}

fn check_point(name: &str, x: &[f64], length: usize) -> Result<(), Error> {
    check_length(name, x, length)?;
    if fenchel_linalg::vector::norm_inf(x).is_finite() {
        return Ok(());
    }
    let j = x.iter().take_while(|x| x.is_finite()).count();
    Err(Error::invalid_input(format!("entry {j} of {name} is {}", x[j])))
}

fn check_positive(name: &str, number: f64) -> Result<(), Error> {
    if number > 0.0 && number.is_normal() {
        return Ok(());
    }
    Err(Error::invalid_input(format!("{name} is {number:?}, and must be positive and finite")))
}
