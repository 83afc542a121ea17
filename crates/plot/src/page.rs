//! One HTML file that needs no network, and runs no script unless it is given one.

use crate::svg::escaped;
use crate::{Svg, Table};

/// Pages that are on users' disks begin so, and are known by it.
const START: &str = "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
                     <meta http-equiv=\"Content-Security-Policy\" content=\"";
const STYLE: &str = include_str!("page.css");
/// Whatever a user's text may hold, the browser will load and run nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const SCRIPT_POLICY: &str = "; script-src 'self'; connect-src 'self'";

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
    script: Option<String>,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: escaped(title),
            body: String::new(),
            script: None,
        }
    }

    /// Has it run a script from its own server, which may talk to that server alone.
    #[must_use]
    pub fn with_script(self, path: &str) -> Self {
        Self {
            script: Some(escaped(path)),
            ..self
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

    /// Adds a table. A cell that has line breaks is broken nowhere else, unless the screen is narrow.
    pub fn table(&mut self, table: &Table) {
        self.body += "<div class=\"table\"><table>\n";
        for (at, row) in table.rows.iter().enumerate() {
            let tag = if at == 0 { "th" } else { "td" };
            let mut cells = String::new();
            for cell in row {
                let class = if cell.contains('\n') {
                    " class=\"lines\""
                } else {
                    ""
                };
                cells += &format!("<{tag}{class}>{}</{tag}>", escaped(cell));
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
        let Self { title, body, .. } = self;
        let mut policy = String::from(POLICY);
        let mut script = String::new();
        if let Some(path) = &self.script {
            policy += SCRIPT_POLICY;
            script = format!("<script src=\"{path}\" defer></script>");
        }
        format!(
            "{START}{policy}\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\
             <link rel=\"icon\" href=\"data:,\">\n\
             <title>{title}</title><style>{STYLE}</style>{script}</head>\n\
             <body><h1>{title}</h1>\n{body}</body></html>\n"
        )
    }
}
