//! One model, solved again and again with new numbers.

mod allocations;
mod sequences;
