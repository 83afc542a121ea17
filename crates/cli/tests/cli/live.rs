//! `--serve`, and a feed that stops.

use std::collections::HashMap;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

use crate::running::{Running, eventually, get, get_with};
use crate::{Desk, GRID, without_coverage};

const FAULT: &str = "--attack 'bias meters=P4-5 size=30 onset=21 end=60'";

fn metrics(text: &str) -> HashMap<&str, f64> {
    let samples = text.lines().filter_map(|line| {
        let (name, value) = line.strip_prefix("meterwatch_")?.split_once(' ')?;
        Some((name, value.parse().unwrap()))
    });
    samples.collect()
}

fn seconds_now() -> f64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    now.unwrap().as_secs_f64()
}

#[test]
fn the_status_and_the_metrics_are_those_of_a_run_that_ends_there() {
    let desk = Desk::new();
    let options = format!("--frames 40 --missing 0.02 --out s.csv {FAULT}");
    desk.run(&format!("simulate {GRID} {options}"));
    let ended = desk.json(&format!("monitor {GRID} s.csv --trace"));
    let [.., last_frame, summary] = &ended[..] else {
        panic!("{ended:?}")
    };

    let mut monitor = Running::start(&mut desk.command(&format!("monitor {GRID} --serve 0")));
    let address = monitor.address();
    assert!(address.starts_with("127.0.0.1:"));
    let before = get(&address, "/metrics");
    for (name, value) in metrics(&before) {
        assert_eq!(value, if name == "verdict" { 3.0 } else { 0.0 }, "{name}");
    }
    assert!(get(&address, "/").contains("nothing is being checked"));

    let sent = seconds_now();
    monitor.send(&desk.read("s.csv"));
    let status = get_with(&address, "/status", "\"frames\":40,");
    let status: Value = serde_json::from_str(&status).unwrap();
    assert_eq!(
        without_coverage(vec![status.clone()]),
        without_coverage(vec![summary.clone()])
    );
    let text = get_with(&address, "/metrics", "frames_total 40\n");
    let found = metrics(&text);
    for (name, expected) in [
        ("checking", &json!(1)),
        ("alarms_total", &json!(1)),
        ("open_incidents", &json!(1)),
        ("feed_stopped", &json!(0)),
        ("verdict", &json!(1)),
        ("checkpoint_failing", &json!(0)),
        ("checked_share", &status["checked_share"]),
        ("stray_bytes_total", &json!(0)),
        ("lost_links_total", &json!(0)),
        ("unchecked_frames_total", &summary["unchecked_frames"]),
        ("missing_readings_total", &summary["missing_readings"]),
        ("threshold", &summary["threshold"]),
        ("statistic", &last_frame["statistic"]),
    ] {
        assert_eq!(Some(found[name]), expected.as_f64(), "{name}");
    }
    assert!((sent..seconds_now()).contains(&found["last_frame_timestamp_seconds"]));
    assert_eq!(found.len(), 43);
}

#[test]
fn a_feed_that_stops_is_told_in_an_event_on_the_page_and_in_the_metrics() {
    let desk = Desk::new();
    let (stream, _) = desk.run(&format!("simulate {GRID} --frames 2000 --interval 100ms"));
    let rows: Vec<&str> = stream.lines().collect();
    let line = format!("monitor {GRID} --json --serve 0 --checkpoint state --checkpoint-every 1s");
    let mut monitor = Running::start(&mut desk.command(&line));
    let address = monitor.address();
    monitor.send_rows(&rows[..11]);

    let stop = monitor.json("feed_stopped");
    assert_eq!(stop["frame"], 10);
    assert_eq!(stop["time"], rows[10].split(',').next().unwrap());
    let text = get_with(&address, "/metrics", "feed_stopped 1\n");
    assert_eq!(metrics(&text)["checking"], 0.0);
    let overview = get_with(&address, "/api/overview", "The feed has stopped");
    assert!(overview.contains("\"verdict\":\"unchecked\"") && !overview.contains("Clear"));
    assert!(get(&address, "/api/meters?limit=1").contains("\"reading\":null"));
    // The last frames do not wait for another to be saved.
    eventually("they are saved", || {
        (desk.saved_frames() == 10).then_some(())
    });

    // Frames must keep coming, or it would stop again.
    let mut later = rows[11..].chunks(1);
    for (path, part) in [("/metrics", "feed_stopped 0\n"), ("/", "Clear. No alarm")] {
        eventually(part, || {
            monitor.send_rows(later.next().unwrap());
            get(&address, path).contains(part).then_some(())
        });
    }
    assert_eq!(monitor.json("feed_resumed")["frame"], 11);
}

