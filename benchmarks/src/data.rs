//! The random data of each family of models, and a way to hand them to the peers.

use crate::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::nalgebra_sparse::CscMatrix;
use std::path::Path;

/// The dimensions of a family's main matrix, and its nonzeros in each row if it is sparse.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// Rows.
    pub m: usize,
    /// Columns.
    pub n: usize,
    /// Nonzeros in a row, or `None` for a dense matrix.
    pub per_row: Option<usize>,
}

/// A dense size.
pub const fn dense(m: usize, n: usize) -> Size {
    Size { m, n, per_row: None }
}

/// A sparse size.
pub const fn sparse(m: usize, n: usize, per_row: usize) -> Size {
    Size { m, n, per_row: Some(per_row) }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{} × {}{}", self.m, self.n, if self.per_row.is_some() { " sparse" } else { "" }))
    }
}

/// The data of one model. Each family gives the fields its own meanings, and leaves some empty.
#[derive(Clone, Default)]
pub struct Data {
    /// The main matrix, if it is dense.
    pub a: DMatrix<f64>,
    /// The main matrix, if it is sparse.
    pub sparse: Option<CscMatrix<f64>>,
    /// A vector.
    pub b: DVector<f64>,
    /// Another vector.
    pub c: DVector<f64>,
    /// More matrices.
    pub more: Vec<DMatrix<f64>>,
    /// The weight of a penalty.
    pub weight: f64,
}

impl Data {
    fn design(Size { m, n, per_row }: Size, random: &mut Random) -> Self {
        match per_row {
            None => Self { a: random.matrix(m, n), ..Self::default() },
            Some(count) => Self { sparse: Some(random.sparse(m, n, count)), ..Self::default() },
        }
    }

    /// A design with `b[i] = observe((Ax)[i])`, for a random x in which this share of the entries are not zero.
    fn observed(size: Size, share: f64, random: &mut Random, observe: fn(f64, &mut Random) -> f64) -> Self {
        let data = Self::design(size, random);
        let x = DVector::from_fn(size.n, |_, _| random.normal() * f64::from(random.uniform() < share));
        Self { b: data.times(&x).map(|signal| observe(signal, random)), ..data }
    }

    fn times(&self, x: &DVector<f64>) -> DVector<f64> {
        self.sparse.as_ref().map_or_else(|| &self.a * x, |a| a * x)
    }

    /// The bytes of its numbers and indices.
    pub fn bytes(&self) -> usize {
        let sparse = self.sparse.as_ref().map_or(0, |a| 2 * a.nnz() + a.ncols());
        8 * (self.a.len() + sparse + self.b.len() + self.c.len() + self.more.iter().map(DMatrix::len).sum::<usize>())
    }

    /// Writes each field as a file of doubles: the rows, the columns, then the entries by columns.
    pub fn save(&self, folder: &Path) -> std::io::Result<()> {
        let write = |name: &str, rows: usize, entries: &[f64]| {
            let head = [rows as f64, (entries.len() / rows.max(1)) as f64];
            let bytes: Vec<u8> = head.iter().chain(entries).flat_map(|entry| entry.to_le_bytes()).collect();
            std::fs::write(folder.join(name), bytes)
        };
        write("a", self.a.nrows(), self.a.as_slice())?;
        write("b", self.b.len(), self.b.as_slice())?;
        write("c", self.c.len(), self.c.as_slice())?;
        write("weight", 1, &[self.weight])?;
        if let Some(a) = &self.sparse {
            let triplets = a.triplet_iter().flat_map(|(i, j, &value)| [i as f64, j as f64, value]);
            write(
                "sparse",
                3,
                &[a.nrows() as f64, a.ncols() as f64, 0.0].into_iter().chain(triplets).collect::<Vec<_>>(),
            )?;
        }
        self.more.iter().enumerate().try_for_each(|(k, m)| write(&format!("more{k:04}"), m.nrows(), m.as_slice()))
    }
}

pub(crate) fn l1_fit(size: Size, random: &mut Random) -> Data {
    Data::observed(size, 1.0, random, |signal, random| signal + random.laplace())
}

pub(crate) fn chebyshev_fit(size: Size, random: &mut Random) -> Data {
    Data::observed(size, 1.0, random, |signal, random| signal + 2.0 * random.uniform() - 1.0)
}

