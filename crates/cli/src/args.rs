//! The parsing of values that several commands take.

use meterwatch_model::LinearModel;

pub(crate) fn duration(text: &str) -> Result<f64, String> {
    match meterwatch_frame::parse_duration(text) {
        Some(seconds) => Ok(seconds),
        None => Err("give a time with its unit, such as 20ms, 4s, 15min or 1h".into()),
    }
}

pub(crate) fn sigma(text: &str) -> Result<f64, String> {
    match text.parse() {
        Ok(sigma) if sigma > 0.0 && LinearModel::is_valid_sigma(sigma) => Ok(sigma),
        _ => Err("a sigma must be a number from 1e-50 to 1e50".into()),
    }
}

pub(crate) fn finite(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err("give a finite number".into()),
    }
}

pub(crate) fn share(text: &str) -> Result<f64, String> {
    match text.parse() {
        Ok(share @ 0.0..=1.0) => Ok(share),
        _ => Err("give a number from 0 to 1".into()),
    }
}

/// A whole number from 1 to `MOST`, which may be spelt like `1e6`.
pub(crate) fn count<const MOST: u64>(text: &str) -> Result<u64, String> {
    match text.parse::<f64>() {
        Ok(number) if number.fract() == 0.0 && (1.0..=MOST as f64).contains(&number) => {
            Ok(number as u64)
        }
        _ => Err(format!("give a whole number from 1 to {MOST}")),
    }
}

/// The same, for a number of things that are in memory at once.
pub(crate) fn size<const MOST: u64>(text: &str) -> Result<usize, String> {
    count::<MOST>(text).map(|count| count as usize)
}

/// A detector's parameter and its value, from `KEY=VALUE`.
pub(crate) fn setting(text: &str) -> Result<(String, String), String> {
    match text.split_once('=') {
        Some((key, value)) => Ok((key.trim().into(), value.into())),
        None => Err("--set takes KEY=VALUE".into()),
    }
}
