//! The names of the methods.

use crate::Error;
use std::{fmt, str::FromStr};

macro_rules! methods {
    ($($(#[$attribute:meta])+ $variant:ident $name:literal,)+) => {
        /// A solution method. It parses from, and displays as, its name in snake case.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$attribute])+ $variant,)+
        }

        impl Method {
            /// Every method.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

methods! {
    /// Whichever method the plan expects to be fastest, and the next one if that stalls.
    #[default]
    Auto "auto",
    /// The primal-dual interior-point method. It takes every model without a black box.
    Barrier "barrier",

    /// Newton's method, for smooth models with linear equations.
    Newton "newton",
    /// Gradient descent, for smooth models.
    GradientDescent "gradient_descent",
    /// Steepest descent in a quadratic norm or the ℓ₁ norm, for smooth models.
    SteepestDescent "steepest_descent",
    /// The BFGS quasi-Newton method, for smooth models.
    Bfgs "bfgs",
    /// Limited-memory BFGS, for smooth models whose Hessian is too dear.
    Lbfgs "lbfgs",
    /// Primal path following with long steps.
    PathFollowing "path_following",
    /// Primal path following with the short steps of the complexity proof.
    ShortStep "short_step",

    /// Smoothing by the conjugate, with a moving prox-centre. It takes every model without a black box.
    Smoothing "smoothing",
    /// Nesterov's smoothing scheme, with μ fixed in advance.
    FixedSmoothing "fixed_smoothing",
    /// The proximal gradient method, for a smooth part plus a part with a cheap prox.
    ProximalGradient "proximal_gradient",
    /// The proximal point method.
    ProximalPoint "proximal_point",
    /// The projected subgradient method.
    Subgradient "subgradient",
    /// Mirror descent with the entropy, on a simplex.
    MirrorDescent "mirror_descent",

    /// The proximal bundle method. It takes black boxes.
    Bundle "bundle",
    /// Kelley's cutting planes, on a bounded set.
    CuttingPlanes "cutting_planes",
    /// The level bundle method, on a bounded set.
    Level "level",
    /// A VU bundle method, with quasi-Newton steps in the subspace where the function is smooth.
    Vu "vu",
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|method| method.name() == text).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|method| method.name()).collect();
            Error::invalid_input(format!("there is no method `{text}`; the methods are {}", names.join(", ")))
        })
    }
}
