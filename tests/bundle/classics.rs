//! The classic convex problems of nonsmooth optimisation, as Lukšan and Vlček collect them, from their standard starts.

/// A function that writes a subgradient and returns its value.
pub type Oracle = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Send + Sync>;

/// A problem with a known minimum.
pub struct Classic {
    pub name: &'static str,
    pub start: Vec<f64>,
    pub minimum: f64,
    pub oracle: Oracle,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest of `count` functions, of which `piece(k, x)` gives the value and the gradient.
fn largest(count: usize, piece: impl Fn(usize, &[f64]) -> (f64, Vec<f64>) + Send + Sync + 'static) -> Oracle {
    Box::new(move |x, slope| {
        let pieces = (0..count).map(|k| piece(k, x));
        let (value, gradient) = pieces.reduce(|best, next| if next.0 > best.0 { next } else { best }).unwrap();
        slope.copy_from_slice(&gradient);
        value
    })
}

/// The largest of the functions Σ qᵢxᵢ² + ⟨a, x⟩ + c, given as (q, a, c).
fn separable<const N: usize>(pieces: Vec<([f64; N], [f64; N], f64)>) -> Oracle {
    largest(pieces.len(), move |k, x| {
        let (q, a, c) = pieces[k];
        let value = (0..N).map(|i| (q[i] * x[i] + a[i]) * x[i]).sum::<f64>() + c;
        (value, (0..N).map(|i| 2.0 * q[i] * x[i] + a[i]).collect())
    })
}

/// Charalambous and Bandler's functions, whose first piece is x^p + y^q.
fn charalambous(p: i32, q: i32) -> Oracle {
    largest(3, move |k, point| {
        let (x, y) = (point[0], point[1]);
        match k {
            0 => (x.powi(p) + y.powi(q), vec![f64::from(p) * x.powi(p - 1), f64::from(q) * y.powi(q - 1)]),
            1 => ((2.0 - x).powi(2) + (2.0 - y).powi(2), vec![2.0 * x - 4.0, 2.0 * y - 4.0]),
            _ => (2.0 * (y - x).exp(), vec![-2.0 * (y - x).exp(), 2.0 * (y - x).exp()]),
        }
    })
}

/// An objective, and its sum with ten times each of three constraints.
fn rosen_suzuki() -> Oracle {
    let (q, a) = ([1.0, 1.0, 2.0, 1.0], [-5.0, -5.0, -21.0, 7.0]);
    let constraints = [
        ([0.0; 4], [0.0; 4], 0.0),
        ([1.0; 4], [1.0, -1.0, 1.0, -1.0], -8.0),
        ([1.0, 2.0, 1.0, 2.0], [-1.0, 0.0, 0.0, -1.0], -10.0),
        ([1.0, 1.0, 1.0, 0.0], [2.0, -1.0, 0.0, -1.0], -5.0),
    ];
    let plus_ten = |own: [f64; 4], other: [f64; 4]| std::array::from_fn(|i| own[i] + 10.0 * other[i]);
    separable::<4>(constraints.map(|(r, b, c)| (plus_ten(q, r), plus_ten(a, b), 10.0 * c)).to_vec())
}

/// Lemaréchal's maximum of five quadratics in ten variables.
pub fn maxquad() -> Classic {
    let oracle = largest(5, |k, x| {
        let (k, place) = (k as f64 + 1.0, |i: usize| i as f64 + 1.0);
        let entry = |i: f64, j: f64| if i == j { 0.0 } else { (i.min(j) / i.max(j)).exp() * (i * j).cos() * k.sin() };
        let (mut value, mut gradient) = (0.0, Vec::new());
        for (row, i) in (0..10).map(place).enumerate() {
            let entries: Vec<f64> = (0..10).map(|j| entry(i, place(j))).collect();
            let diagonal = i / 10.0 * k.sin().abs() + entries.iter().map(|entry| entry.abs()).sum::<f64>();
            let (product, linear) = (dot(&entries, x) + diagonal * x[row], (i / k).exp() * (i * k).sin());
            value += (product - linear) * x[row];
            gradient.push(2.0 * product - linear);
        }
        (value, gradient)
    });
    Classic { name: "MAXQUAD", start: vec![1.0; 10], minimum: -0.841_408_334_596_4, oracle }
}

/// The diagonals of A and B in Lewis and Overton's √(xᵀAx) + xᵀBx.
pub fn halves() -> (Vec<f64>, Vec<f64>) {
    (1..=8).map(|i| (f64::from(i % 2), 1.0 / f64::from(i * i))).unzip()
}

/// The square root or the plain value of xᵀDx, for this diagonal.
pub fn diagonal_form(diagonal: Vec<f64>, has_root: bool) -> Oracle {
    Box::new(move |x, slope| {
        (0..x.len()).for_each(|i| slope[i] = diagonal[i] * x[i]);
        let form = dot(slope, x);
        let factor = if has_root { 1.0 / form.sqrt().max(f64::MIN_POSITIVE) } else { 2.0 };
        slope.iter_mut().for_each(|entry| *entry *= factor);
        if has_root { form.sqrt() } else { form }
    })
}

/// √(xᵀAx) + xᵀBx, which is smooth in half of its eight variables.
pub fn half_and_half() -> Classic {
    let (root, square) = (diagonal_form(halves().0, true), diagonal_form(halves().1, false));
    let oracle = Box::new(move |x: &[f64], slope: &mut [f64]| {
        let mut second = [0.0; 8];
        let value = root(x, slope) + square(x, &mut second);
        slope.iter_mut().zip(second).for_each(|(entry, second)| *entry += second);
        value
    });
    Classic { name: "half-and-half", start: vec![20.08; 8], minimum: 0.0, oracle }
}

/// The product of row i of the Hilbert matrix with x, in magnitude, and its gradient.
fn hilbert(i: usize, x: &[f64]) -> (f64, Vec<f64>) {
    let row: Vec<f64> = (0..x.len()).map(|j| 1.0 / (i + j + 1) as f64).collect();
    let product = dot(&row, x);
    (product.abs(), row.iter().map(|entry| entry * product.signum()).collect())
}

/// All the problems that a formula defines.
pub fn all() -> Vec<Classic> {
    let problem = |name, start: &[f64], minimum, oracle| Classic { name, start: start.to_vec(), minimum, oracle };
    let unit = |n: usize, k: usize, size: f64| (0..n).map(|i| if i == k { size } else { 0.0 }).collect::<Vec<_>>();
    let (flat, round) = ([0.0; 2], [1.0; 2]);
    let zigzag: Vec<f64> = (1..=20).map(|i| f64::from(if i <= 10 { i } else { -i })).collect();
    let ramp: Vec<f64> = (1..=50).map(|i| f64::from(i) - 25.5).collect();
    let dem = separable(vec![(flat, [5.0, 1.0], 0.0), (flat, [-5.0, 1.0], 0.0), (round, [0.0, 4.0], 0.0)]);
    let ql = separable(vec![(round, flat, 0.0), (round, [-40.0, -10.0], 40.0), (round, [-10.0, -20.0], 60.0)]);
    let lq = separable(vec![(flat, [-1.0; 2], 0.0), (round, [-1.0; 2], -1.0)]);
    let mifflin = separable(vec![(flat, [-1.0, 0.0], 0.0), ([20.0; 2], [-1.0, 0.0], -20.0)]);
    let goffin = largest(50, move |k, x| {
        (50.0 * x[k] - x.iter().sum::<f64>(), unit(50, k, 50.0).iter().map(|entry| entry - 1.0).collect())
    });
    let sum_of_rows = Box::new(|x: &[f64], slope: &mut [f64]| {
        slope.fill(0.0);
        (0..50).map(|i| hilbert(i, x)).fold(0.0, |sum, (value, row)| {
            slope.iter_mut().zip(row).for_each(|(slope, entry)| *slope += entry);
            sum + value
        })
    });
    vec![
        problem("CB2", &[1.0, -0.1], 1.952_224_5, charalambous(2, 4)),
        problem("CB3", &[2.0, 2.0], 2.0, charalambous(4, 2)),
        problem("DEM", &[1.0, 1.0], -3.0, dem),
        problem("QL", &[-1.0, 5.0], 7.2, ql),
        problem("LQ", &[-0.5, -0.5], -std::f64::consts::SQRT_2, lq),
        problem("Mifflin 1", &[0.8, 0.6], -1.0, mifflin),
        problem("Rosen-Suzuki", &[0.0; 4], -44.0, rosen_suzuki()),
        maxquad(),
        problem("MAXQ", &zigzag, 0.0, largest(20, move |k, x| (x[k] * x[k], unit(20, k, 2.0 * x[k])))),
        problem("MAXL", &zigzag, 0.0, largest(20, move |k, x| (x[k].abs(), unit(20, k, x[k].signum())))),
        problem("Goffin", &ramp, 0.0, goffin),
        problem("MXHILB", &[1.0; 50], 0.0, largest(50, hilbert)),
        problem("L1HILB", &[1.0; 50], 0.0, sum_of_rows),
        half_and_half(),
    ]
}
