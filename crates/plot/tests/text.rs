//! Tables, figures and pages.

use meterwatch_plot::{Axis, Chart, Page, Table, Tone, with_margin};
use roxmltree::Document;

const HOSTILE: &str = "</p><script a=\"\">&amp;";

fn table(rows: &[&[&str]]) -> Table {
    let mut table = Table::new(rows[0].iter().copied());
    for row in &rows[1..] {
        table.push(row.iter().map(|cell| cell.to_string()));
    }
    table
}

#[test]
fn a_margin_has_the_decimals_of_its_figure() {
    assert_eq!(with_margin(1.2345, 0.0678), "1.23 ± 0.07");
    assert_eq!(with_margin(271.8, 3.4), "272 ± 3");
    assert_eq!(with_margin(27_182.8, 1_414.2), "27,183 ± 1,414");
    assert_eq!(with_margin(2e-5, 1e-6), "2.00e-5 ± 1.00e-6");
}

#[test]
fn plain_columns_line_up_by_letters_and_lose_no_cell() {
    let table = table(&[
        &["name", "MW"],
        &["Köln-Süd", "12"],
        &["P4"],
        &["P5", "1", "spare"],
    ]);
    let expected = [
        "  name      MW",
        "  Köln-Süd  12",
        "  P4",
        "  P5        1   spare",
    ];
    assert_eq!(table.plain().lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_markdown_cell_cannot_start_a_column_or_a_tag() {
    let table = table(&[&["a", "b"], &["x|y", "<b>"]]);
    assert_eq!(
        table.markdown(),
        "| a | b |\n|---|---|\n| x\\|y | &lt;b&gt; |\n"
    );
}

#[test]
fn a_page_holds_its_parts_in_order_and_text_stays_text() {
    let mut page = Page::new(HOSTILE);
    page.verdict(Tone::Bad, HOSTILE);
    page.heading(HOSTILE);
    page.paragraph(HOSTILE);
    page.table(&table(&[&[HOSTILE], &[HOSTILE]]));
    page.figure(
        &Chart::new("", Axis::linear(""), Axis::linear("")).svg(),
        HOSTILE,
    );
    let html = page.html();

    // The body is also XML. The head is not, since its tags do not close.
    let (head, rest) = html.split_at(html.find("<body>").unwrap());
    assert!(!head.contains("<script"));
    assert!(head.contains("default-src 'none'"));
    let body = Document::parse(rest.trim_end().trim_end_matches("</html>")).unwrap();
    let holders = body
        .descendants()
        .filter(|node| node.is_element() && node.text() == Some(HOSTILE));
    let tags: Vec<&str> = holders.map(|node| node.tag_name().name()).collect();
    assert_eq!(tags, ["h1", "p", "h2", "p", "th", "td", "figcaption"]);
    let verdict = body.descendants().find(|node| node.has_tag_name("p"));
    assert_eq!(verdict.unwrap().attribute("class"), Some("verdict bad"));
}
