//! Each kind of compile error, with its exact text and span. `TRYBUILD=overwrite cargo test --test ui` renews them.
//!
//! This is a program of its own because trybuild checks every dependency again, in its own folder.

#[test]
fn mistakes_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
