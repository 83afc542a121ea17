//! Many short lists in one allocation.

use std::ops::{Index, Range};

/// Lists of numbers, one after another.
///
/// ```
/// let lists = meterwatch_model::Lists::grouped(3, [(2, 7), (0, 8), (2, 9)].into_iter());
/// assert_eq!(lists[2], [7, 9]);
/// assert!(lists[1].is_empty());
/// ```
#[derive(Debug, Clone)]
pub struct Lists<T = u32> {
    pub(crate) starts: Vec<u32>,
    pub(crate) items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self {
            starts: vec![0],
            items: Vec::new(),
        }
    }
}

impl<T: Copy + Default> Lists<T> {
    pub(crate) fn with_capacity(lists: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(lists + 1);
        starts.push(0);
        let items = Vec::with_capacity(items);
        Self { starts, items }
    }

    /// Puts each item in the list that it names, and keeps their order.
    ///
    /// # Panics
    ///
    /// If an item names a list beyond this many.
    pub fn grouped(lists: usize, items: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0_u32; lists + 1];
        // Unlike a loop, `for_each` costs nothing more for nested iterators.
        items.clone().for_each(|(list, _)| starts[list + 1] += 1);
        for list in 0..lists {
            starts[list + 1] += starts[list];
        }
        let mut next = starts.clone();
        let mut placed = vec![T::default(); starts[lists] as usize];
        items.for_each(|(list, item)| {
            placed[next[list] as usize] = item;
            next[list] += 1;
        });
        Self {
            starts,
            items: placed,
        }
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Where a list lies among all the items.
    #[inline(always)]
    pub(crate) fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline(always)]
    pub(crate) fn get(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }

    /// Each list in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| self.get(list))
    }
}

impl<T: Copy + Default> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        self.get(list)
    }
}

impl Lists {
    /// For each number below `count`, the lists that hold it.
    pub(crate) fn holders(&self, count: usize) -> Self {
        let pairs = self
            .iter()
            .zip(0..)
            .flat_map(|(items, list)| items.iter().map(move |&item| (item as usize, list)));
        Self::grouped(count, pairs)
    }
}
