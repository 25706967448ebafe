//! Fourteen families of models, from statistics, games, imaging, finance and control.

use crate::Random;
use crate::bare::Bare;
use crate::data::{self, Data, Size, dense, sparse};
use fenchel::prelude::*;
use fenchel::{Plan, Report};
use std::{cell::RefCell, rc::Rc};

/// One family.
pub struct Family {
    /// Its name.
    pub name: &'static str,
    /// The tolerance of its race.
    pub tolerance: f64,
    /// The size of its race, and another: for the fourteen, one with ten times the data.
    pub sizes: [Size; 2],
    /// The operation that bounds the time of an iteration.
    pub bare: Bare,
    /// Makes its data.
    pub data: fn(Size, &mut Random) -> Data,
    /// Builds its model.
    pub build: fn(&Data) -> Result<Model, Error>,
}

/// What a solve, or a series of solves, came to.
pub struct Run {
    /// The last optimal value.
    pub value: f64,
    /// The last method.
    pub method: Method,
    /// All the iterations.
    pub iterations: usize,
}

impl Run {
    pub(crate) fn of(report: &Report) -> Self {
        Self { value: report.value(), method: report.method(), iterations: report.iterations() }
    }
}

/// A model of any family.
pub struct Model {
    /// Solves it.
    pub solve: Box<dyn Fn(Options) -> Result<Run, Error>>,
    /// Plans it.
    pub plan: Box<dyn Fn(Options) -> Plan>,
}

macro_rules! erased {
    ($model:expr) => {{
        let model = std::rc::Rc::new($model?);
        let planned = std::rc::Rc::clone(&model);
        Ok(Model {
            solve: Box::new(move |options| model.solve_with(options).map(|solution| Run::of(&solution))),
            plan: Box::new(move |options| planned.plan_with(options)),
        })
    }};
}

pub(crate) use erased;

/// The model, with `$a` as the main matrix of the data, whether that is dense or sparse.
macro_rules! on_either {
    ($data:ident, $a:ident, $model:expr) => {
        match (&$data.sparse, &$data.a) {
            (Some($a), _) => erased!($model),
            (None, $a) => erased!($model),
        }
    };
}

fn l1_fit(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()]; minimize norm1(a * x - d.b); })
}

fn chebyshev_fit(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()]; minimize norm_inf(a * x - d.b); })
}

fn lasso(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()]; minimize 0.5 * sum_squares(a * x - d.b) + d.weight * norm1(x); })
}

fn sparse_logistic(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()]; minimize sum(logistic(-d.b .* (a * x))) + d.weight * norm1(x); })
}

fn svm(d: &Data) -> Result<Model, Error> {
    on_either!(
        d,
        a,
        model! { var w[a.ncols()], offset; minimize sum(pos(1 - d.b .* (a * w + offset))) + 0.5 * sum_squares(w); }
    )
}

fn matrix_game(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()] in simplex; minimize max(a * x); })
}

fn max_eigenvalue(d: &Data) -> Result<Model, Error> {
    let n = d.more.len();
    erased!(model! { var x[n] in [-1, 1]; minimize lambda_max(d.a + sum(x[i] * d.more[i] for i in 0..n)); })
}

fn matrix_completion(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var x[d.a.nrows(), d.a.ncols()];
        minimize 0.5 * sum_squares(d.more[0] .* x - d.a) + d.weight * norm_nuc(x);
    })
}

fn denoise(d: &Data) -> Result<Model, Error> {
    erased!(model! { var x[d.a.nrows(), d.a.ncols()]; minimize 0.5 * sum_squares(x - d.a) + d.weight * tv(x); })
}

fn max_entropy(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var p[a.ncols()]; maximize sum(entr(p)); subject to { a * p == d.b; sum(p) == 1; } })
}

fn analytic_centre(d: &Data) -> Result<Model, Error> {
    on_either!(d, a, model! { var x[a.ncols()]; minimize -sum(log(1 - square(x))) - sum(log(d.b - a * x)); })
}

fn covariance_selection(d: &Data) -> Result<Model, Error> {
    let n = d.a.nrows();
    erased!(model! { var x[n, n] in symmetric; minimize dot(d.a, x) - log_det(x) + d.weight * sum(abs(x)); })
}

fn factor_portfolio(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var w[d.a.ncols()] in [0, 0.02];
        maximize dot(d.b, w) - 5 * sum_squares(d.a * w) - 5 * sum_squares(d.c .* w);
        subject to { sum(w) == 1; }
    })
}

fn predictive_control(d: &Data) -> Result<Model, Error> {
    let (a, b, states, horizon) = (&d.a, &d.more[0], d.more[1].clone(), d.c.len());
    let model = Rc::new(RefCell::new(model! {
        param now = states.column(0).clone_owned();
        var x[a.nrows(), horizon + 1], u[b.ncols(), horizon] in [-0.5, 0.5];
        minimize sum_squares(x) + 0.1 * sum_squares(u);
        subject to {
            x[.., 0] == now;
            for t in 0..horizon { x[.., t + 1] == a * x[.., t] + b * u[.., t]; }
        }
    }?));
    let planned = Rc::clone(&model);
    let solve = move |options: Options| {
        let (mut model, mut total) = (model.borrow_mut(), Run { value: 0.0, method: Method::Auto, iterations: 0 });
        for state in states.column_iter() {
            model.set_now(state.as_slice())?;
            let run = Run::of(&*model.solve_with(options.clone())?);
            total = Run { iterations: total.iterations + run.iterations, ..run };
        }
        Ok(total)
    };
    Ok(Model { solve: Box::new(solve), plan: Box::new(move |options| planned.borrow().plan_with(options)) })
}

macro_rules! families {
    ($($name:ident $tolerance:literal $bare:ident $sizes:expr,)+) => {
        /// Every family.
        pub const FAMILIES: &[Family] = &[$(Family {
            name: stringify!($name),
            tolerance: $tolerance,
            sizes: $sizes,
            bare: Bare::$bare,
            data: data::$name,
            build: $name,
        }),+];
    };
}

families! {
    l1_fit 1e-6 Gram [dense(5000, 200), dense(50_000, 200)],
    chebyshev_fit 1e-6 Gram [dense(5000, 200), dense(50_000, 200)],
    lasso 1e-6 Product [dense(500, 5000), dense(500, 50_000)],
    sparse_logistic 1e-6 Product [dense(5000, 200), dense(50_000, 200)],
    svm 1e-6 Gram [dense(4000, 200), dense(40_000, 200)],
    matrix_game 1e-5 Gram [dense(1000, 1000), dense(3162, 3162)],
    max_eigenvalue 1e-6 Eigenvalues [dense(100, 50), dense(316, 50)],
    matrix_completion 1e-6 Eigenvalues [dense(100, 100), dense(316, 316)],
    denoise 1e-5 Copy [dense(256, 256), dense(810, 810)],
    max_entropy 1e-6 Gram [dense(100, 5000), dense(100, 50_000)],
    analytic_centre 1e-6 Cholesky [sparse(10_000, 1000, 5), sparse(100_000, 1000, 5)],
    covariance_selection 1e-6 Eigenvalues [dense(100, 100), dense(316, 316)],
    factor_portfolio 1e-6 Gram [dense(50, 5000), dense(50, 50_000)],
    predictive_control 1e-6 Stages [dense(12, 20), dense(12, 200)],
}

/// The family of this name.
pub fn family(name: &str) -> Option<&'static Family> {
    FAMILIES.iter().chain(crate::trades::TRADES).find(|family| family.name == name)
}
