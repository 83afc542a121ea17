//! One HTML file that needs no network.

use meterwatch_words::counted;

use crate::svg::escaped;
use crate::{Svg, Table};

/// Pages that are on users' disks begin so, and are known by it.
const START: &str = "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
                     <meta http-equiv=\"Content-Security-Policy\" content=\"";
const STYLE: &str = include_str!("page.css");
/// Whatever a user's text may hold, the browser will load and run nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const ROWS_SHOWN: usize = 42;

/// Whether a verdict is welcome.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    /// Nothing needs doing.
    Good,
    /// Something does.
    Bad,
}

/// A page, written from top to bottom.
#[derive(Debug, Clone, PartialEq)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: title.into(),
            body: String::new(),
        }
    }

    /// Adds the conclusion.
    pub fn verdict(&mut self, tone: Tone, text: &str) {
        let class = if tone == Tone::Good { "good" } else { "bad" };
        self.body += &format!("<p class=\"verdict {class}\">{}</p>\n", escaped(text));
    }

    /// Begins a section.
    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", escaped(text));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escaped(text));
    }

    /// Adds a table. Of a long one, all but the first rows are folded away.
    pub fn table(&mut self, table: &Table) {
        let Some((header, rows)) = table.rows.split_first() else {
            return;
        };
        let (shown, folded) = rows.split_at(rows.len().min(ROWS_SHOWN));
        self.rows(header, shown);
        if !folded.is_empty() {
            self.body += &format!(
                "<details><summary>The other {}</summary>\n",
                counted(folded.len(), "row")
            );
            self.rows(header, folded);
            self.body += "</details>\n";
        }
    }

    fn rows(&mut self, header: &[String], rows: &[Vec<String>]) {
        self.body += "<div class=\"table\"><table>\n";
        for (at, row) in [header]
            .into_iter()
            .chain(rows.iter().map(Vec::as_slice))
            .enumerate()
        {
            let tag = if at == 0 { "th" } else { "td" };
            let mut cells = String::new();
            for cell in row {
                cells += &format!("<{tag}>{}</{tag}>", escaped(cell));
            }
            self.body += &format!("<tr>{cells}</tr>\n");
        }
        self.body += "</table></div>\n";
    }

    /// Adds a picture. Narrow ones sit side by side.
    pub fn figure(&mut self, picture: &Svg, caption: &str) {
        self.body += &format!(
            "<figure>{}<figcaption>{}</figcaption></figure>\n",
            picture.as_str(),
            escaped(caption)
        );
    }

    /// Whether a file that begins with these bytes is such a page.
    pub fn is_start_of_one(bytes: &[u8]) -> bool {
        let policy = bytes.strip_prefix(START.as_bytes());
        policy.is_some_and(|policy| policy.starts_with(POLICY.as_bytes()))
    }

    /// The file's contents.
    pub fn html(&self) -> String {
        let Self { title, body } = self;
        let head = Self::head(title, "", STYLE);
        let title = escaped(title);
        format!("{head}<body><h1>{title}</h1>\n{body}</body></html>\n")
    }

    /// All before the body, for a page that is laid out elsewhere and must be [known](Page::is_start_of_one) as one.
    /// `allowances` are added to its content security policy.
    pub fn head(title: &str, allowances: &str, style: &str) -> String {
        let title = escaped(title);
        format!(
            "{START}{POLICY}{allowances}\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\
             <link rel=\"icon\" href=\"data:,\">\n\
             <title>{title}</title><style>{style}</style></head>\n"
        )
    }
}
