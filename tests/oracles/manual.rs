//! The tables of docs/atoms.md against the code.

use fenchel_core::atoms::{catalogue, function};
use fenchel_core::function::{Cone, Kind, Kind::*};
use fenchel_core::operator::Csr;
use fenchel_rules::{Atom, Monotonicity, Signature};
use std::sync::Arc;

/// The rows and columns of the matrices on which a formula for ν is tried.
const M: usize = 3;
const SIZES: [usize; 2] = [4, 8];

/// The rows of the table with this first heading, as cells.
fn table(heading: &str) -> Vec<Vec<String>> {
    let lines =
        include_str!("../../docs/atoms.md").lines().skip_while(|line| !line.starts_with(&format!("| {heading} |")));
    let cells = |line: &str| line[2..line.len() - 2].split(" | ").map(|cell| cell.replace('\\', "")).collect();
    lines.skip(2).take_while(|line| line.starts_with('|')).map(cells).collect()
}

fn rules(signature: Signature) -> [String; 2] {
    let word = |monotonicity: &Monotonicity| match monotonicity {
        Monotonicity::Increasing => "rising",
        Monotonicity::Decreasing => "falling",
        Monotonicity::AwayFromZero => "outward",
        Monotonicity::IncreasingIfNonnegative => "rising from 0",
        Monotonicity::Neither => "neither",
        Monotonicity::Data => "data",
    };
    let words: Vec<_> = signature.arguments.iter().map(word).collect();
    [format!("{:?}", signature.curvature).to_lowercase(), words.join(", ")]
}

/// The value of a formula such as "2n − 2" or "m + n".
fn evaluate(formula: &str, n: usize) -> Option<f64> {
    let term = |term: &str| {
        let (factor, unit) = [('n', n), ('m', M)]
            .into_iter()
            .find_map(|(letter, size)| Some((term.strip_suffix(letter)?, size)))
            .unwrap_or((term, 1));
        Some(unit as f64 * if factor.is_empty() { 1.0 } else { factor.parse().ok()? })
    };
    formula.replace(" − ", " + -").split(" + ").map(term).sum()
}

#[test]
fn the_table_of_atoms_follows_the_rules() {
    let rows = table("Atom");
    assert_eq!(rows.len(), Atom::ALL.len());
    for (row, &atom) in rows.iter().zip(Atom::ALL) {
        assert!(row[0].starts_with(&format!("`{}(", atom.signature().name)), "{row:?}");
        assert!(atom == Atom::Power || row[2..4] == rules(atom.signature()), "{row:?}");
    }
    let powers: Vec<_> = table("Exponent").iter().map(|row| row[1..3].to_vec()).collect();
    assert_eq!(powers, [-2.0, 0.5, 4.0, 3.0].map(|p| rules(Signature::of_power(p))));
}

/// Every function, in the table's order, with its width at the size n.
fn functions(n: usize) -> Vec<(Kind, usize)> {
    let entrywise = [Abs, Pos, Square, Huber(1.0), Exp, NegLog, NegEntropy, Logistic, Xexp];
    let powers = [Power(-2.0), Power(0.3), Power(3.0), AbsPower(3.0)];
    let mut all: Vec<_> =
        entrywise.into_iter().chain(powers).map(|kind| (kind, 1)).chain([(RelativeEntropy, 2)]).collect();
    let form = QuadForm(Arc::new(Csr::selection(0..n, n).into()));
    let vector =
        [Max, Norm2, NormInf, Norm(3.0), LogSumExp, QuadOverLin, form, NegGeoMean, NegHarmonicMean, SumLargest(2.0)];
    all.extend(vector.map(|kind| (kind, n)));
    all.extend([LambdaMax, LambdaSumLargest(2.0), NegLogDet, TraceInverse].map(|kind| (kind, n * n)));
    all.extend([(MatrixFrac(M), M * (n + M)), (SigmaMax(M), M * n), (NuclearNorm(M), M * n)]);
    all.extend([(LorentzBarrier, n), (ExpBarrier, 2)]);
    all
}

#[test]
fn the_table_of_functions_follows_their_code() {
    let degree = |(cone, forms): &(Cone, Vec<_>)| match *cone {
        Cone::Zero => 0,
        Cone::Nonnegative => forms.len(),
        Cone::SecondOrder => 2,
        Cone::Exponential | Cone::Power(_) => 3,
        Cone::Semidefinite(order) => order,
    };
    let rows = table("g");
    for n in SIZES {
        assert_eq!(rows.len(), functions(n).len());
        for (row, (kind, width)) in rows.iter().zip(functions(n)) {
            let (entry, g) = (catalogue::entry(&kind), function(&kind).unwrap());
            assert_eq!(row[..5], [entry.formula, entry.domain, entry.dual_set, entry.conjugate, entry.prox]);
            let (properties, nu) =
                (g.properties(width), g.epigraph(width).unwrap().cones.iter().map(degree).sum::<usize>());
            assert_eq!(
                [evaluate(&row[5], n), evaluate(&row[6], n)],
                [Some(nu as f64), properties.barrier_parameter],
                "{row:?}"
            );
            assert_eq!(
                (entry.domain == "all", entry.conjugate == "0"),
                (properties.finite, properties.homogeneous),
                "{row:?}"
            );
        }
    }
}
