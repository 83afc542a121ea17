//! Any bytes as a CGMES set, zipped or not, and then as a model. `crates/formats/cgmes/tests/cgmes` has a file to start
//! from.
#![no_main]

mod wired;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(set) = meterwatch_cgmes::Set::from_bytes("set", bytes) else {
        return;
    };
    assert!(
        set.solution()
            .iter()
            .all(|(_, reading)| reading.is_finite())
    );
    if let Ok(case) = set.case() {
        wired::check(&case);
    }
});
