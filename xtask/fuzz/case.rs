//! Any text as a MATPOWER case, and then as a model.
#![no_main]

mod wired;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(case) = meterwatch_matpower::read(&String::from_utf8_lossy(bytes)) {
        wired::check(&case);
    }
});
