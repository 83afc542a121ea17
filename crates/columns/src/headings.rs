//! What the heading of a stream's column stands for.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use meterwatch_frame::{Header, Shape};
use meterwatch_grid::{Case, GridError, Kind, Named};
use meterwatch_metering::MeterTable;
use meterwatch_words::{InputError, name_key, split_unit};

use crate::dots::{dotted_key, grid_names, may_be_dotted, split_dotted_unit};
use crate::matches::{Found, Matches};

/// What two columns may not share.
#[derive(PartialEq, Eq, Hash)]
enum Subject {
    Known(Found),
    /// The key of the heading.
    Unknown(String),
}

/// Splits a heading into a name and a unit, and drops the labels that Grafana puts after them.
pub(crate) fn name_and_unit(heading: &str) -> (&str, &str) {
    let labelled = heading
        .strip_suffix('}')
        .and_then(|open| open.split_once('{'));
    let heading = labelled.map_or(heading, |(name, _)| name.trim_end());
    match split_unit(heading) {
        (name, "") => split_letter_unit(name).unwrap_or_else(|| split_dotted_unit(name)),
        found => found,
    }
}

/// Only after a grid's own name, as in `I4-5 A`, is one letter plainly a unit.
fn split_letter_unit(heading: &str) -> Option<(&str, &str)> {
    let (name, unit) = heading.rsplit_once([' ', '_'])?;
    let is_own = matches!(
        (name.as_bytes().first()?.to_ascii_uppercase(), unit),
        (b'P', "W") | (b'V', "V") | (b'I', "A")
    );
    (is_own && name.ends_with(|letter: char| letter.is_ascii_digit())).then_some((name, unit))
}

/// Tells what headings stand for, under one table.
pub struct Headings<'a> {
    table: &'a MeterTable,
    /// Each name that the model or its list has, with what it stands for.
    names: Vec<(&'a str, Found)>,
    /// The same by their keys, and by their keys as R would write them.
    keys: HashMap<String, Found>,
    dotted_keys: OnceCell<HashMap<String, Option<Found>>>,
}

impl<'a> Headings<'a> {
    /// For this table, which may be empty.
    pub fn new(table: &'a MeterTable) -> Self {
        let meters = table.own_meters();
        let mut names = Vec::new();
        for (at, meter) in meters.iter().enumerate().filter(|(_, meter)| !meter.is_off) {
            names.push((meter.tag.as_str(), Found::Meter(at)));
        }
        for control in table.controls() {
            names.push((&control.column, Found::Named(control.named)));
        }
        let of_meters = meters.iter().enumerate().filter(|(_, meter)| !meter.is_off);
        let of_meters = of_meters.map(|(at, meter)| (&meter.aliases, Found::Meter(at)));
        let of_controls = table
            .controls()
            .iter()
            .map(|it| (&it.aliases, Found::Named(it.named)));
        for (aliases, found) in of_meters.chain(of_controls) {
            names.extend(aliases.iter().map(|alias| (alias.as_str(), found)));
        }
        let live = meters.iter().filter(|meter| !meter.is_off);
        for term in live.flat_map(|meter| &meter.sum) {
            names.push((&term.column, Found::Part(names.len())));
        }
        for column in table.columns_off() {
            names.push((column, Found::Off(names.len())));
        }
        let mut keys = HashMap::with_capacity(names.len());
        for &(name, found) in &names {
            keys.entry(name_key(name)).or_insert(found);
        }
        Self {
            table,
            names,
            keys,
            dotted_keys: OnceCell::new(),
        }
    }

