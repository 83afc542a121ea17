//! What earlier scans show of when one ends, where stamps scatter.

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
