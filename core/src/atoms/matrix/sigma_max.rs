//! The largest singular value, max { ⟨Z, U⟩ : the singular values of U sum to at most 1 }.

use super::*;

/// It holds the number of rows.
pub struct SigmaMax(pub usize);

listed!(SigmaMax, Nonnegative, ["σmax(Z)", "all", "Σ σᵢ(U) ≤ 1", "0", "one SVD"]);

impl Spectral for SigmaMax {
    fn spectrum(&self) -> Spectrum {
        Spectrum::SingularValues(self.0)
    }

    fn of_spectrum(&self) -> impl Vector {
        blockwise::NormInf
    }

    /// [tI Z; Zᵀ tI] ⪰ 0.
    fn epigraph(&self, m: usize, n: usize) -> Epigraph {
        Epigraph::build(|e| {
            let t = e.auxiliary();
            let z = |i, j| Slot::Argument(i + j * m).into();
            e.semidefinite_blocks((m, n), identity_times(t), z, identity_times(t));
            t
        })
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.coercive = true;
    }
}
