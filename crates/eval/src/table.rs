//! One table of a scenario, which knows where each of its keys was written.

use std::fmt::Display;
use std::sync::Arc;

use meterwatch_words::did_you_mean;
use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use toml::Value;
use toml::de::{DeTable, DeValue};

use crate::EvalError;

#[derive(Debug)]
enum Origin {
    /// The text, in which a key's line can be looked up.
    Toml(String),
    /// A program wrote it, so a place is a path such as `attack[0].size`.
    Json,
    /// It all has this one place, such as an option of the command.
    Named(String),
}

#[derive(Debug, Clone)]
pub(crate) struct Table {
    keys: toml::Table,
    origin: Arc<Origin>,
    /// From the top: each key, with the index if it has a list.
    path: Vec<(String, Option<usize>)>,
}

impl Table {
    fn top(keys: toml::Table, origin: Origin) -> Self {
        Self {
            keys,
            origin: origin.into(),
            path: Vec::new(),
        }
    }

    pub(crate) fn from_toml(text: &str) -> Result<Self, EvalError> {
        let keys = text.parse().map_err(|error: toml::de::Error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            EvalError::Scenario(format!("{line}: {}", error.message()))
        })?;
        Ok(Self::top(keys, Origin::Toml(text.into())))
    }

    pub(crate) fn from_json(text: &str) -> Result<Self, EvalError> {
        let keys = serde_json::from_str(text)
            .map(without_nulls)
            .and_then(serde_json::from_value);
        let keys =
            keys.map_err(|error| EvalError::Scenario(format!("it is no table of keys: {error}")))?;
        Ok(Self::top(keys, Origin::Json))
    }

    /// From a command line's `KIND key=value key=a,b`. Errors will name `place`.
    pub(crate) fn from_words(place: &str, text: &str) -> Result<Self, EvalError> {
        let mut table = Self::top(toml::Table::new(), Origin::Named(place.into()));
        let words: Vec<&str> = text.split_whitespace().collect();
        // A name or a path may have spaces in it.
        for setting in words.chunk_by(|first, next| !next.contains('=') && *first != words[0]) {
            let setting = setting.join(" ");
            let (key, value) = setting.split_once('=').unwrap_or(("kind", &setting));
            let items: Vec<&str> = value.split(',').map(str::trim).collect();
            if table.keys.insert(key.into(), items.into()).is_some() {
                return Err(table.fault(
                    key,
                    format!("'{setting}' gives the {key} again; write KIND KEY=VALUE ..."),
                ));
            }
        }
        Ok(table)
    }

    /// Its keys as a command line has them, after the kind and without the label.
    pub(crate) fn to_words(&self) -> String {
        fn word(value: &Value) -> String {
            match value {
                Value::String(text) => text.clone(),
                Value::Array(items) => items.iter().map(word).collect::<Vec<_>>().join(","),
                Value::Integer(number) => number.to_string(),
                Value::Float(number) => number.to_string(),
                Value::Boolean(truth) => truth.to_string(),
                _ => "…".into(),
            }
        }
        let others = self
            .keys
            .iter()
            .filter(|(key, _)| !matches!(key.as_str(), "kind" | "label"));
        let others = others.map(|(key, value)| format!("{key}={}", word(value)));
        self.keys
            .get("kind")
            .map(word)
            .into_iter()
            .chain(others)
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub(crate) fn set_default(&mut self, key: &str, word: &str) {
        self.keys.entry(key).or_insert(word.into());
    }

    /// Takes out the tables under a key, of which there may be one or a list.
    pub(crate) fn take_tables(&mut self, key: &str) -> Result<Vec<Self>, EvalError> {
        let items: Vec<(Value, Option<usize>)> = match self.keys.get(key).cloned() {
            Some(Value::Array(items)) => items.into_iter().zip((0..).map(Some)).collect(),
            single => single.map(|item| (item, None)).into_iter().collect(),
        };
        let table = |(item, index)| match item {
            Value::Table(keys) => Ok(Self {
                keys,
                origin: self.origin.clone(),
                path: [self.path.clone(), vec![(key.into(), index)]].concat(),
            }),
            _ => Err(self.fault(key, format!("{key} must be a table"))),
        };
        let tables = items.into_iter().map(table).collect();
        self.keys.remove(key);
        tables
    }

    /// The same for a single table, which is empty if it is absent.
    pub(crate) fn take_table(&mut self, key: &str) -> Result<Self, EvalError> {
        let mut tables = self.take_tables(key)?;
        if tables.len() > 1 {
            return Err(tables[1].fault("", format!("there can be only one [{key}]")));
        }
        Ok(tables.pop().unwrap_or_else(|| Self {
            keys: toml::Table::new(),
            ..self.clone()
        }))
    }

    /// Its keys as a type. `others` are those that it may also have, which are read elsewhere.
    pub(crate) fn read<T: DeserializeOwned>(&self, others: &[&str]) -> Result<T, EvalError> {
        self.deserialize(self.without(others), others)
    }

    /// The same for an enum, as the variant of this kind.
    pub(crate) fn read_kind<T: DeserializeOwned>(
        &self,
        kind: &str,
        others: &[&str],
    ) -> Result<T, EvalError> {
        self.deserialize(
            toml::Table::from_iter([(kind.into(), self.without(others).into())]),
            others,
        )
    }

    fn without(&self, others: &[&str]) -> toml::Table {
        let mut keys = self.keys.clone();
        keys.retain(|key, _| !others.contains(&key));
        keys
    }

    fn deserialize<T: DeserializeOwned>(
        &self,
        keys: toml::Table,
        others: &[&str],
    ) -> Result<T, EvalError> {
        serde_path_to_error::deserialize(Value::Table(keys)).map_err(|error| {
            let cause = error.inner().message();
            // Serde quotes the unknown name, and then each that it knows.
            let mut names = cause.split('`').skip(1).step_by(2);
            let unknown = names.next().filter(|_| cause.starts_with("unknown"));
            let hint = unknown.map(|name| did_you_mean(name, names.chain(others.iter().copied())));
            match (error.path().iter().next_back(), hint) {
                // Such a place ends with the key already.
                (Some(Segment::Map { key }), None) if matches!(*self.origin, Origin::Json) => {
                    self.fault(key, cause)
                }
                (Some(Segment::Map { key }), None) => self.fault(key, format!("{key}: {cause}")),
                (Some(Segment::Map { key }), Some(hint)) => {
                    self.fault(key, format!("{cause}{hint}"))
                }
                (_, hint) => self.fault(
                    unknown
                        .filter(|&name| self.keys.contains_key(name))
                        .unwrap_or("kind"),
                    format!("{cause}{}", hint.unwrap_or_default()),
                ),
            }
        })
    }

    /// An error at a key's place, or at the table's if the key is absent.
    pub(crate) fn fault(&self, key: &str, cause: impl Display) -> EvalError {
        let own = self.keys.contains_key(key).then(|| (key.into(), None));
        let path: Vec<_> = self.path.iter().cloned().chain(own).collect();
        let step = |(key, index): &(String, Option<usize>)| {
            index.map_or(key.clone(), |index| format!("{key}[{index}]"))
        };
        let place = match &*self.origin {
            Origin::Toml(text) => line_at(text, offset_of(text, &path).unwrap_or(0)),
            Origin::Json if path.is_empty() => "at its top".into(),
            Origin::Json => path.iter().map(step).collect::<Vec<_>>().join("."),
            Origin::Named(place) => place.clone(),
        };
        EvalError::Scenario(format!("{place}: {cause}"))
    }
}

fn offset_of(text: &str, path: &[(String, Option<usize>)]) -> Option<usize> {
    let top = DeTable::parse(text).ok()?;
    let top = toml::Spanned::new(top.span(), DeValue::Table(top.into_inner()));
    let found = path.iter().try_fold(&top, |table, (key, index)| {
        let value = table.get_ref().get(key.as_str())?;
        index.map_or(Some(value), |index| value.get_ref().get(index))
    });
    Some(found?.span().start)
}

fn line_at(text: &str, offset: usize) -> String {
    format!(
        "line {}",
        1 + text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
    )
}

fn without_nulls(value: serde_json::Value) -> serde_json::Value {
    match value {
        serde_json::Value::Object(keys) => keys
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| (key, without_nulls(value)))
            .collect(),
        serde_json::Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}
