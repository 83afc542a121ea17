//! The one account of what a run has checked, from which every verdict follows.
//!
//! It counts readings. Each watched meter is promised one in each scan, whether or not that scan
//! arrived. No checkpoint holds the account, so that a good past cannot hide a dead day.

use std::collections::VecDeque;

use meterwatch_frame::Loss;
use meterwatch_model::{LinearModel, ModelError, Places, Residual};
use serde::Serialize;

/// A live verdict is about this many scans, and a run that ends with this many unchecked is partial.
const LATEST_SCANS: u64 = 30;
/// A feed that makes up new names must not fill the memory.
const MOST_COLUMNS: usize = 1000;

/// The shares of the promised readings that were not checked, by cause.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Unchecked<T = f64> {
    /// Of critical meters, which nothing checks even when every meter reports.
    pub critical: T,
    /// Empty, garbled, a sentinel, or of bad quality.
    pub missing: T,
    /// A slow meter's last reading again.
    pub repeated: T,
    /// Present, but the meters that would check them were not.
    pub no_redundancy: T,
    /// In frames that repeated the last, or were all zeros.
    pub stale: T,
    /// In frames that no state of the grid fits.
    pub diverged: T,
    /// In frames that were earlier ones again.
    pub replayed: T,
    /// Of a false station, and left out with no test.
    pub station: T,
    /// Of meters that an operator has muted.
    pub muted: T,
    /// In rows that could not be used.
    pub skipped: T,
    /// In scans that the times span, and that never came.
    pub holes: T,
    /// Replaced by a later reading of the same scan.
    pub discarded: T,
}

type Counts = Unchecked<u64>;

impl Counts {
    fn counts_mut(&mut self) -> [&mut u64; 12] {
        [
            &mut self.critical,
            &mut self.missing,
            &mut self.repeated,
            &mut self.no_redundancy,
            &mut self.stale,
            &mut self.diverged,
            &mut self.replayed,
            &mut self.station,
            &mut self.muted,
            &mut self.skipped,
            &mut self.holes,
            &mut self.discarded,
        ]
    }

    fn total(mut self) -> u64 {
        let counts = self.counts_mut().into_iter();
        counts.fold(0, |sum, count| sum.saturating_add(*count))
    }

    fn shares(self, promised: u64) -> Unchecked {
        let share = |count: u64| count as f64 / promised.max(1) as f64;
        Unchecked {
            critical: share(self.critical),
            missing: share(self.missing),
            repeated: share(self.repeated),
            no_redundancy: share(self.no_redundancy),
            stale: share(self.stale),
            diverged: share(self.diverged),
            replayed: share(self.replayed),
            station: share(self.station),
            muted: share(self.muted),
            skipped: share(self.skipped),
            holes: share(self.holes),
            discarded: share(self.discarded),
        }
    }

    fn add(&mut self, mut other: Self, times: u64) {
        for (count, more) in self.counts_mut().into_iter().zip(other.counts_mut()) {
            *count = count.saturating_add(more.saturating_mul(times));
        }
    }
}

/// What was checked, and what was not. Serialised, these are fields of the summary.
///
/// The promised readings are the watched meters times the scans, with any that were discarded.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Coverage {
    /// The share of the promised readings that were checked, from 0 to 1.
    pub checked_share: f64,
    /// Why the rest were not.
    pub unchecked_shares: Unchecked,
    /// The critical meters, and any others that went unchecked in most frames.
    pub unchecked_meters: Vec<String>,
    /// The meters that nothing checks even when every meter reports.
    pub critical_meters: Vec<String>,
    /// The columns that look like meters, and are not watched.
    pub passed_over_columns: Vec<String>,
    /// How many of the last scans running had nothing checked.
    pub unchecked_at_end: u64,
    /// Whether the run ended with some of its file unread.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cut_short: bool,
    /// What the shares alone come to, judged on exact counts.
    #[serde(skip)]
    of_shares: Verdict,
}

impl Coverage {
    /// The verdict, if there was no alarm.
    pub fn verdict(&self) -> Verdict {
        let has_lapse =
            self.ends_unchecked() || !self.passed_over_columns.is_empty() || self.cut_short;
        match self.of_shares {
            Verdict::Clear if has_lapse => Verdict::Partial,
            verdict => verdict,
        }
    }

    /// Whether there has been no scan to judge.
    pub fn is_empty(&self) -> bool {
        self.checked_share == 0.0 && self.unchecked_shares == Unchecked::default()
    }

    /// Whether so many of the last scans were unchecked that it cannot be clear.
    pub fn ends_unchecked(&self) -> bool {
        self.unchecked_at_end >= LATEST_SCANS
    }
}

