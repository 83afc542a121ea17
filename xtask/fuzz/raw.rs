//! Any text as a PSS/E RAW or RAWX file, and then as a model. `crates/formats/psse/tests/psse` has files to start from.
#![no_main]

mod wired;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match meterwatch_psse::read(&String::from_utf8_lossy(bytes)) {
        Ok(case) => wired::check(&case),
        Err(error) => {
            let error = error.to_string();
            let places = ["line ", "table ", "row ", "no buses", "before its header"];
            assert!(places.iter().any(|it| error.contains(it)), "{error}");
        }
    }
});
