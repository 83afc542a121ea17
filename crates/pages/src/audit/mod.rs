//! An audit's findings.

mod page;
mod words;

use meterwatch_jobs::Audited;

pub use page::page;

/// The worst news first, with long lists cut short.
pub fn text(audited: &Audited) -> String {
    let mut text = String::new();
    words::conclude(&mut text, &audited.findings.audit);
    words::describe(&mut text, &audited.findings, &audited.system);
    text
}
