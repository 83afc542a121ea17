//! From a line to its fields.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field<'a> {
    /// It is left out, and takes its default.
    Absent,
    Bare(&'a str),
    /// What is between the quotes.
    Quoted(&'a str),
    /// A quote opens it, and none closes it.
    Unclosed,
}

/// What is left of a line. Fields are parted by a comma or by blanks, and a slash ends them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Fields<'a> {
    rest: &'a str,
    /// A RAWX file has its fields apart already.
    cells: Option<&'a [Field<'a>]>,
}

/// Control characters count too, since old files end with a Ctrl-Z.
fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

fn ends_field(byte: u8) -> bool {
    is_blank(byte) || byte == b',' || byte == b'/'
}

fn after_blanks(text: &str) -> &str {
    let first = text.bytes().position(|byte| !is_blank(byte));
    &text[first.unwrap_or(text.len())..]
}

impl<'a> Fields<'a> {
    pub(crate) fn of(line: &'a str) -> Self {
        Self {
            rest: after_blanks(line),
            cells: None,
        }
    }

    /// No cells at all end a section.
    pub(crate) fn of_cells(cells: &'a [Field<'a>]) -> Self {
        Self {
            rest: "",
            cells: Some(cells),
        }
    }

    pub(crate) fn is_end_of_section(self) -> bool {
        self.cells
            .map_or(self.peek() == Field::Bare("0"), <[_]>::is_empty)
    }

    /// Whether nothing is left but a comment.
    pub(crate) fn are_over(self) -> bool {
        let is_text_over = self.rest.is_empty() || self.rest.starts_with('/');
        self.cells.map_or(is_text_over, <[_]>::is_empty)
    }

    /// Whether the line is one of headings, which newer versions put above each section.
    pub(crate) fn are_headings(self) -> bool {
        self.rest.starts_with("@!")
    }

    pub(crate) fn peek(mut self) -> Field<'a> {
        self.take()
    }

    /// After the last, all are absent.
    pub(crate) fn take(&mut self) -> Field<'a> {
        if let Some(cells) = &mut self.cells {
            return cells.split_off_first().copied().unwrap_or(Field::Absent);
        }
        let (field, rest) = match self.rest.bytes().next() {
            None | Some(b'/') => return Field::Absent,
            Some(b',') => (Field::Absent, self.rest),
            Some(quote @ (b'\'' | b'"')) => quoted(&self.rest[1..], quote),
            Some(_) => bare(self.rest),
        };
        let rest = after_blanks(rest);
        self.rest = rest.strip_prefix(',').map_or(rest, after_blanks);
        field
    }

    /// The number that are left, without the absent ones.
    pub(crate) fn count(mut self) -> usize {
        let mut count = 0;
        while !self.are_over() {
            count += usize::from(self.take() != Field::Absent);
        }
        count
    }

    /// What follows the slash.
    pub(crate) fn comment(mut self) -> &'a str {
        while !self.are_over() {
            self.take();
        }
        self.rest.trim_start_matches('/')
    }
}

/// The field that a text begins with, and what follows it.
fn bare(text: &str) -> (Field<'_>, &str) {
    let end = text.bytes().position(ends_field).unwrap_or(text.len());
    (Field::Bare(&text[..end]), &text[end..])
}

/// The same after an opening quote. One within a word, as in `'O'HARE'`, does not close it, and nor does one that is
/// doubled, as in `'1'' DROP'`.
fn quoted(text: &str, quote: u8) -> (Field<'_>, &str) {
    let bytes = text.as_bytes();
    let mut run = 0;
    for (at, &byte) in bytes.iter().enumerate() {
        run = if byte == quote { run + 1 } else { 0 };
        if run == 0 || bytes.get(at + 1).is_some_and(|&next| !ends_field(next)) {
            continue;
        }
        let rest = &text[at + 1..];
        let is_last = after_blanks(rest).bytes().next().is_none_or(ends_field);
        if run % 2 == 1 || is_last || !rest.as_bytes().contains(&quote) {
            return (Field::Quoted(&text[..at]), rest);
        }
    }
    (Field::Unclosed, "")
}
