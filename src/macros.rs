//! The macros. Each hands its input to `fenchel-macros` after `$crate`, so the dependency may have any name.

/// Builds a convex model.
#[macro_export]
macro_rules! model {
    ($($input:tt)*) => { $crate::expansion::model! { $crate $($input)* } };
}

/// Builds the oracles of a convex function.
#[macro_export]
macro_rules! oracle {
    ($($input:tt)*) => { $crate::expansion::oracle! { $crate $($input)* } };
}

/// Defines a convex function for use in models.
#[macro_export]
macro_rules! convex_fn {
    ($($input:tt)*) => { $crate::expansion::convex_fn! { $crate $($input)* } };
}

pub use {convex_fn, model, oracle};
