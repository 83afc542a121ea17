//! Amounts and times.

use meterwatch_monitor::Incident;
use meterwatch_words::{counted, figure};

/// A figure with its unit, if it has one.
pub fn amount(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().into()
}

/// The same, with a sign even if it is positive.
pub fn signed_amount(value: f64, unit: &str) -> String {
    let sign = if value > 0.0 { "+" } else { "" };
    format!("{sign}{}", amount(value, unit))
}

/// A length of time, in the largest unit of which it has at least two.
pub fn lapse(seconds: f64) -> String {
    const UNITS: [(f64, &str); 3] = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    let mut units = UNITS.into_iter();
    let unit = units.find(|(length, _)| seconds >= 2.0 * length);
    let (length, name) = unit.unwrap_or((1.0, "second"));
    match (seconds / length) as u64 {
        0 => "under a second".into(),
        count => counted(count, name),
    }
}

/// A frame, with its time if it has one.
pub fn moment(frame: u64, time: Option<&str>) -> String {
    match time {
        Some(time) => format!("frame {frame} ({time})"),
        None => format!("frame {frame}"),
    }
}

/// That at which an incident most likely began.
pub fn onset(incident: &Incident) -> String {
    moment(incident.onset, incident.onset_time.as_deref())
}
