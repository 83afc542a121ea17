//! Many short lists in one allocation.

use std::ops::Range;

/// Lists of numbers, one after another.
#[derive(Debug, Clone)]
pub(crate) struct Lists<T = u32> {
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
    /// Puts each item in the list that it names, and keeps their order.
    pub(crate) fn grouped(lists: usize, items: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0_u32; lists + 1];
        for (list, _) in items.clone() {
            starts[list + 1] += 1;
        }
        for list in 0..lists {
            starts[list + 1] += starts[list];
        }
        let mut next = starts.clone();
        let mut placed = vec![T::default(); starts[lists] as usize];
        for (list, item) in items {
            placed[next[list] as usize] = item;
            next[list] += 1;
        }
        Self {
            starts,
            items: placed,
        }
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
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

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| self.get(list))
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
