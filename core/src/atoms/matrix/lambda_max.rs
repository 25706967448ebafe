//! The largest eigenvalue, max { ⟨Z, U⟩ : U ⪰ 0, tr U = 1 }.

use super::*;

pub struct LambdaMax;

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
}
