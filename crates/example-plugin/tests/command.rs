//! The example's own command has the new detector, and names meters with it.

use std::process::{Command, Stdio};

#[test]
fn the_plugin_catches_and_names_a_biased_meter() {
    let command = |words: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_meterwatch-example-plugin"));
        command
            .args(words.split(' '))
            .args(["--case", "ieee14", "--sigma", "1"]);
        command
    };
    let mut simulate = command("simulate --frames 100")
        .args(["--attack", "bias meters=P4-5 size=4"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let done = command("monitor --detector per-meter --set shift=2")
        .stdin(simulate.stdout.take().unwrap())
        .output()
        .unwrap();
    assert!(simulate.wait().unwrap().success());
    assert_eq!(done.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&done.stdout).contains("P4-5 is set aside"));
}
