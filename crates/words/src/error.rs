//! Errors that name the file, the place and the cause.

use std::fmt;

use crate::{Message, Remedy};

const MOST_SHOWN: usize = 30;

/// Everything found wrong with one file.
#[derive(Debug, Clone, PartialEq)]
pub struct InputError {
    file: String,
    faults: Vec<Message>,
}

impl InputError {
    /// One fault. Start the cause with its place, such as `line 3: `, if it has one.
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self::of(file, cause.to_string())
    }

    /// The same, for a cause that may have a remedy.
    pub fn of(file: &str, fault: impl Into<Message>) -> Self {
        Self {
            file: file.into(),
            faults: vec![fault.into()],
        }
    }

    /// An error if there are any faults.
    pub fn check(file: &str, faults: Vec<impl Into<Message>>) -> Result<(), Self> {
        if faults.is_empty() {
            return Ok(());
        }
        Err(Self {
            file: file.into(),
            faults: faults.into_iter().map(Into::into).collect(),
        })
    }

    /// Its text, with each fault as `spell` gives it. `Display` leaves the remedies out.
    pub fn spelt(&self, spell: impl Fn(&str, Option<&Remedy>) -> String) -> String {
        let spell = |fault: &Message| spell(&fault.text, fault.remedy.as_ref());
        if let [fault] = self.faults.as_slice() {
            return format!("{}: {}", self.file, spell(fault));
        }
        let mut text = format!("{}: {} faults:", self.file, self.faults.len());
        for fault in self.faults.iter().take(MOST_SHOWN) {
            text += &format!("\n  {}", spell(fault));
        }
        match self.faults.len().saturating_sub(MOST_SHOWN) {
            0 => text,
            more => format!("{text}\n  and {more} more"),
        }
    }

    /// What would mend its faults.
    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.faults.iter().filter_map(|fault| fault.remedy.as_ref())
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.spelt(|cause, _| cause.into()))
    }
}

impl std::error::Error for InputError {}
