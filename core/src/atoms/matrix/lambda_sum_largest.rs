//! The sum of the k largest eigenvalues, max { ⟨Z, U⟩ : 0 ⪯ U ⪯ I, tr U = k }.

use super::*;

pub struct LambdaSumLargest(pub f64);

listed!(
    LambdaSumLargest,
    Unknown,
    ["the sum of the k largest λᵢ(Z)", "all", "0 ⪯ U ⪯ I, tr U = k", "0", "one eigendecomposition"]
);

impl Spectral for LambdaSumLargest {
    fn of_spectrum(&self) -> impl Vector {
        blockwise::SumLargest(self.0)
    }

    /// The least kt + tr S, with S ⪰ 0 and S ⪰ Z − tI.
    fn epigraph(&self, n: usize, _: usize) -> Epigraph {
        if self.0 == 1.0 {
            return LambdaMax.epigraph(n, n);
        }
        Epigraph::build(|e| {
            let z = symmetric_argument(0, n);
            if self.0 >= n as f64 {
                return (0..n).map(|i| z(i, i)).sum();
            }
            let (t, s) = (e.auxiliary(), e.symmetric(n));
            e.semidefinite(n, |i, j| s(i, j).into());
            e.semidefinite(n, |i, j| s(i, j) + identity_times(t)(i, j) - z(i, j));
            t * self.0 + trace(s, n)
        })
    }
}
