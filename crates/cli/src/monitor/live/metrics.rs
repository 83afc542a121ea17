//! The figures for Prometheus. Dashboards and rules use these names, so they must never change.

use std::time::UNIX_EPOCH;

use meterwatch_pages::run::live::View;
use meterwatch_serve::Metric;

/// Before the watch has begun, its counts are not known: a checkpoint may bring any.
pub(super) fn of(view: Option<&View>) -> Vec<Metric> {
    let mut metrics = vec![Metric::gauge(
        "meterwatch_checking",
        "1 while frames arrive and are checked, and else 0.",
        view.is_some_and(|view| view.obstacle().is_none()).into(),
    )];
    if let Some(view) = view {
        metrics.extend(counters(view));
        metrics.extend(gauges(view));
    }
    metrics
}

fn counters(view: &View) -> [Metric; 8] {
    let status = &view.account.status;
    let summary = &status.summary;
    [
        Metric::counter("meterwatch_frames_total", "Frames taken.", summary.frames),
        Metric::counter("meterwatch_alarms_total", "Alarms raised.", summary.alarms),
        Metric::counter(
            "meterwatch_unchecked_frames_total",
            "Frames that had no redundancy, were stale, or had no AC state.",
            summary.unchecked_frames,
        ),
        Metric::counter(
            "meterwatch_missing_readings_total",
            "Readings that were missing or unusable.",
            summary.missing_readings,
        ),
        Metric::counter(
            "meterwatch_bad_cells_total",
            "Cells that were garbled or too large.",
            status.flaws.bad_cells,
        ),
        Metric::counter(
            "meterwatch_skipped_rows_total",
            "Rows that could not be used.",
            status.flaws.skipped_rows,
        ),
        Metric::counter(
            "meterwatch_stray_bytes_total",
            "Bytes of a phasor stream that belonged to no frame.",
            status.flaws.stray_bytes,
        ),
        Metric::counter(
            "meterwatch_lost_links_total",
            "Times that the link to a device was lost or silent.",
            status.flaws.lost_links,
        ),
    ]
}

fn gauges(view: &View) -> [Metric; 6] {
    let status = &view.account.status;
    let summary = &status.summary;
    let last_frame = view.last_frame.unwrap_or(UNIX_EPOCH);
    let last_frame = last_frame.duration_since(UNIX_EPOCH).unwrap_or_default();
    [
        Metric::gauge(
            "meterwatch_open_incidents",
            "Incidents that have not cleared.",
            summary.open_incidents.len() as f64,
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
            "meterwatch_last_frame_timestamp_seconds",
            "When the latest frame arrived, in seconds since 1970; 0 if this process has had none.",
            last_frame.as_secs_f64(),
        ),
    ]
}
