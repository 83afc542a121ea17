//! Settling how a table's quality columns are coded, from their codes and the readings beside them.

use std::collections::BTreeMap;

use meterwatch_scans::entry;
use meterwatch_words::{Message, Remedy};

use super::coding::{IGNITION_STALE, Mark, QualityCoding};
use crate::cell::Cell;
use crate::headings::{QualityWord, Sense};

/// A column with more different marks than this is no list of codes.
const MOST_MARKS: usize = 1000;
/// Of several codings that fit, one must call this share of the moving readings good.
const CLEAR_MAJORITY: f64 = 0.75;
/// OPC DA's codes have 16 bits, and Ignition's historian has this one too.
const LARGEST_OPC_DA: u32 = 0xffff;
const IGNITION_NOT_CONNECTED: u32 = 600;
const MOST_SHOWN: usize = 5;

/// A column of qualities. Those that one word heads share their coding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Quality {
    pub(crate) at: usize,
    pub(crate) word: QualityWord,
}

/// The readings that have one mark.
#[derive(Debug, Clone, Copy, Default)]
struct Count {
    all: u64,
    /// A device that has failed gives zeros or its last value, so these speak for the mark.
    moving: u64,
}

/// The marks of the columns that one word heads.
#[derive(Debug, Default)]
struct Column {
    heading: String,
    marks: BTreeMap<Mark, Count>,
}

/// Counts the marks of a table's quality columns.
#[derive(Debug, Default)]
pub(crate) struct Marks {
    columns: BTreeMap<QualityWord, Column>,
    /// Each meter's latest cell.
    latest: Vec<Cell<'static>>,
}

impl Marks {
    /// Takes a meter's cell, and each of its qualities with that column's cell.
    pub(crate) fn add<'a>(
        &mut self,
        meter: usize,
        reading: &Cell<'_>,
        qualities: impl Iterator<Item = (Quality, &'a Cell<'a>)>,
        headings: &[String],
    ) {
        let latest = entry(&mut self.latest, meter);
        let is_moving = *latest != *reading && reading.is_nonzero();
        *latest = reading.to_static();
        for (quality, cell) in qualities {
            let column = self.columns.entry(quality.word).or_insert_with(|| Column {
                heading: headings.get(quality.at).cloned().unwrap_or_default(),
                marks: BTreeMap::new(),
            });
            let mark = Mark::of(cell);
            if column.marks.len() < MOST_MARKS || column.marks.contains_key(&mark) {
                let count = column.marks.entry(mark).or_default();
                count.all += 1;
                count.moving += u64::from(is_moving);
            }
        }
    }

    /// Also gives what the user should be told. `given` is the user's own coding.
    ///
    /// # Errors
    ///
    /// If a column can be read in two ways that disagree.
    pub(crate) fn settle(
        &self,
        given: Option<&QualityCoding>,
    ) -> Result<(Codings, Vec<Message>), Message> {
        let mut codings = Codings {
            given: given.cloned(),
            settled: BTreeMap::new(),
        };
        let mut remarks = Vec::new();
        for (&word, column) in &self.columns {
            let coding = match (given, column.by_heading(word.sense())) {
                (Some(QualityCoding::NoQuality), _) => continue,
                (_, Some(coding)) => coding,
                (Some(_), None) => continue,
                (None, None) => {
                    let coding = column.infer(word.sense())?;
                    remarks.extend(column.remark(&coding));
                    coding
                }
            };
            codings.settled.insert(word, coding);
        }
        Ok((codings, remarks))
    }
}

impl Column {
    /// The marks that do not say what they mean.
    fn codes(&self) -> impl Iterator<Item = &Mark> {
        let marks = self.marks.keys();
        marks.filter(|mark| matches!(mark, Mark::Code(_) | Mark::Other(_)))
    }

    fn has(&self, code: u32) -> bool {
        self.marks.contains_key(&Mark::Code(code))
    }

    fn count(&self, is_wanted: impl Fn(&Mark) -> bool) -> Count {
        let mut sum = Count::default();
        for (_, count) in self.marks.iter().filter(|(mark, _)| is_wanted(mark)) {
            sum.all += count.all;
            sum.moving += count.moving;
        }
        sum
    }

