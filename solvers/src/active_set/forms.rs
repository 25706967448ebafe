//! The entries of the Hessian Σ 2wBᵀPB of a quadratic form on blocks Bx + b.

use super::matrix::Filler;
use fenchel_core::composite::Term;
use fenchel_core::operator::{Csr, Operator};

pub(crate) enum FormProduct<'p> {
    /// No row of B has more than one entry, so each entry of P is one of the product.
    Selected {
        argument: &'p Csr,
        matrix: &'p Operator,
        weights: &'p [f64],
    },
    Formed(Operator),
}

impl<'p> FormProduct<'p> {
    pub fn new(term: &'p Term<'_>, matrix: &'p Operator) -> Self {
        let (argument, weights, width) = (&term.argument.operator, &term.weights[..], term.width());
        if argument.is_selection() {
            return Self::Selected { argument: &argument.sparse, matrix, weights };
        }
        let (entries, mut blocks) = (matrix.to_csr(), Csr::zero(0, argument.rows()));
        for i in 0..argument.rows() {
            entries.row(i % width).for_each(|(j, p)| blocks.push(i - i % width + j, 2.0 * weights[i / width] * p));
            blocks.end_row();
        }
        Self::Formed(argument.combined(&blocks).combined(&argument.to_csr().transpose()))
    }

    pub fn fill(&self, filler: &mut Filler) {
        match self {
            Self::Formed(product) => product.for_each_entry(|i, j, entry| filler.push(i, j, entry)),
            Self::Selected { argument, matrix, weights } => {
                let mut picks = Vec::with_capacity(matrix.rows());
                for (block, weight) in weights.iter().enumerate() {
                    picks.clear();
                    picks.extend((0..matrix.rows()).map(|i| argument.row(block * matrix.rows() + i).next()));
                    matrix.for_each_entry(|i, j, entry| {
                        if let (Some((i, a)), Some((j, b))) = (picks[i], picks[j]) {
                            filler.push(i, j, 2.0 * weight * (a * b) * entry);
                        }
                    });
                }
            }
        }
    }
}
