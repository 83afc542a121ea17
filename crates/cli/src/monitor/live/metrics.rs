//! The figures for Prometheus. Dashboards and rules use these names, so they must never change.

use std::time::{SystemTime, UNIX_EPOCH};

use meterwatch_pipeline::{Status, Verdict};
use meterwatch_serve::Metric;

use super::board::Posting;

/// A counter's name, its help, and its count in a status.
type Counter = (&'static str, &'static str, fn(&Status) -> u64);

const COUNTERS: [Counter; 8] = [
    ("meterwatch_frames_total", "Frames taken.", |status| {
        status.summary.frames
    }),
    ("meterwatch_alarms_total", "Alarms raised.", |status| {
        status.summary.alarms
    }),
    (
        "meterwatch_unchecked_frames_total",
        "Frames that had no redundancy, were stale or replayed, or had no AC state.",
        |status| status.summary.unchecked_frames,
    ),
    (
        "meterwatch_missing_readings_total",
        "Readings that were missing or unusable.",
        |status| status.summary.missing_readings,
    ),
    (
        "meterwatch_bad_cells_total",
        "Cells that were garbled or too large.",
        |status| status.flaws.bad_cells,
    ),
    (
        "meterwatch_skipped_rows_total",
        "Rows that could not be used.",
        |status| status.flaws.skipped_rows,
    ),
    (
        "meterwatch_stray_bytes_total",
        "Bytes of a phasor stream that belonged to no frame.",
        |status| status.flaws.stray_bytes,
    ),
    (
        "meterwatch_lost_links_total",
        "Times that the link to a device was lost or silent.",
        |status| status.flaws.lost_links,
    ),
];

/// Until the watch has begun there is no posting, and most gauges are not known.
pub(super) fn of(posting: Option<&Posting>) -> Vec<Metric> {
    let view = posting.map(|posting| &posting.view);
    let mut metrics = vec![
        Metric::gauge(
            "meterwatch_checking",
            "1 while frames arrive and are checked, and else 0.",
            view.is_some_and(|view| view.obstacle().is_none()).into(),
        ),
        Metric::gauge(
            "meterwatch_verdict",
            "0 for clear, 1 for alarms, 2 for partial and 3 for unchecked.",
            match view.map(|view| view.verdict()) {
                Some(Verdict::Clear) => 0.0,
                Some(Verdict::Alarms) => 1.0,
                Some(Verdict::Partial) => 2.0,
                _ => 3.0,
            },
        ),
    ];
    // After a kill, a checkpoint's counts are lower than the last that were scraped. Prometheus would
    // take that for a reset to zero, and all of them for new. So each process counts from zero.
    for (name, help, count) in COUNTERS {
        let own = |it: &Posting| count(&it.view.account.status).saturating_sub(count(&it.start));
        metrics.push(Metric::counter(name, help, posting.map_or(0, own)));
    }
    metrics.extend(posting.into_iter().flat_map(gauges));
    metrics
}

fn gauges(posting: &Posting) -> [Metric; 10] {
    let view = &posting.view;
    let status = &view.account.status;
    let summary = &status.summary;
    [
        Metric::gauge(
            "meterwatch_open_incidents",
            "Incidents that have not cleared.",
            summary.open_incidents.len() as f64,
        ),
        Metric::gauge(
            "meterwatch_checked_share",
            "The share of the latest scans' readings that were checked.",
            summary.coverage.checked_share,
        ),
        Metric::gauge(
            "meterwatch_unchecked_meters",
            "Meters that nothing checks now.",
            summary.coverage.unchecked_meters.len() as f64,
        ),
        Metric::gauge(
            "meterwatch_silent_meters",
            "Meters that have had no reading for a while.",
            summary.silent_meters.len() as f64,
        ),
        Metric::gauge(
            "meterwatch_statistic",
            "The detector's statistic in the latest frame.",
            view.account.statistic,
        ),
        Metric::gauge(
            "meterwatch_threshold",
            "The statistic at which an alarm is raised.",
            summary.threshold,
        ),
        Metric::gauge(
            "meterwatch_feed_stopped",
            "1 while no frame has come for too long, and else 0.",
            status.feed_stopped.into(),
        ),
        Metric::gauge(
            "meterwatch_checkpoint_failing",
            "1 while the checkpoint cannot be written, and else 0.",
            status.checkpoint_error.is_some().into(),
        ),
        Metric::gauge(
            "meterwatch_last_frame_timestamp_seconds",
            "When the latest frame arrived, in seconds since 1970; 0 if this process has had none.",
            since_1970(view.last_frame),
        ),
        Metric::gauge(
            "meterwatch_last_alarm_timestamp_seconds",
            "The same for the latest alarm.",
            since_1970(posting.last_alarm),
        ),
    ]
}

fn since_1970(time: Option<SystemTime>) -> f64 {
    let elapsed = time.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    elapsed.unwrap_or_default().as_secs_f64()
}
