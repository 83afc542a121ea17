//! Disjoint sets, for finding what is joined to what.

/// Sets of the numbers below a count. Each set goes by its lowest number.
///
/// ```
/// let mut groups = meterwatch_grid::Groups::new(4);
/// assert!(groups.join(3, 1) && !groups.join(1, 3));
/// assert_eq!(groups.into_firsts(), [0, 1, 2, 1]);
/// ```
#[derive(Debug, Clone)]
pub struct Groups(Vec<usize>);

impl Groups {
    /// With each number by itself.
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    /// The lowest number of a number's set.
    pub fn first(&mut self, mut number: usize) -> usize {
        while self.0[number] != number {
            self.0[number] = self.0[self.0[number]];
            number = self.0[number];
        }
        number
    }

    /// Says whether the two were apart.
    pub fn join(&mut self, one: usize, other: usize) -> bool {
        let (one, other) = (self.first(one), self.first(other));
        self.0[one.max(other)] = one.min(other);
        one != other
    }

    /// Puts each of these by itself. They must make up whole sets.
    pub(crate) fn dissolve(&mut self, numbers: impl Iterator<Item = usize>) {
        for number in numbers {
            self.0[number] = number;
        }
    }

    /// [`Groups::first`] of every number.
    pub fn into_firsts(mut self) -> Vec<usize> {
        // Each points to a lower one, which is settled before it.
        for number in 0..self.0.len() {
            self.0[number] = self.0[self.0[number]];
        }
        self.0
    }
}
