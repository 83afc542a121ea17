//! Parameters, declared by a plugin and checked before it sees them.

use std::collections::BTreeMap;

use meterwatch_words::number_between;

use crate::DetectorError;

/// One parameter of a plugin.
#[derive(Debug, Clone, Copy)]
pub struct Parameter {
    name: &'static str,
    help: &'static str,
    kind: Kind,
    default: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
enum Kind {
    Number { least: f64, most: f64 },
    Numbers,
    Choice(&'static [&'static str]),
}

#[derive(Debug, Clone, PartialEq)]
enum Value {
    Numbers(Vec<f64>),
    Choice(&'static str),
}

impl Parameter {
    /// A number from `least` to `most`.
    pub const fn number(name: &'static str, help: &'static str, least: f64, most: f64) -> Self {
        Self {
            name,
            help,
            kind: Kind::Number { least, most },
            default: None,
        }
    }

    /// Finite numbers, separated by commas.
    pub const fn numbers(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            help,
            kind: Kind::Numbers,
            default: None,
        }
    }

    /// One of some words.
    pub const fn choice(
        name: &'static str,
        help: &'static str,
        words: &'static [&'static str],
    ) -> Self {
        Self {
            name,
            help,
            kind: Kind::Choice(words),
            default: None,
        }
    }

    /// Gives it a default, spelt as a user would spell it.
    pub const fn defaulting_to(self, default: &'static str) -> Self {
        Self {
            default: Some(default),
            ..self
        }
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it means.
    pub fn help(&self) -> &'static str {
        self.help
    }

    /// Its default, if it has one.
    pub fn default(&self) -> Option<&'static str> {
        self.default
    }

    /// The values that it takes, in words.
    pub fn allowed(&self) -> String {
        match self.kind {
            Kind::Number { least, most } => number_between(least, most),
            Kind::Numbers => "numbers separated by commas".into(),
            Kind::Choice(words) => words.join(" or "),
        }
    }

    fn parse(&self, text: &str) -> Option<Value> {
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|value| value.is_finite())
        };
        match self.kind {
            Kind::Number { least, most } => number(text)
                .filter(|value| (least..=most).contains(value))
                .map(|value| Value::Numbers(vec![value])),
            Kind::Numbers => text
                .split(',')
                .map(number)
                .collect::<Option<_>>()
                .map(Value::Numbers),
            Kind::Choice(words) => words
                .iter()
                .find(|word| word.eq_ignore_ascii_case(text.trim()))
                .map(|w| Value::Choice(w)),
        }
    }
}

/// Checked values of a plugin's parameters, defaults included.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Parameters(BTreeMap<&'static str, Value>);

impl Parameters {
    pub(crate) fn set(&mut self, parameter: &Parameter, text: &str) -> Result<(), DetectorError> {
        let value = parameter.parse(text).ok_or_else(|| {
            DetectorError::Parameter(format!(
                "{} is '{text}'; it must be {}",
                parameter.name,
                parameter.allowed()
            ))
        })?;
        self.0.insert(parameter.name, value);
        Ok(())
    }

    /// A number. It is an error if it has no default and was not set.
    pub fn number(&self, name: &str) -> Result<f64, DetectorError> {
        self.numbers(name).map(|numbers| numbers[0])
    }

    /// One or more numbers. It is an error if they have no default and were not set.
    pub fn numbers(&self, name: &str) -> Result<&[f64], DetectorError> {
        match self.0.get(name) {
            Some(Value::Numbers(numbers)) => Ok(numbers),
            _ => Err(unset(name)),
        }
    }

    /// A chosen word. It is an error if it has no default and was not set.
    pub fn choice(&self, name: &str) -> Result<&'static str, DetectorError> {
        match self.0.get(name) {
            Some(Value::Choice(word)) => Ok(word),
            _ => Err(unset(name)),
        }
    }

    /// Every name with its value in one canonical spelling, in alphabetical order.
    pub fn spelt(&self) -> BTreeMap<String, String> {
        let spell = |value: &Value| match value {
            Value::Numbers(numbers) => numbers
                .iter()
                .map(f64::to_string)
                .collect::<Vec<_>>()
                .join(","),
            Value::Choice(word) => word.to_string(),
        };
        self.0
            .iter()
            .map(|(name, value)| (name.to_string(), spell(value)))
            .collect()
    }
}

fn unset(name: &str) -> DetectorError {
    DetectorError::Parameter(format!("the parameter {name} needs a value"))
}
