//! Each kind of compile error, with its exact text and span. `TRYBUILD=overwrite cargo test -p ui` renews them.
//!
//! This is a package of its own because trybuild checks all of a package's dependencies again, in its own folder.

#[test]
fn mistakes_do_not_compile() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}
