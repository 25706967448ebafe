//! The tables of docs/atoms.md against the code.

use fenchel_core::atoms::Spectrum;
use fenchel_core::atoms::catalogue::{Example, examples};
use fenchel_core::function::Cone;
use fenchel_rules::{Atom, Monotonicity, Signature};

/// The rows of the matrices on which a formula for ν is tried.
const M: usize = 3;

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

#[test]
fn the_table_of_functions_follows_their_code() {
    let degree = |(cone, forms): &(Cone, Vec<_>)| match *cone {
        Cone::Zero => 0,
        Cone::Nonnegative => forms.len(),
        Cone::SecondOrder => 2,
        Cone::Exponential | Cone::Power(_) => 3,
        Cone::Semidefinite(order) => order,
    };
    let (rows, examples) = (table("g"), examples());
    let functions: Vec<_> =
        examples.chunk_by(|a, b| a.entry.formula == b.entry.formula).flat_map(<[_]>::last).collect();
    assert_eq!(rows.len(), functions.len());
    for (row, Example { name, entry, function: g, widths }) in rows.iter().zip(functions) {
        assert_eq!(row[..5], [entry.formula, entry.domain, entry.dual_set, entry.conjugate, entry.prox]);
        let is_covered = |width: &&usize| !name.starts_with("NegGeoMean") || width.is_power_of_two();
        for &width in widths.iter().rev().filter(is_covered).take(2) {
            let n = match g.abilities(width).spectrum {
                Some(Spectrum::SingularValues(rows)) => width / rows,
                Some(_) => width.isqrt(),
                None if name.starts_with("MatrixFrac") => width / M - M,
                None => width,
            };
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
