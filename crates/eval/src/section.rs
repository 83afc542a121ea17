//! One table of a scenario, read key by key so that every error has its line and no key goes unnoticed.

use std::fmt::Display;
use std::ops::RangeInclusive;

use meterwatch_words::{did_you_mean, number_between};
use serde_json::{Map, Value};
use toml::de::{DeTable, DeValue};

use crate::EvalError;

/// Any number that is far from overflow.
pub(crate) const ANY: RangeInclusive<f64> = -1e50..=1e50;

#[derive(Debug, Clone)]
struct Entry {
    key: String,
    place: String,
    /// The value as text, or those of a list.
    words: Vec<String>,
    tables: Vec<Section>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Section {
    /// Where it starts, such as `line 4`.
    place: String,
    entries: Vec<Entry>,
}

impl Section {
    pub(crate) fn from_toml(text: &str) -> Result<Self, EvalError> {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|found| found.0).collect();
        let line = |offset: usize| {
            format!(
                "line {}",
                1 + line_ends.partition_point(|&end| end < offset)
            )
        };
        match DeTable::parse(text) {
            Ok(table) => Ok(Self::from_table(table.get_ref(), line(0), &line)),
            Err(error) => Err(EvalError::Scenario(format!(
                "{}: {}",
                line(error.span().map_or(0, |span| span.start)),
                error.message()
            ))),
        }
    }

    fn from_table(table: &DeTable<'_>, place: String, line: &dyn Fn(usize) -> String) -> Self {
        let mut section = Self {
            place,
            entries: Vec::new(),
        };
        for (key, value) in table {
            let (key, place) = (key.get_ref().to_string(), line(key.span().start));
            let mut entry = Entry {
                key,
                place,
                words: Vec::new(),
                tables: Vec::new(),
            };
            for item in value
                .get_ref()
                .as_array()
                .map_or(std::slice::from_ref(value), |items| items)
            {
                match item.get_ref() {
                    DeValue::Table(table) => {
                        entry
                            .tables
                            .push(Self::from_table(table, line(item.span().start), line))
                    }
                    DeValue::String(text) => entry.words.push(text.to_string()),
                    DeValue::Integer(number) => entry.words.push(number.to_string()),
                    DeValue::Float(number) => entry.words.push(number.to_string()),
                    DeValue::Boolean(truth) => entry.words.push(truth.to_string()),
                    other => entry.words.push(format!("<{}>", other.type_str())),
                }
            }
            section.entries.push(entry);
        }
        section
    }

    /// From an object that a program made. It has no lines, so a place is a path such as `attack[0].size`.
    pub(crate) fn from_json(text: &str) -> Result<Self, EvalError> {
        match serde_json::from_str(text) {
            Ok(Value::Object(object)) => Ok(Self::from_object(&object, "")),
            Ok(_) => Err(EvalError::Scenario("it is no table of keys".into())),
            Err(error) => Err(EvalError::Scenario(error.to_string())),
        }
    }

    fn from_object(object: &Map<String, Value>, path: &str) -> Self {
        let mut section = Self::empty(if path.is_empty() { "at its top" } else { path });
        for (key, value) in object.iter().filter(|(_, value)| !value.is_null()) {
            let mut entry = Entry {
                key: key.clone(),
                place: format!("{path}.{key}").trim_start_matches('.').into(),
                words: Vec::new(),
                tables: Vec::new(),
            };
            let list = value.as_array().map(Vec::as_slice);
            for (at, item) in list
                .unwrap_or(std::slice::from_ref(value))
                .iter()
                .enumerate()
            {
                match item {
                    Value::Object(table) => {
                        let index = list.map_or(String::new(), |_| format!("[{at}]"));
                        let path = format!("{}{index}", entry.place);
                        entry.tables.push(Self::from_object(table, &path));
                    }
                    Value::String(text) => entry.words.push(text.clone()),
                    other => entry.words.push(other.to_string()),
                }
            }
            section.entries.push(entry);
        }
        section
    }

    /// With no keys. Errors will name `place`.
    pub(crate) fn empty(place: &str) -> Self {
        Self {
            place: place.into(),
            entries: Vec::new(),
        }
    }

    /// From a command line's `KIND key=value key=a,b`.
    pub(crate) fn from_words(place: &str, text: &str) -> Result<Self, EvalError> {
        let mut section = Self::empty(place);
        let words: Vec<&str> = text.split_whitespace().collect();
        // A name or a path may have spaces in it.
        for setting in words
            .chunk_by(|first, next| !next.contains('=') && *first != words[0])
            .map(|words| words.join(" "))
        {
            let (key, value) = setting.split_once('=').unwrap_or(("kind", &setting));
            if section.entry(key).is_some() {
                return Err(section.fault(
                    key,
                    format!("'{setting}' gives the {key} again; write KIND KEY=VALUE ..."),
                ));
            }
            let words = value
                .split(',')
                .map(|word| word.trim().to_string())
                .collect();
            section.entries.push(Entry {
                key: key.into(),
                place: place.into(),
                words,
                tables: Vec::new(),
            });
        }
        Ok(section)
    }

