//! Noticing that scans keep lacking most of their meters.

use super::{Scan, entry};

/// A link that drops for a while leaves fewer thin scans running than this.
const THIN_SCANS: u32 = 24;

#[derive(Debug, Default)]
pub(crate) struct Thinness {
    has_reported: Vec<bool>,
    meters: usize,
    thin_running: u32,
    has_shown: bool,
}

impl Thinness {
    /// Takes the next scan. It says true only once.
    pub(crate) fn has_just_shown(&mut self, scan: &Scan) -> bool {
        if self.has_shown {
            return false;
        }
        for &(column, _) in &scan.readings {
            let has_reported = entry(&mut self.has_reported, column);
            self.meters += usize::from(!std::mem::replace(has_reported, true));
        }
        let is_thin = 2 * scan.readings.len() < self.meters;
        self.thin_running = if is_thin { self.thin_running + 1 } else { 0 };
        self.has_shown = self.thin_running == THIN_SCANS;
        self.has_shown
    }
}
