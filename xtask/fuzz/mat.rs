//! Any bytes as a `.mat` file, and then as a model. `crates/formats/matpower/tests` has files to start from.
#![no_main]

mod wired;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(case) = meterwatch_matpower::read_mat(bytes) {
        wired::check(&case);
    }
});
