//! The page about a run that is under way.

mod lead;
mod page;

use std::time::{Instant, SystemTime};

use super::Account;
pub use page::{Pages, waiting};

/// A run at one moment.
pub struct View {
    /// How it stands: see [`Account::live`].
    pub account: Account,
    /// When this process last took a frame.
    pub last_frame: Option<SystemTime>,
    posted: Instant,
}

impl View {
    /// As of now. Make one every second or so, since an old one says that the run is held up.
    pub fn new(account: Account, last_frame: Option<SystemTime>) -> Self {
        Self {
            account,
            last_frame,
            posted: Instant::now(),
        }
    }
}
