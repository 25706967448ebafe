//! The one table of the methods, and their names.

use fenchel_core::Error;
use std::{fmt, str::FromStr};

/// Calls a macro with the table. A row is `Variant "name": engine, role, what it reads;`, which `table.rs` explains.
macro_rules! with_methods {
    ($reader:ident) => {
        $reader! {
            /// The primal-dual interior-point method. It takes every model without a black box.
            Barrier "barrier": barrier::Barrier, Anchor, Entries;

            /// Newton's method, for smooth models with linear equations.
            Newton "newton": newton::Variant::Newton, Candidate, Entries;
            /// Gradient descent, for smooth models.
            GradientDescent "gradient_descent": newton::Variant::Descent(newton::Descent::Gradient), Named, Products;
            /// Steepest descent in a quadratic norm or the ℓ₁ norm, for smooth models.
            SteepestDescent "steepest_descent": newton::Variant::Descent(newton::Descent::Steepest), Named, Products;
            /// The BFGS quasi-Newton method, for smooth models.
            Bfgs "bfgs": newton::Variant::Descent(newton::Descent::Bfgs), Named, Products;
            /// Limited-memory BFGS, for smooth models whose Hessian is too dear.
            Lbfgs "lbfgs": newton::Variant::Descent(newton::Descent::Lbfgs), Candidate, Products;
            /// Primal path following with long steps.
            PathFollowing "path_following": newton::Variant::Path(newton::Steps::Long), Literal, Entries;
            /// Primal path following with the short steps of the complexity proof.
            ShortStep "short_step": newton::Variant::Path(newton::Steps::Short), Literal, Entries;

            /// Smoothing by the conjugate, with a moving prox-centre. It takes every model without a black box.
            Smoothing "smoothing": first_order::Variant::Smoothing, Candidate, Products;
            /// Nesterov's smoothing scheme, with μ fixed in advance.
            FixedSmoothing "fixed_smoothing": first_order::Variant::FixedSmoothing, Named, Products;
            /// The proximal gradient method, for a smooth part plus a part with a cheap prox.
            ProximalGradient "proximal_gradient": first_order::Variant::ProximalGradient, Candidate, Either;
            /// The proximal point method.
            ProximalPoint "proximal_point": first_order::Variant::ProximalPoint, Named, Products;
            /// The projected subgradient method.
            Subgradient "subgradient": first_order::Variant::Subgradient, Named, Products;
            /// Mirror descent with the entropy, on a simplex.
            MirrorDescent "mirror_descent": first_order::Variant::MirrorDescent, Named, Products;

            /// The proximal bundle method. It takes black boxes.
            Bundle "bundle": bundle::Variant::Proximal, Candidate, Entries;
            /// Kelley's cutting planes, on a bounded set.
            CuttingPlanes "cutting_planes": bundle::Variant::CuttingPlanes, Named, Entries;
            /// The level bundle method, on a bounded set.
            Level "level": bundle::Variant::Level, Named, Entries;
            /// A VU bundle method, with quasi-Newton steps in the subspace where the function is smooth.
            Vu "vu": bundle::Variant::Vu, Named, Entries;

            /// An interior-point method on the terms as they are, with no cone program. It is for large models.
            PrimalDual "primal_dual": primal_dual::PrimalDual, Candidate, Entries;
            /// Douglas–Rachford splitting with Anderson acceleration, for several proxes on the same variables.
            Splitting "splitting": first_order::Variant::Splitting, Candidate, Products;
            /// Semismooth Newton steps inside the method of multipliers, for models in which few variables are free.
            Semismooth "semismooth": semismooth::Semismooth, Candidate, Products;
            /// Working sets of rows, for models in which few of very many constraints or scenarios bind.
            RowGeneration "row_generation": row_generation::RowGeneration, Candidate, Entries;
            /// A dual active-set method, for small quadratic and linear programs, and those that are solved again and again.
            ActiveSet "active_set": active_set::ActiveSet, Candidate, Entries;
        }
    };
}
pub(crate) use with_methods;

macro_rules! names {
    ($($(#[$attribute:meta])+ $variant:ident $name:literal: $engine:expr, $role:ident, $reads:ident;)+) => {
        /// A solution method. It parses from, and displays as, its name in snake case.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            /// Whichever method the plan expects to be fastest, and the next one if that stalls.
            #[default]
            Auto,
            $($(#[$attribute])+ $variant,)+
        }

        impl Method {
            /// Every method.
            pub const ALL: &'static [Self] = &[Self::Auto, $(Self::$variant),+];

            fn name(self) -> &'static str {
                match self {
                    Self::Auto => "auto",
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

with_methods!(names);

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
