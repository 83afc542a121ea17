//! An operator's id and name for something.

use std::sync::Arc;

/// What an operator calls something.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Label {
    /// It tells it from all else in the case, as an mRID does. Saved state is kept under it.
    pub id: Arc<str>,
    /// Its name, which others may share. It is the id if it has none.
    pub name: Arc<str>,
}

impl Label {
    /// An empty name is none.
    pub fn new(id: &str, name: &str) -> Self {
        let id: Arc<str> = id.into();
        let name = match name.trim() {
            "" => id.clone(),
            name => name.into(),
        };
        Self { id, name }
    }
}
