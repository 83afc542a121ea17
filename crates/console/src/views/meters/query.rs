//! Searching and sorting the meters.

use std::cmp::{Ordering, Reverse};
use std::collections::HashSet;

use meterwatch_words::name_key;

use super::{Line, Meters};

/// Which meters to list, and how. The default is all, worst first.
#[derive(Debug, Default)]
pub(crate) struct Query {
    /// A part of the tag or of the station's name, and a whole station's and bus's, each as a key.
    search: String,
    station: Option<String>,
    bus: Option<String>,
    indices: Option<HashSet<usize>>,
    sort: Sort,
    is_reversed: bool,
    offset: usize,
    limit: Option<usize>,
}

#[derive(Debug, Clone, Copy, Default)]
enum Sort {
    #[default]
    Worst,
    Meter,
    Station,
    Reading,
    Bias,
    Availability,
}

impl Query {
    /// The error says what is wrong with the text.
    pub(crate) fn set(&mut self, name: &str, text: &str) -> Result<(), &'static str> {
        let whole = |text: &str| text.parse::<usize>().map_err(|_| "give a whole number");
        match name {
            "search" => self.search = name_key(text),
            "station" => self.station = Some(name_key(text)),
            "bus" => self.bus = Some(text.into()),
            "index" => self.indices = Some(text.split(',').map(whole).collect::<Result<_, _>>()?),
            "offset" => self.offset = whole(text)?,
            "limit" => self.limit = Some(whole(text)?),
            "reverse" => self.is_reversed = text.parse().map_err(|_| "give true or false")?,
            "sort" => {
                self.sort = match text {
                    "worst" => Sort::Worst,
                    "meter" => Sort::Meter,
                    "station" => Sort::Station,
                    "reading" => Sort::Reading,
                    "bias" => Sort::Bias,
                    "availability" => Sort::Availability,
                    _ => {
                        return Err(
                            "give one of worst, meter, station, reading, bias, availability",
                        );
                    }
                }
            }
            _ => return Err("there is no such parameter"),
        }
        Ok(())
    }

    /// The lines that it takes, in its order.
    pub(crate) fn list(&self, meters: &Meters<'_>) -> Vec<Line> {
        let wanted = meters.indices().filter(|meter| {
            self.indices
                .as_ref()
                .is_none_or(|only| only.contains(meter))
        });
        let mut lines: Vec<Line> = wanted
            .map(|meter| meters.line(meter))
            .filter(|line| self.takes(line))
            .collect();
        lines.sort_by(|one, other| self.order(one, other));
        lines
            .into_iter()
            .skip(self.offset)
            .take(self.limit.unwrap_or(usize::MAX))
            .collect()
    }

    fn takes(&self, line: &Line) -> bool {
        let station = || name_key(line.station.as_deref().unwrap_or_default());
        let is_found =
            || name_key(&line.meter).contains(&self.search) || station().contains(&self.search);
        (self.search.is_empty() || is_found())
            && self
                .station
                .as_ref()
                .is_none_or(|wanted| *wanted == station())
            && self
                .bus
                .as_ref()
                .is_none_or(|wanted| Some(wanted) == line.bus.as_ref())
    }

    /// Figures come largest first, but for the availability. A meter with none comes last either way.
    fn order(&self, one: &Line, other: &Line) -> Ordering {
        let directed = |order: Ordering| {
            if self.is_reversed {
                order.reverse()
            } else {
                order
            }
        };
        let by = |figure: fn(&Line) -> Option<f32>| match (figure(one), figure(other)) {
            (Some(one), Some(other)) => directed(other.total_cmp(&one)),
            (one, other) => one.is_none().cmp(&other.is_none()),
        };
        match self.sort {
            Sort::Worst => {
                let rank = |line: &Line| (line.condition, Reverse(line.severity));
                directed(rank(one).cmp(&rank(other))).then_with(|| by(|line| line.deviation))
            }
            Sort::Meter => directed(naturally(&one.meter, &other.meter)),
            Sort::Station => {
                let [one, other] =
                    [one, other].map(|line| line.station.as_deref().unwrap_or_default());
                directed(naturally(one, other))
            }
            Sort::Reading => by(|line| line.reading),
            Sort::Bias => by(|line| line.bias.map(f32::abs)),
            Sort::Availability => by(|line| line.availability.map(|share| -share)),
        }
    }
}

/// So that `P2` comes before `P10`.
fn naturally(one: &str, other: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let runs = text
            .as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| {
            (
                if run[0].is_ascii_digit() {
                    run.len()
                } else {
                    usize::MAX
                },
                run,
            )
        })
    }
    runs(one).cmp(runs(other))
}
