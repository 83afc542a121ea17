//! Noticing that a live feed has stopped.
//!
//! Time passes here only from one check to the next with no frame between. So a monitor that is slow,
//! or whose output is blocked, does not blame its feed.

use std::collections::VecDeque;
use std::time::Instant;

/// A feed may lose a few frames running, and not have stopped.
const MISSED_INTERVALS: f64 = 5.0;
/// A network or a busy machine holds up the quickest feed for a moment.
const LEAST_SECONDS: f64 = 2.0;
/// While nothing shows the feed's pace: four times the quarter of an hour that slow feeds take.
const UNKNOWN_SECONDS: f64 = 3600.0;
/// A feed may come in bursts, whatever its stamps say. A pause that it has made this often among
/// its latest waits is a habit, and only one that is several times as long is news.
const HABIT: usize = 3;
const HABIT_FACTOR: f64 = 3.0;
const MOST_WAITS: usize = 64;

/// Notices that a live feed has stopped.
#[derive(Default)]
pub struct Pulse {
    /// The seconds that the user allows, in place of our own judgement.
    given: Option<f64>,
    /// The seconds for which a feed of changes may have nothing to report.
    hold: Option<f64>,
    /// The first check after the latest frame.
    quiet_since: Option<Instant>,
    /// From then to the latest check.
    quiet_seconds: f64,
    /// The latest such times that a frame has ended.
    waits: VecDeque<f64>,
    is_stopped: bool,
}

impl Pulse {
    /// `given` is the user's own limit, and `hold` that of a feed which reports by exception.
    pub fn new(given: Option<f64>, hold: Option<f64>) -> Self {
        Self {
            given,
            hold,
            ..Self::default()
        }
    }

    /// Whether it has stopped, and not come back.
    pub fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// Takes a frame's arrival. If the feed had stopped, it gives the seconds that it was away.
    pub fn beat(&mut self) -> Option<f64> {
        self.quiet_since.take()?;
        if self.waits.len() == MOST_WAITS {
            self.waits.pop_front();
        }
        self.waits.push_back(self.quiet_seconds);
        std::mem::take(&mut self.is_stopped).then_some(self.quiet_seconds)
    }

    /// Gives the seconds with no frame, if they have just become too many.
    pub fn check(&mut self, now: Instant, interval: Option<f64>) -> Option<f64> {
        let since = *self.quiet_since.get_or_insert(now);
        self.quiet_seconds = now.saturating_duration_since(since).as_secs_f64();
        if self.is_stopped || self.quiet_seconds < self.limit(interval) {
            return None;
        }
        self.is_stopped = true;
        Some(self.quiet_seconds)
    }

    fn limit(&self, interval: Option<f64>) -> f64 {
        if let Some(given) = self.given {
            return given;
        }
        let mut waits: Vec<f64> = self.waits.iter().copied().collect();
        waits.sort_by(|a, b| b.total_cmp(a));
        let by_habit = waits.get(HABIT - 1).map(|wait| HABIT_FACTOR * wait);
        let by_stamps = interval.map(|interval| MISSED_INTERVALS * interval);
        let limits = [by_habit, by_stamps].into_iter().flatten();
        let usual = limits.reduce(f64::max).unwrap_or(UNKNOWN_SECONDS);
        (usual + self.hold.unwrap_or(0.0)).max(LEAST_SECONDS)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// The second of the check at which a quiet feed is first called stopped.
    fn wait_for_stop(pulse: &mut Pulse, start: Instant, most: u64) -> Option<u64> {
        (0..=most).find(|&second| {
            pulse
                .check(start + Duration::from_secs(second), Some(4.0))
                .is_some()
        })
    }

    #[test]
    fn a_feed_has_stopped_after_five_intervals_or_three_times_its_habit() {
        let start = Instant::now();
        let mut pulse = Pulse::default();
        for _ in 0..HABIT {
            assert_eq!(wait_for_stop(&mut pulse, start, 15), None);
            assert_eq!(pulse.beat(), None);
        }
        assert_eq!(wait_for_stop(&mut pulse, start, 100), Some(45));
        assert_eq!(pulse.beat(), Some(45.0));
        assert_eq!(wait_for_stop(&mut Pulse::default(), start, 100), Some(20));
    }
}
