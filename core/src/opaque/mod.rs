//! Functions known only by their value and one subgradient.
