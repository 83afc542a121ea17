//! `meterwatch record`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use meterwatch_pipeline::Recording;

use crate::{args, output, terminal};

/// As much as a pipe holds.
const BUFFER_BYTES: usize = 1 << 16;

#[derive(clap::Args)]
#[command(after_help = "\
The columns are `time`, then STATION.CHANNEL.mag in volts or amperes, STATION.CHANNEL.deg and STATION.hz.
`monitor` and `fit` see the same ones. A reading that its station marks invalid is left empty.

Examples:
  meterwatch record c37://pmu.example:4712/1 --frames 1
  meterwatch record c37://pmu.example:4712/1 --frames 1e5 > history.csv
  meterwatch record capture.c37 > capture.csv")]
pub(crate) struct Options {
    /// A device, as c37://HOST:PORT/IDCODE; or a file of IEEE C37.118 frames, with `-` for standard input
    stream: PathBuf,
    /// Stop after this many frames [default: at the end of a file; for a device, never]
    #[arg(long, value_name = "N", value_parser = args::count::<1_000_000_000_000>)]
    frames: Option<u64>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    terminal::refuse_typed(&options.stream)?;
    let mut recording = Recording::open(&options.stream)?;
    let columns = recording.columns().iter().map(String::as_str);
    terminal::print(&output::csv_header(columns))?;

    let mut pending = Vec::new();
    let outcome = copy(&mut recording, options.frames, &mut pending);
    terminal::write(&pending)?;
    let flaws = meterwatch_pages::flaws(&recording.flaws());
    if !flaws.is_empty() {
        let stream = options.stream.display();
        terminal::tell("warning", format!("{stream}: in all, {}", flaws.join(", ")));
    }
    let rows = outcome?;
    ensure!(
        rows > 0,
        "{}: it has no data frame that can be read",
        options.stream.display()
    );
    Ok(())
}

/// Gives the number of rows, and leaves in `pending` those that it has not written.
fn copy(recording: &mut Recording, most: Option<u64>, pending: &mut Vec<u8>) -> Result<u64> {
    // An interrupt is how a live recording ends, so nothing may wait in a buffer.
    let held = if recording.is_live() { 0 } else { BUFFER_BYTES };
    let mut rows = 0;
    while Some(rows) != most
        && let Some((time, values)) = recording.next_row(&mut terminal::warn)?
    {
        rows += 1;
        pending.extend(time.bytes());
        for &value in values {
            pending.push(b',');
            if !value.is_nan() {
                // No device sends more digits than these.
                write!(pending, "{}", value as f32)?;
            }
        }
        pending.push(b'\n');
        if pending.len() > held {
            terminal::write(&std::mem::take(pending))?;
        }
    }
    Ok(rows)
}
