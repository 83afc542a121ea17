//! Axes. A log axis is drawn as a linear one of logarithms, with ticks chosen here.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::grouped;

/// One axis of a chart. Its range follows the data.
#[derive(Debug, Clone, PartialEq)]
pub struct Axis {
    pub(crate) label: String,
    is_log: bool,
}

impl Axis {
    /// An even scale.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            is_log: false,
        }
    }

    /// A logarithmic scale, which leaves out values that are not positive.
    pub fn log(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            is_log: true,
        }
    }

    /// Where a value lies along the axis, if anywhere.
    pub(crate) fn place(&self, value: f64) -> Option<f64> {
        Some(if self.is_log { value.log10() } else { value }).filter(|place| place.abs() < 1e300)
    }

    /// The scale that holds these values with a little room.
    pub(crate) fn fitted(&self, values: impl Iterator<Item = f64>) -> Scale {
        let ends = values
            .filter_map(|value| self.place(value))
            .map(|x| (x, x))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));
        let least_width = if self.is_log {
            0.7
        } else {
            (1e-6 * high.abs()).max(if high > low { 0.0 } else { 1.0 })
        };
        let room = (0.04 * (high - low)).max((least_width - (high - low)) / 2.0);
        Scale {
            low: low - room,
            high: high + room,
            is_log: self.is_log,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale {
    pub(crate) low: f64,
    pub(crate) high: f64,
    is_log: bool,
}

impl Scale {
    fn step(&self) -> f64 {
        let rough = (self.high - self.low) / 7.0;
        let decade = 10_f64.powf(rough.log10().floor());
        [1.0, 2.0, 5.0]
            .into_iter()
            .find(|&multiple| multiple * decade >= rough)
            .unwrap_or(10.0)
            * decade
    }

    pub(crate) fn ticks(&self) -> Vec<f64> {
        let step = if self.is_log {
            self.step().max(1.0)
        } else {
            self.step()
        };
        let within: &[f64] = match self.high - self.low {
            ..1.0 if self.is_log => &[1.0, 2.0, 3.0, 5.0, 7.0],
            ..2.9 if self.is_log => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        let first = (self.low / step).floor();
        let all = (0..12).flat_map(|n| {
            within
                .iter()
                .map(move |part| (first + f64::from(n)) * step + part.log10())
        });
        all.filter(|tick| (self.low..=self.high).contains(tick))
            .collect()
    }

    pub(crate) fn tick_label(&self, tick: f64) -> String {
        let value = if self.is_log { 10_f64.powf(tick) } else { tick };
        let step = if self.is_log {
            value * 1.001
        } else {
            self.step()
        };
        match value.abs() {
            size if size < 1e-3 * step => "0".into(),
            size @ 999.0..2e7 if step >= 1.0 => {
                format!(
                    "{}{}",
                    if value < 0.0 { "-" } else { "" },
                    grouped(size.round() as u64)
                )
            }
            9e-5..2e7 => format!("{value:.*}", (-step.log10().floor()).max(0.0) as usize),
            size => format!(
                "{value:.*e}",
                (size.log10().floor() - step.log10().floor()).clamp(0.0, 6.0) as usize
            ),
        }
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from)
            * ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0))
        .round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks()
        }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, tick: &f64) -> String {
        self.tick_label(*tick)
    }
}