/// Scans that fared alike.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    scans: u64,
    /// The readings that each was promised.
    meters: u64,
    each: Counts,
}

/// The meters that go unchecked under one projector. Finding them takes a pass over all the meters,
/// so they are kept until it changes.
#[derive(Debug, Clone, Default)]
struct Blind {
    revision: u64,
    meters: Vec<usize>,
    /// With a slow meter's repeats among the missing.
    counts: Counts,
    /// The frames in which it has held.
    frames: u64,
}

#[derive(Debug, Clone)]
pub(crate) struct Account {
    is_promised: Vec<bool>,
    meters: u64,
    /// The readings so far.
    promised: u64,
    unchecked: Counts,
    /// Newest first.
    latest: VecDeque<Stretch>,
    unchecked_running: u64,
    /// Readings discarded since the last frame.
    discarded: u64,
    blind: Blind,
    /// The frames that were estimated, and in how many before `blind` each meter went unchecked.
    estimated: u64,
    times_blind: Vec<u64>,
    columns: Vec<String>,
    is_cut_short: bool,
}

impl Account {
    /// An exact meter is part of the model, and promises no readings.
    pub(crate) fn new(model: &LinearModel) -> Self {
        Self::of(model.sigma().iter().map(|&sigma| sigma > 0.0).collect())
    }

    fn of(is_promised: Vec<bool>) -> Self {
        Self {
            meters: is_promised.iter().filter(|&&is| is).count() as u64,
            promised: 0,
            unchecked: Counts::default(),
            latest: VecDeque::new(),
            unchecked_running: 0,
            discarded: 0,
            blind: Blind::default(),
            estimated: 0,
            times_blind: vec![0; is_promised.len()],
            columns: Vec::new(),
            is_cut_short: false,
            is_promised,
        }
    }

    /// An empty account that promises nothing of these meters either.
    pub(crate) fn afresh(&self, unwatched: &[usize]) -> Self {
        let mut is_promised = self.is_promised.clone();
        for &meter in unwatched {
            is_promised[meter] = false;
        }
        Self::of(is_promised)
    }

    pub(crate) fn promised(&self) -> &[bool] {
        &self.is_promised
    }

    /// Takes over the counts of the same stream under its last model. Of the columns that it passed over,
    /// some may be watched now, so those must be noted again.
    pub(crate) fn go_on_from(&mut self, earlier: &Self, places: &Places) -> Result<(), ModelError> {
        let mut times_blind = earlier.times_blind();
        places.arrange(&mut times_blind, 0)?;
        *self = Self {
            is_promised: std::mem::take(&mut self.is_promised),
            meters: self.meters,
            blind: Blind::default(),
            times_blind,
            columns: Vec::new(),
            ..earlier.clone()
        };
        Ok(())
    }

    fn times_blind(&self) -> Vec<u64> {
        let mut times_blind = self.times_blind.clone();
        for &meter in &self.blind.meters {
            times_blind[meter] += self.blind.frames;
        }
        times_blind
    }

    /// Takes a frame that has an estimate. Of its gaps, `repeated` stand for slow meters' repeats, `withheld` for
    /// false stations' readings, and `muted` for muted meters'.
    pub(crate) fn note_estimated(
        &mut self,
        residual: Residual<'_>,
        repeated: usize,
        withheld: usize,
        muted: usize,
    ) {
        if self.blind.revision != residual.redundancy_bound().revision() {
            self.find_blind(residual);
        }
        self.blind.frames += 1;
        self.estimated += 1;
        let mut each = self.blind.counts;
        each.repeated = each.missing.min(repeated as u64);
        each.missing -= each.repeated;
        each.station = each.missing.min(withheld as u64);
        each.missing -= each.station;
        each.muted = each.missing.min(muted as u64);
        each.missing -= each.muted;
        self.note_frame(each);
    }

    fn find_blind(&mut self, residual: Residual<'_>) {
        let blind = &mut self.blind;
        for meter in blind.meters.drain(..) {
            self.times_blind[meter] += blind.frames;
        }
        let redundancy = residual.redundancy_bound();
        blind.revision = redundancy.revision();
        blind.frames = 0;
        blind.counts = Counts::default();
        let whole = residual.whole().redundancy().values();
        for (meter, &own) in redundancy.values().iter().enumerate() {
            if own > 0.0 || !self.is_promised[meter] {
                continue;
            }
            if residual.missing().binary_search(&meter).is_ok() {
                blind.counts.missing += 1;
            } else if whole[meter] == 0.0 {
                blind.counts.critical += 1;
            } else if residual.size_of_meter(meter).is_some() {
                // It is set aside, and tested against the rest.
                continue;
            } else {
                blind.counts.no_redundancy += 1;
            }
            blind.meters.push(meter);
        }
    }

