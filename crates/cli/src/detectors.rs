//! `meterwatch detectors`.

use anyhow::Result;
use meterwatch_detector::{Parameter, Plugin, plugins};
use meterwatch_pipeline::DEFAULT_DETECTOR;
use serde_json::{Value, json};

use crate::terminal;

pub(crate) fn run(is_json: bool) -> Result<()> {
    let mut all = plugins()?;
    all.sort_by_key(|plugin| plugin.name() != DEFAULT_DETECTOR);
    if is_json {
        let entries: Vec<Value> = all.into_iter().map(as_json).collect();
        return terminal::print_json(&entries);
    }
    let mut text: String = all.into_iter().map(as_text).collect();
    text += "\nChoose one with --detector NAME, and set a parameter with --set KEY=VALUE.\n";
    terminal::print(&text)
}

fn as_json(plugin: &Plugin) -> Value {
    let parameters: Vec<Value> = plugin.parameters().iter().map(parameter_json).collect();
    json!({
        "name": plugin.name(),
        "description": plugin.description(),
        "parameters": parameters,
        "honours_tolerance": plugin.honours_tolerance(),
        "needs_truth": plugin.needs_truth(),
    })
}

fn parameter_json(parameter: &Parameter) -> Value {
    json!({
        "name": parameter.name(),
        "help": parameter.help(),
        "allowed": parameter.allowed(),
        "default": parameter.default(),
    })
}

fn as_text(plugin: &Plugin) -> String {
    let mut text = format!("{:14} {}", plugin.name(), plugin.description());
    if plugin.name() == DEFAULT_DETECTOR {
        text += " [default]";
    }
    if plugin.honours_tolerance() {
        text += " [takes --tolerance]";
    }
    if plugin.needs_truth() {
        text += " [needs --truth]";
    }
    text.push('\n');
    for parameter in plugin.parameters() {
        let mut setting = parameter.name().to_string();
        if let Some(default) = parameter.default() {
            setting += &format!("={default}");
        }
        text += &format!(
            "    {setting:14} {} ({})\n",
            parameter.help(),
            parameter.allowed()
        );
    }
    text
}
