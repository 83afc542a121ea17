//! Any text as a PSS/E RAW file, and then as a model. `crates/formats/psse/tests/psse` has files to start from.
#![no_main]

use meterwatch_grid::{Power, dc_model};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let case = match meterwatch_psse::read(&String::from_utf8_lossy(bytes)) {
        Ok(case) => case,
        Err(error) => {
            let error = error.to_string();
            let is_about_whole = error.contains("no buses") || error.contains("before its header");
            return assert!(error.contains("line ") || is_about_whole, "{error}");
        }
    };
    let mut meters = case.full_metering(Power::Active);
    for &meter in &meters {
        assert_eq!(case.quantity(&case.name(meter)), Ok(meter));
    }
    meters.extend(case.centre_injections(Power::Active));
    _ = dc_model(&case, &meters, vec![1.0; meters.len()]);
});
