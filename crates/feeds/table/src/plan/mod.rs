//! Which of a table's columns hold readings, and which hold their times and qualities.

mod aspects;

use meterwatch_csv::{Parsed, starts_like_number};
use meterwatch_frame::{Header, Moment, Shape, is_time_heading};
use meterwatch_scans::Tally;
use meterwatch_words::{InputError, printable, split_unit};

use crate::cell::{Cell, Sample, column};
use crate::headings::{self, Aspect};
use crate::logging::Logging;
use crate::quality::{Mark, Marks, Quality};

/// Fewer rows than this cannot show that a wide table's meters take turns.
const LEAST_SPARSE_ROWS: usize = 8;
/// One step back may be a stray row.
const LEAST_STEPS_BACK: usize = 2;
/// No more of a cell than this is taken for a stamp.
const LONGEST_STAMP: usize = 256;

/// Says whether a name is a meter's. With none, any column of numbers is a meter.
pub(crate) type Known<'a> = Option<&'a dyn Fn(&str) -> bool>;

/// A column of values, whether or not anyone wants them.
#[derive(Debug, Clone)]
pub(crate) struct Field {
    pub(crate) at: usize,
    pub(crate) name: String,
    /// Its place in [`Plan::clocks`], if there are any.
    pub(crate) clock: usize,
    /// Its reading is missing if any of these is bad.
    pub(crate) qualities: Vec<Quality>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Plan {
    pub(crate) headings: Vec<String>,
    /// Whether each column should hold numbers.
    pub(crate) numeric: Vec<bool>,
    pub(crate) fields: Vec<Field>,
    /// The column of each time, or a date's and then a time of day's.
    pub(crate) clocks: Vec<Vec<usize>>,
    /// In the long layout, the column that names the meter of the one field.
    pub(crate) tag: Option<usize>,
    /// And the one that has its unit.
    pub(crate) unit: Option<usize>,
    /// The columns that may name it, if this is the long layout.
    tags: Vec<usize>,
}

impl Plan {
    /// As much as the headings show. [`Plan::complete`] must follow.
    pub(crate) fn begin(headings: Vec<String>, known: Known<'_>) -> Self {
        let mut fields = Vec::with_capacity(headings.len());
        let mut numeric = Vec::with_capacity(headings.len());
        for (at, heading) in headings.iter().enumerate() {
            let name = match known {
                Some(is_meter) => meter_in(heading, is_meter),
                None => Some(heading.as_str()).filter(|_| !is_time_heading(heading)),
            };
            // In `P4 (quality)` the word in brackets is no unit.
            let (_, unit) = split_unit(heading);
            numeric.push(name.is_some() && (unit.len() < 2 || Aspect::of(unit).is_none()));
            fields.push(Field {
                at,
                name: name.unwrap_or(heading).into(),
                clock: 0,
                qualities: Vec::new(),
            });
        }
        let meters = numeric.iter().filter(|&&is_meter| is_meter).count();
        let mut tags = Vec::new();
        if let Some(long) = headings::find_long(&headings).filter(|_| known.is_none() || meters < 2)
        {
            numeric.fill(false);
            numeric[long.1] = true;
            tags = long.0;
        }
        let is_unit = |heading: &String| headings::is_unit(heading);
        Self {
            unit: tags.first().and_then(|_| headings.iter().position(is_unit)),
            headings,
            numeric,
            fields,
            clocks: Vec::new(),
            tag: tags.first().copied(),
            tags,
        }
    }

    pub(crate) fn complete(mut self, sample: &Sample<'_>, known: Known<'_>) -> Self {
        if self.tag.is_some() {
            self.choose_tag(sample, known);
        } else if known.is_none() {
            self.unmark_text(sample);
        }
        let is_taken = self.take_aspects(sample);
        self.fields.retain(|field| match self.tag {
            Some(_) => self.numeric[field.at],
            None => !is_taken[field.at],
        });
        self
    }

    /// InfluxDB may have the meter in its field, its measurement or any tag.
    fn choose_tag(&mut self, sample: &Sample<'_>, known: Known<'_>) {
        let has = |at: usize, test: &dyn Fn(&str) -> bool| {
            column(sample, at).any(|cell| test(&cell.text()))
        };
        let is_meter = known.unwrap_or(&|_| false);
        let is_spelt_meter = |name: &str| !starts_like_number(name.as_bytes()) && is_meter(name);
        let mut likely = self.tags.iter().copied();
        let mut any = (0..self.headings.len()).filter(|&at| !self.numeric[at]);
        let chosen = likely
            .clone()
            .find(|&at| has(at, is_meter))
            .or_else(|| any.find(|&at| has(at, &is_spelt_meter)))
            .or_else(|| likely.find(|&at| !has(at, &|name| name == "value")));
        self.tag = chosen.or(self.tag);
    }

    /// With no model, a column holds no readings if it has text and no number, or has OPC's codes.
    fn unmark_text(&mut self, sample: &Sample<'_>) {
        for (at, heading) in self.headings.iter().enumerate() {
            let mut has_text = false;
            let mut has_number = false;
            for cell in column(sample, at) {
                match cell.parsed() {
                    Parsed::Garbled => has_text = true,
                    Parsed::Missing => {}
                    Parsed::Number(_) | Parsed::Ambiguous => has_number = true,
                }
            }
            let is_quality = |(aspect, _): &(Aspect, String)| *aspect != Aspect::Time;
            let has_codes = Aspect::with_owner(heading).iter().any(is_quality)
                && 2 * column(sample, at)
                    .filter(|cell| Mark::of(cell) == Mark::Code(192))
                    .count()
                    > sample.len();
            let is_bookkeeping = heading == "table" && self.headings.contains(&"_time".into());
            if has_text && !has_number || has_codes || is_bookkeeping {
                self.numeric[at] = false;
            }
        }
    }

