//! One HTML file that needs no network and runs no script.

use crate::svg::escaped;
use crate::{Svg, Table};

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1020px;margin:1.5em auto;padding:0 1em;overflow-wrap:anywhere}\
h1{font-size:1.5em}h2{font-size:1.15em;margin-top:1.6em;border-bottom:1px solid #ddd}\
.verdict{font-size:1.15em;padding:.7em 1em;border-left:6px solid}\
.good{border-color:#0072b2;background:#e8f3fa}.bad{border-color:#d55e00;background:#fdeee3}\
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums;overflow-wrap:break-word;white-space:pre-line}\
th,td{text-align:left;padding:.25em .7em;border-bottom:1px solid #e4e4e4;vertical-align:top}.lines{white-space:pre}\
figure{display:inline-block;margin:.6em 0;max-width:100%;vertical-align:top}svg{max-width:100%;height:auto}\
figcaption{color:#555;font-size:.9em}";

/// Whether a verdict is welcome.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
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
            title: escaped(title),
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

    /// Adds a table. A cell that has line breaks is broken nowhere else.
    pub fn table(&mut self, table: &Table) {
        self.body += "<table>\n";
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
        self.body += "</table>\n";
    }

    /// Adds a picture. Narrow ones sit side by side.
    pub fn figure(&mut self, picture: &Svg, caption: &str) {
        self.body += &format!(
            "<figure>{}<figcaption>{}</figcaption></figure>\n",
            picture.as_str(),
            escaped(caption)
        );
    }

    /// The file's contents.
    pub fn html(&self) -> String {
        let Self { title, body } = self;
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; \
             img-src data:\">\n<meta name=\"viewport\" content=\"width=device-width\"><link rel=\"icon\" \
             href=\"data:,\">\n<title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n\
             {body}</body></html>\n"
        )
    }
}
