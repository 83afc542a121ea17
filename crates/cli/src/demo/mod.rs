//! `meterwatch demo`.

mod attack;
mod control_room;

use anyhow::Result;
use meterwatch_serve::Address;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Play a control room with several kinds of trouble until it is stopped, and serve its console here
    #[arg(long, value_name = "[HOST:]PORT")]
    serve: Option<Address>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    options
        .serve
        .as_ref()
        .map_or_else(attack::run, control_room::run)
}
