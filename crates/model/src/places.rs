//! Where the meters that some state was saved for are now.

use std::collections::HashMap;

use crate::error::ModelError;

/// Where each meter of a saved state is in the present model, and what it is called there.
///
/// ```
/// use meterwatch_model::Places;
///
/// let places = Places::new(vec![2, 0, 1])?; // the first meter has become the last
/// let mut sums = vec![7.0, 8.0, 9.0];
/// places.arrange(&mut sums)?;
/// assert_eq!(sums, [8.0, 9.0, 7.0]);
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Places {
    now: Vec<usize>,
    /// The inverse of that.
    before: Vec<usize>,
    new_tags: HashMap<String, String>,
}

impl Places {
    /// For a model whose meters have not moved.
    pub fn same(meters: usize) -> Self {
        Self {
            now: (0..meters).collect(),
            before: (0..meters).collect(),
            new_tags: HashMap::new(),
        }
    }

    /// From each saved meter's present index.
    ///
    /// # Errors
    ///
    /// Unless each index comes once.
    pub fn new(now: Vec<usize>) -> Result<Self, ModelError> {
        let mut before: Vec<usize> = (0..now.len()).collect();
        before.sort_unstable_by_key(|&meter| now[meter]);
        if !before.iter().map(|&meter| now[meter]).eq(0..now.len()) {
            return Err(misfit());
        }
        Ok(Self {
            now,
            before,
            new_tags: HashMap::new(),
        })
    }

    /// Adds the present tag of each saved one that has changed.
    #[must_use]
    pub fn with_new_tags(self, new_tags: HashMap<String, String>) -> Self {
        Self { new_tags, ..self }
    }

    /// The present tag of each saved one that has changed.
    pub fn new_tags(&self) -> &HashMap<String, String> {
        &self.new_tags
    }

    /// Whether every meter is where it was.
    pub fn are_same(&self) -> bool {
        self.now.is_sorted()
    }

    /// The number of meters.
    pub fn meters(&self) -> usize {
        self.now.len()
    }

    /// Each saved meter's present index.
    pub fn now(&self) -> &[usize] {
        &self.now
    }

    /// Turns a saved index into the present one.
    ///
    /// # Errors
    ///
    /// If no saved meter had it.
    pub fn follow(&self, meter: &mut usize) -> Result<(), ModelError> {
        *meter = *self.now.get(*meter).ok_or_else(misfit)?;
        Ok(())
    }

    /// The same for a list of them, which it leaves in rising order.
    ///
    /// # Errors
    ///
    /// Those of [`Places::follow`].
    pub fn follow_all(&self, meters: &mut [usize]) -> Result<(), ModelError> {
        meters.iter_mut().try_for_each(|meter| self.follow(meter))?;
        meters.sort_unstable();
        Ok(())
    }

    /// Turns a saved tag into the present one.
    pub fn relabel(&self, tag: &mut String) {
        if let Some(new) = self.new_tags.get(tag) {
            tag.clone_from(new);
        }
    }

    /// Puts a list with an item for each saved meter in the present order.
    ///
    /// # Errors
    ///
    /// If it has another length.
    pub fn arrange<T: Clone>(&self, items: &mut Vec<T>) -> Result<(), ModelError> {
        if items.len() != self.now.len() {
            return Err(misfit());
        }
        if !self.are_same() {
            *items = self
                .before
                .iter()
                .map(|&meter| items[meter].clone())
                .collect();
        }
        Ok(())
    }
}

fn misfit() -> ModelError {
    ModelError::Invalid("what was saved does not fit the model's meters".into())
}