pub(crate) fn lasso(size: Size, random: &mut Random) -> Data {
    let share = (0.2 * size.m as f64 / size.n as f64).min(0.2);
    let data = Data::observed(size, share, random, |signal, random| signal + 0.5 * random.normal());
    let correlations = data.sparse.as_ref().map_or_else(|| data.a.tr_mul(&data.b), |a| a.transpose() * &data.b);
    Data { weight: 0.02 * correlations.amax(), ..data }
}

pub(crate) fn sparse_logistic(size: Size, random: &mut Random) -> Data {
    let data = Data::observed(size, 0.2, random, |signal, random| (signal + 2.0 * random.normal()).signum());
    let in_a_column = size.m as f64 * size.per_row.map_or(1.0, |count| count as f64 / size.n as f64);
    Data { weight: (in_a_column / 50.0).sqrt(), ..data }
}

pub(crate) fn svm(size: Size, random: &mut Random) -> Data {
    Data::observed(size, 1.0, random, |signal, random| (signal + 5.0 * random.normal()).signum())
}

pub(crate) fn matrix_game(size: Size, random: &mut Random) -> Data {
    match size.per_row {
        Some(_) => Data::design(size, random),
        None => Data { a: DMatrix::from_fn(size.m, size.n, |_, _| 2.0 * random.uniform() - 1.0), ..Data::default() },
    }
}

pub(crate) fn max_eigenvalue(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    Data { a: random.symmetric(m), more: (0..n).map(|_| random.symmetric(m)).collect(), ..Data::default() }
}

pub(crate) fn matrix_completion(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let seen = DMatrix::from_fn(m, n, |_, _| f64::from(random.uniform() < 0.4));
    let table = random.matrix(m, 5) * random.matrix(5, n) + 0.1 * random.matrix(m, n);
    Data { a: seen.component_mul(&table), more: vec![seen], weight: 0.2 * (m as f64).sqrt(), ..Data::default() }
}

pub(crate) fn denoise(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let pixel = |i: usize, j: usize| {
        let in_disc = (i as f64 / m as f64 - 0.47).hypot(j as f64 / n as f64 - 0.55) < 0.23;
        ((5 * i / m + 4 * j / n) % 2) as f64 + 0.5 * f64::from(in_disc) + 0.2 * random.normal()
    };
    Data { a: DMatrix::from_fn(m, n, pixel), weight: 0.2, ..Data::default() }
}

pub(crate) fn max_entropy(size: Size, random: &mut Random) -> Data {
    let (data, p) = (Data::design(size, random), DVector::from_fn(size.n, |_, _| random.uniform().powi(20) + 1e-9));
    Data { b: data.times(&(&p / p.sum())), ..data }
}

pub(crate) fn analytic_centre(size: Size, random: &mut Random) -> Data {
    Data { b: random.between(size.m, 0.1, 1.1), ..Data::design(size, random) }
}

pub(crate) fn covariance_selection(Size { n, .. }: Size, random: &mut Random) -> Data {
    let links = DMatrix::from(&random.sparse(n, n, 3));
    let precision = &links * links.transpose() + DMatrix::identity(n, n);
    let root = precision.cholesky().expect("a definite matrix").unpack();
    let samples = root.tr_solve_lower_triangular(&random.matrix(n, 3 * n)).expect("a regular factor");
    Data { a: (&samples * samples.transpose()).symmetric_part() / (3 * n) as f64, weight: 0.02, ..Data::default() }
}

pub(crate) fn factor_portfolio(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let (a, own_risk) = (random.matrix(m, n) / (m as f64).sqrt(), random.between(n, 0.05, 1.05).map(f64::sqrt));
    Data { a, b: 0.02 * random.vector(n), c: own_risk, ..Data::default() }
}

/// `m` states and a third as many inputs, over a horizon of `n`, from each of 200 measured states in turn.
pub(crate) fn predictive_control(Size { m, n, .. }: Size, random: &mut Random) -> Data {
    let a = DMatrix::identity(m, m) + 0.1 * random.matrix(m, m);
    let a = 0.99 / a.complex_eigenvalues().iter().fold(0.0f64, |most, z| most.max(z.re.hypot(z.im))) * a;
    let mut states = vec![2.0 * random.vector(m)];
    (1..200).for_each(|k| states.push(0.97 * &a * &states[k - 1] + 0.2 * random.vector(m)));
    let more = vec![0.3 * random.matrix(m, m / 3), DMatrix::from_columns(&states)];
    Data { a, more, c: DVector::zeros(n), ..Data::default() }
}
