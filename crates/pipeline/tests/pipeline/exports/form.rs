//! The choices that an export makes.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    Wide,
    /// Grafana's series joined by time: a row for each stamp.
    Joined,
    TimePerMeter,
    /// By R's `write.table`.
    Dotted,
    InfluxPivot,
    Long,
    InfluxLong,
    HomeAssistant,
    GrafanaLong,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    ByTime,
    /// Scan after scan, each with its meters in their order, whatever their stamps.
    ByScan,
    NewestFirst,
    ByMeter,
    ByMeterNewestFirst,
    Shuffled,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Gaps {
    Absent,
    Marker,
    Words,
    OpcCodes,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Form {
    pub(super) layout: Layout,
    pub(super) order: Order,
    pub(super) gaps: Gaps,
    /// A format for `strftime`.
    pub(super) stamp: &'static str,
    pub(super) interval: f64,
    /// The share of the interval over which a scan's stamps lie.
    pub(super) scatter: f64,
    pub(super) do_clocks_go_back: bool,
    pub(super) is_held: bool,
    pub(super) is_status_on_change: bool,
    pub(super) has_repeats: bool,
    pub(super) has_units: bool,
    pub(super) has_notes: bool,
    pub(super) has_second_header: bool,
    pub(super) has_list: bool,
    pub(super) has_sums: bool,
    pub(super) has_last_line_end: bool,
    pub(super) is_packed: bool,
    pub(super) is_piped: bool,
    pub(super) is_interval_given: bool,
}

const STAMPS: [&str; 7] = [
    "%Y-%m-%dT%H:%M:%S%.3f",
    "%d/%m/%y %H:%M:%S%.3f",
    "%y-%m-%d %H:%M:%S%.3f",
    "%m/%d/%Y %I:%M:%S%.3f %p",
    "%b %e %H:%M:%S%.3f",
    "%Y%m%d%H%M%S%3f",
    "%a %b %e %H:%M:%S%.3f %Y",
];

impl Layout {
    pub(super) fn is_long(self) -> bool {
        use Layout::*;
        matches!(self, Long | InfluxLong | HomeAssistant | GrafanaLong)
    }
}

impl Form {
    /// Leaves out only what no export could be, or no reader could undo.
    pub(super) fn random(rng: &mut Pcg64) -> Self {
        use {Gaps::*, Layout::*, Order::*};
        let layouts = [Wide, Joined, TimePerMeter, Dotted, InfluxPivot];
        let long_layouts = [Long, Long, InfluxLong, HomeAssistant, GrafanaLong];
        let layout = *[layouts, long_layouts].concat().choose(rng).unwrap();
        let is_piped = rng.random_bool(0.4);
        let orders: &[Order] = match (layout.is_long(), is_piped) {
            (true, true) => &[ByTime, ByScan, NewestFirst],
            (true, false) => &[
                ByTime,
                ByScan,
                NewestFirst,
                ByMeter,
                ByMeterNewestFirst,
                Shuffled,
            ],
            // A meter that lacks a scan falls a row behind, which a pipe cannot wait for.
            (false, _) => &[ByTime, ByTime, NewestFirst],
        };
        let order = *orders.choose(rng).unwrap();
        let has_own_stamps = layout.is_long() || matches!(layout, Joined | TimePerMeter);
        let scatter = *[0.0, 0.01, 0.3, 0.45].choose(rng).unwrap();
        let is_held = layout.is_long() && rng.random_bool(0.3);
        let mut gaps = *[Absent, Marker, Words, OpcCodes].choose(rng).unwrap();
        if gaps == Absent && (is_held || is_piped && layout == TimePerMeter) {
            gaps = Marker;
        }
        let interval = *[4.0, 300.0, 900.0].choose(rng).unwrap();
        let has_list = rng.random_bool(0.4);
        let is_status_on_change = rng.random_bool(0.5) && !(is_piped && layout == TimePerMeter);
        // Away from the other meters' rows, a rare report could be of either hour.
        let is_apart = matches!(order, ByMeter | ByMeterNewestFirst) || layout == TimePerMeter;
        let is_hour_clear = order != Shuffled && !(is_apart && (is_held || is_status_on_change));
        Self {
            layout,
            order,
            gaps,
            stamp: STAMPS.choose(rng).unwrap(),
            interval,
            scatter: if has_own_stamps { scatter } else { 0.0 },
            do_clocks_go_back: interval > 4.0 && is_hour_clear && rng.random_bool(0.4),
            is_held,
            is_status_on_change,
            has_repeats: layout.is_long()
                && !(is_piped && order == NewestFirst)
                && rng.random_bool(0.4),
            has_units: rng.random_bool(0.3),
            has_notes: rng.random_bool(0.3) && layout != TimePerMeter,
            has_second_header: rng.random_bool(0.3),
            has_list,
            has_sums: has_list && rng.random_bool(0.6),
            has_last_line_end: rng.random_bool(0.7),
            is_packed: rng.random_bool(0.2),
            is_piped,
            is_interval_given: is_piped && has_own_stamps || rng.random_bool(0.3),
        }
    }
}
