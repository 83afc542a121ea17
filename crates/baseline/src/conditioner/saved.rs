//! Reading back the numbers that a conditioner saved, which may be damaged.

/// No residual comes near this, and its square is still finite.
const HUGE: f64 = 1e100;

/// Each method gives `None` if the numbers have run out, or one is impossible.
pub(super) struct Reader<'a> {
    pub(super) rest: &'a [f64],
}

impl Reader<'_> {
    pub(super) fn number(&mut self) -> Option<f64> {
        let number = *self.rest.split_off_first()?;
        (number.abs() < HUGE).then_some(number)
    }

    pub(super) fn numbers(&mut self, count: usize) -> Option<Vec<f64>> {
        (0..count).map(|_| self.number()).collect()
    }

    /// The length of a list that follows.
    pub(super) fn count(&mut self) -> Option<usize> {
        let count = self.number()? as usize;
        (count <= self.rest.len()).then_some(count)
    }

    /// The index of one of this many meters.
    pub(super) fn meter(&mut self, meters: usize) -> Option<usize> {
        let number = self.number()?;
        (0.0..meters as f64)
            .contains(&number)
            .then_some(number as usize)
    }
}
