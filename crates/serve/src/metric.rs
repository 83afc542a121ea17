//! Figures in Prometheus's text format, version 0.0.4.

use std::fmt;

/// One series. Its labels are fixed words, so no input can make more series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    name: &'static str,
    help: &'static str,
    kind: &'static str,
    labels: Option<[(&'static str, &'static str); 2]>,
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
            labels: None,
            value,
        }
    }

    /// The same with two labels, each a name and a plain word. The series of one metric must come together.
    #[must_use]
    pub fn labelled(self, labels: [(&'static str, &'static str); 2]) -> Self {
        let labels = Some(labels);
        Self { labels, ..self }
    }

    fn sample(&self) -> String {
        let labels = self
            .labels
            .map(|labels| labels.map(|(name, word)| format!("{name}=\"{word}\"")));
        let labels = labels.map(|labels| format!("{{{}}}", labels.join(",")));
        let value = match self.value {
            f64::INFINITY => "+Inf".into(),
            f64::NEG_INFINITY => "-Inf".into(),
            value => value.to_string(),
        };
        format!("{}{} {value}\n", self.name, labels.unwrap_or_default())
    }
}

/// Its three lines.
impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name;
        let help = self.help.replace('\\', r"\\").replace('\n', r"\n");
        writeln!(formatter, "# HELP {name} {help}")?;
        writeln!(formatter, "# TYPE {name} {}", self.kind)?;
        formatter.write_str(&self.sample())
    }
}

/// With one heading for all the series of a metric.
pub(crate) fn lines(metrics: &[Metric]) -> String {
    let mut text = String::new();
    for series in metrics.chunk_by(|one, next| one.name == next.name) {
        text += &series[0].to_string();
        text.extend(series[1..].iter().map(Metric::sample));
    }
    text
}
