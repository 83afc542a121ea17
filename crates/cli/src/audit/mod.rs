//! `meterwatch audit`.

mod findings;
mod options;
mod page;
mod words;

use anyhow::Result;
use meterwatch_pipeline::Blueprint;

use crate::document::Document;
use crate::{output, terminal};
pub(crate) use options::Options;

pub(crate) fn run(options: &Options) -> Result<()> {
    let baseline = options.baseline.as_deref();
    let inputs = options.model.files().chain(baseline);
    let outputs = [options.report.as_deref()];
    output::check_outputs(&outputs, inputs)?;
    let mut blueprint = Blueprint::read(options.model.to_model(baseline), &mut terminal::warn)?;
    let sigma_given = blueprint.has_sigma();
    if !sigma_given {
        // Which meters are critical does not depend on the sigmas, so that much can still be said.
        blueprint = blueprint.assuming_unit_sigma();
    }
    let assembly = blueprint.assemble(&mut terminal::warn)?;
    let findings = findings::examine(options, &assembly, sigma_given)?;

    if let Some(path) = &options.report {
        let page = page::page(blueprint.name(), &findings, &assembly.system);
        output::save(path, page.html())?;
    }
    if options.json {
        return terminal::print_json(&findings);
    }
    let mut text = String::new();
    words::conclude(&mut text, &findings.audit);
    words::describe(&mut text, &findings, &assembly.system);
    text.say("--json gives every meter and every list in full.");
    output::print_beside(&outputs, &text)
}
