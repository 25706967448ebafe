//! The model! and oracle! macros of the Fenchel optimisation library.
