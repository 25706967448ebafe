//! Loops over short columns. They step by one vector register, since an unrolled loop would leave most to its tail.

use std::array::from_fn;

const LANES: usize = 4;

/// out ← out − Σ weightₖ · columnₖ.
#[inline(always)]
fn subtract<const N: usize>(out: &mut [f64], columns: [&[f64]; N], weights: [f64; N]) {
    let length = out.len();
    let columns = columns.map(
        #[inline(always)]
        |column| column[..length].as_chunks::<LANES>(),
    );
    let (body, tail) = out.as_chunks_mut::<LANES>();
    for (i, out) in body.iter_mut().enumerate() {
        let mut sum = *out;
        for k in 0..N {
            let entries = columns[k].0[i];
            (0..LANES).for_each(|lane| sum[lane] -= weights[k] * entries[lane]);
        }
        *out = sum;
    }
    for (i, out) in tail.iter_mut().enumerate() {
        (0..N).for_each(|k| *out -= weights[k] * columns[k].1[i]);
    }
}

/// out ← out − Σ weight(k) · column k, for `count` columns that start `stride` apart in `entries`.
#[inline(always)]
pub(super) fn subtract_columns(
    out: &mut [f64],
    entries: &[f64],
    stride: usize,
    count: usize,
    weight: impl Fn(usize) -> f64,
) {
    let (column, mut k) = (
        #[inline(always)]
        |k: usize| &entries[k * stride..],
        0,
    );
    while k + 4 <= count {
        subtract(out, [column(k), column(k + 1), column(k + 2), column(k + 3)], from_fn(|i| weight(k + i)));
        k += 4;
    }
    if k + 2 <= count {
        subtract(out, [column(k), column(k + 1)], [weight(k), weight(k + 1)]);
        k += 2;
    }
    if k < count {
        subtract(out, [column(k)], [weight(k)]);
    }
}

#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_body, a_tail), (b_body, b_tail)) = (a.as_chunks::<{ 2 * LANES }>(), b.as_chunks::<{ 2 * LANES }>());
    let mut sums = [0.0; 2 * LANES];
    for (a, b) in a_body.iter().zip(b_body) {
        (0..2 * LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    let sums: [f64; LANES] = from_fn(|lane| sums[lane] + sums[lane + LANES]);
    a_tail.iter().zip(b_tail).fold(0.0, |sum, (a, b)| sum + a * b) + ((sums[0] + sums[2]) + (sums[1] + sums[3]))
}