#[test]
fn a_long_feed_that_only_repeats_itself_has_stopped_too() {
    let desk = Desk::new();
    let scan = |second: u32| {
        let row = |meter| format!("2026-03-01T00:00:0{second},{meter},1{second}\n");
        ["A", "B", "C"].map(row).concat()
    };
    desk.write("m.csv", "meter,x\nA,1\nB,1\nC,1\n");
    let line = "monitor --matrix m.csv --sigma 1 --serve 0 --feed-timeout 500ms";
    let mut monitor = Running::start(&mut desk.command(line));
    let address = monitor.address();
    monitor.said("nothing has been checked after");
    monitor.send(&format!(
        "time,meter,value\n{}",
        [0, 1, 2, 3].map(scan).concat()
    ));
    eventually("the feed has stopped", || {
        monitor.send(&scan(3));
        let status = get(&address, "/status");
        status.contains("\"feed_stopped\":true").then_some(())
    });
}

#[test]
fn a_frozen_feed_is_not_called_clear() {
    let desk = Desk::new();
    let (stream, _) = desk.run(&format!("simulate {GRID} --frames 50"));
    let rows: Vec<&str> = stream.lines().collect();
    let mut monitor = Running::start(&mut desk.command(&format!("monitor {GRID} --serve 0")));
    let address = monitor.address();
    monitor.send_rows(&[&rows[..], &[rows[50]; 40]].concat());
    let page = get_with(&address, "/api/overview", "The feed seems frozen");
    assert!(!page.contains("Clear"));
    get_with(&address, "/metrics", "checking 0\n");
}

#[test]
fn after_many_alarms_the_page_has_the_latest_and_stays_small() {
    let desk = Desk::new();
    let attack = "--attack 'bias meters=P4-5 size=50 onset=1001'";
    let (stream, _) = desk.run(&format!("simulate {GRID} --frames 1500 {attack}"));
    let line = format!("monitor {GRID} --serve 0 --on-alarm restart");
    let mut monitor = Running::start(&mut desk.command(&line));
    let address = monitor.address();
    monitor.send(&stream);
    let overview = get_with(&address, "/api/overview", "500 alarms in 1,500 frames.");
    // With no incidents kept, having none open is no good news.
    assert!(overview.contains("\"verdict\":\"alarms\""));
    let timeline = get(&address, "/api/timeline");
    assert!(
        timeline.starts_with("{\"items\":[{\"incident\":{\"incident\":500,")
            && timeline.len() < 100_000
    );
}

#[test]
fn a_bad_address_is_refused() {
    let desk = Desk::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let line = |address: &str| format!("monitor {GRID} --serve {address}");
    desk.assert_refused(
        &line(&port.to_string()),
        &["--serve", "cannot listen on 127.0.0.1"],
    );
    desk.assert_refused(&line("localhost"), &["--serve", "give a port"]);
}

#[test]
fn counters_begin_at_zero_in_each_process_and_a_checkpoint_that_fails_is_shown() {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("disk")).unwrap();
    let (stream, _) = desk.run(&format!("simulate {GRID} --frames 300 {FAULT}"));
    let rows: Vec<&str> = stream.lines().collect();
    desk.write("past.csv", rows[..201].join("\n") + "\n");
    let line = format!("monitor {GRID} --checkpoint disk/state");
    desk.run(&format!("{line} past.csv"));

    let line = format!("{line} --serve 0 --checkpoint-every 1ms");
    let mut monitor = Running::start(&mut desk.command(&line));
    let address = monitor.address();
    monitor.send_rows(&[&rows[..1], &rows[201..251]].concat());
    let text = get_with(&address, "/metrics", "frames_total 50\n");
    // The alarm of the past is over, so the live verdict is clear.
    for name in ["alarms_total", "verdict", "checkpoint_failing"] {
        assert_eq!(metrics(&text)[name], 0.0, "{name}");
    }
    get_with(&address, "/status", "\"verdict\":\"clear\"");

    std::fs::rename(desk.path("disk"), desk.path("gone")).unwrap();
    monitor.send_rows(&rows[251..]);
    get_with(&address, "/metrics", "checkpoint_failing 1\n");
    get_with(&address, "/", "The checkpoint is not being saved");
}

#[test]
fn a_long_feed_outlasts_an_unlisted_tag_and_a_fast_clock() {
    let desk = Desk::new();
    desk.write("m.csv", "meter,x\nA,1\nB,1\nC,1\nD,1\n");
    let mut text = String::from("time,tag,value\n1772323200,stranger,5\n");
    for scan in 0..100 {
        for (at, tag) in ["A", "B", "C", "D"].into_iter().enumerate() {
            let time = 1_772_323_200 + 4 * scan + if tag == "D" { 10 } else { 0 };
            let bias = if tag == "B" && scan >= 60 { 30.0 } else { 0.0 };
            let reading = ((scan * scan * 7 + at * at * 13 + scan * at * 29) as f64).sin();
            text += &format!("{time},{tag},{}\n", reading + bias);
        }
    }
    let line = "monitor --matrix m.csv --sigma 1 --hold 1min --interval 4s --json";
    let mut monitor = Running::start(&mut desk.command(line));
    monitor.send(&text);
    let alarm = monitor.json("\"alarm\"");
    assert_eq!(alarm["suspects"][0]["meter"], "B");
    assert!(
        (59..66).contains(&alarm["frame"].as_u64().unwrap()),
        "{alarm}"
    );
}