    pub(crate) fn note_stale(&mut self) {
        self.note_frame(Counts {
            stale: self.meters,
            ..Counts::default()
        });
    }

    pub(crate) fn note_replayed(&mut self) {
        self.note_frame(Counts {
            replayed: self.meters,
            ..Counts::default()
        });
    }

    pub(crate) fn note_diverged(&mut self) {
        self.note_frame(Counts {
            diverged: self.meters,
            ..Counts::default()
        });
    }

    fn note_frame(&mut self, mut each: Counts) {
        self.unchecked_running = if each.total() < self.meters {
            0
        } else {
            self.unchecked_running.saturating_add(1)
        };
        each.discarded = std::mem::take(&mut self.discarded);
        self.add(1, each);
    }

    pub(crate) fn note_loss(&mut self, loss: Loss) {
        let mut each = Counts::default();
        match loss {
            Loss::SkippedScans(scans) => {
                each.skipped = self.meters;
                self.unchecked_running = self.unchecked_running.saturating_add(scans);
                self.add(scans, each);
            }
            Loss::Hole(scans) => {
                each.holes = self.meters;
                self.add(scans, each);
            }
            Loss::Discarded(readings) => self.discarded = self.discarded.saturating_add(readings),
            Loss::Column(name) => {
                if self.columns.len() < MOST_COLUMNS && !self.columns.contains(&name) {
                    self.columns.push(name);
                }
            }
            Loss::Rest => self.is_cut_short = true,
        }
    }

    fn add(&mut self, scans: u64, each: Counts) {
        if scans == 0 {
            return;
        }
        self.promised = self
            .promised
            .saturating_add(scans.saturating_mul(self.meters));
        self.unchecked.add(each, scans);
        self.latest.truncate(LATEST_SCANS as usize - 1);
        self.latest.push_front(Stretch {
            scans,
            meters: self.meters,
            each,
        });
    }

    /// Of the whole run. `redundancy` is each meter's when all report.
    pub(crate) fn of_run(&self, model: &LinearModel, redundancy: &[f64]) -> Coverage {
        let times_blind = self.times_blind();
        let is_blind = |meter: usize| times_blind[meter] > self.estimated / 2;
        self.coverage(self.promised, self.unchecked, model, redundancy, is_blind)
    }

    /// Of the latest scans alone.
    pub(crate) fn of_late(&self, model: &LinearModel, redundancy: &[f64]) -> Coverage {
        let mut scans = 0;
        let mut promised = 0;
        let mut unchecked = Counts::default();
        for stretch in &self.latest {
            let taken = stretch.scans.min(LATEST_SCANS - scans);
            unchecked.add(stretch.each, taken);
            scans += taken;
            promised += taken * stretch.meters;
        }
        let is_blind = |meter: usize| self.blind.meters.binary_search(&meter).is_ok();
        self.coverage(promised, unchecked, model, redundancy, is_blind)
    }

    fn coverage(
        &self,
        promised: u64,
        unchecked: Counts,
        model: &LinearModel,
        redundancy: &[f64],
        is_blind: impl Fn(usize) -> bool,
    ) -> Coverage {
        let promised = promised.saturating_add(unchecked.discarded);
        let checked = promised.saturating_sub(unchecked.total());
        let of_shares = if promised == 0 || unchecked.total() > promised / 2 {
            Verdict::Unchecked
        } else if unchecked.total() - unchecked.critical > promised / 10 {
            Verdict::Partial
        } else {
            Verdict::Clear
        };
        let names = |is_wanted: &dyn Fn(usize) -> bool| {
            let meters = (0..redundancy.len()).filter(|&at| self.is_promised[at] && is_wanted(at));
            meters.map(|meter| model.meter_name(meter)).collect()
        };
        Coverage {
            checked_share: checked as f64 / promised.max(1) as f64,
            unchecked_shares: unchecked.shares(promised),
            unchecked_meters: names(&|meter| redundancy[meter] == 0.0 || is_blind(meter)),
            critical_meters: names(&|meter| redundancy[meter] == 0.0),
            passed_over_columns: self.columns.clone(),
            unchecked_at_end: self.unchecked_running,
            cut_short: self.is_cut_short,
            of_shares,
        }
    }

    /// Whether a frame this many ago is among the latest.
    pub(crate) fn is_late(frames_ago: u64) -> bool {
        frames_ago < LATEST_SCANS
    }
}

/// What a run comes to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// There was no alarm, and nearly all that was promised was checked.
    Clear,
    /// There was an alarm.
    Alarms,
    /// There was no alarm, but that says little, since most readings were not checked.
    Unchecked,
    /// There was no alarm, but a part of what was promised was not checked.
    Partial,
}
