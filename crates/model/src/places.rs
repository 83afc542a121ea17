//! Where the meters, buses and branches that some state was saved for are now.

use std::collections::HashMap;

use crate::error::ModelError;

/// Where each item of a saved list is in the present one, which may have gained and lost some.
///
/// ```
/// use meterwatch_model::Places;
///
/// // Of three meters, the last comes first now, the second has gone, and one is new.
/// let places = Places::new(vec![Some(2), Some(0), None], 3)?;
/// let mut sums = vec![7.0, 8.0, 9.0];
/// places.arrange(&mut sums, 0.0)?;
/// assert_eq!(sums, [9.0, 7.0, 0.0]);
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Places {
    before: Vec<Option<usize>>,
    /// The inverse of that.
    now: Vec<Option<usize>>,
    is_changed: Vec<bool>,
    new_names: HashMap<String, String>,
}

impl Places {
    /// For a list in which nothing has moved.
    pub fn same(count: usize) -> Self {
        let places: Vec<Option<usize>> = (0..count).map(Some).collect();
        Self {
            before: places.clone(),
            now: places,
            is_changed: vec![false; count],
            new_names: HashMap::new(),
        }
    }

    /// From each present item's index among the `saved` ones, or `None` if it is new.
    ///
    /// # Errors
    ///
    /// If an index comes twice, or is too large.
    pub fn new(before: Vec<Option<usize>>, saved: usize) -> Result<Self, ModelError> {
        let mut now = vec![None; saved];
        for (present, earlier) in before.iter().enumerate() {
            if let Some(earlier) = *earlier
                && now
                    .get_mut(earlier)
                    .ok_or_else(misfit)?
                    .replace(present)
                    .is_some()
            {
                return Err(misfit());
            }
        }
        Ok(Self {
            is_changed: vec![false; before.len()],
            before,
            now,
            new_names: HashMap::new(),
        })
    }

    /// Notes that the item which is now at this index has other data.
    ///
    /// # Panics
    ///
    /// If there is none.
    pub fn note_change(&mut self, present: usize) {
        self.is_changed[present] = true;
    }

    /// Notes that an item goes by another name now.
    pub fn note_name(&mut self, saved: &str, present: &str) {
        if saved != present {
            self.new_names.insert(saved.into(), present.into());
        }
    }

    /// Whether every item is where it was, and none has come or gone.
    pub fn are_same(&self) -> bool {
        self.now == self.before && self.now.iter().zip(0..).all(|(&now, at)| now == Some(at))
    }

    /// The number of items that were saved.
    pub fn saved(&self) -> usize {
        self.now.len()
    }

    /// The number that there are now.
    pub fn present(&self) -> usize {
        self.before.len()
    }

    /// The saved and the present index of each item that has stayed.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.now
            .iter()
            .enumerate()
            .filter_map(|(saved, &now)| Some((saved, now?)))
    }

    /// A present item's saved index, unless it is new.
    pub fn before(&self, present: usize) -> Option<usize> {
        *self.before.get(present)?
    }

    /// Whether a present item was saved, with the same data.
    pub fn is_kept(&self, present: usize) -> bool {
        self.before(present).is_some() && !self.is_changed[present]
    }

    /// A saved item's present index, unless it has gone.
    ///
    /// # Errors
    ///
    /// If no saved item had that index.
    pub fn now(&self, saved: usize) -> Result<Option<usize>, ModelError> {
        self.now.get(saved).copied().ok_or_else(misfit)
    }

    /// Turns the saved index that each entry holds into the present one, and drops the entries whose
    /// items have gone. The rest keep their order.
    ///
    /// # Errors
    ///
    /// Those of [`Places::now`].
    pub fn follow<T>(
        &self,
        entries: &mut Vec<T>,
        index: impl Fn(&mut T) -> &mut usize,
    ) -> Result<(), ModelError> {
        for mut entry in std::mem::take(entries) {
            if let Some(now) = self.now(*index(&mut entry))? {
                *index(&mut entry) = now;
                entries.push(entry);
            }
        }
        Ok(())
    }

    /// Turns a saved name into the present one.
    pub fn rename(&self, name: &mut String) {
        if let Some(new) = self.new_names.get(name) {
            name.clone_from(new);
        }
    }

    /// Turns a list with a value for each saved item into one for each present item. The new ones get
    /// `blank`.
    ///
    /// # Errors
    ///
    /// If it has another length.
    pub fn arrange<T: Clone>(&self, values: &mut Vec<T>, blank: T) -> Result<(), ModelError> {
        if values.len() != self.saved() {
            return Err(misfit());
        }
        if !self.are_same() {
            let value = |before: &Option<usize>| before.map_or(&blank, |at| &values[at]).clone();
            *values = self.before.iter().map(value).collect();
        }
        Ok(())
    }
}

/// How the present model differs from the one for which some state was saved.
#[derive(Debug, Clone, PartialEq)]
pub struct Update {
    /// A meter counts as changed if its reading comes about in another way, or it is switched on or off.
    pub meters: Places,
    /// That of a grid, unless it is just as it was.
    pub grid: Option<GridUpdate>,
    /// Whether its physics is another, so that no state of the old one means anything.
    pub has_new_physics: bool,
    /// Whether its baseline is another, so that the saved residuals are not like the coming ones.
    pub has_new_baseline: bool,
}

/// The part of an [`Update`] that is about a grid.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GridUpdate {
    /// Their names are their numbers.
    pub buses: Places,
    /// One that is only switched counts as unchanged.
    pub branches: Places,
}

impl Update {
    /// For the very same model, with this many meters.
    pub fn none(meters: usize) -> Self {
        Places::same(meters).into()
    }
}

/// For a model of which only the meters differ.
impl From<Places> for Update {
    fn from(meters: Places) -> Self {
        Self {
            meters,
            grid: None,
            has_new_physics: false,
            has_new_baseline: false,
        }
    }
}

fn misfit() -> ModelError {
    ModelError::Invalid("what was saved does not fit the model".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_follow_their_items_and_leave_with_them() {
        let places = Places::new(vec![Some(2), None, Some(0)], 3).unwrap();
        let mut entries = vec![(0, 'a'), (1, 'b'), (2, 'c')];
        places.follow(&mut entries, |entry| &mut entry.0).unwrap();
        assert_eq!(entries, [(2, 'a'), (0, 'c')]);
        assert!(places.follow(&mut vec![3], |index| index).is_err());
    }

    #[test]
    fn a_list_that_has_only_grown_or_shrunk_is_not_the_same() {
        assert!(Places::new(vec![Some(0), Some(1)], 2).unwrap().are_same());
        assert!(!Places::new(vec![Some(0), None], 1).unwrap().are_same());
        assert!(!Places::new(vec![Some(0)], 2).unwrap().are_same());
        assert!(!Places::new(vec![Some(1), Some(0)], 2).unwrap().are_same());
    }

    #[test]
    fn no_saved_item_has_two_heirs() {
        assert!(Places::new(vec![Some(0), Some(0)], 2).is_err());
        assert!(Places::new(vec![Some(2)], 2).is_err());
    }
}
