//! Cutting a row into cells.

use std::borrow::Cow;
use std::cell::RefCell;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::number::leading_number;

/// As a separator, this stands for any run of spaces. Lines have their tabs turned into those first.
pub(crate) const BLANKS: u8 = b' ';

/// The library's reader, with its separator and its output.
struct Splitter(u8, Reader, Vec<u8>);

thread_local! {
    /// Making one takes longer than cutting a row does.
    static SPLITTER: RefCell<Option<Splitter>> = const { RefCell::new(None) };
}

/// The first cell of some text.
struct Cut<'a> {
    cell: Cow<'a, [u8]>,
    /// What follows its separator, if it has one.
    rest: Option<&'a [u8]>,
    /// Whether it begins with a quote that is never closed.
    is_open: bool,
}

#[inline(always)]
fn cut(text: &[u8], separator: u8) -> Cut<'_> {
    if text.starts_with(b"\"") {
        return cut_quoted(text, separator);
    }
    // Nothing is escaped in such a cell, and the library would take a long table 40% longer.
    let end = memchr::memchr(separator, text);
    Cut {
        cell: text[..end.unwrap_or(text.len())].trim_ascii().into(),
        rest: end.map(|end| &text[end + 1..]),
        is_open: false,
    }
}

#[cold]
fn cut_quoted(text: &[u8], separator: u8) -> Cut<'_> {
    SPLITTER.with_borrow_mut(|splitter| {
        splitter.take_if(|splitter| splitter.0 != separator);
        let Splitter(_, reader, output) = splitter.get_or_insert_with(|| {
            Splitter(
                separator,
                ReaderBuilder::new().delimiter(separator).build(),
                Vec::new(),
            )
        });
        output.resize(output.len().max(text.len() + 1), 0);
        reader.reset();
        let (outcome, read, written) = reader.read_field(text, output);
        let is_last = !matches!(outcome, ReadFieldResult::Field { .. });
        let cell = output[..written].trim_ascii().to_vec().into();
        // Within quotes, a line's end does not end the cell.
        let is_open = is_last && reader.read_field(b"\n", output).0 == ReadFieldResult::InputEmpty;
        Cut {
            cell,
            rest: (!is_last).then(|| &text[read..]),
            is_open,
        }
    })
}

/// The cells of a row, trimmed and unquoted.
#[derive(Clone)]
pub struct Cells<'a> {
    /// `None` after the last cell.
    rest: Option<&'a [u8]>,
    separator: u8,
    has_open_quote: bool,
}

impl<'a> Cells<'a> {
    pub(crate) fn new(row: &'a [u8], separator: u8) -> Self {
        let rest = Some(if separator == BLANKS {
            row.trim_ascii()
        } else {
            row
        });
        Self {
            rest,
            separator,
            has_open_quote: false,
        }
    }

    /// Takes cells for as long as they are plain numbers with a decimal point, and there are `places` for them
    /// in `values`. Gives how many. This is the path of every clean file.
    pub fn plain_numbers(
        &mut self,
        places: impl Iterator<Item = usize>,
        values: &mut [f64],
    ) -> usize {
        let Some(mut text) = self.rest else { return 0 };
        let mut count = 0;
        for place in places {
            let Some((number, length)) = leading_number(text) else {
                break;
            };
            match text.get(length) {
                Some(&next) if next == self.separator => text = &text[length + 1..],
                Some(_) => break,
                None => {
                    values[place] = number;
                    self.rest = None;
                    return count + 1;
                }
            }
            values[place] = number;
            count += 1;
        }
        self.rest = Some(text);
        count
    }

    /// Whether the row ends within a quoted cell.
    pub(crate) fn end_in_quotes(mut self) -> bool {
        while !self.has_open_quote && self.next().is_some() {}
        self.has_open_quote
    }

    /// With blanks as separators, a date and the time of day after it are still one cell.
    fn join_time_of_day(&mut self, date: Cow<'a, [u8]>) -> Cow<'a, [u8]> {
        let marks = date.iter().filter(|byte| b"-/.".contains(byte)).count();
        let is_date = marks >= 2 && date[0].is_ascii_digit() && !date.contains(&b':');
        let after = self.rest.unwrap_or_default().trim_ascii_start();
        if !is_date || !after.get(..3).is_some_and(|start| start.contains(&b':')) {
            return date;
        }
        let time = cut(after, BLANKS);
        self.rest = time.rest;
        [&*date, &time.cell].join(&BLANKS).into()
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cow<'a, [u8]>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        // People type a space after a comma, even before a quote.
        let text = self.rest?;
        let is_padding = |byte: &&u8| **byte == b' ' || **byte == b'\t' && self.separator != b'\t';
        let text = &text[text.iter().take_while(is_padding).count()..];
        let mut found = cut(text, self.separator);
        if found.is_open {
            // A stray quote spoils its own cell, and not the rest of the row.
            self.has_open_quote = true;
            found = cut(&text[1..], self.separator);
            found.cell.to_mut().insert(0, b'"');
        }
        self.rest = found.rest;
        Some(match self.separator {
            BLANKS => self.join_time_of_day(found.cell),
            _ => found.cell,
        })
    }
}

/// Makes a line fit to be cut at this separator.
pub(crate) fn level_blanks(line: &mut [u8], separator: u8) {
    if separator == BLANKS {
        line.iter_mut()
            .filter(|byte| **byte == b'\t')
            .for_each(|tab| *tab = BLANKS);
    }
}
