//! Any bytes as a checkpoint; and a real one with edits and a mended checksum, which is then resumed and run.
#![no_main]

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{LinearEstimator, LinearModel, Projector, SparseMatrix};
use meterwatch_monitor::{Checkpoint, Input, Monitor};

const METERS: usize = 9;

static PROJECTOR: LazyLock<Arc<Projector>> = LazyLock::new(|| {
    let model = LinearModel::new(
        SparseMatrix::from_dense(&[[1.0]; METERS]).unwrap(),
        vec![1.0; METERS],
    )
    .unwrap();
    Projector::new(model).unwrap().into()
});

static REAL: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut monitor = monitor();
    run(&mut monitor, 0..9);
    monitor.checkpoint(BTreeMap::new()).to_bytes()
});

fn monitor() -> Monitor {
    let estimator = LinearEstimator::from(PROJECTOR.clone());
    let detector = Recipe::of(&meterwatch_mixture::PLUGIN)
        .unwrap()
        .build(&Setup::new(&estimator))
        .unwrap();
    Monitor::new(Box::new(estimator), detector, 10.0)
}

/// Frames with a gap, one biased meter, and now and then a wide attack.
fn run(monitor: &mut Monitor, frames: std::ops::Range<usize>) {
    for frame in frames {
        let size = if frame % 5 == 1 { 30.0 } else { 1.0 };
        let mut readings: [f64; METERS] =
            std::array::from_fn(|m| size * ((m * m + frame) as f64).sin());
        (readings[0], readings[1]) = (f64::NAN, 50.0);
        _ = monitor.step(Input::new(readings.as_slice().into()), &mut Vec::new());
    }
    monitor.summary();
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Checkpoint::from_bytes(bytes);
    let (mut forged, start) = (REAL.clone(), "meterwatch checkpoint 2\n".len());
    forged.truncate(forged.len() - 4);
    for &[high, low, byte] in bytes.as_chunks().0 {
        let at = start + usize::from(u16::from_be_bytes([high, low])) % (forged.len() - start);
        forged[at] = byte;
    }
    forged.extend(crc32fast::hash(&forged[start..]).to_le_bytes());
    if let Ok(mut resumed) =
        Checkpoint::from_bytes(&forged).and_then(|saved| monitor().resume(saved, &BTreeMap::new()))
    {
        run(&mut resumed, 9..12);
    }
});
