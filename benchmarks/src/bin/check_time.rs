//! Measures `cargo check` after an edit to a crate that holds twenty models.
//!
//! It writes the crate beside this program, checks it once to build the dependencies, and then times several checks,
//! each after a change to one model. `check_time --prepare` stops before the timing.

use std::path::Path;
use std::process::Command;
use std::time::Instant;
use std::{env, fs, io};

const EDITS: usize = 7;

const MODELS: [&str; 20] = [
    "var x[n]; minimize norm1(a * x - b);",
    "param w = 1.0; var x[n]; minimize 0.5 * sum_squares(a * x - b) + w * norm1(x);",
    "var w[n], t; minimize sum(pos(1 - b .* (a * w + t))) + 0.5 * sum_squares(w);",
    "var x[n]; minimize sum(log(1 + exp(-b .* (a * x)))) + norm1(x);",
    "var w[n] in simplex; maximize dot(b, w) - 5 * w.t() * a * w; subject to { cap: w <= 0.2; }",
    "var p[n]; minimize sum(p .* log(p)); subject to { moments: a * p == b; total: sum(p) == 1; }",
    "var x[n]; minimize -sum(log(1 - square(x))) - sum(log(b - a * x));",
    "var X[n, n] in psd; maximize trace(a * X); subject to { diag(X) == 1; }",
    "var X[n, n]; minimize 0.5 * sum_squares(X - a) + 2 * norm_nuc(X);",
    "var X[n, n]; minimize 0.5 * sum_squares(X - a) + 0.2 * tv(X);",
    "var X[n, n] in symmetric; minimize dot(a, X) - log_det(X) + 0.02 * sum(abs(X));",
    "var x[n] in [-1, 1]; minimize lambda_max(a + diag(x));",
    "var X[n, n] >= 0; minimize sum(a[i, j] * X[i, j] for i in 0..n for j in 0..n);
     subject to { for i in 0..n { supply: sum(X[i, ..]) <= b[i]; } demand: sum(X, axis = 0) == b; }",
    "param now = b; var x[n, 21], u[n, 20] in [-0.5, 0.5]; minimize sum_squares(x) + 0.1 * sum_squares(u);
     subject to { x[.., 0] == now; for t in 0..20 { x[.., t + 1] == a * x[.., t] + u[.., t]; } }",
    "var x[n]; minimize sum((x[i] - b[i])^2 for i in 0..n); subject to { for i in 1..n { x[i] >= x[i - 1]; } }",
    "var x, y; minimize x^2 + x * y + y^2 + sqrt(1 + (x - y)^2) - 3 * x;",
    "var x >= 0, y >= 0; maximize sqrt(x * y); subject to { x + 4 * y <= 8; }",
    "require socp; var x[n], r; maximize r; subject to { for i in 0..n { dot(a[i, ..], x) + r * norm2(a[i, ..]) <= b[i]; } }",
    "var P[n, n] in symmetric; minimize trace(P); subject to { a.t() * P + P * a << 0; P >> a; }",
    "var x[n]; minimize sum(huber(a * x - b)) + elastic!(x);",
];

/// The crate's text, in which the first model has a constraint that depends on `edit`.
fn source(edit: usize) -> String {
    let mut text = "use fenchel::{nalgebra::{DMatrix, DVector}, prelude::*};\n".to_string();
    text += "convex_fn! { fn elastic(x) { norm1(x) + 0.5 * sum_squares(x) } }\n";
    for (k, model) in MODELS.iter().enumerate() {
        let change = if k == 0 { format!("subject to {{ {} }}", "x <= 9;".repeat(edit)) } else { String::new() };
        text += &format!(
            "#[allow(unused_variables)]\npub fn model{k}(a: &DMatrix<f64>, b: &DVector<f64>, n: usize) -> Result<f64, Error> {{\n\
             Ok(model! {{ {model} {change} }}?.solve()?.value())\n}}\n"
        );
    }
    text
}

fn check(folder: &Path, edit: usize) -> io::Result<f64> {
    fs::write(folder.join("src/lib.rs"), source(edit))?;
    let started = Instant::now();
    let status =
        Command::new("cargo").args(["check", "--quiet", "--target-dir=target"]).current_dir(folder).status()?;
    if status.success() { Ok(started.elapsed().as_secs_f64()) } else { Err(io::Error::other("the check failed")) }
}

fn main() -> io::Result<()> {
    let (folder, library) =
        (env::current_exe()?.with_file_name("twenty-models"), Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    fs::create_dir_all(folder.join("src"))?;
    let package = "[package]\nname = \"twenty-models\"\nedition = \"2024\"\n[workspace]\n";
    fs::write(folder.join("Cargo.toml"), format!("{package}[dependencies]\nfenchel = {{ path = {library:?} }}\n"))?;
    fs::copy(library.join("Cargo.lock"), folder.join("Cargo.lock"))?;
    check(&folder, 0)?;
    if env::args().all(|word| word != "--prepare") {
        let mut seconds = (1..=EDITS).map(|edit| check(&folder, edit)).collect::<io::Result<Vec<f64>>>()?;
        seconds.sort_by(f64::total_cmp);
        let (best, median, worst) = (seconds[0], seconds[EDITS / 2], seconds[EDITS - 1]);
        println!(
            "cargo check of {} models after an edit: median {median:.2} s, from {best:.2} to {worst:.2}",
            MODELS.len()
        );
    }
    Ok(())
}
