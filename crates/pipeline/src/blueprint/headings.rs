//! What the heading of a stream's column stands for.

use std::collections::HashMap;

use meterwatch_grid::{Case, GridError, Kind, Named};
use meterwatch_io::{InputError, name_key};

use super::meters::{Base, Meter};
use crate::source::Source;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Found {
    /// A meter of the model.
    Meter(usize),
    /// Something else that the grid can have.
    Named(Named),
}

/// What two columns may not share.
#[derive(PartialEq, Eq, Hash)]
enum Subject {
    Known(Found),
    /// The key of the heading.
    Unknown(String),
}

/// Splits `P4 (MW)` into a name and a unit.
pub(super) fn split_unit(heading: &str) -> (&str, &str) {
    let Some(opened) = heading.strip_suffix([')', ']']) else {
        return (heading, "");
    };
    match opened.rsplit_once(['(', '[']) {
        Some((name, unit)) => (name.trim_end(), unit.trim()),
        None => (heading, ""),
    }
}

pub(super) struct Index<'a> {
    base: &'a Base,
    /// The model's meters, by the keys of their names.
    meters: HashMap<String, usize>,
    /// Whether a current counts though no list names it.
    takes_currents: bool,
}

impl<'a> Index<'a> {
    pub(super) fn new(base: &'a Base, meters: &[Meter], takes_currents: bool) -> Self {
        let keys = meters.iter().map(|meter| name_key(&meter.name));
        Self {
            base,
            meters: keys.zip(0..).collect(),
            takes_currents,
        }
    }

    /// Whether a heading is a meter's, or is at least spelt like one.
    pub(super) fn knows(&self, heading: &str) -> bool {
        !matches!(self.find(heading), Ok(None))
    }

    /// What each column stands for. All faults of the header are reported together.
    pub(super) fn identify(&self, source: &dyn Source) -> Result<Vec<Option<Found>>, InputError> {
        let mut columns = Vec::new();
        let mut faults = Vec::new();
        let mut earlier_headings = HashMap::new();
        for heading in source.columns() {
            let found = self.find(heading).unwrap_or_else(|error| {
                faults.push(format!("header: {error}"));
                None
            });
            columns.push(found);
            let subject = match found {
                _ if heading.is_empty() => continue,
                Some(found) => Subject::Known(found),
                None => Subject::Unknown(name_key(heading)),
            };
            match earlier_headings.insert(subject, heading) {
                Some(earlier) if earlier == heading => {
                    faults.push(format!("header: {earlier} heads two columns"));
                }
                Some(earlier) => faults.push(format!(
                    "header: {earlier} heads two columns, one of them as {heading}"
                )),
                None => {}
            }
        }
        InputError::check(source.name(), faults)?;
        Ok(columns)
    }

    /// It is an error if the heading is spelt like something that the grid cannot have.
    fn find(&self, heading: &str) -> Result<Option<Found>, GridError> {
        let (name, _) = split_unit(heading);
        if let Some(found) = self.listed(heading).or_else(|| self.listed(name)) {
            return Ok(Some(found));
        }
        let Base::Grid(case) = self.base else {
            return Ok(None);
        };
        let Some(resolved) = case.resolve_any(name) else {
            return Ok(None);
        };
        // Exports have long had columns such as I4-5 or TAP5-6 that were never meant for us.
        let is_unasked_current =
            !self.takes_currents && Case::kind_of_name(name) == Some(Kind::Current);
        let named = match resolved {
            Ok(named) => named,
            Err(_) if is_unasked_current || is_setting(case, name) => return Ok(None),
            Err(error) => return Err(error),
        };
        // The list may spell the same meter in the standard way.
        if let Named::Meter(quantity) = named
            && !self.meters.is_empty()
            && let Some(found) = self.listed(&case.name(quantity))
        {
            return Ok(Some(found));
        }
        Ok((!is_unasked_current).then_some(Found::Named(named)))
    }

    fn listed(&self, name: &str) -> Option<Found> {
        // With no list, making the key for each of a large grid's columns would be wasted.
        if self.meters.is_empty() {
            return None;
        }
        self.meters.get(&name_key(name)).copied().map(Found::Meter)
    }
}

/// For a name that the grid knows how to spell.
fn is_setting(case: &Case, name: &str) -> bool {
    Case::kind_of_name(name).is_none() && case.resolve(name).is_none()
}
