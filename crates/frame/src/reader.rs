//! The trait that every feed has.

use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_words::{InputError, name_key};

use crate::{Batch, Binding};

/// How a feed says which meter a reading is of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// By its place alone. The columns have no names.
    Array,
    /// By its column's heading.
    Wide,
    /// Each reading names its meter, so any status may first appear at any time.
    Long,
    /// By a device's configuration. It has this many of the columns now, and may bring the rest.
    Channels(usize),
}

/// What is known of a feed before its first frame.
#[derive(Debug, Clone, PartialEq)]
pub struct Header {
    /// What messages call the feed.
    pub name: String,
    /// What they call the place of a frame: `line` or `row`.
    pub place: &'static str,
    /// Its shape.
    pub shape: Shape,
    /// The names of the columns other than times and qualities. An unnamed one's is empty.
    pub columns: Vec<String>,
    /// Each column's unit, if the feed tells that apart from the name.
    pub units: Vec<String>,
    /// The columns that no model wants, as they hold text or a device's own frequency.
    pub asides: Vec<String>,
    /// Whether a read may have to wait, as on a pipe.
    pub is_live: bool,
    /// The grid's nominal frequency in hertz, if the feed tells it.
    pub frequency: Option<f64>,
    /// How many of the last columns the feed did not begin with, and has been asked to bring since.
    pub added: usize,
}

impl Header {
    /// Of rows that never have to be waited for.
    pub fn new(name: &str, shape: Shape, columns: Vec<String>) -> Self {
        Self {
            name: name.into(),
            place: "row",
            shape,
            columns,
            units: Vec::new(),
            asides: Vec::new(),
            is_live: false,
            frequency: None,
            added: 0,
        }
    }

    /// The same with those of some columns that it lacks.
    #[must_use]
    pub fn with_columns(mut self, names: &[String]) -> Self {
        let mut known: HashSet<String> = self.columns.iter().map(|name| name_key(name)).collect();
        for name in names.iter().filter(|name| known.insert(name_key(name))) {
            self.columns.push(name.clone());
            self.added += 1;
        }
        self
    }

    /// Whether it is of a live long table, any of whose rows may bring a new name.
    pub fn takes_any_name(&self) -> bool {
        self.shape == Shape::Long && self.is_live
    }

    /// The columns that it did not begin with.
    pub fn added_columns(&self) -> &[String] {
        &self.columns[self.columns.len() - self.added..]
    }

    /// How many of the columns the feed has from its start.
    pub fn present(&self) -> usize {
        match self.shape {
            Shape::Channels(present) => present,
            _ => self.columns.len(),
        }
    }
}

/// What the caller knows of the columns before a feed is opened.
#[derive(Clone, Copy, Default)]
pub struct Wanted<'a> {
    /// Tells a meter's name, by which a header is found. With none, any column of numbers is a meter.
    pub is_meter: Option<&'a dyn Fn(&str) -> bool>,
    /// The channels that a phasor stream may lack in its first configuration, and bring later.
    pub expected: &'a [String],
}

/// Anything that yields frames.
pub trait Reader: Send {
    /// Its columns.
    fn header(&self) -> &Header;

    /// Adds up to about `most` frames to an empty batch, and says false at the end. It waits for one,
    /// and never for a second. A batch may have another binding than the last, once the model has changed.
    /// So a batch that tells of a [late column](crate::ProblemKind::LateColumn) should end there.
    ///
    /// # Errors
    ///
    /// If the feed cannot go on. The frames that were added before that still count.
    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError>;

    /// Gives the batch that it has just read another binding, if its rows are yet to be parsed, and says whether it has.
    /// A live feed was asked for that batch long before its frame came, and the model may have changed meanwhile.
    fn rebind(&mut self, _batch: &mut Batch, _binding: &Arc<Binding>) -> bool {
        false
    }

    /// The bytes read so far and in all, unless it is live.
    fn progress(&self) -> Option<(u64, u64)>;

    /// The seconds between frames, if it knows them better than its times show. It may know them
    /// only after the first read.
    fn interval(&self) -> Option<f64> {
        None
    }
}
