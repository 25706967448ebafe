//! Every kind of coefficient against the definition.

use super::{Coefficients, Entry};
use fenchel_linalg::{Threads, vector};

fn noise(k: usize) -> f64 {
    ((k * k) as f64 * 0.618 + k as f64).sin()
}

fn symmetric(n: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    (0..n * n).map(|k| entry((k % n).max(k / n), (k % n).min(k / n))).collect()
}

fn product(a: &[f64], b: &[f64], n: usize) -> Vec<f64> {
    (0..n * n).map(|k| (0..n).map(|t| a[k % n + t * n] * b[t + k / n * n]).sum()).collect()
}

/// Single entries, arrows, diagonals, dense matrices, ranks one and two, and zeros.
fn menagerie(n: usize, kinds: &[usize]) -> Vec<Vec<f64>> {
    let one = |k: usize| {
        symmetric(n, |i, j| match kinds[k % kinds.len()] {
            0 => f64::from((i, j) == (k % n, k % n / 2)),
            1 => f64::from(i == k % n || j == k % n) * noise(i + j + k),
            2 => f64::from(i == j) * noise(i + k),
            3 => noise(i + n * j + k),
            4 => -noise(i + k) * noise(j + k),
            5 => noise(i + k) * noise(2 * j + k) + noise(j + k) * noise(2 * i + k),
            _ => 0.0,
        })
    };
    (0..30).map(one).collect()
}

#[test]
fn products_match_their_definition() {
    let all = [0, 1, 2, 3, 4, 5, 6];
    for (n, kinds) in [(1, &all[..]), (4, &all), (12, &all), (33, &all), (33, &[0, 2]), (20, &[4, 5])] {
        let matrices = menagerie(n, kinds);
        let m = matrices.len();
        let coefficients = Coefficients::new(n, m, |visit| {
            for (label, matrix) in matrices.iter().enumerate() {
                for k in (0..n * n).filter(|k| k % n >= k / n) {
                    visit(label, Entry { row: (k % n) as u32, column: (k / n) as u32, value: matrix[k] });
                }
            }
        });
        assert_eq!(coefficients.pattern().is_none(), n >= 12 && kinds.contains(&4));
        let (left, right) = (symmetric(n, |i, j| noise(3 * i + j)), symmetric(n, |i, j| noise(i + 7 * j + 1)));
        let close = |found: f64, wanted: f64| assert!((found - wanted).abs() < 1e-10, "{found} is not {wanted}");
        for right in [None, Some(&right[..])] {
            let mut schur = vec![0.0; m * m];
            coefficients.add_schur(&mut schur, m, &left, right, Threads::new(2));
            for j in 0..m {
                let g = product(&product(&left, &matrices[j], n), right.unwrap_or(&left), n);
                let mut products = vec![0.0; m];
                coefficients.add_inner_products(&mut products, 1.0, &g, Threads::ONE);
                for i in j..m {
                    close(schur[i + j * m], vector::dot(&matrices[i], &g));
                    close(products[i], schur[i + j * m]);
                }
            }
        }
        let (x, mut sum): (Vec<f64>, _) = ((0..m).map(noise).collect(), vec![0.0; n * n]);
        coefficients.add_combination(&mut sum, &x, Threads::ONE);
        (0..n * n).for_each(|k| close(sum[k], (0..m).map(|j| x[j] * matrices[j][k]).sum()));
    }
}
