//! Each built-in function in words, for an oracle's description and for the manual.

use crate::function::Kind;

/// A function g(z) = max { ⟨z, u⟩ − φ(u) : u in the dual set }, where φ is its conjugate.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// g(z).
    pub formula: &'static str,
    /// Where it is finite.
    pub domain: &'static str,
    /// The dual set.
    pub dual_set: &'static str,
    /// φ(u).
    pub conjugate: &'static str,
    /// How its prox is found.
    pub prox: &'static str,
}

/// The entry for this kind.
pub fn entry(kind: &Kind) -> Entry {
    const ROOT: &str = "one scalar equation";
    const NESTED: &str = "nested scalar equations";
    const EIGEN: &str = "one eigendecomposition";
    const SVD: &str = "one SVD";
    const SIMPLEX: &str = "u ≥ 0, Σ uᵢ = 1";
    let [formula, domain, dual_set, conjugate, prox] = match *kind {
        Kind::Abs => ["|z|", "all", "|u| ≤ 1", "0", "soft threshold"],
        Kind::Pos => ["max(z, 0)", "all", "0 ≤ u ≤ 1", "0", "one-sided threshold"],
        Kind::Square => ["z²", "all", "all", "u²/4", "z/(1 + 2t)"],
        Kind::Huber(_) => ["z² up to |z| = M, then 2M|z| − M²", "all", "|u| ≤ 2M", "u²/4", "formula"],
        Kind::Exp => ["eᶻ", "all", "u ≥ 0", "u ln u − u", "Wright's ω"],
        Kind::NegLog => ["−ln z", "z > 0", "u < 0", "−1 − ln(−u)", "(z + √(z² + 4t))/2"],
        Kind::NegEntropy => ["z ln z", "z ≥ 0", "all", "exp(u − 1)", "Wright's ω"],
        Kind::Logistic => ["ln(1 + eᶻ)", "all", "0 ≤ u ≤ 1", "u ln u + (1 − u) ln(1 − u)", ROOT],
        Kind::Xexp => ["zeᶻ", "z ≥ 0", "all", "y²eʸ where (1 + y)eʸ = max(u, 1)", ROOT],
        Kind::Power(..0.0) => ["zᵖ, p < 0", "z > 0", "u ≤ 0", "(p − 1)(u/p)^q", ROOT],
        Kind::Power(..1.0) => ["−zᵖ, 0 < p < 1", "z ≥ 0", "u < 0", "(1 − p)(−u/p)^q", ROOT],
        Kind::Power(_) => ["zᵖ, p > 1", "z ≥ 0", "all", "(p − 1)(max(u, 0)/p)^q", ROOT],
        Kind::AbsPower(_) => ["|z|ᵖ, p > 1", "all", "all", "(p − 1)|u/p|^q", ROOT],
        Kind::RelativeEntropy => ["x ln(x/y)", "x ≥ 0, y > 0, or both 0", "v ≤ −exp(u − 1)", "0", ROOT],
        Kind::Max => ["max zᵢ", "all", SIMPLEX, "0", "water filling"],
        Kind::Norm2 => ["‖z‖₂", "all", "‖u‖₂ ≤ 1", "0", "shortening"],
        Kind::NormInf => ["‖z‖∞", "all", "‖u‖₁ ≤ 1", "0", "water filling"],
        Kind::Norm(_) => ["‖z‖ₚ", "all", "‖u‖_q ≤ 1", "0", NESTED],
        Kind::LogSumExp => ["ln Σ exp zᵢ", "all", SIMPLEX, "Σ uᵢ ln uᵢ", ROOT],
        Kind::QuadOverLin => ["‖x‖²/y", "y > 0, or both 0", "v ≤ −‖u‖²/4", "0", ROOT],
        Kind::QuadForm(_) => ["zᵀPz", "all", "the range of P", "uᵀP⁺u/4", "one Cholesky factorisation"],
        Kind::NegGeoMean => ["−(Π zᵢ)^(1/n)", "z ≥ 0", "u < 0, Π(−nuᵢ) ≥ 1", "0", ROOT],
        Kind::NegHarmonicMean => ["−n / Σ (1/zᵢ)", "z ≥ 0", "u ≤ 0, Σ √(−uᵢ) ≥ √n", "0", NESTED],
        Kind::SumLargest(_) => ["the sum of the k largest zᵢ", "all", "0 ≤ u ≤ 1, Σ uᵢ = k", "0", ROOT],
        Kind::LambdaMax => ["λmax(Z)", "all", "U ⪰ 0, tr U = 1", "0", EIGEN],
        Kind::LambdaSumLargest(_) => ["the sum of the k largest λᵢ(Z)", "all", "0 ⪯ U ⪯ I, tr U = k", "0", EIGEN],
        Kind::NegLogDet => ["−ln det Z", "Z ≻ 0", "U ≺ 0", "−n − ln det(−U)", EIGEN],
        Kind::TraceInverse => ["tr Z⁻¹", "Z ≻ 0", "U ⪯ 0", "−2 tr √(−U)", EIGEN],
        Kind::MatrixFrac(_) => ["tr XᵀP⁻¹X", "P ⪰ 0, X in its range", "V ⪯ −UUᵀ/4", "0", "semismooth Newton"],
        Kind::SigmaMax(_) => ["σmax(Z)", "all", "Σ σᵢ(U) ≤ 1", "0", SVD],
        Kind::NuclearNorm(_) => ["Σ σᵢ(Z)", "all", "σmax(U) ≤ 1", "0", SVD],
        Kind::LorentzBarrier => ["−ln(y² − ‖x‖²)", "‖x‖ < y", "‖u‖ < −v", "−2 − ln((v² − ‖u‖²)/4)", "formula"],
        Kind::ExpBarrier => {
            ["−ln(ln y − x) − ln y", "eˣ < y", "u > 0, v < 0", "(u + 1) ln((u + 1)/(−v)) − ln u − u − 2", ROOT]
        }
        Kind::Custom => ["g(z)", "its own", "the domain of g*", "g*(u)", "its own"],
        Kind::Opaque => ["g(z)", "all", "unknown", "unknown", "none"],
    };
    Entry { formula, domain, dual_set, conjugate, prox }
}
