//! Numbering names as they come, whatever their spelling.

use std::collections::HashMap;

use crate::text::name_key;

/// Names in the order in which they first came, however each is spelt later.
#[derive(Default)]
pub(crate) struct Names {
    spelt: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Names {
    /// The name's number. One that is new is added.
    pub(crate) fn number(&mut self, name: &str) -> usize {
        let next = self.spelt.len();
        let number = *self.numbers.entry(name_key(name)).or_insert(next);
        if number == next {
            self.spelt.push(name.into());
        }
        number
    }

    /// Says whether the name was new.
    pub(crate) fn add(&mut self, name: &str) -> bool {
        let next = self.spelt.len();
        self.number(name) == next
    }

    /// Takes a number that no name will have.
    pub(crate) fn add_unnamed(&mut self) {
        self.spelt.push(String::new());
    }

    /// The number of a name that has come already.
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(&name_key(name)).copied()
    }

    /// Each name as it was first spelt, by its number.
    pub(crate) fn spelt(&self) -> &[String] {
        &self.spelt
    }

    pub(crate) fn into_spelt(self) -> Vec<String> {
        self.spelt
    }
}