    /// The names that a long table on a pipe, or a phasor stream, may lack at first. `kept` are the taps
    /// and shunts that an earlier stream has reported.
    pub fn expected(table: &MeterTable, kept: &[Named]) -> Vec<String> {
        let mut names = Vec::new();
        for meter in table.meters().iter().filter(|meter| meter.is_telemetered()) {
            names.extend(meter.sum.is_empty().then(|| meter.tag.clone()));
            names.extend(meter.sum.iter().map(|term| term.column.clone()));
        }
        names.extend(table.columns_off().map(String::from));
        names.extend(
            table
                .controls()
                .iter()
                .map(|control| control.column.clone()),
        );
        for &named in kept {
            let is_listed = table
                .controls()
                .iter()
                .any(|control| control.named == named);
            if let (Named::Setting(setting), Some(case), false) = (named, table.case(), is_listed) {
                names.push(case.setting_name(setting));
            }
        }
        names
    }

    /// Whether a heading is a meter's, or is at least spelt like one.
    pub fn knows(&self, heading: &str) -> bool {
        !matches!(self.find(heading), Ok(None)) || self.find_dotted(heading).is_some()
    }

    /// Whether a heading is a tag or an alias of the list's.
    pub fn lists(&self, heading: &str) -> bool {
        let (name, _) = name_and_unit(heading);
        self.listed(heading).or_else(|| self.listed(name)).is_some()
    }

    /// Whether a heading is the standard name of a meter that the grid can have.
    pub fn names_a_meter(&self, heading: &str) -> bool {
        matches!(self.find(heading), Ok(Some(Found::Named(Named::Meter(_)))))
    }

    /// What tells whether a name stands for the same as one of some headings, however it is spelt.
    pub fn is_among(&self, headings: &[String]) -> impl Fn(&str) -> bool + use<'_, 'a> {
        let find = |heading: &str| self.find(heading).ok().flatten();
        let found: HashSet<Found> = headings.iter().filter_map(|it| find(it)).collect();
        move |name| find(name).is_some_and(|it| found.contains(&it))
    }

    /// What a heading stands for in any spelling, if that is something that the table or its grid has.
    pub(crate) fn find_any(&self, heading: &str) -> Option<Found> {
        self.find(heading)
            .ok()?
            .or_else(|| self.find_dotted(heading))
    }

    /// What each column stands for.
    ///
    /// # Errors
    ///
    /// All faults of the header together: two columns for one thing, or a name that the grid cannot have.
    pub fn identify(&self, feed: &Header) -> Result<Matches, InputError> {
        let mut matches = Matches::default();
        let mut faults = Vec::new();
        let mut earlier_columns = HashMap::new();
        let first_added = feed.columns.len() - feed.added;
        let may_be_dotted = feed.shape != Shape::Long && may_be_dotted(&feed.columns);
        // A list says what is watched, and a live feed carries whatever tags its sender has.
        let may_have_strangers = self.table.has_list() || feed.takes_any_name();
        for (column, heading) in feed.columns.iter().enumerate() {
            let mut found = self.find(heading).unwrap_or_else(|error| {
                if !may_have_strangers {
                    faults.push(format!("header: {error}"));
                }
                None
            });

            if found.is_none() && may_be_dotted {
                found = self.find_dotted(heading);
                matches.dotted.extend(found.map(|_| heading.clone()));
            }
            matches.found.push(found);
            let subject = match found {
                _ if heading.is_empty() => continue,
                Some(found) => Subject::Known(found),
                None => Subject::Unknown(name_key(heading)),
            };
            let Some(before) = earlier_columns.insert(subject, column) else {
                continue;
            };
            let earlier = &feed.columns[before];
            if before >= first_added {
                // That one was only awaited, and has come in another spelling.
                matches.found[before] = Some(Found::Off(self.names.len()));
            } else if earlier == heading {
                faults.push(format!("header: {earlier} heads two columns"));
            } else {
                faults.push(format!(
                    "header: {earlier} heads two columns, one of them as {heading}"
                ));
            }
        }
        InputError::check(&feed.name, faults)?;
        for (at, meter) in self.table.meters().iter().enumerate() {
            if !meter.sum.is_empty() && !meter.is_off {
                let terms = meter
                    .sum
                    .iter()
                    .filter_map(|term| self.listed(&term.column));
                matches.terms.push((at, terms.collect()));
            }
        }
        Ok(matches)
    }

