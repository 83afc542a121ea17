//! No output of any command replaces data.

use std::process::Stdio;

use crate::{Desk, GRID};

/// Each command's outputs, with `?` for the file. The first four may replace one of their own kind.
fn commands() -> [String; 7] {
    [
        format!("monitor {GRID} s.csv --report ?"),
        format!("fit {GRID} s.csv --out ?"),
        format!("fit {GRID} s.csv --out base --report ?"),
        format!("audit {GRID} --report ?"),
        format!("simulate {GRID} --frames 5 --out ?"),
        format!("simulate {GRID} --frames 5 --truth ?"),
        format!("monitor {GRID} s.csv --checkpoint ?"),
    ]
}

fn desk() -> Desk {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 120 --out s.csv"));
    desk
}

#[test]
fn a_file_of_another_kind_is_left_as_it_is_and_an_empty_one_is_used() {
    let desk = desk();
    let data = desk.read("s.csv");
    for command in commands() {
        let line = command.replace('?', "earlier.csv");
        desk.write("earlier.csv", &data);
        desk.assert_refused(&line, &["earlier.csv"]);
        assert_eq!(desk.read("earlier.csv"), data, "{line}");

        desk.write("earlier.csv", "");
        desk.run(&line);
        assert!(
            desk.path("earlier.csv").metadata().unwrap().len() > 0,
            "{line}"
        );
    }
}

#[test]
fn a_page_or_a_baseline_replaces_its_own_kind_and_a_table_only_by_force() {
    let desk = desk();
    for (at, command) in commands()[..6].iter().enumerate() {
        let line = command.replace('?', &format!("out{at}.csv"));
        desk.run(&line);
        assert_eq!(desk.exit_code(&line), if at < 4 { 0 } else { 2 }, "{line}");
        assert_eq!(desk.exit_code(&format!("{line} --force")), 0, "{line}");
    }
}

#[test]
fn not_even_force_replaces_the_runs_own_input() {
    let desk = desk();
    let data = desk.read("s.csv");
    desk.assert_refused(
        &format!("monitor {GRID} s.csv --report s.csv --force"),
        &["s.csv"],
    );
    let mut piped = desk.command(&format!("monitor {GRID} --report s.csv"));
    piped.stdin(std::fs::File::open(desk.path("s.csv")).unwrap());
    assert_eq!(piped.output().unwrap().status.code(), Some(2));
    assert_eq!(desk.read("s.csv"), data);
}

#[test]
#[cfg(unix)]
fn a_huge_file_that_is_no_checkpoint_is_refused_unread() {
    let desk = desk();
    // It is sparse, and far more than any machine could hold.
    let file = std::fs::File::create(desk.path("huge")).unwrap();
    file.set_len(1 << 40).unwrap();
    let line = format!("monitor {GRID} s.csv --checkpoint huge");
    desk.assert_refused(&line, &["not a meterwatch checkpoint"]);
}

#[test]
fn a_closed_output_still_leaves_the_page_and_the_checkpoint() {
    let desk = desk();
    let line = format!("monitor {GRID} s.csv --trace --json --report page.html --checkpoint state");
    let mut child = desk.command(&line).stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(child.wait().unwrap().code(), Some(0));
    assert_eq!(desk.saved_frames(), 120);
    assert!(desk.read("page.html").contains("No alarm in 120 frames"));
}
