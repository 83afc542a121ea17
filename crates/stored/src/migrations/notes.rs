//! From an earlier checkpoint's notes, which are all text, to what a gate saves. A note that is absent
//! or damaged leaves its field at the default.

use std::collections::BTreeMap;
use std::str::FromStr;

use ciborium::Value;
use meterwatch_frame::{HeldReadings, Moment, ORDERS, Scale};
use serde::Deserialize;

use super::fields;

/// The hexadecimal digits of each frame's hash.
const HASH_DIGITS: usize = 12;

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Notes(BTreeMap<String, String>);

#[derive(Deserialize)]
struct SeenFrames {
    hashes: String,
    block_ends: Vec<String>,
    forgotten: Value,
}

impl Notes {
    pub(super) fn text(&self, key: &str) -> &str {
        self.0.get(key).map_or("", String::as_str)
    }

    pub(super) fn gate(&self, controls: Value) -> Value {
        let count = |key| self.text(key).parse::<u64>().unwrap_or(0);
        let last_stamp = self.text("last_time");
        let last = Moment::parse(last_stamp);
        let past = self.past();
        let fingerprints = self.fingerprints().unwrap_or_else(|| {
            // The frames up to the last are then known only by their times.
            let until = Some(last_stamp).filter(|stamp| !stamp.is_empty());
            fields! { forgotten: fields! { until: until, is_unbounded: past.is_none() } }
        });
        fields! {
            flaws: fields! {
                bad_cells: count("bad_cells"),
                skipped_rows: count("skipped_rows"),
                disordered_times: count("disordered_times"),
                stray_bytes: count("stray_bytes"),
                lost_links: count("lost_links"),
            },
            last_stamp: last_stamp,
            clock: fields! { last: last, cadence: self.cadence() },
            seen: fields! { fingerprints: fingerprints, past: past.unwrap_or_else(|| lone_past(last)) },
            controls: controls,
            held: serde_json::from_str::<HeldReadings>(self.text("held_readings")).ok(),
        }
    }

    /// Its note has the frames since the stamps last moved, and then the steps that disagreed.
    fn cadence(&self) -> Value {
        let step = |text: &str| {
            text.parse::<f64>()
                .ok()
                .filter(|step| step.is_finite() && *step > 0.0)
        };
        let mut words = self.text("cadence").split(' ');
        fields! {
            interval: step(self.text("interval")),
            open: fields! { frames: words.next().and_then(|word| word.parse::<u64>().ok()).unwrap_or(0) },
            doubts: words.filter_map(step).collect::<Vec<f64>>(),
        }
    }

    fn fingerprints(&self) -> Option<Value> {
        let seen: SeenFrames = serde_json::from_str(self.text("seen_frames")).ok()?;
        let hash = |digits| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        let hashes: Vec<u64> = seen
            .hashes
            .as_bytes()
            .chunks(HASH_DIGITS)
            .map(hash)
            .collect::<Option<_>>()?;
        Some(
            fields! { oldest_first: hashes, block_ends: seen.block_ends, forgotten: seen.forgotten },
        )
    }

    /// Its note has a line of steps and belied orders, and then a line for each span.
    fn past(&self) -> Option<Value> {
        let mut lines = self.text("past_times").lines();
        let [step, usual_step, belied] = words(lines.next()?)?;
        Some(fields! {
            spans: lines.map(span).collect::<Option<Vec<Value>>>()?,
            step: step.parse::<f64>().ok()?,
            usual_step: usual_step.parse::<f64>().ok()?,
            is_belied: by_order::<bool>(belied)?,
        })
    }
}

fn span(line: &str) -> Option<Value> {
    let [kind, first, last, ties] = words(line)?;
    let moment = |text| {
        let seconds = by_order::<f64>(text)?;
        match kind {
            // Times were summed in seconds, and are now whole microseconds.
            "time" => Some(Moment {
                seconds: seconds.map(|it| (it * 1e6).round() / 1e6),
                scale: Scale::Calendar,
            }),
            "number" => Some(Moment {
                seconds,
                scale: Scale::Unknown,
            }),
            _ => None,
        }
    };
    Some(
        fields! { first: moment(first)?, last: moment(last)?, ties: ties.parse::<u64>().ok().filter(|&ties| ties > 0)? },
    )
}

/// Of a checkpoint that kept only its last time.
fn lone_past(last: Option<Moment>) -> Value {
    let placed = last.filter(|last| matches!(last.scale, Scale::Calendar | Scale::Unknown));
    fields! { spans: Vec::from_iter(placed.map(|last| fields! { first: last, last: last, ties: 1 })) }
}

fn words<const COUNT: usize>(line: &str) -> Option<[&str; COUNT]> {
    line.split(' ').collect::<Vec<_>>().try_into().ok()
}

fn by_order<T: FromStr>(text: &str) -> Option<[T; ORDERS]> {
    text.split(',')
        .map(|item| item.parse().ok())
        .collect::<Option<Vec<T>>>()?
        .try_into()
        .ok()
}
