//! Following a stream's moments, for a time axis and for dates.

use super::{HOUR, Moment, Scale};

/// Where a stream stands in time. It learns the order of day and month when a date first changes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Calendar {
    latest: Option<Moment>,
    order: Option<usize>,
    /// What stamps with no date have added by coming round.
    wraps: f64,
    revision: f64,
}

impl Calendar {
    /// Takes the next frame's moment. A frame with none stands where the last one did.
    pub fn take(&mut self, moment: Option<Moment>) {
        self.revision = 0.0;
        let Some(now) = moment else { return };
        let Some(last) = self
            .latest
            .replace(now)
            .filter(|last| last.scale == now.scale)
        else {
            return;
        };
        let step = now.step_in(0, last);
        if (1..now.seconds.len()).any(|order| (now.step_in(order, last) - step).abs() > HOUR) {
            let order = now.nearest_order(last);
            if self.order.replace(order).is_none() {
                self.revision = last.seconds[order] - last.seconds[0];
            }
        }
        let order = self.order.unwrap_or(0);
        self.wraps += now.scale.wrap(now.seconds[order] - last.seconds[order]);
    }

    /// The latest moment in seconds, unless the stamps are bare numbers or there are none. With no sure
    /// [date](Calendar::is_dated), only its time of day is right.
    pub fn seconds(&self) -> Option<f64> {
        let latest = self
            .latest
            .filter(|latest| latest.scale != Scale::Unknown)?;
        Some(latest.seconds[self.order.unwrap_or(0)] + self.wraps)
    }

    /// What must be added to the seconds that it gave before the latest moment, if that has just shown them to have
    /// had the day and the month the wrong way round.
    pub fn revision(&self) -> f64 {
        self.revision
    }

    /// Whether the stamps have shown a whole date that can be read in only one way.
    pub fn is_dated(&self) -> bool {
        self.latest.is_some_and(|latest| {
            let is_plain = latest
                .seconds
                .iter()
                .all(|&other| other == latest.seconds[0]);
            latest.scale == Scale::Calendar && (is_plain || self.order.is_some())
        })
    }

    /// The seconds since 1970, if the stamps have whole dates. One that may be read in two ways is read as the
    /// nearer to `now`, as suits a live feed.
    pub fn date_near(&self, now: f64) -> Option<f64> {
        let latest = self
            .latest
            .filter(|latest| latest.scale == Scale::Calendar)?;
        let nearest = || latest.nearest_order(Moment::plain(now, Scale::Calendar));
        Some(latest.seconds[self.order.unwrap_or_else(nearest)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(stamps: &[&str]) -> Calendar {
        let mut calendar = Calendar::default();
        stamps
            .iter()
            .for_each(|stamp| calendar.take(Moment::parse(stamp)));
        calendar
    }

    #[test]
    fn the_first_midnight_tells_the_day_from_the_month() {
        let fourth_of_march = after(&["2026-03-04 00:00"]).seconds();
        let unsure = after(&["04/03/2026 00:00"]);
        assert!(!unsure.is_dated());
        assert_eq!(
            unsure.date_near(fourth_of_march.unwrap() + 60.0),
            fourth_of_march
        );
        for (stamps, revision) in [
            (["04/03/2026 23:00", "05/03/2026 00:00"], -30.0 * 86_400.0),
            (["03/04/2026 23:00", "03/05/2026 00:00"], 0.0),
        ] {
            let calendar = after(&stamps);
            assert!(calendar.is_dated());
            assert_eq!(
                calendar.date_near(0.0),
                Some(fourth_of_march.unwrap() + 86_400.0)
            );
            assert_eq!(calendar.revision(), revision);
        }
    }

    #[test]
    fn times_of_day_run_on_past_midnight_and_bare_numbers_are_no_times() {
        let calendar = after(&["23:59:00", "", "00:01:00"]);
        assert_eq!(
            (calendar.seconds(), calendar.date_near(0.0)),
            (Some(86_460.0), None)
        );
        assert_eq!(after(&["1", "2"]).seconds(), None);
    }
}
