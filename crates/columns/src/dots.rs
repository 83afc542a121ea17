//! Headings as R rewrites them, with a dot for each character that a name of its own cannot have.

use meterwatch_words::name_key;

/// The key of a name, once R has rewritten it.
pub(crate) fn dotted_key(name: &str) -> String {
    let dotted = |letter: char| match letter {
        '_' => letter,
        _ if letter.is_alphanumeric() => letter,
        _ => '.',
    };
    let mut rewritten: String = name.chars().map(dotted).collect();
    if !name.starts_with(char::is_alphabetic) {
        rewritten.insert(0, 'X');
    }
    name_key(&rewritten)
}

/// Splits `P4..MW.` into a name and a unit.
pub(crate) fn split_dotted_unit(heading: &str) -> (&str, &str) {
    let split = heading
        .strip_suffix('.')
        .and_then(|open| open.rsplit_once(".."));
    split.unwrap_or((heading, ""))
}

/// Turns `P4.5.2` back into `P4-5#2`, and into the winding `P4-5-2` that it may also have been.
pub(crate) fn grid_names(dotted: &str) -> [String; 2] {
    [1, 2].map(|dashes| dotted.replacen('.', "-", dashes).replacen('.', "#", 1))
}

/// Whether R may have written this header.
pub(crate) fn may_be_dotted(headings: &[String]) -> bool {
    if headings.iter().any(|name| name.contains(['-', ' '])) {
        return false;
    }
    // pandas too writes `P2.1`, for a second column that is headed `P2`.
    let is_second = |name: &String| {
        let first = name.strip_suffix(".1");
        first.is_some_and(|first| headings.iter().any(|other| other == first))
    };
    let mut dotted = headings.iter().filter(|name| name.contains('.')).peekable();
    dotted.peek().is_none() || !dotted.all(is_second)
}
