//! The barrier method, asked for by name.

mod clarabel;
mod robustness;
mod structure;

use fenchel::{Method, Options};

fn barrier() -> Options {
    Options::new().method(Method::Barrier)
}
