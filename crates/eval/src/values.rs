//! What a scenario's keys may hold. A command line has only words, so any value may be one, and any list
//! may be a single value.

use meterwatch_grid::TURN;
use meterwatch_words::number_between;
use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer};
use toml::Value;

/// The most frames that any setting may ask for.
const MOST_FRAMES: f64 = 1e12;

/// A name, a label or a path.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "Value")]
pub(crate) struct Word(pub(crate) String);

impl TryFrom<Value> for Word {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        Ok(Self(match value {
            Value::String(text) => text,
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Boolean(truth) => truth.to_string(),
            Value::Array(mut items) if items.len() == 1 => return Self::try_from(items.remove(0)),
            other => return Err(format!("it takes one value, and no {}", other.type_str())),
        }))
    }
}

/// One value or more.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "Value", bound = "T: TryFrom<Value, Error = String>")]
pub(crate) struct List<T>(pub(crate) Vec<T>);

impl<T: TryFrom<Value, Error = String>> TryFrom<Value> for List<T> {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let items = match value {
            Value::Array(items) if items.is_empty() => {
                return Err("it must be a value, or a list of one or more".into());
            }
            Value::Array(items) => items,
            single => vec![single],
        };
        items
            .into_iter()
            .map(T::try_from)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

/// One of an enum's names, in any letter case.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice<T>(pub(crate) T);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Choice<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let name = Word::deserialize(from)?.0.to_lowercase();
        T::deserialize(name.into_deserializer()).map(Self)
    }
}

fn number(value: Value, least: f64, most: f64, is_whole: bool) -> Result<f64, String> {
    let Word(word) = Word::try_from(value)?;
    match word.parse::<f64>() {
        Ok(number) if !(least..=most).contains(&number) => {}
        Ok(number) if is_whole && number.fract() != 0.0 => {
            return Err("it must be a whole number".into());
        }
        Ok(number) => return Ok(number),
        Err(_) => {}
    }
    Err(format!(
        "it is '{word}', and must be {}",
        number_between(least, most)
    ))
}

/// Declares a type for the numbers from one bound to another.
macro_rules! bounded {
    ($($name:ident($type:ty): $least:expr, $most:expr;)*) => {$(
        #[derive(Debug, Clone, Copy, Default, Deserialize)]
        #[serde(try_from = "Value")]
        pub(crate) struct $name(pub(crate) $type);

        impl TryFrom<Value> for $name {
            type Error = String;

            fn try_from(value: Value) -> Result<Self, String> {
                number(value, $least, $most, stringify!($type) == "u64").map(|number| Self(number as $type))
            }
        }
    )*};
}

bounded! {
    Number(f64): -1e50, 1e50;
    Positive(f64): 1e-50, 1e50;
    Step(f64): 0.0, 1e50;
    Share(f64): 0.0, 1.0;
    Sigmas(f64): 0.0, 1e3;
    Degrees(f64): -TURN, TURN;
    Temperature(f64): 0.0, 40.0;
    Tolerance(f64): 0.0, 50.0;
    Autocorrelation(f64): 0.0, 0.999;
    StudentDof(f64): 2.1, 1e6;
    FixedError(f64): 0.0, 0.3;
    ModelError(f64): 0.0, 0.9;
    Period(f64): 2.0, 1e9;
    Day(f64): 2.0, MOST_FRAMES;
    Frames(u64): 1.0, MOST_FRAMES;
    Pause(u64): 0.0, MOST_FRAMES;
    LaterFrame(u64): 2.0, MOST_FRAMES;
    HistoryFrames(u64): 100.0, 1e6;
    Runs(u64): 2.0, 1e6;
    CleanRuns(u64): 2.0, 1e5;
    Seed(u64): 0.0, 9e15;
}
