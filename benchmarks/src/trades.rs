//! Ten models as their trades write them. Neither the methods nor the plan's estimates were tuned on these.

use crate::Random;
use crate::bare::Bare;
use crate::data::{Data, Size, dense, sparse};
use crate::families::{Family, Model, Run, erased};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::nalgebra_sparse::{CooMatrix, CscMatrix};
use fenchel::prelude::*;

fn with_sparse(entries: &CooMatrix<f64>) -> Data {
    Data { sparse: Some(CscMatrix::from(entries)), ..Data::default() }
}

fn sparse_of(d: &Data) -> &CscMatrix<f64> {
    d.sparse.as_ref().expect("the family's matrix is sparse")
}

/// Beamlets that each reach a run of voxels. The first tenth of the voxels are the tumour, and the rest have limits.
fn radiotherapy_data(Size { m, n, per_row }: Size, random: &mut Random) -> Data {
    let (mut doses, reach) = (CooMatrix::new(m, n), per_row.unwrap_or(1) * m / n);
    for j in 0..n {
        for (first, count) in [(random.below(m / 10), reach / 3), (m / 10 + random.below(m - m / 10), reach)] {
            (first..m.min(first + count)).for_each(|i| doses.push(i, j, 0.5 + 0.5 * random.uniform()));
        }
    }
    Data {
        b: DVector::from_fn(m, |i, _| if i < m / 10 { 60.0 } else { 10.0 + 15.0 * random.uniform() }),
        ..with_sparse(&doses)
    }
}

fn radiotherapy(d: &Data) -> Result<Model, Error> {
    let (a, m) = (sparse_of(d), d.b.len());
    erased!(model! {
        var x[a.ncols()] >= 0;
        let excess = a * x - d.b;
        minimize 10 * sum_squares(excess[0..m / 10]) + sum(square(pos(excess[m / 10..m])));
    })
}

/// Bars between the near nodes of an m × n grid, which is held on its left side and loaded on its right.
fn truss_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let steps = (0..=3i32).flat_map(|dx| (-3..=3i32).map(move |dy| (dx, dy)));
    let is_new = |&(dx, dy): &(i32, i32)| (dx, dy) > (0, 0) && [2, 3].iter().all(|k| dx % k != 0 || dy % k != 0);
    let (mut entries, mut lengths) = (Vec::new(), Vec::new());
    for ((dx, dy), node) in steps.filter(is_new).flat_map(|step| (0..m * n).map(move |node| (step, node))) {
        let (x, y, length) = ((node / m) as i32 + dx, (node % m) as i32 + dy, f64::from(dx).hypot(dy.into()));
        if (1..n as i32).contains(&x) && (0..m as i32).contains(&y) {
            for (end, sign) in [(node, -1.0), (x as usize * m + y as usize, 1.0)].into_iter().filter(|end| end.0 >= m) {
                entries.extend(
                    [(0, dx), (1, dy)].map(|(k, d)| (2 * (end - m) + k, lengths.len(), sign * f64::from(d) / length)),
                );
            }
            lengths.push(length);
        }
    }
    let (mut balance, mut loads) = (CooMatrix::new(2 * m * (n - 1), lengths.len()), DVector::zeros(2 * m * (n - 1)));
    entries.into_iter().filter(|entry| entry.2 != 0.0).for_each(|(i, j, cosine)| balance.push(i, j, cosine));
    (0..3).for_each(|k| loads[2 * (m * (n - 2 - 3 * k) + random.below(m)) + 1] = -1.0);
    Data { b: loads, c: lengths.into(), ..with_sparse(&balance) }
}

fn truss(d: &Data) -> Result<Model, Error> {
    erased!(model! { var force[d.c.len()]; minimize dot(d.c, abs(force)); subject to { sparse_of(d) * force == d.b; } })
}

/// n depots in the plane, with m links, each to a customer or to another depot.
fn depots_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let (mut links, mut customers) = (CooMatrix::new(2 * m, 2 * n), DVector::zeros(2 * m));
    for link in 0..m {
        let (depot, other) = (link % n, (link % n + 1 + random.below(5)) % n);
        for k in 0..2 {
            links.push(2 * link + k, 2 * depot + k, 1.0);
            match link < 2 * n {
                true => links.push(2 * link + k, 2 * other + k, -1.0),
                false => customers[2 * link + k] = random.normal() + [depot as f64 / 10.0, 0.0][k],
            }
        }
    }
    Data { b: customers, c: random.between(m, 0.5, 3.0), ..with_sparse(&links) }
}

fn depots(d: &Data) -> Result<Model, Error> {
    let a = sparse_of(d);
    erased!(model! { var x[a.ncols()]; minimize dot(d.c, norm2(reshape(a * x - d.b, 2, d.c.len()), axis = 0)); })
}

/// Survey weights for n respondents, which must match m known totals.
fn raking_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let a = DMatrix::from_fn(m, n, |i, _| f64::from(i == 0 || random.uniform() < 0.3));
    let design = random.between(n, 0.5, 2.0);
    let truth = design.component_mul(&a.tr_mul(&(0.25 * random.vector(m))).map(|tilt| tilt.exp().clamp(0.5, 2.5)));
    Data { b: &a * truth, c: design, a, ..Data::default() }
}

fn raking(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var w[d.c.len()];
        minimize sum(kl_div(w, d.c));
        subject to { d.a * w == d.b; 0.4 * d.c <= w <= 3 * d.c; }
    })
}