    /// It is an error if the heading is spelt like something that the grid cannot have.
    fn find(&self, heading: &str) -> Result<Option<Found>, GridError> {
        let (name, _) = name_and_unit(heading);
        if let Some(found) = self.listed(heading).or_else(|| self.listed(name)) {
            return Ok(Some(found));
        }
        let Some(case) = self.table.case() else {
            return Ok(None);
        };
        let named = match case.resolve(name) {
            None => return Ok(self.find_underscored(name)),
            Some(Ok(named)) => named,
            // Exports have columns such as A99 or TAP5-9 that were never meant for this case.
            Some(Err(_)) if !self.is_meant(name) || is_loosely_spelt(heading) => {
                return Ok(None);
            }
            Some(Err(_)) if case.names_isolated_bus(name) => return Ok(None),
            Some(Err(error)) => return Err(error),
        };
        // The list may spell the same meter in the standard way.
        if let Named::Meter(quantity) = named
            && !self.keys.is_empty()
            && let Some(found) = self.listed(&case.name(quantity))
        {
            return Ok(Some(found));
        }
        Ok(Some(Found::Named(named)))
    }

    /// Whether a name is of a kind that is plainly ours, or whose sigma was given.
    fn is_meant(&self, name: &str) -> bool {
        let settings = self.table.options();
        match Case::kind_of_name(name) {
            Some(Kind::Current) => settings.sigma_i.is_some(),
            Some(Kind::Angle) => settings.sigma_a.is_some(),
            Some(_) => true,
            None => name.starts_with(['S', 's']) && !name[1..].starts_with(char::is_alphabetic),
        }
    }

    /// For `P4_5` and `P_4_5`, as a database's columns are named.
    fn find_underscored(&self, name: &str) -> Option<Found> {
        let (letters, place) = name.split_at(name.find(|it: char| !it.is_ascii_alphabetic())?);
        let is_numbers = place
            .bytes()
            .all(|it| it.is_ascii_digit() || b"_-".contains(&it));
        if !is_numbers || !place.contains('_') {
            return None;
        }
        let place = place.trim_start_matches('_').replace(['_', '-'], ".");
        self.find_dotted_on_grid(&format!("{letters}{place}"))
    }

    fn find_dotted(&self, heading: &str) -> Option<Found> {
        if !heading.contains('.') && !heading.starts_with('X') {
            return None;
        }
        let dotted_keys = self.dotted_keys.get_or_init(|| {
            let mut keys = HashMap::new();
            for &(name, _) in &self.names {
                let found = self.listed(name);
                let known = keys.entry(dotted_key(name)).or_insert(found);
                // Two names that R would write alike cannot be told apart.
                *known = known.filter(|_| *known == found);
            }
            keys
        });
        let (name, _) = split_dotted_unit(heading);
        let listed = |name| dotted_keys.get(&name_key(name)).copied().flatten();
        let on_grid = || {
            self.table
                .case()
                .and_then(|_| self.find_dotted_on_grid(name))
        };
        listed(heading).or_else(|| listed(name)).or_else(on_grid)
    }

    /// There is none if the dots can be read in two ways.
    fn find_dotted_on_grid(&self, dotted: &str) -> Option<Found> {
        match grid_names(dotted).map(|name| self.find(&name).ok().flatten()) {
            [Some(one), Some(other)] => (one == other).then_some(one),
            [one, other] => one.or(other),
        }
    }

    fn listed(&self, name: &str) -> Option<Found> {
        // With no list, making the key for each of a large grid's columns would be wasted.
        if self.keys.is_empty() {
            return None;
        }
        self.keys.get(&name_key(name)).copied()
    }
}

/// Whether a heading has an underscore, or a unit with no brackets.
pub fn is_loosely_spelt(heading: &str) -> bool {
    let (name, unit) = name_and_unit(heading);
    name.contains('_') || !unit.is_empty() && heading.ends_with(unit)
}
