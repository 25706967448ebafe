//! The calculus of oracles: prox, conjugate, smoothing and self-concordance of a whole expression.
