//! The options that choose a detector.

use anyhow::{Context, Result};
use meterwatch_pipeline::Recipe;

/// The plugin of this name, with each parameter that `--set` gives.
///
/// # Errors
///
/// If the plugin or a parameter is unknown, or a value is impossible.
pub fn recipe(name: &str, parameters: &[(String, String)]) -> Result<Recipe> {
    let mut recipe = Recipe::new(name)?;
    for (key, value) in parameters {
        recipe = recipe.with(key, value).context("--set")?;
    }
    Ok(recipe)
}
