//! One axis for all the stamps of a table.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use meterwatch_frame::{Moment, Scale};

/// Enough to put a table in order, and few enough to keep the memory bounded.
const MOST_LABELS: usize = 1_000_000;
const MICROSECONDS: f64 = 1e6;

/// Reads stamps of one kind.
#[derive(Debug, Clone)]
pub enum Stamps {
    /// Times that show this much of the calendar.
    Times(Scale),
    /// Text that is no time. Each is numbered as it first comes, and known by its hash.
    Labels {
        /// By their hashes.
        numbers: HashMap<u64, f64>,
        /// The latest number.
        count: f64,
        /// What hashes them.
        hasher: RandomState,
    },
}

impl Stamps {
    /// For the kind that most of these are.
    pub fn like(sample: &[String]) -> Self {
        let scale_of = |stamp: &String| Moment::parse(stamp).map(|moment| moment.scale);
        let scales: Vec<Option<Scale>> = sample.iter().map(scale_of).collect();
        let count = |scale: &&Option<Scale>| scales.iter().filter(|other| other == scale).count();
        match scales.iter().max_by_key(count) {
            Some(&Some(scale)) => Self::Times(scale),
            _ => Self::Labels {
                numbers: HashMap::new(),
                count: 0.0,
                hasher: RandomState::new(),
            },
        }
    }

    /// `None` for labels.
    pub fn scale(&self) -> Option<Scale> {
        match self {
            Self::Times(scale) => Some(*scale),
            Self::Labels { .. } => None,
        }
    }

    /// Whether they are in seconds, and are not bare numbers or labels.
    pub fn are_times(&self) -> bool {
        self.scale().is_some_and(|scale| scale != Scale::Unknown)
    }

    /// Gives `None` for a stamp of no such kind.
    pub fn read(&mut self, stamp: &str) -> Option<Moment> {
        match self {
            // A counter must not turn into a date when it happens to look like one.
            Self::Times(Scale::Unknown) => match stamp.parse::<f64>() {
                Ok(number) if number.is_finite() => Some(Moment::plain(number, Scale::Unknown)),
                _ => Moment::parse(stamp),
            },
            Self::Times(_) => Moment::parse(stamp),
            Self::Labels {
                numbers,
                count,
                hasher,
            } => {
                if numbers.len() >= MOST_LABELS {
                    numbers.clear();
                }
                let number = numbers.entry(hasher.hash_one(stamp)).or_insert_with(|| {
                    *count += 1.0;
                    *count
                });
                Some(Moment::plain(*number, Scale::Unknown))
            }
        }
    }
}

/// Turns moments into seconds that can be compared.
#[derive(Debug, Clone)]
pub enum Timeline {
    /// For rows in the order of their times: each is put as near to the one before as it can be.
    Following {
        /// The one before.
        last: Option<Moment>,
        /// The order of day, month and year in use.
        order: usize,
        /// Whole cycles and whole days, so that equal stamps stay equal.
        offset: f64,
    },
    /// For other rows: each is read by this order of day, month and year.
    Fixed(usize),
}

impl Timeline {
    /// Before the first of such rows.
    pub fn following() -> Self {
        Self::Following {
            last: None,
            order: 0,
            offset: 0.0,
        }
    }

    /// Takes the next row's moment.
    pub fn place(&mut self, now: Moment) -> f64 {
        let (last, order, offset) = match self {
            Self::Fixed(order) => return now.seconds[*order],
            Self::Following {
                last,
                order,
                offset,
            } => (last, order, offset),
        };
        if let Some(before) = last.replace(now).filter(|&before| before != now) {
            let nearest = now.nearest_order(before);
            // Orders differ by whole days, and by rounding.
            let gain = now.step_in(*order, before).abs() - now.step_in(nearest, before).abs();
            if gain > 1.0 {
                *offset += (before.seconds[*order] - before.seconds[nearest]).round();
                *order = nearest;
            }
            if now.scale == before.scale {
                let step = now.seconds[*order] - before.seconds[*order];
                *offset += now.scale.wrap(step);
            }
        }
        let seconds = now.seconds[*order] + *offset;
        match now.scale {
            Scale::Unknown => seconds,
            // A stamp that comes again must be the same, whatever the order has become.
            _ => (seconds * MICROSECONDS).round() / MICROSECONDS,
        }
    }
}
