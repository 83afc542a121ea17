//! Any text as a MATPOWER case, and then as a model.
#![no_main]

use meterwatch_grid::{Power, dc_model};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(case) = meterwatch_matpower::read(&String::from_utf8_lossy(bytes)) else {
        return;
    };
    let meters = case.full_metering(Power::Active);
    for &meter in &meters {
        assert_eq!(case.quantity(&case.name(meter)), Ok(meter));
    }
    _ = dc_model(&case, &meters, vec![1.0; meters.len()]);
});
