//! The README and the manual, so that each of their snippets is a test.

macro_rules! pages {
    ($($name:ident $path:literal)+) => {$(
        #[doc = include_str!(concat!("../", $path))]
        mod $name {}
    )+};
}

pages! {
    readme "README.md"
    active_set "docs/methods/active-set.md"
    architecture "docs/architecture.md"
    atoms "docs/atoms.md"
    barrier "docs/methods/barrier.md"
    bundle "docs/methods/bundle.md"
    cvxpy "docs/cvxpy.md"
    errors "docs/errors.md"
    first_order "docs/methods/first-order.md"
    language "docs/language.md"
    loops "docs/loops.md"
    methods "docs/methods.md"
    newton "docs/methods/newton.md"
    primal_dual "docs/methods/primal-dual.md"
    semismooth "docs/methods/semismooth.md"
    oracles "docs/oracles.md"
}
