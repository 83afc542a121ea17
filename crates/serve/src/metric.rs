//! Figures in Prometheus's text format, version 0.0.4.

use std::fmt;

/// One series. It has no labels, so a site has as many series as it has metrics.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    name: &'static str,
    help: &'static str,
    kind: &'static str,
    value: f64,
}

impl Metric {
    /// A count that only grows. Its name should end in `_total`.
    pub fn counter(name: &'static str, help: &'static str, count: u64) -> Self {
        Self {
            kind: "counter",
            ..Self::gauge(name, help, count as f64)
        }
    }

    /// A figure that may rise and fall.
    pub fn gauge(name: &'static str, help: &'static str, value: f64) -> Self {
        Self {
            name,
            help,
            kind: "gauge",
            value,
        }
    }
}

/// Its three lines.
impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name;
        let help = self.help.replace('\\', r"\\").replace('\n', r"\n");
        writeln!(formatter, "# HELP {name} {help}")?;
        writeln!(formatter, "# TYPE {name} {}", self.kind)?;
        match self.value {
            f64::INFINITY => writeln!(formatter, "{name} +Inf"),
            f64::NEG_INFINITY => writeln!(formatter, "{name} -Inf"),
            value => writeln!(formatter, "{name} {value}"),
        }
    }
}