    /// For a heading such as `valid`, over true and false.
    fn by_heading(&self, sense: Sense) -> Option<QualityCoding> {
        let is_boolean = self.codes().all(|mark| matches!(mark, Mark::Code(0 | 1)));
        match sense {
            Sense::TrueIsGood if is_boolean => Some(QualityCoding::Listed(vec!["1".into()])),
            Sense::TrueIsBad if is_boolean => Some(QualityCoding::ZeroIsGood),
            _ => None,
        }
    }

    /// The system that its codes belong to, of those whose good code is not 0.
    fn system(&self) -> Option<QualityCoding> {
        let is_wide = |mark: &Mark| matches!(mark, &Mark::Code(code) if code > LARGEST_OPC_DA);
        // PI's statuses are small negative numbers, and OPC UA's have their low bits clear.
        let is_ua = |mark: &Mark| matches!(mark, &Mark::Code(code) if code & 0xf000 == 0);
        if self.codes().any(is_wide) && self.codes().all(is_ua) {
            Some(QualityCoding::OpcUa)
        } else if self.has(192) && (self.has(IGNITION_STALE) || self.has(IGNITION_NOT_CONNECTED)) {
            Some(QualityCoding::Ignition)
        } else if self.has(128) {
            Some(QualityCoding::WinCc)
        } else {
            let has_good = self.codes().any(|mark| QualityCoding::OpcDa.is_good(mark));
            has_good.then_some(QualityCoding::OpcDa)
        }
    }

    fn infer(&self, sense: Sense) -> Result<QualityCoding, Message> {
        let all = self.count(|_| true);
        let worded = self.count(|mark| matches!(mark, Mark::Good | Mark::Empty));
        let commonest = self.codes().max_by_key(|&mark| {
            let count = self.marks[mark];
            (count.moving, count.all)
        });
        // Where the good readings have a word or nothing, a code marks an exception.
        let Some(commonest) = commonest.filter(|_| 2 * worded.all <= all.all) else {
            return Ok(QualityCoding::OpcDa);
        };
        let system = self.system();
        if let Some(system) = &system
            && (*system == QualityCoding::OpcUa || !self.has(0) && system.is_good(commonest))
        {
            return Ok(system.clone());
        }
        let own = match commonest {
            Mark::Code(0) => QualityCoding::ZeroIsGood,
            other => QualityCoding::Listed(vec![other.to_string()]),
        };
        let is_borne_out = |coding: &QualityCoding| {
            let moving = self.count(|mark| coding.is_good(mark)).moving;
            moving > 0 && moving as f64 >= CLEAR_MAJORITY * all.moving as f64
        };
        if let Some(system) = system.filter(is_borne_out) {
            return Ok(system);
        }
        // A `status` may be the plant's, unless what it marks has plainly failed.
        let marked = self.count(|mark| !own.is_good(mark) && *mark != Mark::Bad);
        let is_quality = sense != Sense::Vague || 2 * marked.moving <= marked.all;
        if is_quality && is_borne_out(&own) {
            return Ok(own);
        }
        let shown: Vec<String> = self.codes().take(MOST_SHOWN).map(Mark::to_string).collect();
        let cause = format!(
            "the column '{}' may be a quality, but nothing shows which of its codes are good ({})",
            self.heading,
            shown.join(", ")
        );
        Err(Message::mended_by(
            cause,
            Remedy::QualityCoding(commonest.to_string()),
        ))
    }

    fn remark(&self, coding: &QualityCoding) -> Option<Message> {
        let example = self.codes().next()?;
        let heading = &self.heading;
        let reading = if self.codes().any(|mark| coding.is_good(mark)) {
            // OPC's own codes are no guess.
            (*coding != QualityCoding::OpcDa).then(|| coding.to_string())?
        } else {
            format!("any mark that is not plainly good is bad, such as '{example}'")
        };
        let remark = format!("in the column '{heading}', {reading}");
        Some(Message::mended_by(remark, Remedy::OtherQualityCoding))
    }
}

/// How each of a table's quality columns is read.
#[derive(Debug, Clone, Default)]
pub(crate) struct Codings {
    given: Option<QualityCoding>,
    settled: BTreeMap<QualityWord, QualityCoding>,
}

impl Codings {
    pub(crate) fn is_bad(&self, quality: Quality, cell: &Cell<'_>) -> bool {
        let coding = self.settled.get(&quality.word).or(self.given.as_ref());
        !coding
            .unwrap_or(&QualityCoding::OpcDa)
            .is_good(&Mark::of(cell))
    }
}
