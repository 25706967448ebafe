//! The macros. Each hands its input to `fenchel-macros` after `$crate`, so the dependency may have any name.

/// Builds a convex model, whose curvature the compiler checks.
///
/// It gives a `Result` that holds the model, or an [`Error`](crate::Error) if the data are not finite, do not fit, or
/// break convexity. Any name that the model does not declare is Rust data from the surrounding scope, which it copies.
///
/// ```
/// use fenchel::prelude::*;
///
/// let (a, b) = ([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], [2.0, 0.0, 1.0]);
/// let mut problem = model! {
///     param weight = 0.5;
///     var x[2] >= 0;
///     minimize sum_squares(a * x - b) + weight * norm1(x);
///     subject to { budget: sum(x) <= 1; }
/// }?;
/// problem.set_weight(1.0)?;
/// let fit = problem.solve()?;
/// assert!((fit.x[0] - 1.0).abs() < 1e-5 && (fit.value() - 2.0).abs() < 1e-5);
/// assert!((fit.duals().budget[0] + 1.0).abs() < 1e-3);
/// # Ok::<(), Error>(())
/// ```
///
/// | The model has | |
/// | --- | --- |
/// | `solve()`, `solve_with(options)` | A solution, or why there is none; see [`Options`](crate::Options) |
/// | `solve_into(&mut solution, options)` | The same in the memory of an earlier solution, for a loop that must not allocate |
/// | `plan()`, `plan_with(options)` | The [`Plan`](crate::Plan): the structure found, and the method chosen |
/// | `set_name(value)` | New data of the same shape for `param name` |
///
/// | The solution has | |
/// | --- | --- |
/// | A field for each variable | `f64`, `DVector<f64>` or `DMatrix<f64>` |
/// | `duals().label` | The [`Multipliers`](crate::Multipliers) of a labelled constraint |
/// | `value()`, `bound()`, `status()` and more | Those of [`Report`](crate::Report), to which it dereferences |
///
/// # Statements
///
/// | Statement | Meaning |
/// | --- | --- |
/// | `var t, x[n], X[m, n];` | A scalar, a vector and a matrix |
/// | `var x[n] >= 0, z in [low, high], p[n] in simplex;` | Also `<= high`, `in symmetric` and `in psd` |
/// | `param gamma = 1.0;` | Data that can be replaced |
/// | `let r = A * x - b;` | A name for an expression |
/// | `start x = x0;` | A starting point, which no method needs |
/// | `minimize e;` `maximize e;` | The objective, if there is one |
/// | `subject to { … }` | Constraints, with `for` and `if` around them |
/// | `require qp;` | A compile error unless it is of that class: `lp`, `qp`, `socp`, `sdp`, `smooth` or `self_concordant` |
///
/// A constraint is `a <= b`, `a >= b`, `a == b`, `low <= e <= high`, the matrix inequality `A >> B` or `A << B`, or
/// `nonneg_polynomial(p)`. It may start with `label:`.
///
/// # Expressions
///
/// `*` is the matrix product or scaling; `.*`, `./` and `^` are entrywise; `.t()` transposes. Only scalars broadcast.
/// Indices are written `x[i]`, `x[a..b]`, `x[list]` and `X[i, ..]`. `[a, b]` joins, and `[[a, b], [c, d]]` is a block
/// matrix. `sum`, `max` and `min` take a comprehension, as in `sum(c[i] * x[i] for i in 0..n if i != k)`.
///
/// | Atoms | |
/// | --- | --- |
/// | Affine | `sum` `mean` `dot` `trace` `diag` `cumsum` `diff` `reshape` `vec` `hstack` `vstack` `kron` `convolve` |
/// | Entrywise | `abs` `pos` `neg` `square` `sqrt` `power` `exp` `log` `log1p` `entr` `rel_entr` `kl_div` `logistic` `huber` `inv_pos` `xexp` `max` `min` |
/// | Of all entries | `norm1` `norm2` `norm_inf` `norm` `sum_squares` `quad_form` `quad_over_lin` `log_sum_exp` `geo_mean` `harmonic_mean` `sum_largest` `sum_smallest` `cvar` `tv` |
/// | Spectral | `lambda_max` `lambda_min` `lambda_sum_largest` `sigma_max` `norm_nuc` `log_det` `matrix_frac` `tr_inv` |
/// | Others | `log_barrier(constraint)`, [`black_box(f, e)`](crate::bundle), [`custom(atom, e)`](crate::atom), and functions from [`convex_fn!`](crate::convex_fn) |
///
/// Beyond the composition rules, the checker recognises such forms as `x.t() * P * x`, `sqrt(1 + x^2)`, `x * log(x)`
/// and `log(sum(exp(x)))`. A model that it cannot prove convex does not compile:
///
/// ```compile_fail
/// let problem = fenchel::model! { var x[3]; minimize norm1(x) - norm2(x); };
/// ```
///
/// # Named models
///
/// To store a model or return it, give it a name. This declares `Nearest`, `NearestSolution` and `NearestDuals`.
///
/// ```
/// fenchel::model! {
///     pub struct Nearest(target: &[f64]) {
///         var p[target.len()] in simplex;
///         minimize sum_squares(p - target);
///     }
/// }
///
/// let found: NearestSolution = Nearest::new(&[1.0, 1.0])?.solve()?;
/// assert!((found.p[0] - 0.5).abs() < 1e-5);
/// # Ok::<(), fenchel::Error>(())
/// ```
#[macro_export]
macro_rules! model {
    ($($input:tt)*) => { $crate::expansion::model! { $crate $($input)* } };
}

/// Builds a convex function as an [`Oracle`](crate::oracle::Oracle), which has its value, subgradient, prox, conjugate
/// and smoothing.
///
/// It takes the `var` and `let` statements of [`model!`](crate::model), and ends in one convex scalar. A point lists
/// the variables in the order declared.
///
/// ```
/// let f = fenchel::oracle! { var x[2]; norm1(x) }?;
/// assert_eq!(f.value(&[3.0, -1.0])?, 4.0);
/// assert_eq!(f.prox(&[3.0, -1.0], 2.0)?.as_slice(), [1.0, 0.0]);
/// # Ok::<(), fenchel::Error>(())
/// ```
#[macro_export]
macro_rules! oracle {
    ($($input:tt)*) => { $crate::expansion::oracle! { $crate $($input)* } };
}

/// Defines functions for use in [`model!`](crate::model), [`oracle!`](crate::oracle!) and one another.
///
/// The body is `let` statements and a last expression. It must be convex, or after `concave` concave. The compiler
/// works out its monotonicity and its sign, and checks each use against them, in any crate. A function is called with
/// `!`, and imported with `use`.
///
/// | Argument | Takes |
/// | --- | --- |
/// | `x` | Any expression of the model |
/// | `param w` | An expression without variables |
/// | `n: usize` | Plain Rust of that type |
///
/// ```
/// use fenchel::prelude::*;
///
/// convex_fn! {
///     pub fn hinge(margin, param slope) { slope * sum(pos(1 - margin)) }
///     pub concave fn utility(x) { sum(log(x)) }
/// }
///
/// // `hinge` is decreasing, so it takes a concave argument.
/// let best = model! { var x; minimize hinge!(utility!(x), 2) + x; }?.solve()?;
/// assert!((best.x - 2.0).abs() < 1e-2);
/// # Ok::<(), Error>(())
/// ```
#[macro_export]
macro_rules! convex_fn {
    ($($input:tt)*) => { $crate::expansion::convex_fn! { $crate $($input)* } };
}

pub use {convex_fn, model, oracle};
