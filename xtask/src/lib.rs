//! The tasks behind `cargo xtask`, as a library so that the snapshot test can run the same experiments.
//!
//! ```
//! let findings = xtask::experiments::ALL[0].run(xtask::experiments::Scale::Quick)?;
//! assert!(findings.snapshot().contains("P7-8")); // the critical meter
//! # Ok::<(), anyhow::Error>(())
//! ```

pub mod bench;
pub mod experiments;
pub mod reproduce;

use std::path::{Path, PathBuf};

/// A path in the repository.
fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}
