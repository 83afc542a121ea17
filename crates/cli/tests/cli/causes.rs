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
    assert!(desk.read("page.html").contains("\"worsened\":41"));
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

/// The branch that each alarm blames, when one line of a ring is out and no column says so. The lines have these
/// reactances, and lead from bus 1, which feeds these loads.
fn blamed_for_outage(reactances: &[f64], loads: &[f64], out: usize, seed: u64) -> Vec<String> {
    let case = |open: Option<usize>| {
        let mut text =
            String::from("mpc.baseMVA = 100; mpc.gen = [1 0 0 9 -9 1 100 1]; mpc.bus = [");
        for (load, bus) in loads.iter().zip(1..) {
            text += &format!(
                "{bus} {} {load} 0 0 0 1 1 0 220;",
                if bus == 1 { 3 } else { 1 }
            );
        }
        text += "]; mpc.branch = [";
        for (at, reactance) in reactances.iter().enumerate() {
            let (to, status) = ((at + 1) % loads.len() + 1, u8::from(open != Some(at)));
            text += &format!("{} {to} 0 {reactance} 0 0 0 0 0 0 {status};", at + 1);
        }
        text + "];"
    };
    let desk = Desk::new();
    desk.write("closed.m", case(None));
    desk.write("open.m", case(Some(out)));
    let (header, _) = desk.run("simulate --case closed.m --noise-free --frames 1");
    let tags: Vec<&str> = header.lines().next().unwrap().split(',').skip(1).collect();
    desk.write("list.csv", format!("meter\n{}\n", tags.join("\n")));
    desk.run(&format!(
        "simulate --case open.m --meters list.csv --sigma 1 --frames 30 --seed {seed} --out s.csv"
    ));
    let mut events = desk.json("monitor --case closed.m --sigma 1 s.csv");
    events.retain(|event| event["event"] == "alarm");
    events
        .iter()
        .map(|alarm| alarm["branch"].as_str().unwrap_or("").into())
        .collect()
}

#[test]
fn an_outage_is_laid_to_a_short_line_far_from_the_loops_residual() {
    let reactances = [vec![0.01; 20], vec![0.5; 20]].concat();
    assert_eq!(blamed_for_outage(&reactances, &[10.0; 40], 8, 1), ["9-10"]);
}

#[test]
fn of_two_lines_with_a_small_load_between_them_the_one_that_carries_nothing_is_out() {
    for (out, name) in [(0, "1-2"), (1, "2-3")] {
        let blamed = |seed| blamed_for_outage(&[0.1; 4], &[0.0, 3.0, 80.0, 40.0], out, seed);
        assert!((1..=10).filter(|&seed| blamed(seed) == [name]).count() >= 9);
    }
}
