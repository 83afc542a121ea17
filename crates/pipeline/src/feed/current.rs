//! The layout that a feed and its watch share.

use std::sync::{Arc, Mutex, PoisonError};

use meterwatch_columns::Layout;

/// How a feed's next frames are to be read. Its watch replaces that when the model changes, though the feed may
/// be waiting on another thread. Clones share it.
#[derive(Clone)]
pub(crate) struct CurrentLayout(Arc<Mutex<Arc<Layout>>>);

impl CurrentLayout {
    pub(crate) fn new(layout: Arc<Layout>) -> Self {
        Self(Arc::new(Mutex::new(layout)))
    }

    pub(crate) fn get(&self) -> Arc<Layout> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub(crate) fn set(&self, layout: Arc<Layout>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = layout;
    }

    /// Whether both are of one feed.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
