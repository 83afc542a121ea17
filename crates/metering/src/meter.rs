//! One meter of the table.

use meterwatch_grid::{Case, Identity, Kind, Quantity};

use crate::entry::Term;

/// What a meter measures.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Measures {
    /// Something on a grid.
    Quantity(Quantity),
    /// The row of a matrix with this index.
    Row(usize),
    /// With no model, whatever has this name.
    Column(Identity),
}

/// One meter.
#[derive(Debug, Clone)]
pub struct Meter {
    /// What streams and messages call it. It is only a label.
    pub tag: String,
    /// Other headings that its column may have.
    pub aliases: Vec<String>,
    /// What it measures.
    pub measures: Measures,
    /// The sigma that its list gives it, in the model's unit. A meter with 0 is exact.
    pub sigma: Option<f64>,
    /// What turns a reading in a stream into the model's unit.
    pub scale: f64,
    /// A constant reading, already scaled, as a zero injection has.
    pub value: Option<f64>,
    /// The columns that its reading is made of, if it is a sum.
    pub sum: Vec<Term>,
    /// The station that its list gives it.
    pub station: Option<String>,
    /// Its list switches it off.
    pub is_off: bool,
}

impl Meter {
    /// One of which no list says anything.
    pub fn new(tag: String, measures: Measures) -> Self {
        Self {
            tag,
            aliases: Vec::new(),
            measures,
            sigma: None,
            scale: 1.0,
            value: None,
            sum: Vec::new(),
            station: None,
            is_off: false,
        }
    }

    /// The same on a grid, with the standard name for its tag.
    pub fn on_grid(case: &Case, quantity: Quantity) -> Self {
        Self {
            scale: case.scale_of_name(quantity),
            ..Self::new(case.name(quantity), Measures::Quantity(quantity))
        }
    }

    /// The same with no model.
    pub fn in_column(tag: String) -> Self {
        let measures = Measures::Column(Identity::of_name(&tag));
        Self::new(tag, measures)
    }

    /// What it measures, if it is on a grid.
    pub fn quantity(&self) -> Option<Quantity> {
        match self.measures {
            Measures::Quantity(quantity) => Some(quantity),
            Measures::Row(_) | Measures::Column(_) => None,
        }
    }

    /// The kind of that.
    pub fn kind(&self) -> Option<Kind> {
        self.quantity().map(Quantity::kind)
    }

    /// The unit of that, or nothing.
    pub fn unit(&self) -> &'static str {
        self.quantity().map_or("", Quantity::unit)
    }

    /// Whether it has no column, since it always reads the same.
    pub fn is_constant(&self) -> bool {
        self.value.is_some()
    }

    /// Whether a stream should bring its readings.
    pub fn is_telemetered(&self) -> bool {
        !self.is_constant() && !self.is_off
    }
}
