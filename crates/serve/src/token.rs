//! The secret that allows changes.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use meterwatch_files::Input;
use meterwatch_words::InputError;
use subtle::ConstantTimeEq;

const RANDOM_BYTES: usize = 24;
/// A shorter one could be guessed over a network.
const SHORTEST: usize = 16;
const LONGEST: usize = 512;

/// The secret that allows changes. Its `Debug` does not show it.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// A new one.
    ///
    /// # Errors
    ///
    /// If the system gives no random numbers.
    pub fn random() -> io::Result<Self> {
        let mut bytes = [0; RANDOM_BYTES];
        getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self(bytes.map(|byte| format!("{byte:02x}")).concat()))
    }

    /// The one in a file. If that is absent or empty it gets a new one, which only its owner may read.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or made, or holds anything but one word of 16 to 512 characters.
    pub fn from_file(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let is_blank = match path.metadata() {
            Ok(about) => about.is_file() && about.len() == 0,
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        if is_blank {
            let made = Self::random()
                .and_then(|token| writeln!(create_private(path)?, "{}", token.0).map(|()| token));
            return made
                .map_err(|cause| InputError::new(&name, format!("cannot make a token: {cause}")));
        }
        let text = Input::open(path)?.text()?;
        let word = text.trim();
        // Anything else could not be sent in a header.
        if !(SHORTEST..=LONGEST).contains(&word.len())
            || !word.bytes().all(|byte| byte.is_ascii_graphic())
        {
            let cause = format!(
                "a token must be one word of {SHORTEST} to {LONGEST} ASCII characters; name a file that does not exist, \
                 to have one made"
            );
            return Err(InputError::new(&name, cause));
        }
        Ok(Self(word.into()))
    }

    /// The secret itself.
    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// The time that this takes tells nothing of how much was right.
    pub(crate) fn is(&self, given: &str) -> bool {
        self.0.as_bytes().ct_eq(given.as_bytes()).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token(…)")
    }
}

#[cfg(unix)]
fn create_private(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};

    const OWNER_ONLY: u32 = 0o600;
    let file = File::options()
        .append(true)
        .create(true)
        .mode(OWNER_ONLY)
        .open(path)?;
    // An empty file that was there already has a mode of its own.
    file.set_permissions(std::fs::Permissions::from_mode(OWNER_ONLY))?;
    Ok(file)
}

#[cfg(not(unix))]
fn create_private(path: &Path) -> io::Result<File> {
    File::create(path)
}
