//! Names from users' files: comparing them, numbering them, and showing them safely.

use std::borrow::Cow;
use std::collections::HashMap;

/// Whether a letter is a space of any kind, or a mark that only steers the display.
pub fn is_invisible(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
}

/// What two spellings of one name have in common: letter case, spaces and the kind of dash do not count.
pub fn name_key(name: &str) -> String {
    let plain_dash = |letter| {
        if matches!(letter, '\u{2010}'..='\u{2015}' | '\u{2212}') {
            '-'
        } else {
            letter
        }
    };
    name.chars()
        .filter(|&letter| !is_invisible(letter))
        .map(plain_dash)
        .flat_map(char::to_lowercase)
        .collect()
}

/// The text with control characters, and those that reorder text, spelt out as `\u{1b}`, so that it is safe to show.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe = |letter: char| {
        letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    if is_plain || !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|letter| {
            if is_unsafe(letter) {
                letter.escape_unicode().to_string()
            } else {
                letter.into()
            }
        })
        .collect()
}

/// The same for a message of several lines, which keeps its line breaks.
pub fn printable_lines(message: &str) -> String {
    let lines: Vec<_> = message.lines().map(printable).collect();
    lines.join("\n")
}

/// `"; did you mean 'x'?"` for the nearest of the known names, or nothing if none is near.
pub fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let given = given.to_lowercase();
    let likeness =
        |name: &str| strsim::normalized_damerau_levenshtein(&given, &name.to_lowercase());
    let nearest = known
        .into_iter()
        .map(|name| (likeness(name), name))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    nearest
        .filter(|nearest| nearest.0 >= 0.5)
        .map_or(String::new(), |(_, name)| {
            format!("; did you mean '{name}'?")
        })
}

/// Names in the order in which they first came, however each is spelt later.
#[derive(Default)]
pub struct Names {
    spelt: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Names {
    /// The name's number. One that is new is added.
    pub fn number(&mut self, name: &str) -> usize {
        let next = self.spelt.len();
        let number = *self.numbers.entry(name_key(name)).or_insert(next);
        if number == next {
            self.spelt.push(name.into());
        }
        number
    }

    /// Says whether the name was new.
    pub fn add(&mut self, name: &str) -> bool {
        let next = self.spelt.len();
        self.number(name) == next
    }

    /// Takes a number that no name will have.
    pub fn add_unnamed(&mut self) {
        self.spelt.push(String::new());
    }

    /// The number of a name that has come already.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(&name_key(name)).copied()
    }

    /// Each name as it was first spelt, by its number.
    pub fn spelt(&self) -> &[String] {
        &self.spelt
    }

    /// The same, to keep.
    pub fn into_spelt(self) -> Vec<String> {
        self.spelt
    }
}
