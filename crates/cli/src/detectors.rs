//! `meterwatch detectors`.

use anyhow::Result;
use meterwatch_detector::{Parameter, Plugin, plugins};
use meterwatch_pipeline::DEFAULT_DETECTOR;
use serde_json::{Value, json};

use crate::terminal;

pub(crate) fn run(is_json: bool) -> Result<()> {
    let mut all = plugins()?;
    all.sort_by_key(|plugin| plugin.name() != DEFAULT_DETECTOR);
    match is_json {
        true => terminal::print_json(&all.into_iter().map(as_json).collect::<Vec<_>>()),
        false => terminal::print(
            &(all.into_iter().map(as_text).collect::<String>()
                + "\nChoose one with --detector NAME, and set a parameter with --set KEY=VALUE.\n"),
        ),
    }
}

fn as_json(plugin: &Plugin) -> Value {
    let parameter = |p: &Parameter| json!({"name": p.name(), "help": p.help(), "allowed": p.allowed(), "default": p.default()});
    json!({
        "name": plugin.name(),
        "description": plugin.description(),
        "parameters": plugin.parameters().iter().map(parameter).collect::<Vec<_>>(),
        "honours_tolerance": plugin.honours_tolerance(),
        "needs_truth": plugin.needs_truth(),
    })
}

fn as_text(plugin: &Plugin) -> String {
    let traits = [
        (plugin.name() == DEFAULT_DETECTOR, " [default]"),
        (plugin.honours_tolerance(), " [takes --tolerance]"),
        (plugin.needs_truth(), " [needs --truth]"),
    ];
    let traits: String = traits
        .iter()
        .filter(|entry| entry.0)
        .map(|entry| entry.1)
        .collect();
    let parameter = |p: &Parameter| {
        let setting = p
            .default()
            .map_or(p.name().into(), |default| format!("{}={default}", p.name()));
        format!("    {setting:14} {} ({})\n", p.help(), p.allowed())
    };
    format!(
        "{:14} {}{traits}\n{}",
        plugin.name(),
        plugin.description(),
        plugin
            .parameters()
            .iter()
            .map(parameter)
            .collect::<String>()
    )
}
