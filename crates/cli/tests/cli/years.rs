//! A year of seasons with one baseline.

use serde_json::Value;

use crate::Desk;
use crate::plant::RING;

const SIGMAS: &str = "--sigma 0.25 --sigma-v 0.001";
const MONTH: usize = 720;

/// The ring's year, with a baseline from its first month, and the other months in `live.csv`.
fn year(attacks: &str) -> Desk {
    let desk = Desk::new();
    desk.write("ring.m", RING);
    let flaws = format!(
        "--flaws 'carry=0.3 gain=0.002 seasons=14 weather=2 year={}'",
        12 * MONTH
    );
    let state = "--state 'daily day=24 swing=0.4 noise=0.05'";
    let (text, _) = desk.run(&format!(
        "simulate --case ring.m --meters all {SIGMAS} {flaws} {state} --frames {} {attacks}",
        12 * MONTH
    ));
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    desk.write("past.csv", lines[..=MONTH].concat());
    desk.write(
        "live.csv",
        [&lines[..1], &lines[MONTH + 1..]].concat().concat(),
    );
    desk.run(&format!("fit --case ring.m {SIGMAS} past.csv --out base"));
    desk
}

fn monitor(options: &str) -> String {
    format!("monitor --case ring.m {SIGMAS} --baseline base {options}")
}

#[test]
fn the_seasons_raise_alarms_only_with_a_frozen_baseline() {
    let desk = year("");
    assert_eq!(desk.alarms(&monitor("live.csv")), []);
    assert_ne!(desk.alarms(&monitor("live.csv --frozen-baseline")), []);
}

#[test]
fn a_bias_that_creeps_for_months_is_named_and_never_absorbed() {
    for meter in ["P1-2", "P3", "Q4-1"] {
        let desk = year(&format!(
            "--attack 'ramp meters={meter} size=3 onset={MONTH} frames={}'",
            8 * MONTH
        ));
        let events = desk.json(&monitor("live.csv"));
        let open = events.last().unwrap()["open_incidents"].as_array().unwrap();
        assert!(
            open.len() == 1 && open[0]["suspects"][0]["meter"] == meter,
            "{meter}: {events:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_run_that_is_killed_at_random_through_a_year_of_updates_equals_the_unbroken_one() {
    use rand::{RngExt, SeedableRng};

    use crate::running::Running;

    let desk = year("--attack 'intermittent meters=P2-3 size=5 on=900 off=1200 onset=1200'");
    let text = desk.read("live.csv");
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<&str> = rows.lines().collect();
    let names: Vec<&str> = header.split(',').skip(1).collect();
    // Each month a line is edited, another meter is off the list, and the list is in another order.
    let update = |month: usize| {
        desk.write(
            "ring.m",
            RING.replace("0.009 0.070", &format!("0.009 0.0700{}", month % 3)),
        );
        let mut list = names.clone();
        list.remove(month);
        list.rotate_left(month);
        desk.write("list.csv", format!("meter\n{}\n", list.join("\n")));
    };
    let line = |options: &str| monitor(&format!("--meters list.csv --json --trace {options}"));
    let frame = |number: usize| format!("\"event\":\"frame\",\"frame\":{number},");

    update(0);
    let mut unbroken = Running::start(&mut desk.command(&line("--serve 0")));
    unbroken.send_rows(&[header]);
    let mut expected: Vec<Value> = Vec::new();
    for (month, rows) in rows.chunks(MONTH).enumerate() {
        if month > 0 {
            update(month);
            unbroken.signal("HUP");
            expected.extend(unbroken.json_until("model_changed"));
        }
        unbroken.send_rows(rows);
        expected.extend(unbroken.json_until(&frame((month + 1) * MONTH)));
    }
    assert!(
        expected
            .iter()
            .filter(|event| event["event"] == "alarm")
            .count()
            >= 3
    );

    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(36);
    let mut told: Vec<Value> = Vec::new();
    for (month, rows) in rows.chunks(MONTH).enumerate() {
        update(month);
        // Each start is given the whole month again, as a broker would redeliver it.
        let first = random.random_range(1..MONTH - 1);
        for end in [first, random.random_range(first + 1..MONTH), MONTH] {
            let mut broken = Running::start(
                &mut desk.command(&line("--checkpoint state --checkpoint-every 0.001s")),
            );
            broken.send_rows(&[&[header], &rows[..end]].concat());
            told.extend(broken.json_until(&frame(month * MONTH + end)));
            if end == MONTH {
                broken.signal("TERM");
                broken.exit_code();
            }
        }
    }
    // What came after the last save is told again.
    let mut seen = std::collections::HashSet::new();
    told.retain(|event| seen.insert(event.to_string()));
    for (told, expected) in told.iter().zip(&expected) {
        assert_eq!(told, expected);
    }
    assert_eq!(told.len(), expected.len());
}
