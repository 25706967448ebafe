//! Newton's method, the descent methods, path following, and semidefinite programs.

mod boxed;
mod models;
mod path;
mod semidefinite;
mod systems;
mod theorems;

use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

fn by(method: Method) -> Options {
    Options::new().method(method)
}

/// The point after each iteration of what `solve` does with these options.
fn iterates(options: Options, solve: impl FnOnce(Options)) -> Vec<DVector<f64>> {
    let points = Arc::new(Mutex::new(Vec::new()));
    let sink = points.clone();
    solve(options.best_effort(true).callback(move |progress| {
        sink.lock().unwrap().push(DVector::from_column_slice(progress.point));
        ControlFlow::Continue(())
    }));
    points.lock().unwrap().clone()
}

/// Solves a model with each of the methods, and compares their values with the barrier method's.
macro_rules! agree {
    ([$($method:ident),+] $($model:tt)+) => {{
        let problem = model! { $($model)+ }.unwrap();
        let wanted = problem.solve_with(by(Method::Barrier)).unwrap().value();
        for method in [$(Method::$method),+] {
            let found = problem.solve_with(by(method)).unwrap_or_else(|error| panic!("{method}: {error}"));
            assert_eq!(found.method(), method);
            crate::support::assert_close(found.value(), wanted, 3e-6);
        }
    }};
}
use agree;
