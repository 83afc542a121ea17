//! The command, as its users run it.

#[cfg(unix)]
mod api;
mod attacks;
mod baselines;
#[cfg(unix)]
mod browser;
mod causes;
mod clocks;
#[cfg(unix)]
mod console;
mod coverage;
mod currents;
#[cfg(unix)]
mod devices;
mod estimates;
mod histories;
#[cfg(unix)]
mod incidents;
mod inputs;
mod library;
#[cfg(unix)]
mod live;
#[cfg(unix)]
mod manual;
mod meters;
mod monitor;
mod outputs;
mod pages;
mod phasors;
mod plant;
mod programs;
mod psse;
mod refits;
#[cfg(unix)]
mod reloads;
mod repeats;
mod restarts;
#[cfg(unix)]
mod running;
#[cfg(unix)]
mod service;
mod stealth;
mod stored;
mod studies;
mod switches;
mod units;
mod updates;
#[cfg(unix)]
mod webhook;
mod years;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use meterwatch_pipeline::Checkpoint;
use serde_json::Value;

const GRID: &str = "--case ieee14 --sigma 1";

/// An empty folder to run in.
struct Desk(tempfile::TempDir);

fn printed(command: &mut Command) -> (String, String) {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(
        matches!(status.code(), Some(0 | 1 | 3)),
        "{command:?}: {stderr}"
    );
    (stdout, stderr)
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The lines of a simulated stream on [`GRID`], with its header first.
    fn rows(&self, options: &str) -> Vec<String> {
        let (stream, _) = self.run(&format!(
            "simulate {GRID} --state daily --interval 4s {options}"
        ));
        stream.lines().map(String::from).collect()
    }

    /// Writes `meters.csv`, in which the meter P4-5 of these rows has another tag, and gives them that too.
    fn retag(&self, rows: &mut [String], tag: &str) {
        let quoted = format!("\"{}\"", tag.replace('"', "\"\""));
        let entry = |name: &str| format!("{},{name}\n", name.replace("P4-5", &quoted));
        let entries: String = rows[0].split(',').skip(1).map(entry).collect();
        self.write("meters.csv", format!("meter,measures\n{entries}"));
        rows[0] = rows[0].replace("P4-5", &quoted);
    }

    /// The frames in the checkpoint `state`.
    fn saved_frames(&self) -> u64 {
        let bytes = std::fs::read(self.path("state")).unwrap();
        Checkpoint::from_bytes(&bytes).unwrap().frames()
    }

    fn copy(&self, from: impl AsRef<Path>) {
        let from = Path::new(env!("CARGO_MANIFEST_DIR")).join(from);
        std::fs::copy(&from, self.0.path().join(from.file_name().unwrap())).unwrap();
    }

    /// Words are split at spaces, but not within single quotes.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_meterwatch"));
        for (at, part) in line.split('\'').enumerate() {
            command.args(if at % 2 == 1 {
                vec![part]
            } else {
                part.split_whitespace().collect()
            });
        }
        command.current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a run that does not fail.
    fn run(&self, line: &str) -> (String, String) {
        printed(&mut self.command(line))
    }

    /// The same for one that reads this text from a pipe.
    fn pipe(&self, line: &str, input: &str) -> (String, String) {
        let (reader, mut writer) = std::io::pipe().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || writer.write_all(input.as_bytes()));
            printed(self.command(line).stdin(reader))
        })
    }

    fn exit_code(&self, line: &str) -> i32 {
        self.command(line).output().unwrap().status.code().unwrap()
    }

    fn json(&self, line: &str) -> Vec<Value> {
        json_lines(&self.run(&format!("{line} --json")).0)
    }

    fn hints(&self, line: &str) -> Vec<String> {
        let (_, notes) = self.run(line);
        let hints = notes.lines().filter(|line| line.starts_with("hint"));
        hints.map(String::from).collect()
    }

    /// The first suspect of each alarm, with its frame.
    fn alarms(&self, line: &str) -> Vec<(String, u64)> {
        let alarms = self
            .json(line)
            .into_iter()
            .filter(|event| event["event"] == "alarm");
        alarms
            .map(|alarm| {
                (
                    alarm["suspects"][0]["meter"].as_str().unwrap().into(),
                    alarm["frame"].as_u64().unwrap(),
                )
            })
            .collect()
    }

    #[track_caller]
    fn assert_refused(&self, line: &str, causes: &[&str]) {
        let Output { status, stderr, .. } = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&stderr);
        assert!(
            status.code() == Some(2) && causes.iter().all(|cause| message.contains(cause)),
            "{line}: {message}"
        );
    }

    #[track_caller]
    fn assert_caught(&self, line: &str, meter: &str, frames: std::ops::Range<u64>) {
        let alarms = self.alarms(line);
        assert!(
            matches!(&alarms[..], [(named, frame)] if named == meter && frames.contains(frame)),
            "{line}: {alarms:?}"
        );
    }

    /// Copies a CSV file with each cell changed, given its row (0 for the header) and its column's name.
    fn edit(&self, from: &str, to: &str, change: impl Fn(usize, &str, &str) -> String) {
        let text = self.read(from);
        let header: Vec<&str> = text.lines().next().unwrap().split(',').collect();
        let row = |(row, line): (usize, &str)| {
            line.split(',')
                .zip(&header)
                .map(|(cell, name)| change(row, name, cell))
                .collect::<Vec<_>>()
                .join(",")
                + "\n"
        };
        self.write(to, text.lines().enumerate().map(row).collect::<String>());
    }
}

/// Leaves out the summary's coverage, which is of the last part alone when a run is resumed.
fn without_coverage(mut events: Vec<Value>) -> Vec<Value> {
    let summary = events.last_mut().unwrap().as_object_mut().unwrap();
    for field in ["checked_share", "unchecked_shares"] {
        summary.remove(field).unwrap();
    }
    events
}

fn scaled(cell: &str, factor: f64) -> String {
    cell.parse::<f64>()
        .map_or(cell.into(), |value| (value * factor).to_string())
}
