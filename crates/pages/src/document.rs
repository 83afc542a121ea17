//! Results that read the same in a terminal and on a page.

use meterwatch_plot::{Page, Table, Tone};
use meterwatch_words::printable;

/// A terminal's paragraphs are wrapped at this many characters.
const WIDTH: usize = 110;

/// Somewhere to write a verdict, paragraphs and tables.
pub(crate) trait Document {
    /// The most names in a list, or rows in a table, that are worth showing here.
    const ROOM: usize;
    /// Whether it has room for every list whole.
    const IS_WHOLE: bool;

    /// How many to show of a list that somebody must work through, where a terminal has room for so many.
    fn most(in_terminal: usize) -> usize {
        if Self::IS_WHOLE {
            usize::MAX
        } else {
            in_terminal
        }
    }

    fn conclude(&mut self, tone: Tone, text: &str);
    /// Only a page shows this, since a terminal's text is short.
    fn begin_section(&mut self, _title: &str) {}
    fn say(&mut self, text: &str);
    fn show(&mut self, table: &Table);
}

/// Adds a paragraph to a terminal's text, wrapped as the rest is.
pub fn add_paragraph(text: &mut String, paragraph: &str) {
    text.say(paragraph);
}

impl Document for String {
    const ROOM: usize = 8;
    const IS_WHOLE: bool = false;

    fn conclude(&mut self, _: Tone, text: &str) {
        self.say(text);
    }

    fn say(&mut self, text: &str) {
        if !self.is_empty() {
            self.push('\n');
        }
        let mut used = 0;
        for word in printable(text).split(' ') {
            let length = word.chars().count();
            if used > 0 && used + 1 + length > WIDTH {
                self.push('\n');
                used = 0;
            } else if used > 0 {
                self.push(' ');
                used += 1;
            }
            self.push_str(word);
            used += length;
        }
        self.push('\n');
    }

    fn show(&mut self, table: &Table) {
        self.push_str(&table.plain());
    }
}

impl Document for Page {
    const ROOM: usize = 40;
    const IS_WHOLE: bool = true;

    fn conclude(&mut self, tone: Tone, text: &str) {
        self.verdict(tone, text);
    }

    fn begin_section(&mut self, title: &str) {
        self.heading(title);
    }

    fn say(&mut self, text: &str) {
        self.paragraph(text);
    }

    fn show(&mut self, table: &Table) {
        self.table(table);
    }
}
