//! Other people's programs, which a machine may lack.

use std::io::Write;
use std::path::PathBuf;

/// Set it, and a missing program is a failure.
const REQUIRE_PROGRAMS: &str = "METERWATCH_REQUIRE_PROGRAMS";

/// If there is no such program, this says that the test is skipped.
pub(crate) fn find(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin".into()]);
    let found = folders
        .map(|folder| folder.join(name))
        .find(|file| file.is_file());
    if found.is_none() {
        let is_required = std::env::var_os(REQUIRE_PROGRAMS).is_some();
        assert!(!is_required, "{name} is not installed");
        // Not `eprintln!`, which the test runner would hide.
        let line = format!("\nskipped a test: {name} is not installed\n");
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
    found
}
