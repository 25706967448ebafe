//! What the tutorials share, none of it about optimisation: seeded data, pictures and a progress bar.
#![allow(dead_code, unused_imports)]

mod pictures;
#[path = "../../tests/support/random.rs"]
mod random;

pub use pictures::{Chart, save_images};
pub use random::Random;

use fenchel::Progress;
use std::io::IsTerminal;
use std::ops::ControlFlow;

/// What a tutorial's `main` returns.
pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// A callback for `Options::callback` that draws, on a terminal, how many of the digits of `tolerance` are reached.
pub fn progress_bar(tolerance: f64) -> impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'static {
    const WIDTH: usize = 40;
    let (on_terminal, mut filled) = (std::io::stderr().is_terminal(), 0);
    move |progress| {
        let share = progress.gap.max(progress.violation).ln() / tolerance.ln();
        let reached = ((share * WIDTH as f64) as usize).min(WIDTH);
        if on_terminal && reached > filled {
            filled = reached;
            eprint!("\r[{:WIDTH$}] iteration {}\r", "#".repeat(filled), progress.iteration);
        }
        ControlFlow::Continue(())
    }
}
