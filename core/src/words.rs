//! Numbers as they are shown to a user.

/// The number, rounded to these significant `digits`, with an exponent only if it is very large or very small.
pub fn rounded(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    let is_plain = rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs());
    if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
}

/// "1 row" or "3 rows".
pub fn count(number: usize, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if number == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// A time, in the unit that suits it.
pub fn time_in_words(seconds: f64) -> String {
    in_units(seconds, &[(1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h")])
}

/// An amount of memory, in the unit that suits it.
pub fn bytes_in_words(bytes: f64) -> String {
    in_units(bytes, &[(1.0, "B"), (1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")])
}

/// The amount to two digits, in the largest of the units that it reaches.
fn in_units(amount: f64, units: &[(f64, &str)]) -> String {
    let (size, name) = units.iter().rev().find(|unit| amount >= unit.0).unwrap_or(&units[0]);
    format!("{} {name}", rounded(amount / size, 2))
}
