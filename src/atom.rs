//! Atoms of your own, and convex sets as atoms.
//!
//! Implement [`Scalar`] for a function of one number, [`Vector`] for a function of a whole vector, or [`Set`] for a
//! set. Then [`check`] it, and write `custom(atom, e)` in a model or an oracle, where `e` is affine.
//!
//! ```
//! use fenchel::atom::{Scalar, check};
//! use fenchel::prelude::*;
//!
//! struct Cosh;
//!
//! impl Scalar for Cosh {
//!     fn value(&self, z: f64) -> f64 {
//!         z.cosh()
//!     }
//!
//!     fn derivative(&self, z: f64) -> f64 {
//!         z.sinh()
//!     }
//! }
//!
//! check(Cosh, 1, 0)?;
//! let f = oracle! { var x[2]; sum(custom(Cosh, x)) }?;
//! let y = f.prox(&[1.0, 3.0], 0.5)?;
//! assert!((y[1] + 0.5 * y[1].sinh() - 3.0).abs() < 1e-12);
//! # Ok::<(), Error>(())
//! ```

pub use fenchel_core::atoms::{Atom, Interval, Perspective, Scalar, Set, Spectrum, Vector, sets};
pub use fenchel_core::function::abilities::{
    Abilities, Conjugate, Cost, DualSet, Interior, ProxCost, Quadratic, RankOne, Singularity, Symmetry,
};
pub use fenchel_core::function::{Cone, Epigraph, Form, Hessian, Properties, Slot};

use crate::{Error, Method, Options, oracle::with_distance, solve::solve};
use fenchel_core::atoms::{custom_owned, identities};
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::operator::{Affine, Csr};
use fenchel_core::site::Site;
use std::sync::Arc;

/// The points at which a cone program is solved.
const PROGRAM_POINTS: usize = 3;
/// A gap of 1e-6 leaves a prox this far out, relative to the point.
const PROGRAM_ACCURACY: f64 = 5e-3;

/// Runs on an atom the identities that every built-in atom meets, at random points of this length.
///
/// They are Moreau's decomposition, Fenchel–Young, the subgradient inequality, firm nonexpansiveness, the domain and
/// the slopes at infinity, the declared [`Properties`] and [`Abilities`], derivatives against differences,
/// self-concordance, and that the barrier method finds the same prox from the [`Epigraph`]. A [`Scalar`] has the width 1.
///
/// # Errors
/// [`Error::InvalidData`], with the first identity that fails and the point at which it does.
pub fn check<Which>(atom: impl Atom<Which>, width: usize, seed: u64) -> Result<(), Error> {
    check_function(custom_owned(atom), width, seed)
}

/// As [`check`], for a function as the solvers see it.
#[doc(hidden)]
pub fn check_function(
    function: Arc<dyn fenchel_core::function::Function + '_>,
    width: usize,
    seed: u64,
) -> Result<(), Error> {
    identities::check(&*function, width, seed)?;
    if function.epigraph(width).is_none() {
        return Ok(());
    }
    let argument = Arc::new(Affine { operator: Csr::selection(0..width, width).into(), offset: vec![0.0; width] });
    let (mut problem, site) = (Composite::free(width), Site::INTERNAL);
    problem.terms.push(Term {
        function: function.clone(),
        argument,
        weights: vec![1.0],
        target: Target::Objective,
        site,
    });
    identities::points(width, seed).take(PROGRAM_POINTS).try_for_each(|given| {
        let broken = |how: String| Error::invalid_input(format!("the atom's epigraph {how}, at {given:?}"));
        let found = solve(&with_distance(&problem, &given, 1.0), &Options::new().method(Method::Barrier))
            .map_err(|error| broken(format!("does not lead to its prox ({error})")))?;
        let mut prox = given.clone();
        function.prox(&mut prox, &[1.0]);
        let is_near = found.x.iter().zip(&prox).all(|(a, b)| (a - b).abs() <= PROGRAM_ACCURACY * b.abs().max(1.0));
        if is_near { Ok(()) } else { Err(broken(format!("gives the prox {:?} and not {prox:?}", found.x))) }
    })
}
