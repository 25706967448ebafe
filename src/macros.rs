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

pub use {model, oracle};
