//! Runs one test in a process of its own, where it may use up or configure what all threads share.

use std::process::Command;

/// Set in that process.
const MARK: &str = "FENCHEL_ISOLATED_TEST";

/// Whether this is the process of the test with this `name` alone. If not, it runs that process, with this many
/// `megabytes` of address space, and asserts that the test passed there.
#[track_caller]
pub fn is_isolated(name: &str, megabytes: Option<usize>) -> bool {
    if std::env::var_os(MARK).is_some() {
        return true;
    }
    let program = std::env::current_exe().unwrap();
    let mut command = Command::new(&program);
    if let Some(megabytes) = megabytes {
        command = Command::new("sh");
        command.arg("-c").arg(format!("ulimit -v {} && exec \"$0\" \"$@\"", 1000 * megabytes)).arg(program);
    }
    let output = command.args(["--exact", name]).env(MARK, "").output().unwrap();
    let [out, error] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && out.contains(" 1 passed"), "{out}{error}");
    false
}
