//! What a feed's columns are for.

use std::sync::Arc;

use crate::Missing;

/// What to do with one of a feed's columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Nothing.
    Ignore,
    /// Read it into this place among a frame's readings.
    Reading(usize),
    /// Read it as the status of the switch with this number.
    Status(usize),
    /// Read it as the tap or the shunt with this number.
    Setting(usize),
}

type FindStatus = Arc<dyn Fn(&str) -> Option<usize> + Send + Sync>;

/// How a feed's columns become frames.
#[derive(Clone)]
pub struct Binding {
    /// One for each of its [columns](crate::Header::columns).
    pub roles: Vec<Role>,
    /// The names of the last of those columns, which the feed did not begin with.
    pub added: Vec<String>,
    /// The number of readings in a frame. Those that no role fills are gaps.
    pub width: usize,
    /// The columns whose cells are wanted in a unit, such as `MW`, if they end in one.
    pub units: Vec<(usize, &'static str)>,
    /// What stands for no reading.
    pub missing: Missing,
    /// Gives the switch for a name that first comes after the header, if that is a status's.
    pub find_status: FindStatus,
}

impl Binding {
    /// With no units, no markers for gaps, and no late statuses.
    pub fn new(roles: Vec<Role>, width: usize) -> Self {
        Self {
            roles,
            added: Vec::new(),
            width,
            units: Vec::new(),
            missing: Missing::default(),
            find_status: Arc::new(|_| None),
        }
    }

    /// One that takes each of this many columns as a reading, in their order.
    pub fn plain(columns: usize) -> Self {
        Self::new((0..columns).map(Role::Reading).collect(), columns)
    }

    /// Whether a row is already a frame's readings.
    pub fn is_plain(&self) -> bool {
        let is_in_place = |(at, &role): (usize, &Role)| role == Role::Reading(at);
        self.roles.len() == self.width && self.roles.iter().enumerate().all(is_in_place)
    }
}
