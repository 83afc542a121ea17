//! What earlier scans show of when one ends, where stamps scatter.
//!
//! A pause of half an interval always ends a scan. A shorter one does if the feed's cycle has one pause that is
//! clearly its longest.

/// The longest pause in a scan's cycle parts the scans, if it is this many times the next longest.
const CLEAR_PAUSE: f64 = 3.0;
/// How much of one scan's pauses is taken on.
const LEARNING_RATE: f64 = 0.1;
/// The scans' start may fall behind by this share of an interval each time, as a clock drifts.
const DRIFT: f64 = 0.02;
/// A scan may begin this share of an interval before it is due, or two spacings of its stamps.
const EARLINESS: f64 = 0.1;

#[derive(Debug, Default)]
pub(crate) struct Pauses {
    /// The usual lengths of the two longest, from one scan to the next.
    longest: Option<[f64; 2]>,
    /// A scan's readings have come out of order, so that a pause so far may yet be filled.
    pub(crate) is_shuffled: bool,
    /// When the latest scan that has ended was due to begin.
    start: Option<f64>,
    /// The widest mean spacing of a scan's stamps.
    spacing: f64,
}

impl Pauses {
    /// The shortest pause that ends a scan.
    pub(crate) fn least(&self, interval: f64) -> f64 {
        match self.longest {
            Some([longest, next]) if longest > CLEAR_PAUSE * next && !self.is_shuffled => {
                (interval / 2.0).min((longest + next) / 2.0)
            }
            _ => interval / 2.0,
        }
    }

    /// When the scan whose first stamp is this was due. Its earliest meters may be missing.
    fn due(&self, first: f64, interval: f64) -> Option<f64> {
        let start = self.start?;
        let scans = ((first - start) / interval).round();
        Some(first.min(start + (scans + DRIFT) * interval))
    }

    /// Whether a reading after a pause is too early for the next scan, and so is a straggler.
    pub(crate) fn is_straggler(&self, now: f64, first: f64, interval: f64) -> bool {
        let margin = (EARLINESS * interval).max(2.0 * self.spacing);
        // Where each scan has had one stamp, another stamp is another scan.
        let due = self.due(first, interval).filter(|_| self.spacing > 0.0);
        due.is_some_and(|due| now < due + interval - margin)
    }

    /// Takes the stamps of a scan that has ended, and the pause before it.
    pub(crate) fn learn(&mut self, mut times: Vec<f64>, lead: Option<f64>, interval: f64) {
        times.sort_by(f64::total_cmp);
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else {
            return;
        };
        self.start = self.due(first, interval).or(Some(first));
        self.spacing = self.spacing.max((last - first) / times.len() as f64);
        let Some(lead) = lead else { return };
        let mut longest = [lead.min(interval), 0.0];
        for pair in times.windows(2) {
            let pause = pair[1] - pair[0];
            longest = [longest[0].max(pause), longest[1].max(pause.min(longest[0]))];
        }
        let usual = self.longest.get_or_insert(longest);
        for (usual, now) in usual.iter_mut().zip(longest) {
            *usual += LEARNING_RATE * (now - *usual);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After scans of 4 s whose stamps are a quarter of a second apart, and fill three of them.
    fn learned(is_shuffled: bool) -> Pauses {
        let mut pauses = Pauses {
            is_shuffled,
            ..Pauses::default()
        };
        for scan in 0..5 {
            let times = (0..=12).map(|at| 4.0 * f64::from(scan) + 0.25 * f64::from(at));
            pauses.learn(times.collect(), Some(1.0), 4.0);
        }
        pauses
    }

    #[test]
    fn the_pause_that_ends_a_scan_lies_between_the_two_longest() {
        assert_eq!(learned(false).least(4.0), (1.0 + 0.25) / 2.0);
        assert_eq!(learned(true).least(4.0), 2.0);
    }

    #[test]
    fn the_time_that_a_scan_is_due_follows_a_slow_clock() {
        let mut pauses = Pauses::default();
        (0..100)
            .map(|scan| 4.04 * f64::from(scan))
            .for_each(|first| pauses.learn(vec![first, first + 0.1], None, 4.0));
        assert_eq!(pauses.due(404.0, 4.0), Some(404.0));
    }

    #[test]
    fn a_reading_that_is_too_early_for_the_next_scan_is_a_straggler() {
        let is_straggler = |now| learned(false).is_straggler(now, 20.0, 4.0);
        assert_eq!([23.0, 23.9].map(is_straggler), [true, false]);
    }
}