/// The utilities of m buyers for n goods, and their budgets.
fn market_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    Data { a: random.matrix(m, n).map(f64::exp), b: random.between(m, 1.0, 5.0), ..Data::default() }
}

fn market(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var x[d.a.nrows(), d.a.ncols()] >= 0;
        maximize dot(d.b, log(sum(d.a .* x, axis = 1)));
        subject to { sum(x, axis = 0) <= 1; }
    })
}

/// The shift factors of n generators on m lines, the flows that the loads cause, and the generators' prices.
fn dispatch_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let a = 0.1 * random.matrix(m, n);
    Data {
        b: &a * DVector::repeat(n, 0.5) + 0.1 * random.vector(m),
        c: random.between(n, 20.0, 60.0),
        a,
        ..Data::default()
    }
}

fn dispatch(d: &Data) -> Result<Model, Error> {
    let n = d.c.len();
    erased!(model! {
        var g[n] in [0, 1];
        minimize dot(d.c, g) + 5 * sum_squares(g);
        subject to { sum(g) == 0.5 * n as f64; -1.3 <= d.a * g - d.b <= 1.3; }
    })
}

/// The spectra of twelve materials in m bands, and n pixels that mix them.
fn unmixing_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let a = random.matrix(m, 12).abs();
    let mut shares = DMatrix::from_fn(12, n, |_, _| random.uniform().powi(6));
    shares.column_iter_mut().for_each(|mut pixel| pixel /= pixel.sum());
    Data { more: vec![&a * shares + 0.05 * random.matrix(m, n)], a, ..Data::default() }
}

fn unmixing(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var x[12, d.more[0].ncols()] >= 0;
        minimize sum_squares(d.a * x - d.more[0]);
        subject to { sum(x, axis = 0) == 1; }
    })
}

/// The demand and the unit cost on each of m days.
fn inventory_data(Size { m, .. }: Size, random: &mut Random) -> Data {
    let b = DVector::from_fn(m, |t, _| 10.0 + 6.0 * (t as f64 / 58.0).sin() + 4.0 * random.uniform());
    Data { b, c: random.between(m, 1.0, 2.0), ..Data::default() }
}

fn inventory(d: &Data) -> Result<Model, Error> {
    erased!(model! {
        var made[d.b.len()] in [0, 15];
        let stock = cumsum(made - d.b);
        minimize dot(d.c, made) + 0.02 * sum(pos(stock)) + 0.3 * sum(neg(stock)) + 0.5 * norm1(diff(made));
    })
}

/// n reactions that each turn some neighbours among m metabolites into others, and a demand that they can meet.
fn metabolism_data(Size { m, n, per_row }: Size, random: &mut Random) -> Data {
    let mut reactions = CooMatrix::new(m, n);
    for (j, k) in (0..n).flat_map(|j| (0..per_row.unwrap_or(1)).map(move |k| (j, k))) {
        let metabolite = if k == 3 { random.below(20) } else { (j * m / n + k * random.below(15)) % m };
        reactions.push(metabolite, j, [-1.0, 1.0, 2.0, -1.0][k % 4]);
    }
    let data = with_sparse(&reactions);
    Data {
        b: sparse_of(&data) * DVector::from_fn(n, |_, _| f64::from(random.uniform() < 0.1) * 5.0 * random.uniform()),
        ..data
    }
}

fn metabolism(d: &Data) -> Result<Model, Error> {
    let a = sparse_of(d);
    erased!(model! { var flux[a.ncols()] in [-2, 10]; minimize norm1(flux); subject to { a * flux == d.b; } })
}

/// m games among n players, each as its winner less its loser.
fn ranking_data(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let (skills, mut games) = (random.vector(n), CooMatrix::new(m, n));
    for game in 0..m {
        let (one, other) = (game % n, (game % n + 1 + random.below(n - 1)) % n);
        let sign = if random.uniform() * (1.0 + (skills[other] - skills[one]).exp()) < 1.0 { 1.0 } else { -1.0 };
        games.push(game, one, sign);
        games.push(game, other, -sign);
    }
    with_sparse(&games)
}

fn ranking(d: &Data) -> Result<Model, Error> {
    let a = sparse_of(d);
    erased!(
        model! { var skill[a.ncols()] in [-3, 3]; minimize sum(logistic(-(a * skill))); subject to { sum(skill) == 0; } }
    )
}

macro_rules! trades {
    ($($name:ident $data:ident $sizes:expr,)+) => {
        /// Every trade, at the size of its race and at a smaller one.
        pub const TRADES: &[Family] = &[$(Family {
            name: stringify!($name),
            tolerance: 1e-6,
            sizes: $sizes,
            bare: Bare::Copy,
            data: $data,
            build: $name,
        }),+];
    };
}

trades! {
    radiotherapy radiotherapy_data [sparse(8000, 800, 12), sparse(1500, 200, 8)],
    truss truss_data [dense(15, 40), dense(8, 16)],
    depots depots_data [sparse(10_000, 300, 1), sparse(1500, 60, 1)],
    raking raking_data [dense(30, 10_000), dense(12, 1500)],
    market market_data [dense(100, 200), dense(30, 50)],
    dispatch dispatch_data [dense(4000, 150), dense(800, 60)],
    unmixing unmixing_data [dense(60, 400), dense(30, 80)],
    inventory inventory_data [dense(5000, 1), dense(700, 1)],
    metabolism metabolism_data [sparse(2000, 4000, 4), sparse(400, 700, 4)],
    ranking ranking_data [sparse(20_000, 500, 2), sparse(3000, 120, 2)],
}
