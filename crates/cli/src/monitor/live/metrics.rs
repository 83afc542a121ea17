//! The figures for Prometheus. Dashboards and rules use these names, so they must never change.

use std::time::{SystemTime, UNIX_EPOCH};

use meterwatch_console::Account;
use meterwatch_pipeline::{Cause, Severity, Status, Verdict};
use meterwatch_serve::Metric;
use meterwatch_webhook::Health;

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
    let account = posting.map(|posting| &posting.account);
    let mut metrics = vec![
        Metric::gauge(
            "meterwatch_checking",
            "1 while frames arrive and are checked, and else 0.",
            account
                .is_some_and(|account| account.obstacle().is_none())
                .into(),
        ),
        Metric::gauge(
            "meterwatch_verdict",
            "0 for clear, 1 for alarms, 2 for partial and 3 for unchecked.",
            match account.map(Account::verdict) {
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
        let own = |it: &Posting| count(&it.account.status).saturating_sub(count(&it.start));
        metrics.push(Metric::counter(name, help, posting.map_or(0, own)));
    }
    metrics.extend(posting.into_iter().flat_map(gauges));
    metrics.extend(account.into_iter().flat_map(incidents));
    metrics.extend(
        posting
            .and_then(|posting| posting.webhook.as_ref())
            .into_iter()
            .flat_map(webhook),
    );
    metrics
}

/// Each cause and severity has its series even at 0, so that a rule never meets a gap.
fn incidents(account: &Account) -> Vec<Metric> {
    let open = account.open_incidents();
    let unacknowledged = open.iter().filter(|entry| !entry.acknowledged).count();
    let mut metrics = vec![Metric::gauge(
        "meterwatch_unacknowledged_incidents",
        "Open incidents that no operator has taken on.",
        unacknowledged as f64,
    )];
    for (name, cause) in Cause::NAMED {
        for severity in [Severity::Warning, Severity::Critical] {
            let stories = open.iter().map(|entry| &entry.story);
            let count = stories
                .filter(|story| (story.incident.cause, story.severity) == (cause, severity))
                .count();
            let metric = Metric::gauge(
                "meterwatch_incidents",
                "Open incidents, by cause and severity.",
                count as f64,
            );
            metrics.push(metric.labelled([("cause", name), ("severity", severity.name())]));
        }
    }
    metrics
}

fn webhook(health: &Health) -> [Metric; 3] {
    [
        Metric::gauge(
            "meterwatch_webhook_waiting",
            "Events that the webhook has yet to take.",
            health.waiting as f64,
        ),
        Metric::gauge(
            "meterwatch_webhook_failing",
            "1 while the webhook keeps refusing or cannot be reached, and else 0.",
            health.failure.is_some().into(),
        ),
        Metric::counter(
            "meterwatch_webhook_dropped_total",
            "Events given up, since too many waited.",
            health.dropped,
        ),
    ]
}

fn gauges(posting: &Posting) -> [Metric; 12] {
    let account = &posting.account;
    let status = &account.status;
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
            "meterwatch_muted_meters",
            "Meters that an operator has muted.",
            summary.muted_meters.len() as f64,
        ),
        Metric::gauge(
            "meterwatch_statistic",
            "The detector's statistic in the latest frame.",
            account.statistic,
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
            "meterwatch_history_failing",
            "1 while the history cannot be written, and else 0.",
            status.history_error.is_some().into(),
        ),
        Metric::gauge(
            "meterwatch_last_frame_timestamp_seconds",
            "When the latest frame arrived, in seconds since 1970; 0 if this process has had none.",
            since_1970(account.live.as_ref().and_then(|live| live.last_frame)),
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
