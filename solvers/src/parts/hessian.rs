//! The diagonal of a term's [`Hessian`], and its product with a vector, given the weights of the term's blocks.

use fenchel_core::function::Hessian;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::vector::{self, axpy, dot};
use fenchel_linalg::{Threads, view, view_mut};

/// The diagonal, without anything that is subtracted from it.
pub fn diagonal(hessian: &Hessian, weights: &[f64], width: usize) -> Vec<f64> {
    let (rows, order) = (0..weights.len() * width, width.isqrt());
    match hessian {
        Hessian::Diagonal(diagonal) => diagonal.clone(),
        Hessian::Blocks(blocks) => rows.map(|i| blocks[i * width + i % width]).collect(),
        Hessian::DiagonalPlusRankOne { diagonal, vector, scales } => {
            rows.map(|i| (diagonal[i] + scales[i / width].max(0.0) * vector[i] * vector[i]).max(0.0)).collect()
        }
        Hessian::Sandwich { left, right } => {
            let right = right.as_ref().unwrap_or(left);
            let entry = |k: usize| {
                let [p, q] = [k % width / order, k % width % order].map(|own| k - k % width + own * (order + 1));
                0.5 * (left[p] * right[q] + left[q] * right[p])
            };
            rows.map(entry).collect()
        }
        Hessian::Quadratic(matrix) => {
            let own = matrix.diagonal();
            rows.map(|i| 2.0 * weights[i / width] * own[i % width]).collect()
        }
    }
}

/// Writes its product with `argument` to `image`.
pub fn apply(hessian: &Hessian, weights: &[f64], argument: &[f64], image: &mut [f64]) {
    let width = argument.len() / weights.len();
    if let Hessian::Diagonal(diagonal) | Hessian::DiagonalPlusRankOne { diagonal, .. } = hessian {
        image.iter_mut().zip(diagonal.iter().zip(argument)).for_each(|(out, (d, z))| *out = d * z);
    } else {
        image.fill(0.0);
    }
    let blocks = image.chunks_exact_mut(width).zip(argument.chunks_exact(width)).enumerate();
    match hessian {
        Hessian::Diagonal(_) => {}
        Hessian::Blocks(matrices) => blocks.for_each(|(j, (out, z))| {
            matrices[j * width * width..].chunks_exact(width).zip(z).for_each(|(column, &z)| axpy(out, z, column));
        }),
        Hessian::DiagonalPlusRankOne { vector, scales, .. } => blocks.for_each(|(j, (out, z))| {
            let v = &vector[j * width..][..width];
            axpy(out, scales[j] * dot(v, z), v);
        }),
        Hessian::Sandwich { left, right } => blocks.for_each(|(j, (out, z))| {
            sandwich(out, &left[j * width..][..width], z, &right.as_ref().unwrap_or(left)[j * width..][..width]);
        }),
        Hessian::Quadratic(matrix) => blocks.for_each(|(j, (out, z))| {
            matrix.add_product(out, z);
            vector::scale(out, 2.0 * weights[j]);
        }),
    }
}

/// Writes the symmetric part of LΔR.
fn sandwich(out: &mut [f64], left: &[f64], change: &[f64], right: &[f64]) {
    let (n, threads, mut half) = (out.len().isqrt(), Threads::current(), vec![0.0; out.len()]);
    dense::multiply(view_mut(&mut half, n, n), Update::Replace, 1.0, view(left, n, n), view(change, n, n), threads);
    dense::multiply(view_mut(out, n, n), Update::Replace, 1.0, view(&half, n, n), view(right, n, n), threads);
    for j in 0..n {
        (j + 1..n).for_each(|i| out[i + j * n] = 0.5 * (out[i + j * n] + out[j + i * n]));
    }
    dense::mirror_lower(out, n);
}