    pub(crate) fn has_qualities(&self) -> bool {
        let mut meters = self.fields.iter().filter(|field| self.numeric[field.at]);
        meters.any(|field| !field.qualities.is_empty())
    }

    /// Counts the marks of a wide row's qualities.
    pub(crate) fn count_marks(&self, cells: &[Cell<'_>], marks: &mut Marks) {
        for field in self.fields.iter().filter(|field| self.numeric[field.at]) {
            let qualities = field.qualities.iter().map(|&own| (own, &cells[own.at]));
            marks.add(field.at, &cells[field.at], qualities, &self.headings);
        }
    }

    /// The stamp that a row's cells hold for one of the clocks.
    pub(crate) fn stamp(&self, clock: usize, cells: &[Cell<'_>]) -> Result<String, String> {
        let mut stamp = String::new();
        for &at in &self.clocks[clock] {
            add_time(&mut stamp, &cells[at])?;
        }
        Ok(stamp)
    }

    /// A row's moment by the first clock.
    pub(crate) fn moment(&self, cells: &[Cell<'_>]) -> Option<Moment> {
        self.clocks.first()?;
        Moment::parse(&self.stamp(0, cells).ok()?)
    }

    /// Whether each reading has a time of its own, so that they must be gathered into scans.
    pub(crate) fn is_timed(
        &self,
        sample: &Sample<'_>,
        logging: &Logging,
        name: &str,
    ) -> Result<bool, InputError> {
        let is_held = logging.scanning.hold.is_some();
        match self.clocks.len() {
            0 if self.tag.is_some() => Err(InputError::new(
                name,
                "a table with one reading a row needs a time column",
            )),
            0 => logging.refuse_hold(name).map(|()| false),
            1 => Ok(is_held
                || self.tag.is_some()
                || !logging.is_typed && self.do_meters_take_turns(sample)),
            _ => Ok(true),
        }
    }

    /// Series that are joined by their times share no row, if their stamps scatter.
    fn do_meters_take_turns(&self, sample: &Sample<'_>) -> bool {
        let meters = || (0..self.numeric.len()).filter(|&at| self.numeric[at]);
        let is_turn = |pair: &&[Vec<Cell<'_>>]| {
            let shares_one = meters().any(|at| pair.iter().all(|row| !row[at].is_gap()));
            !shares_one && pair.iter().all(|row| meters().any(|at| !row[at].is_gap()))
        };
        sample.len() >= LEAST_SPARSE_ROWS
            && 2 * sample.windows(2).filter(is_turn).count() > sample.len()
    }

    /// Whether a wide log has its newest row first.
    pub(crate) fn is_newest_first(&self, sample: &Sample<'_>, logging: &Logging) -> bool {
        let mut tally = Tally::default();
        let mut steps_back = 0;
        for now in sample.iter().filter_map(|cells| self.moment(cells)) {
            steps_back += usize::from(tally.observe(0, now).is_some_and(|step| step < 0.0));
        }
        !logging.is_typed && steps_back >= LEAST_STEPS_BACK && tally.arrangement().is_newest_first
    }

    /// As a wide table has it. `units` has the cells of any row of units.
    pub(crate) fn header(&self, name: &str, units: &[String], known: Known<'_>) -> Header {
        if self.tag.is_some() {
            return Header::new(name, Shape::Long, Vec::new());
        }
        let fields = || self.fields.iter();
        let unit = |field: &Field| units.get(field.at).cloned().unwrap_or_default();
        let text = fields().filter(|field| known.is_none() && !self.numeric[field.at]);
        Header {
            units: fields().filter(|_| !units.is_empty()).map(unit).collect(),
            asides: text.map(|field| field.name.clone()).collect(),
            ..Header::new(
                name,
                Shape::Wide,
                fields().map(|field| field.name.clone()).collect(),
            )
        }
    }
}

/// Whether a cell marks its row as one that sums up the others.
pub(crate) fn heads_total(cell: &[u8]) -> bool {
    let words = ["total", "totals", "sum", "mean", "average"];
    words
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
}

/// Appends a cell to a stamp: a date and a time of day may come in two columns.
pub(crate) fn add_time(stamp: &mut String, cell: &Cell<'_>) -> Result<(), String> {
    let text = cell.bytes();
    if heads_total(&text) {
        return Err(format!("the row {} is not a frame", cell.excerpt()));
    }
    stamp.extend((!stamp.is_empty()).then_some(' '));
    stamp.push_str(&printable(&String::from_utf8_lossy(
        &text[..text.len().min(LONGEST_STAMP)],
    )));
    Ok(())
}

/// The name of the meter that a heading is for.
pub(crate) fn meter_in<'a>(heading: &'a str, is_meter: &dyn Fn(&str) -> bool) -> Option<&'a str> {
    if is_meter(heading) {
        return Some(heading);
    }
    headings::without_value_word(heading).filter(|name| is_meter(name))
}
