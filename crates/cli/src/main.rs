//! The `meterwatch` command.

fn main() -> std::process::ExitCode {
    meterwatch::run()
}
