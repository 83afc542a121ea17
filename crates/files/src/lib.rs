//! Bytes and text from a file or a pipe, and replacing a file so that nothing is lost.
//!
//! ```
//! use meterwatch_files::{Input, write_atomically};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("title.txt");
//! write_atomically(&path, b"Z\xe4hlerwerte")?; // as Windows saves it
//! assert_eq!(Input::open(&path)?.text()?, "Zählerwerte");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod gzip;
mod input;
mod lock;
mod output;
#[cfg(target_os = "linux")]
mod pipe;
mod text;

pub use gzip::swelling_limit;
pub use input::{Input, LARGEST_FILE};
pub use lock::Lock;
pub use output::{follow_links, open_in_place, write_atomically};
pub use text::Text;
