//! Repeats are no evidence, and hide no fault.

use crate::{Desk, GRID};

/// 300 frames, of which the last 60 have a false meter.
fn attacked(desk: &Desk) -> Vec<Vec<String>> {
    let attack = "--attack 'bias meters=P2-3 size=12 onset=241'";
    let options = format!("--frames 300 --interval 4s --state 'daily day=5000 noise=0' {attack}");
    let text = desk.run(&format!("simulate {GRID} {options}")).0;
    text.lines()
        .map(|row| row.split(',').map(String::from).collect())
        .collect()
}

fn save(desk: &Desk, rows: &[Vec<String>]) {
    desk.write(
        "s.csv",
        rows.iter()
            .map(|row| row.join(",") + "\n")
            .collect::<String>(),
    );
}

#[test]
fn meters_that_are_read_less_often_than_they_are_logged_raise_no_false_alarm() {
    let desk = Desk::new();
    let whole = attacked(&desk);
    for (slow, every) in [(10..14, 15), (4..35, 4), (2..35, 10)] {
        let mut rows = whole.clone();
        for (frame, row) in rows[1..].iter_mut().enumerate() {
            let scanned = &whole[1 + frame / every * every];
            row[slow.clone()].clone_from_slice(&scanned[slow.clone()]);
        }
        save(&desk, &rows);
        desk.assert_caught(&format!("monitor {GRID} s.csv"), "P2-3", 241..262);
    }
}

#[test]
fn rows_that_are_delivered_several_times_count_once() {
    let desk = Desk::new();
    let whole = attacked(&desk);
    save(&desk, &whole);
    let once = desk.alarms(&format!("monitor {GRID} s.csv"));
    let mut rows = whole[..1].to_vec();
    for batch in whole[1..].chunks(5) {
        rows.extend(batch.iter().cycle().take(20).cloned());
    }
    save(&desk, &rows);
    assert_eq!(desk.alarms(&format!("monitor {GRID} s.csv")), once);
}

/// A long table in which a meter reports once it has moved by a band. Gives its rows, scan by scan.
fn changes(rows: &[Vec<String>], band: f64) -> Vec<String> {
    let mut last = vec![f64::INFINITY; rows[0].len()];
    let scan = |row: &Vec<String>| {
        let mut text = String::new();
        for column in 1..row.len() {
            let reading: f64 = row[column].parse().unwrap();
            if (reading - last[column]).abs() > band {
                last[column] = reading;
                text += &format!("{},{},{reading}\n", row[0], rows[0][column]);
            }
        }
        text
    };
    rows[1..].iter().map(scan).collect()
}

#[test]
fn a_feed_of_changes_is_refused_with_its_remedy_and_its_held_readings_outlast_a_restart() {
    let desk = Desk::new();
    let scans = changes(&attacked(&desk), 2.5);
    let write =
        |scans: &[String]| desk.write("s.csv", format!("time,tag,value\n{}", scans.concat()));
    write(&scans);
    desk.assert_refused(&format!("monitor {GRID} s.csv"), &["--hold"]);

    desk.write(
        "list.csv",
        format!("meter\n{}\n", attacked(&desk)[0][1..].join("\n")),
    );
    let line = format!("monitor {GRID} --meters list.csv s.csv --hold 1h --interval 4s");
    desk.assert_caught(&line, "P2-3", 241..245);
    write(&scans[..200]);
    desk.run(&format!("{line} --checkpoint state"));
    write(&scans[200..]);
    let summary = desk
        .json(&format!("{line} --checkpoint state"))
        .pop()
        .unwrap();
    assert_eq!(summary["missing_readings"], 0);
    assert_eq!(summary["open_incidents"][0]["suspects"][0]["meter"], "P2-3");
}
