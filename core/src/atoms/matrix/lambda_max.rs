//! The largest eigenvalue, max { ⟨Z, U⟩ : U ⪰ 0, tr U = 1 }.

use super::*;

pub struct LambdaMax;

listed!(LambdaMax, Unknown, ["λmax(Z)", "all", "U ⪰ 0, tr U = 1", "0", "one eigendecomposition"]);

impl Spectral for LambdaMax {
    fn of_spectrum(&self) -> impl Vector {
        blockwise::Max
    }

    /// Z ⪯ tI.
    fn epigraph(&self, n: usize, _: usize) -> Epigraph {
        Epigraph::build(|e| {
            let (t, z) = (e.auxiliary(), symmetric_argument(0, n));
            e.semidefinite(n, |i, j| identity_times(t)(i, j) - z(i, j));
            t
        })
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.dual_set = Some(DualSet::Spectraplex);
    }
}
