//! The console's API, and its token.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::incidents::{TWO_FAULTS, start};
use crate::running::{Running, ask, eventually, get, get_with};
use crate::{Desk, GRID};

const TAG: &str = "=A/<b>\"'); --%";
const ENCODED: &str = "%3DA%2F%3Cb%3E%22%27%29%3B%20--%25";

fn json_at(address: &str, path: &str) -> Value {
    serde_json::from_str(&get(address, path)).unwrap()
}

/// One that has had 200 frames, with its address and the header that has its token.
fn served(desk: &Desk, rows: &[String], options: &str) -> (Running, String, String) {
    let mut monitor = start(desk, &format!("--serve 0 --token-file token {options}"));
    let address = monitor.address();
    monitor.take(&rows[..201], 200);
    get_with(&address, "/status", "\"frames\":200,");
    (
        monitor,
        address,
        format!("Authorization: Bearer {}\r\n", desk.read("token").trim()),
    )
}

#[test]
fn a_change_needs_the_token_and_never_comes_from_another_site() {
    let desk = Desk::new();
    let (_monitor, address, token) = served(&desk, &desk.rows(TWO_FAULTS), "");
    assert_eq!(
        desk.path("token").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    let secret = desk.read("token");
    let (body, secret) = (r#"{"note": "x", "for": "1h"}"#, secret.trim());
    for line in [
        "POST /api/incidents/2/acknowledge",
        "POST /api/meters/P4/mute",
        "DELETE /api/meters/P4/mute",
    ] {
        for (headers, code) in [
            (String::new(), 401),
            (format!("Authorization: Bearer {}\r\n", &secret[1..]), 401),
            (format!("Cookie: token={secret}\r\n"), 401),
            (format!("{token}Sec-Fetch-Site: cross-site\r\n"), 403),
        ] {
            assert_eq!(
                ask(&address, line, &headers, body).0,
                code,
                "{line} {headers}"
            );
        }
    }
    assert_eq!(
        ask(
            &address,
            "OPTIONS /api/meters/P4/mute",
            "Origin: http://site.invalid\r\n",
            ""
        )
        .0,
        401
    );
    assert_eq!(
        (
            json_at(&address, "/api/mutings"),
            json_at(&address, "/api/incidents?acknowledged=true")
        ),
        (json!([]), json!([]))
    );
    for path in ["/", "/api/overview", "/status", "/metrics"] {
        assert!(!get(&address, path).contains(secret));
    }
    // Behind a proxy that has a log-in of its own.
    let both = format!("Authorization: Basic YTpi\r\nX-Meterwatch-Token: {secret}\r\n");
    assert_eq!(
        ask(&address, "POST /api/incidents/2/acknowledge", &both, "").0,
        200
    );
}

#[test]
fn with_no_token_it_only_reads_and_only_on_loopback() {
    let desk = Desk::new();
    let monitor = start(&desk, "--serve 0");
    let (code, reason) = ask(
        &monitor.address(),
        "POST /api/incidents/1/acknowledge",
        "Authorization: Bearer \r\n",
        "",
    );
    assert!(code == 403 && reason.contains("only reads"), "{reason}");
    desk.assert_refused(
        &format!("monitor {GRID} --serve 0.0.0.0:0"),
        &["--token-file"],
    );
    desk.write("short", "hunter2\n");
    desk.assert_refused(
        &format!("monitor {GRID} --serve 0 --token-file short"),
        &["short", "16 to 512"],
    );
}

#[test]
fn a_bad_request_gets_its_reason() {
    let desk = Desk::new();
    let (_monitor, address, token) = served(&desk, &desk.rows(TWO_FAULTS), "");
    let long = format!(r#"{{"note": "{}"}}"#, "é".repeat(2001));
    for (line, body, code, reason) in [
        ("GET /api/incidents/9", "", 404, "no incident 9"),
        (
            "GET /api/incidents/99999999999999999999",
            "",
            400,
            "whole number",
        ),
        (
            "GET /api/incidents/18446744073709551615",
            "",
            404,
            "no incident",
        ),
        (
            "GET /api/incidents?since=soon",
            "",
            400,
            "since: give a time",
        ),
        (
            "GET /api/incidents?metre=P4",
            "",
            400,
            "metre: there is no such filter",
        ),
        ("GET /api/timeline?limit=-1", "", 400, "whole number"),
        ("GET /api/meters?sort=best", "", 400, "one of worst"),
        ("GET /api/meters/P4-55", "", 404, "did you mean 'P4-5'"),
        ("GET /api/meters/%FF%1B", "", 404, "\\u{1b}"),
        ("GET /api/", "", 404, "no such route"),
        (
            "POST /api/incidents/9/acknowledge",
            "",
            404,
            "no incident 9",
        ),
        (
            "POST /api/incidents/2/acknowledge",
            "note=x",
            400,
            "not the JSON",
        ),
        (
            "POST /api/incidents/2/acknowledge",
            r#"{"note": 5}"#,
            400,
            "expected a string",
        ),
        (
            "POST /api/incidents/2/acknowledge",
            r#"{"notes": "x"}"#,
            400,
            "unknown field",
        ),
        (
            "POST /api/incidents/2/acknowledge",
            &long,
            400,
            "2,000 characters",
        ),
        ("POST /api/incidents/2/note", "{}", 400, "needs some words"),
        ("PUT /api/incidents/2/note", "{}", 405, "POST"),
        (
            "POST /api/meters/P4/mute",
            r#"{"note": "x"}"#,
            400,
            "for: give a time",
        ),
        (
            "POST /api/meters/P4/mute",
            r#"{"note": "x", "for": "-1h"}"#,
            400,
            "for: give a time",
        ),
        (
            "POST /api/meters/P4/mute",
            r#"{"for": "1h"}"#,
            400,
            "reason",
        ),
        (
            "POST /api/meters/P99/mute",
            r#"{"note": "x", "for": "1h"}"#,
            404,
            "no meter 'P99'",
        ),
        ("DELETE /api/meters/P4/mute", "", 404, "not muted"),
        ("POST /api/meters", "", 404, "nothing can be changed"),
    ] {
        let answer = ask(&address, line, &token, body);
        assert!(
            answer.0 == code && answer.1.contains(reason),
            "{line} {body}: {answer:?}"
        );
    }
    assert_eq!(json_at(&address, "/api/incidents/2")["notes"], json!([]));
}

#[test]
fn a_tag_and_a_note_stay_text_in_a_path_a_query_and_a_table() {
    let desk = Desk::new();
    let mut rows = desk.rows(TWO_FAULTS);
    desk.retag(&mut rows, TAG);
    let (_monitor, address, token) = served(&desk, &rows, "--meters meters.csv");
    let note = json!({ "note": "@SUM(A1)\n'); DROP TABLE incidents; --" });
    assert_eq!(
        ask(
            &address,
            "POST /api/incidents/1/note",
            &token,
            &note.to_string()
        )
        .0,
        200
    );
    let found = json_at(&address, &format!("/api/incidents?meter={ENCODED}"));
    assert_eq!(
        (&found[0]["subject"], &found[0]["notes"][0]["note"]),
        (&json!(TAG), &note["note"])
    );
    assert_eq!(
        json_at(&address, "/api/incidents"),
        json!(desk.json("incidents state"))
    );
    let table = get(&address, "/api/incidents.csv");
    assert!(
        table.contains(",\"'=A/<b>\"\"'); --%\",") && table.contains(",\"'@SUM(A1) '); DROP"),
        "{table}"
    );
    assert_eq!(table.lines().count(), 3);

    let muting = ask(
        &address,
        &format!("POST /api/meters/{ENCODED}/mute"),
        &token,
        r#"{"for": "1h", "note": "x"}"#,
    );
    assert_eq!(muting.0, 200, "{muting:?}");
    assert_eq!(
        json_at(&address, &format!("/api/meters/{ENCODED}"))["muted"],
        true
    );
    assert!(!get(&address, "/").contains(TAG) && !get(&address, "/metrics").contains("<b>"));
}

#[test]
fn the_meters_come_worst_first_and_a_silent_one_has_no_stale_figures() {
    let desk = Desk::new();
    let rows = desk.rows(TWO_FAULTS);
    let (mut monitor, address, _) = served(&desk, &rows, "");
    let column = rows[0].split(',').position(|name| name == "P9-14").unwrap();
    let cell = |row: &str| row.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    let worst = json_at(&address, "/api/meters")[0].clone();
    assert_eq!(
        (&worst["meter"], &worst["station"], &worst["unit"]),
        (&json!("P9-14"), &json!("9"), &json!("MW"))
    );
    assert!((worst["reading"].as_f64().unwrap() - cell(&rows[200])).abs() < 1e-4);
    assert!(
        (worst["bias"].as_f64().unwrap() - 6.0).abs() < 1.0,
        "{worst}"
    );
    let metrics = get(&address, "/metrics");
    assert!(
        metrics.contains("meterwatch_incidents{cause=\"meter\",severity=\"warning\"} 1\n"),
        "{metrics}"
    );
    let tags = |query: &str| -> Value {
        let lines = json_at(&address, &format!("/api/meters?{query}"));
        lines
            .as_array()
            .unwrap()
            .iter()
            .map(|line| line["meter"].clone())
            .collect()
    };
    assert_eq!(
        tags("search=p9&sort=meter"),
        json!(["P9", "P9-10", "P9-14"])
    );
    assert_eq!(
        tags("sort=meter&reverse=true&offset=1&limit=2"),
        json!(["P13-14", "P13"])
    );

    let blanked = |row: &String| {
        let mut cells: Vec<&str> = row.split(',').collect();
        cells[column] = "";
        cells.join(",")
    };
    monitor.take(&rows[201..251].iter().map(blanked).collect::<Vec<_>>(), 250);
    let status = get_with(&address, "/status", "\"frames\":250,");
    assert!(!status.contains("bias_now"), "{status}");
    let silent = json_at(&address, "/api/meters/P9-14");
    let figures = ["condition", "reading", "bias", "availability"].map(|name| silent[name].clone());
    assert_eq!(json!(figures), json!(["silent", null, null, 0.8]));
    // What it should read is still known.
    assert!(
        (silent["estimate"].as_f64().unwrap() - (cell(&rows[250]) - 6.0)).abs() < 6.0,
        "{silent}"
    );
    assert_eq!(
        json_at(&address, "/api/overview")["open"][0]["now"],
        Value::Null
    );
}

#[test]
fn an_incidents_charts_outlive_a_restart_whether_it_has_ended_or_not() {
    let desk = Desk::new();
    let rows = desk.rows(TWO_FAULTS);
    let (mut monitor, ..) = served(&desk, &rows, "");
    monitor.signal("TERM");
    monitor.exit_code();
    let mut monitor = start(&desk, "--serve 0");
    let address = monitor.address();
    monitor.take(&[&rows[..1], &rows[201..251]].concat(), 250);
    for (number, onset, size, last) in [(1, 21, 12.0, 60), (2, 151, 6.0, 250)] {
        let chart = eventually("it has begun", || {
            serde_json::from_str::<Value>(&get(&address, &format!("/api/incidents/{number}"))).ok()
        })["chart"]
            .take();
        let [frames, times, biases] = [
            &chart["frame"],
            &chart["time"],
            &chart["meters"][0]["bias"]["mean"],
        ]
        .map(|list| {
            list.as_array()
                .unwrap()
                .iter()
                .map(|it| it.as_f64().unwrap())
                .collect::<Vec<_>>()
        });
        let mean = |frames_wanted: std::ops::RangeInclusive<u64>| {
            let wanted = frames
                .iter()
                .zip(&biases)
                .filter(|(frame, _)| frames_wanted.contains(&(**frame as u64)));
            wanted.clone().map(|(_, bias)| bias).sum::<f64>() / wanted.count() as f64
        };
        assert!(
            mean(0..=onset - 1).abs() < 1.0 && (mean(onset..=last) - size).abs() < 1.0,
            "{chart}"
        );
        assert!(frames.contains(&(last as f64)));
        assert!(
            frames
                .iter()
                .zip(&times)
                .all(|(frame, time)| *time == 1_767_225_600.0 + 4.0 * (frame - 1.0))
        );
    }
}

#[test]
fn tap_moves_are_folded_between_the_other_events() {
    let desk = Desk::new();
    let mut rows = desk.rows("--frames 300");
    for (frame, row) in rows.iter_mut().enumerate() {
        *row += &match frame {
            0 => ",TAP5-6,S4-5".into(),
            _ => format!(
                ",{},{}",
                0.932 + 0.0001 * (1 + frame % 2) as f64,
                u8::from(frame != 150)
            ),
        };
    }
    let mut monitor = start(&desk, "--serve 0 --threshold 1e9");
    let address = monitor.address();
    monitor.take(&rows, 300);
    let timeline: Value =
        serde_json::from_str(&get_with(&address, "/api/timeline", "\"last_frame\":300")).unwrap();
    let items = timeline["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| &item["event"]);
    let counts: Vec<u64> = items
        .clone()
        .filter_map(|event| event["moves"]["count"].as_u64())
        .collect();
    assert_eq!(
        (counts.iter().sum::<u64>(), items.count()),
        (300, 5),
        "{timeline}"
    );
}

#[test]
fn the_demo_finds_each_of_its_troubles_and_lets_its_user_act() {
    let desk = Desk::new();
    let mut demo = Running::start(&mut desk.command("demo --serve 0"));
    let line = demo.said("serving");
    let (address, token) = (
        line.split('/').nth(2).unwrap(),
        line.split_once("#token=").unwrap().1,
    );
    get_with(address, "/api/incidents", "\"incident\":7,");
    let incidents = json_at(address, "/api/incidents?limit=5");
    let subjects: Value = incidents
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["subject"].clone())
        .collect();
    assert_eq!(
        subjects,
        json!([
            "DAMSON.LN5.MW",
            "station IVY",
            "branch 2-3",
            "the feed",
            "KAURI.LOAD.MW"
        ])
    );
    let header = format!("Authorization: Bearer {token}\r\n");
    assert_eq!(
        ask(address, "POST /api/incidents/7/acknowledge", &header, "").0,
        200
    );
    demo.signal("INT");
    assert_eq!(demo.exit_code(), Some(0));
}