    pub(crate) fn set_default(&mut self, key: &str, word: &str) {
        let entry = Entry {
            key: key.into(),
            place: self.place.clone(),
            words: vec![word.into()],
            tables: Vec::new(),
        };
        self.entries
            .extend(self.entry(key).is_none().then_some(entry));
    }

    fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    /// An error at a key's line, or at the table's if the key is absent.
    pub(crate) fn fault(&self, key: &str, cause: impl Display) -> EvalError {
        EvalError::Scenario(format!(
            "{}: {cause}",
            self.entry(key).map_or(&self.place, |entry| &entry.place)
        ))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.key.as_str())
    }

    /// Refuses any key but these, which are separated by spaces.
    pub(crate) fn allow(&self, what: &str, keys: &str) -> Result<(), EvalError> {
        let known: Vec<&str> = keys.split_whitespace().collect();
        let Some(key) = self.keys().find(|key| !known.contains(key)) else {
            return Ok(());
        };
        let hint = did_you_mean(key, known.iter().copied());
        Err(self.fault(
            key,
            format!(
                "{what} has no key '{key}'{hint} (it has: {})",
                known.join(", ")
            ),
        ))
    }

    pub(crate) fn tables(&self, key: &str) -> Result<&[Self], EvalError> {
        match self.entry(key) {
            Some(entry) if !entry.words.is_empty() => {
                Err(self.fault(key, format!("{key} must be a table")))
            }
            entry => Ok(entry.map_or(&[], |entry| &entry.tables)),
        }
    }

    /// A table that may be absent, and is then empty.
    pub(crate) fn table(&self, key: &str) -> Result<Self, EvalError> {
        match self.tables(key)? {
            [] => Ok(Self::empty(&self.place)),
            [table] => Ok(table.clone()),
            _ => Err(self.fault(key, format!("there can be only one [{key}]"))),
        }
    }

    pub(crate) fn words(&self, key: &str) -> Result<Option<&[String]>, EvalError> {
        match self.entry(key) {
            Some(entry) if entry.words.is_empty() || !entry.tables.is_empty() => Err(self.fault(
                key,
                format!("{key} must be a value, or a list of one or more"),
            )),
            entry => Ok(entry.map(|entry| entry.words.as_slice())),
        }
    }

    pub(crate) fn word(&self, key: &str) -> Result<Option<&str>, EvalError> {
        match self.words(key)? {
            None => Ok(None),
            Some([word]) => Ok(Some(word)),
            Some(_) => Err(self.fault(key, format!("{key} takes one value, not a list"))),
        }
    }

    pub(crate) fn choice(
        &self,
        key: &str,
        choices: &[&'static str],
    ) -> Result<Option<&'static str>, EvalError> {
        let choose = |word: &str| {
            choices
                .iter()
                .copied()
                .find(|choice| choice.eq_ignore_ascii_case(word))
                .ok_or_else(|| {
                    let hint = did_you_mean(word, choices.iter().copied());
                    self.fault(
                        key,
                        format!(
                            "unknown {key} '{word}'{hint} (known: {})",
                            choices.join(", ")
                        ),
                    )
                })
        };
        self.word(key)?.map(choose).transpose()
    }

    pub(crate) fn numbers(
        &self,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<Vec<f64>>, EvalError> {
        let Some(words) = self.words(key)? else {
            return Ok(None);
        };
        let mut numbers = Vec::new();
        for word in words {
            let Some(number) = word.parse().ok().filter(|number| range.contains(number)) else {
                let allowed = number_between(*range.start(), *range.end());
                return Err(self.fault(key, format!("{key} is '{word}'; it must be {allowed}")));
            };
            numbers.push(number);
        }
        Ok(Some(numbers))
    }

    pub(crate) fn number(
        &self,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, EvalError> {
        self.word(key)?;
        Ok(self.numbers(key, range)?.map(|numbers| numbers[0]))
    }

    pub(crate) fn count(
        &self,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<u64>, EvalError> {
        match self.number(key, range)? {
            Some(number) if number.fract() != 0.0 => {
                Err(self.fault(key, format!("{key} must be a whole number")))
            }
            number => Ok(number.map(|number| number as u64)),
        }
    }

    /// Turns an absent value into an error.
    pub(crate) fn need<T>(&self, key: &str, value: Option<T>) -> Result<T, EvalError> {
        value.ok_or_else(|| self.fault(key, format!("the key '{key}' is missing")))
    }
}
