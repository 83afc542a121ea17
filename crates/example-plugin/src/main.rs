//! The whole `meterwatch` command, with one more detector in it.

// A plugin that the program never names would be left out of it.
use meterwatch_example_plugin as _;

fn main() -> std::process::ExitCode {
    meterwatch::run()
}
