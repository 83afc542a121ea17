//! The shell commands of the README and the manual, run as they stand.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Desk;

/// Stands in for cargo, whose builds would take minutes. It runs the command that is built already,
/// and for the rest checks that what they name exists. Anything else fails.
const CARGO: &str = r#"
cargo() {
    case "$*" in
        "run --release -- "*) meterwatch "${@:4}" ;;
        "run --release --package "*) grep -qx "name = \"$4\"" "$REPOSITORY"/crates/*/Cargo.toml || return 2 ;;
        "install --locked --path "*) test -f "$REPOSITORY/$4/src/main.rs" || return 2 ;;
        "test --workspace") ;;
        *) echo "no stand-in for: cargo $*" >&2; return 2 ;;
    esac
}
"#;

/// The same for pip. The package's own tests run its examples.
const PIP: &str = r#"
pip() {
    [ "$1" = install ] && test -f "$REPOSITORY/$2/pyproject.toml"
}
"#;

/// Only `monitor` may end with 1, which means an alarm.
const METERWATCH: &str = r#"
meterwatch() {
    "$BINARY" "$@" || { [ $? = 1 ] && [ "$1" = monitor ]; }
}
"#;

pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

/// The contents of a page's fenced blocks in one language.
pub(crate) fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let opening = format!("{language}\n");
    fenced
        .filter_map(|block| block.strip_prefix(&opening).map(String::from))
        .collect()
}

/// A folder with the manual's examples, as the top of a checkout has them.
fn checkout() -> Desk {
    let desk = Desk::new();
    let examples = desk.path("docs/examples");
    fs::create_dir_all(&examples).unwrap();
    for entry in fs::read_dir(in_repository("docs/examples")).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), examples.join(entry.file_name())).unwrap();
    }
    desk
}

fn shell(desk: &Desk, script: &str) -> Result<String, String> {
    let done = Command::new("bash")
        .args(["-e", "-o", "pipefail", "-c"])
        .arg(format!("{METERWATCH}{CARGO}{PIP}{script}"))
        .env("BINARY", env!("CARGO_BIN_EXE_meterwatch"))
        .env("REPOSITORY", in_repository(""))
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    if !done.status.success() {
        return Err(format!(
            "{script}\n{}",
            String::from_utf8_lossy(&done.stderr)
        ));
    }
    Ok(String::from_utf8(done.stdout).unwrap())
}

#[test]
fn a_faulty_command_would_be_noticed() {
    let desk = Desk::new();
    for script in [
        "meterwatch demo --fast\nmeterwatch demo",
        "meterwatch simulate --case absent.m --frames 1 | cat",
        "cargo install --locked --path crates/absent",
        "cargo run --release --package absent -- demo",
        "cargo unheard-of",
        "pip install ./crates/absent",
    ] {
        assert!(shell(&desk, script).is_err(), "{script}");
    }
}

#[test]
fn the_readmes_commands_run_and_the_demo_prints_what_it_shows() {
    let readme = in_repository("README.md");
    let desk = checkout();
    // These three stand for the reader's own files.
    fs::copy(
        in_repository("crates/formats/matpower/tests/awkward.m"),
        desk.path("grid.m"),
    )
    .unwrap();
    desk.run("simulate --case grid.m --sigma 1 --frames 300 --seed 2 --out history.csv");
    desk.run("simulate --case grid.m --sigma 1 --frames 20 --out readings.csv");
    let printed = shell(&desk, &blocks(&readme, "sh").concat()).unwrap();
    assert!(
        printed.starts_with(&blocks(&readme, "text")[0]),
        "{printed}"
    );
    assert!(desk.read("run.html").contains("No alarm in 20 frames"));
}

#[test]
fn each_page_of_the_manual_runs_from_top_to_bottom() {
    let mut pages_run = 0;
    for entry in fs::read_dir(in_repository("docs")).unwrap() {
        let page = entry.unwrap().path();
        if page.extension().is_none_or(|ending| ending != "md") {
            continue;
        }
        let script = blocks(&page, "sh").concat();
        if let Err(failure) = shell(&checkout(), &script) {
            panic!("{}:\n{failure}", page.display());
        }
        pages_run += usize::from(!script.is_empty());
    }
    assert!(pages_run >= 4, "only {pages_run} pages have commands");
}

#[test]
fn the_example_of_a_log_names_the_meter_that_its_page_says() {
    let desk = checkout();
    let command = &blocks(&in_repository("docs/exports.md"), "sh")[0];
    let command = command.trim_start_matches("meterwatch");
    desk.assert_caught(&format!("{command} --strict"), "main", 4..5);
}

#[test]
fn getting_started_leads_where_it_says() {
    let desk = checkout();
    let page = in_repository("docs/getting-started.md");
    let steps = blocks(&page, "sh");
    let printed: Vec<String> = steps
        .iter()
        .map(|step| shell(&desk, step).unwrap())
        .collect();
    let [_, _, _, plain, _, watched] = &printed[..] else {
        panic!("the page has {} steps", printed.len())
    };
    let list = desk.read("meters.csv");
    assert!(
        list.starts_with(&blocks(&page, "csv")[0]) && !list.contains("fill in"),
        "{list}"
    );
    assert!(plain.contains("ALARM 2 at frame"), "{plain}");
    assert!(watched.contains("1 alarm in 288 frames"), "{watched}");
    assert!(watched.contains("): SUB9.LN14.P (off by +"), "{watched}");
}

#[test]
fn the_pipe_network_has_its_fault_named_with_its_model_and_without() {
    let desk = checkout();
    for step in blocks(&in_repository("docs/other-sensors.md"), "sh") {
        let printed = shell(&desk, &step).unwrap();
        assert!(
            printed.contains("1 alarm in 1,300 frames") && printed.contains("main (off by -"),
            "{printed}"
        );
    }
}

#[test]
fn the_page_on_cgmes_leads_to_the_alarm_that_it_shows() {
    let (page, desk) = (in_repository("docs/cgmes.md"), checkout());
    let printed = shell(&desk, &blocks(&page, "sh").concat()).unwrap();
    assert!(
        printed.contains(blocks(&page, "text")[0].trim()),
        "{printed}"
    );
    assert!(printed.contains("1 alarm in 96 frames"), "{printed}");
    assert!(
        desk.read("meters.csv")
            .starts_with(&blocks(&page, "csv")[0])
    );
}

#[test]
fn the_page_on_phasors_raises_the_alarm_that_it_shows() {
    let page = in_repository("docs/phasors.md");
    let printed = shell(&checkout(), &blocks(&page, "sh").concat()).unwrap();
    assert!(printed.contains(&blocks(&page, "text")[0]), "{printed}");
    assert_eq!(printed.matches("1 alarm in 3,000 frames").count(), 2);
    let list = fs::read_to_string(in_repository("docs/examples/ring-channels.csv")).unwrap();
    assert!(list.starts_with(&blocks(&page, "csv")[0]));
}
