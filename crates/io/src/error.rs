//! Errors that name the file, the place and the cause.

use std::fmt;

const MOST_SHOWN: usize = 30;

/// Everything found wrong with one file.
#[derive(Debug, Clone, PartialEq)]
pub struct InputError {
    file: String,
    faults: Vec<String>,
}

impl InputError {
    /// One fault. Start the cause with its place, such as `line 3: `, if it has one.
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self {
            file: file.into(),
            faults: vec![cause.to_string()],
        }
    }

    /// An error if there are any faults.
    pub fn check(file: &str, faults: Vec<String>) -> Result<(), Self> {
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Self {
                file: file.into(),
                faults,
            })
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [fault] = self.faults.as_slice() {
            return write!(formatter, "{}: {fault}", self.file);
        }
        write!(formatter, "{}: {} faults:", self.file, self.faults.len())?;
        self.faults
            .iter()
            .take(MOST_SHOWN)
            .try_for_each(|fault| write!(formatter, "\n  {fault}"))?;
        match self.faults.len().saturating_sub(MOST_SHOWN) {
            0 => Ok(()),
            more => write!(formatter, "\n  and {more} more"),
        }
    }
}

impl std::error::Error for InputError {}
