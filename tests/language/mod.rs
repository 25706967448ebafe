//! The modelling language, from the user's side. What must not compile is in `tests/ui`.

mod data;
mod foreign;
mod hygiene;
mod items;
mod recognised;
mod semidefinite;
mod statements;

use fenchel::Error;

/// Asserts that building a model fails in this way, with a message that holds all the `words`.
#[track_caller]
fn assert_refused<T>(built: Result<T, Error>, kind: &str, words: &[&str]) {
    let Err(error) = built else { panic!("it was accepted") };
    let message = error.to_string();
    assert!(message.starts_with(kind) && words.iter().all(|word| message.contains(word)), "{message}");
}
