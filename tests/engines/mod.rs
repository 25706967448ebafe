//! The engines that compete with the barrier method: each must agree with it, and leave it what it cannot decide.

mod active_set;
mod agreement;
mod chains;
mod rows;
mod verdicts;

/// Asserts that each method finds the barrier method's value, and its dual values for the constraints so labelled.
macro_rules! agree {
    ($seed:expr, [$($method:ident),+], $($label:ident,)* { $($model:tt)+ }) => {{
        let problem = model! { $($model)+ }.unwrap();
        let wanted = problem.solve_with(Options::new().method(Method::Barrier).tolerance(1e-8)).unwrap();
        for method in [Method::Auto, $(Method::$method),+] {
            let context = format!("`{method}` at line {} with seed {}", line!(), $seed);
            let found = problem.solve_with(Options::new().method(method)).unwrap_or_else(|e| panic!("{context}: {e}"));
            let error = (found.value() - wanted.value()).abs();
            assert!(error <= 3e-6 * wanted.value().abs(), "{context}: {} for {}", found.value(), wanted.value());
            $(
                let (own, other) = (&found.duals().$label, &wanted.duals().$label);
                let size = other.iter().fold(1e-3 * wanted.value().abs(), |most, y| most.max(y.abs()));
                let is_close = own.iter().zip(other.iter()).all(|(a, b)| (a - b).abs() <= 1e-2 * size);
                assert!(is_close, "{context}: {own} for {other}");
            )*
        }
    }};
}
use agree;

/// The seeds of a property test.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(6, |count| count.parse().unwrap())
}
