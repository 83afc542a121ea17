//! Any bytes as a stream, a meter list or a matrix. The last byte chooses which, and the options.
#![no_main]

use std::io::Cursor;

use meterwatch_mixture as _;
use meterwatch_pipeline::{Blueprint, Builder, Model, Origin, PipelineError, Readings};

/// A hold makes a frame of every empty scan, so a few rows may stand for very many.
const MOST_OUTPUTS: usize = 600;

fn read(bytes: &[u8], choices: u8) -> Result<(), PipelineError> {
    let has = |bit: u8| choices & (1 << bit) != 0;
    let grid = Model::case("synthetic4").sigma(1.0);
    if choices % 4 == 3 {
        let model = if has(2) {
            Model::matrix(Origin::contents("fuzz", bytes))
        } else {
            grid.meters(Origin::contents("fuzz", bytes))
        };
        return Blueprint::read(model, &mut drop).map(drop);
    }
    // A file is read twice, and may be sorted.
    let readings = if has(2) {
        Readings::contents("fuzz", bytes)
    } else {
        Readings::reader("fuzz", Cursor::new(bytes.to_vec()))
    };
    let run = Builder::new(grid)
        .interval(has(3).then_some(4.0))
        .hold(has(4).then_some(60.0))
        .missing(["-1", "off"])
        .trace(true)
        .batch(Some(3))
        .open(readings)?;
    run.take(MOST_OUTPUTS)
        .try_for_each(|output| output.map(drop))
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&choices, bytes)) = input.split_last() {
        _ = read(bytes, choices);
    }
});
