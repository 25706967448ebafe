//! Atoms of your own.
