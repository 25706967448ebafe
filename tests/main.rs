//! The end-to-end tests. They are one program, since each program takes a while to link.

mod barrier;
mod bundle;
mod engines;
mod exact;
mod first_order;
mod language;
mod layers;
mod newton;
mod oracles;
mod resolves;
mod rewrites;
mod support;
mod trust;
