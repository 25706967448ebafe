//! An operator with implicit parts does everything that its formed entries do.

use fenchel_core::operator::{Affine, Csr, Dense, Entries, Map, Operator};
use fenchel_linalg::vector::{norm_inf, scattered};
use std::sync::Arc;

const COLUMNS: usize = 14;

fn numbers(count: usize, seed: usize) -> Vec<f64> {
    (0..count).map(|k| scattered(1000 * seed + k)).collect()
}

fn sparse(rows: usize, columns: usize, seed: usize) -> Csr {
    let entries: Vec<f64> =
        numbers(rows * columns, seed).iter().map(|a| if a.abs() > 0.7 { *a } else { 0.0 }).collect();
    Csr::from_dense(&entries, rows, columns)
}

/// Each map on a sparse operator, on its own result, and under rows that are mixed, scaled and stacked.
fn examples() -> Vec<Operator> {
    let matrix = Dense { rows: 3, columns: 4, entries: Arc::new(numbers(12, 1)) };
    let maps =
        [Map::Identity, Map::RunningSum(6), Map::Convolution(Arc::new(numbers(5, 2))), Map::Premultiplication(matrix)];
    let mut all = Vec::new();
    for map in maps {
        let plain = Operator::staged(map.clone(), sparse(12, COLUMNS, 3).into());
        let nested = Operator::staged(map, plain.combined(&sparse(12, plain.rows(), 4)));
        let mut stacked =
            Operator::total(7, vec![plain.combined(&sparse(7, plain.rows(), 5)), sparse(7, COLUMNS, 6).into()]);
        stacked.append(&nested);
        stacked.append(&plain.select_rows(&[1, 4, 5]));
        stacked.scale_rows(|i| 1.0 + i as f64);
        all.extend([plain, nested, stacked]);
    }
    all
}

#[track_caller]
fn assert_same(a: &[f64], b: &[f64]) {
    assert!(a.len() == b.len() && a.iter().zip(b).all(|(p, q)| (p - q).abs() <= 1e-13 * norm_inf(a)), "{a:?} {b:?}");
}

#[test]
fn products_agree_with_the_formed_entries() {
    for operator in examples() {
        let (formed, x, y) = (Operator::from(operator.to_csr()), numbers(COLUMNS, 7), numbers(operator.rows(), 8));
        let image = formed.product_of(Entries::Plain, &x);
        assert_same(&image, &operator.product_of(Entries::Plain, &x));
        assert_same(&image, &Affine { operator: operator.clone(), offset: vec![0.0; image.len()] }.accurate_value(&x));
        let [own, others] = [&operator, &formed].map(|operator| {
            let mut gradient = vec![0.0; COLUMNS];
            operator.add_transposed_product(&mut gradient, &y);
            gradient
        });
        assert_same(&own, &others);
        let [own, others] =
            [&operator, &formed].map(|operator| operator.product_of(Entries::Magnitudes, &[1.0; COLUMNS]));
        assert!(own.iter().zip(others).all(|(own, other)| *own >= (1.0 - 1e-13) * other));
        assert!(operator.formed_size() + operator.sparse.values.len() as f64 >= formed.stored() as f64);
    }
}

#[test]
fn gathering_agrees_with_the_formed_entries() {
    for operator in examples() {
        let places: Vec<Option<u32>> = (0..COLUMNS as u32).map(|j| (j % 2 == 0).then_some(j / 2)).collect();
        let rows: Vec<(usize, f64)> = (0..operator.rows()).step_by(2).map(|i| (i, scattered(i))).collect();
        let [own, others] = [&operator, &operator.to_csr().into()].map(|operator| {
            let mut gathered = Operator::from(Csr::zero(2, COLUMNS / 2));
            operator.gather(&rows, &places, &mut gathered);
            gathered.to_csr().to_dense()
        });
        assert_same(&own, &others);
    }
}

#[test]
fn rows_that_are_taken_one_by_one_share_one_stage() {
    let (sums, mut all) =
        (Operator::staged(Map::RunningSum(50), Csr::selection(0..50, 50).into()), Operator::from(Csr::zero(0, 50)));
    (0..50).for_each(|i| all.append(&sums.combined(&Csr::selection([i], 50))));
    assert_eq!(all, sums);
}

#[test]
fn a_few_rows_or_columns_of_nested_sums_are_formed_without_their_triangles() {
    let n = 20_000;
    let twice = |inner: Csr| Operator::staged(Map::RunningSum(n), Operator::staged(Map::RunningSum(n), inner.into()));
    let last_row = twice(Csr::selection(0..n, n)).select_rows(&[n - 1]).to_csr();
    assert!(last_row.row(0).eq((0..n).map(|j| (j, (n - j) as f64))));
    let ramps = twice(Csr::selection(std::iter::repeat_n(2, n), 3)).to_csr();
    assert!(ramps.entries().eq((0..n).map(|i| (i, 2, ((i + 1) * (i + 2) / 2) as f64))));
}
