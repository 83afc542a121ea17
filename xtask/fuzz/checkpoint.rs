//! Any bytes as a checkpoint; and a real one with edits and a mended checksum, which is then resumed and run.
#![no_main]

use std::ops::Range;
use std::sync::LazyLock;

use meterwatch_mixture as _;
use meterwatch_pipeline::{Builder, Checkpoint, Model, Origin, Watch};

const METERS: usize = 9;

static REAL: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut watch = builder().build().expect("the model is sound");
    run(&mut watch, 0..9);
    watch.checkpoint().to_bytes()
});

fn builder() -> Builder {
    let rows: String = (0..METERS).map(|meter| format!("m{meter},1\n")).collect();
    let matrix = Origin::contents("fuzz", format!("meter,state\n{rows}"));
    Builder::new(Model::matrix(matrix).sigma(1.0))
}

/// Frames with a gap, one biased meter, and now and then a wide attack.
fn run(watch: &mut Watch, frames: Range<usize>) {
    for frame in frames {
        let size = if frame % 5 == 1 { 30.0 } else { 1.0 };
        let mut readings: [f64; METERS] =
            std::array::from_fn(|m| size * ((m * m + frame) as f64).sin());
        (readings[0], readings[1]) = (f64::NAN, 50.0);
        _ = watch.push(Some(&format!("08:{frame:02}")), &readings);
    }
    watch.status();
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Checkpoint::from_bytes(bytes);
    let mut forged = REAL.clone();
    let start = "meterwatch checkpoint 6\n".len();
    forged.truncate(forged.len() - 4);
    for &[high, low, byte] in bytes.as_chunks().0 {
        let at = start + usize::from(u16::from_be_bytes([high, low])) % (forged.len() - start);
        forged[at] = byte;
    }
    forged.extend(crc32fast::hash(&forged[start..]).to_le_bytes());
    if let Ok(saved) = Checkpoint::from_bytes(&forged)
        && let Ok(mut resumed) = builder().resume(saved).build()
    {
        run(&mut resumed, 9..12);
    }
});
