//! No module of a crate imports itself through others.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The code of a file, or of every file in a folder, without its comments.
fn code(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) => {
            let text = std::fs::read_to_string(path).unwrap();
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    }
}

/// The first names of the paths that begin at the crate's root, in lower case, so that `Options` stands for `options`.
fn imports(code: &str) -> BTreeSet<String> {
    let name = |path: &str| path.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect::<String>();
    let names = |rest: &str| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').map(name).collect(),
        None => vec![name(rest)],
    };
    code.split("crate::").skip(1).flat_map(names).map(|name| name.to_lowercase()).collect()
}

#[test]
fn modules_form_no_circle() {
    for folder in ["core/linalg/src", "core/src", "macros/src", "solvers/src", "src"] {
        let paths = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap().map(|e| e.unwrap().path());
        let mut left: BTreeMap<_, _> =
            paths.map(|path| (path.file_stem().unwrap().to_str().unwrap().to_owned(), imports(&code(&path)))).collect();
        assert!(left.values().any(|imports| imports.iter().any(|name| left.contains_key(name))), "{folder}");
        while let Some(lowest) =
            left.keys().find(|&own| left[own].iter().all(|name| name == own || !left.contains_key(name)))
        {
            left.remove(&lowest.clone());
        }
        assert!(left.is_empty(), "{folder} has a circle among {:?}", left.keys());
    }
}
