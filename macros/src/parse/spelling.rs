//! Suggestions for a name that is not known.

/// What other modelling languages call an atom, and what to write instead.
const ELSEWHERE: &[(&str, &str)] = &[
    ("ln", "log"),
    ("ln_1p", "log1p"),
    ("maximum", "max"),
    ("minimum", "min"),
    ("pow", "power"),
    ("powi", "power"),
    ("powf", "power"),
    ("pnorm", "norm"),
    ("norm_fro", "norm2"),
    ("norm_squared", "sum_squares"),
    ("nuclear_norm", "norm_nuc"),
    ("relu", "pos"),
    ("hinge", "pos"),
    ("softplus", "logistic"),
    ("entropy", "entr"),
    ("recip", "inv_pos"),
    ("inner", "dot"),
    ("tr", "trace"),
    ("conv", "convolve"),
    ("average", "mean"),
    ("eigmax", "lambda_max"),
    ("eigmin", "lambda_min"),
];

/// The number of insertions, deletions, replacements and swaps of neighbours that turn one word into the other.
fn distance(a: &[char], b: &[char]) -> usize {
    let mut table: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let replace = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            table[i][j] = replace.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && (a[i - 1], a[i - 2]) == (b[j - 2], b[j - 1]) {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[a.len()][b.len()]
}

/// The candidate that `word` is most likely a misspelling of, if at most a third of its letters are wrong.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |word: &str| word.chars().filter(|&c| c != '_').flat_map(char::to_lowercase).collect::<Vec<_>>();
    let word = letters(word);
    let scored = candidates.into_iter().map(|candidate| (distance(&word, &letters(candidate)), candidate));
    scored.min_by_key(|&(distance, _)| distance).filter(|&(distance, _)| 3 * distance <= word.len()).map(|best| best.1)
}

/// The atom that `word` most likely means.
pub fn nearest_atom(word: &str) -> Option<&'static str> {
    let atoms = fenchel_rules::Atom::ALL.iter().map(|atom| atom.signature().name);
    let renamed = ELSEWHERE.iter().find(|pair| pair.0 == word).map(|pair| pair.1);
    renamed.or_else(|| nearest(word, atoms.chain(["black_box", "custom", "log_barrier", "nonneg_polynomial"])))
}
