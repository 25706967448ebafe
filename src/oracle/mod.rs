//! Convex functions as objects: value, subgradient, prox, conjugate, smoothing and barrier.
