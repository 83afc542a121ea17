//! Causes and verdicts, in words, in JSON and on the page.

use crate::{Desk, GRID};

#[test]
fn a_false_status_under_ac_physics_names_the_branch_everywhere() {
    let desk = Desk::new();
    let model = format!("{GRID} --sigma-v 0.004");
    let (stream, _) = desk.run(&format!(
        "simulate {model} --meters all --frames 150 --state daily"
    ));
    let status = |row: usize| match row {
        0 => "S2-4",
        51..=100 => "0",
        _ => "1",
    };
    let rows = stream.lines().enumerate();
    desk.write(
        "s.csv",
        rows.map(|(row, line)| format!("{line},{}\n", status(row)))
            .collect::<String>(),
    );

    let mut events = desk.json(&format!("monitor {model} s.csv"));
    events.retain(|event| event["event"] != "switch");
    let [alarm, cleared, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(alarm["cause"], "branch");
    assert_eq!(alarm["branch"], "2-4");
    assert_eq!(alarm["suspects"][0]["meter"], "P2-4");
    assert_eq!(cleared["branch"], "2-4");
    assert_eq!(summary["verdict"], "alarms");

    let (words, _) = desk.run(&format!("monitor {model} s.csv --report page.html"));
    for text in [words, desk.read("page.html")] {
        assert!(
            text.contains("branch 2-4 is not as the model has it"),
            "{text}"
        );
    }
}

#[test]
fn a_fault_that_grows_is_told_with_its_new_size() {
    let desk = Desk::new();
    let attacks =
        "--attack 'bias meters=P3 size=10 onset=11' --attack 'bias meters=P3 size=990 onset=41'";
    desk.run(&format!(
        "simulate {GRID} --frames 60 {attacks} --out s.csv"
    ));
    let events = desk.json(&format!("monitor {GRID} s.csv"));
    assert_eq!(events[1]["event"], "worsened");
    assert_eq!(events[1]["meter"], "P3");
    for told in [&events[1], &events[2]["open_incidents"][0]] {
        assert!((told["bias_now"].as_f64().unwrap() - 1000.0).abs() < 5.0);
    }
    let (words, _) = desk.run(&format!("monitor {GRID} s.csv --report page.html"));
    assert!(
        words.contains("incident 1, of P3, is much larger"),
        "{words}"
    );
    assert!(desk.read("page.html").contains("worsened in frame 41"));
}

#[test]
fn a_feed_with_no_noise_is_frozen_and_unchecked_and_only_strict_calls_that_an_error() {
    let desk = Desk::new();
    desk.run("simulate --case ieee14 --noise-free --frames 20 --out s.csv");
    let (words, warnings) = desk.run(&format!("monitor {GRID} s.csv --report page.html"));
    assert!(
        warnings.contains("line 7: the feed seems frozen"),
        "{warnings}"
    );
    for text in [words, desk.read("page.html")] {
        assert!(
            text.contains("Unchecked.") && !text.contains("No alarm"),
            "{text}"
        );
    }
    let events = desk.json(&format!("monitor {GRID} s.csv"));
    assert_eq!(events[0]["event"], "frozen");
    assert_eq!(events[1]["verdict"], "unchecked");
    assert_eq!(desk.exit_code(&format!("monitor {GRID} s.csv")), 3);
    desk.assert_refused(
        &format!("monitor {GRID} s.csv --strict"),
        &["the verdict is unchecked"],
    );
}
