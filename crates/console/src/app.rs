//! The application, as one page that needs nothing else.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use meterwatch_plot::{Page, escaped};
use sha2::{Digest, Sha256};

const STYLE: &str = include_str!("../app/console.css");

/// Each comes after those that it imports.
const MODULES: [&str; 15] = [
    include_str!("../app/dom.js"),
    include_str!("../app/words.js"),
    include_str!("../app/stillness.js"),
    include_str!("../app/sources.js"),
    include_str!("../app/axes.js"),
    include_str!("../app/chart.js"),
    include_str!("../app/drawing.js"),
    include_str!("../app/map.js"),
    include_str!("../app/parts.js"),
    include_str!("../app/pages/overview.js"),
    include_str!("../app/pages/incident.js"),
    include_str!("../app/pages/meters.js"),
    include_str!("../app/pages/meter.js"),
    include_str!("../app/pages/history.js"),
    include_str!("../app/main.js"),
];

/// The script, and the policy that lets a browser run that and no other.
static SCRIPT: LazyLock<(String, String)> = LazyLock::new(|| {
    let script: String = MODULES.into_iter().map(without_imports).collect();
    let hash = STANDARD.encode(Sha256::digest(&script));
    (
        script,
        format!("; script-src 'sha256-{hash}'; form-action 'none'; base-uri 'none'"),
    )
});

/// A report cannot load modules from files, and a bundler would need more than cargo. So they are joined into one,
/// which works since no two have a name in common. A checkout on Windows has other line ends, which a browser would
/// not hash.
fn without_imports(module: &str) -> String {
    let mut is_in_import = false;
    let mut kept = String::new();
    for line in module.lines() {
        is_in_import |= line.starts_with("import ");
        if !is_in_import {
            kept.extend([line, "\n"]);
        }
        is_in_import &= !line.ends_with(';');
    }
    kept
}

/// The page. `words` are for a reader that runs no script. With `data` it is a report, which may reach no server.
pub(crate) fn page(title: &str, words: &[String], data: Option<&str>) -> String {
    let (script, policy) = &*SCRIPT;
    let reach = if data.is_some() {
        ""
    } else {
        "; connect-src 'self'"
    };
    let head = Page::head(title, &format!("{policy}{reach}"), STYLE);
    let words: String = words
        .iter()
        .map(|text| format!("<p>{}</p>", escaped(text)))
        .collect();
    // In JSON a `<` stands only within strings, where the escape means the same and cannot end the element.
    let data = data.map(|json| json.replace('<', "\\u003c"));
    let data = data
        .map(|json| format!("<script type=\"application/json\" id=\"report\">{json}</script>\n"));
    format!(
        "{head}<body><noscript><h1>{}</h1>{words}<p>The rest of this page needs JavaScript.</p></noscript>\n\
         {}<script type=\"module\">{script}</script></body></html>\n",
        escaped(title),
        data.unwrap_or_default()
    )
}

pub(crate) fn title(stream: &str) -> String {
    format!("meterwatch: {stream}")
}
