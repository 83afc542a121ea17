//! A monitor that is left running: its checkpoint, its signals, its outputs, and the manual's unit and
//! rules, with the real programs.

use std::net::{TcpListener, TcpStream};
use std::process::Command;

use serde_json::{Value, json};

use crate::manual::{blocks, in_repository};
use crate::running::{Running, eventually, get_with};
use crate::{Desk, GRID, programs};

const BINARY: &str = env!("CARGO_BIN_EXE_meterwatch");

fn shell(desk: &Desk, script: &str) -> Command {
    let mut command = Command::new("bash");
    let script = script.replace("meterwatch ", "\"$0\" ");
    command.args(["-c", &script, BINARY]);
    command.current_dir(desk.path(""));
    command
}

/// All that it printed.
#[track_caller]
fn succeed(command: &mut Command) -> String {
    let done = command.output().unwrap();
    let printed = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
    assert!(done.status.success(), "{command:?}: {printed}");
    printed
}

#[test]
fn a_second_monitor_is_refused_by_any_path_until_the_first_is_killed() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 5 --out s.csv"));
    std::os::unix::fs::symlink("state", desk.path("link")).unwrap();
    let line = format!("monitor {GRID} --json --trace --checkpoint link");
    let mut first = Running::start(&mut desk.command(&line));
    first.send(&desk.read("s.csv"));
    first.json("\"frame\":5");
    let second = |path: &str| format!("monitor {GRID} s.csv --checkpoint {path}");
    for path in ["link", "state", "./state"] {
        desk.assert_refused(&second(path), &[path, "in use"]);
    }
    drop(first);
    desk.run(&second("link"));
    assert!(desk.path("link").is_symlink());
    assert_eq!(desk.saved_frames(), 5);
}

#[test]
fn a_signal_while_waiting_for_input_saves_and_sums_up() {
    for signal in ["INT", "TERM", "HUP"] {
        let desk = Desk::new();
        let (stream, _) = desk.run(&format!("simulate {GRID} --frames 3"));
        // The tests themselves may be under nohup, and their children would inherit that.
        if signal == "HUP" && shell(&desk, "kill -HUP $$").status().unwrap().success() {
            continue;
        }
        let line = format!("monitor {GRID} --json --trace --checkpoint state");
        let mut monitor = Running::start(&mut desk.command(&line));
        monitor.send(&stream);
        monitor.json("\"frame\":3");
        monitor.signal(signal);
        assert_eq!(monitor.json("summary")["frames"], 3);
        assert_eq!(monitor.exit_code(), Some(0));
        assert_eq!(desk.saved_frames(), 3);
    }
}

#[test]
fn under_nohup_a_hang_up_ends_nothing() {
    let desk = Desk::new();
    let (stream, _) = desk.run(&format!("simulate {GRID} --frames 3"));
    let script = format!("exec nohup meterwatch monitor {GRID} --json --trace --feed-timeout 1s");
    let mut monitor = Running::start(&mut shell(&desk, &script));
    monitor.send(&stream);
    monitor.json("\"frame\":3");
    monitor.signal("HUP");
    monitor.json("\"event\":\"feed_stopped\"");
    monitor.signal("TERM");
    assert_eq!(monitor.json("summary")["feed_stopped"], true);
    assert_eq!(monitor.exit_code(), Some(0));
}

#[test]
fn an_output_that_is_the_log_is_added_to_it() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 200 --out s.csv"));
    for (command, contents) in [
        ("monitor s.csv --report", "</html>"),
        ("audit --report", "</html>"),
        ("fit s.csv --out", "\"sigma\""),
        ("simulate --frames 2 --out", "time,P1-2"),
    ] {
        for way in ["/dev/stdout >> log", "/dev/fd/3 3>> log", "log 2>> log"] {
            desk.write("log", "before\n");
            succeed(&mut shell(
                &desk,
                &format!("meterwatch {command} {way} {GRID}"),
            ));
            let log = desk.read("log");
            assert!(
                log.starts_with("before\n") && log.contains(contents),
                "{command} {way}"
            );
        }
    }
    let script = format!(
        "meterwatch fit {GRID} s.csv --out /dev/stdout > b && \
         meterwatch monitor {GRID} s.csv --baseline b --report /dev/stdout > log"
    );
    succeed(&mut shell(&desk, &script));
    let log = desk.read("log");
    assert!(log.starts_with("Watching") && log.contains("</html>\nClear."));
}

#[test]
fn a_checkpoint_takes_a_grown_files_new_frames() {
    let desk = Desk::new();
    let attack = "--attack 'bias meters=P4-5 size=30 onset=21 end=60'";
    let mut events = Vec::new();
    for frames in [40, 150] {
        desk.run(&format!(
            "simulate {GRID} --frames {frames} {attack} --out s.csv --force"
        ));
        events.pop();
        events.extend(desk.json(&format!("monitor {GRID} s.csv --checkpoint state")));
    }
    assert_eq!(events, desk.json(&format!("monitor {GRID} s.csv")));
    desk.assert_refused(
        &format!("monitor {GRID} s.csv --skip-seen"),
        &["--checkpoint"],
    );
}

fn from_the_manual(language: &str) -> String {
    blocks(&in_repository("docs/service.md"), language).remove(0)
}

#[test]
fn systemd_accepts_the_unit() {
    let Some(analyze) = programs::find("systemd-analyze") else {
        return;
    };
    let desk = Desk::new();
    let complaints = |unit: String| {
        desk.write("meterwatch.service", unit);
        let mut command = Command::new(&analyze);
        command.arg("verify").arg(desk.path("meterwatch.service"));
        let printed = succeed(&mut command);
        printed.matches("meterwatch.service").count()
    };
    assert_eq!(complaints(from_the_manual("ini")), 0);
    assert_eq!(
        complaints(from_the_manual("ini").replace("KillMode", "Kill")),
        1
    );
}

/// The unit's command as systemd would run it, but with these files and this broker.
fn units_command(desk: &Desk, port: u16) -> Command {
    let unit = from_the_manual("ini").replace("\\\n", " ");
    let script = unit.lines().find_map(|line| {
        line.strip_prefix("ExecStart=/bin/bash -c '")?
            .strip_suffix('\'')
    });
    let mut script = script.unwrap().to_string();
    assert!(
        !script.contains(['$', '%', '\\', '\'']),
        "systemd would change it"
    );
    for (theirs, ours) in [
        ("/usr/local/bin/meterwatch", "\"$0\""),
        ("/var/lib/meterwatch/", ""),
        ("--serve 8080", "--serve 0 --feed-timeout 2s"),
        ("-p 1883", &format!("-p {port}")),
        ("sleep 5", "sleep 0.2"),
    ] {
        assert!(script.contains(theirs), "{theirs}");
        script = script.replace(theirs, ours);
    }
    let mut command = Command::new("/bin/bash");
    command
        .args(["-c", &script, BINARY])
        .current_dir(desk.path(""));
    command
}

#[test]
fn the_units_command_takes_each_frame_of_a_real_broker_once() {
    let (Some(mosquitto), Some(publisher)) =
        (programs::find("mosquitto"), programs::find("mosquitto_pub"))
    else {
        return;
    };
    let desk = Desk::new();
    desk.write(
        "grid.m",
        std::fs::read(in_repository("crates/formats/matpower/tests/awkward.m")).unwrap(),
    );
    let (stream, _) = desk.run("simulate --case grid.m --sigma 1 --frames 40 --interval 4s");
    let rows: Vec<&str> = stream.lines().collect();
    let entries = rows[0].split(',').skip(1).map(|name| format!("{name},1\n"));
    desk.write(
        "meters.csv",
        format!("meter,sigma\n{}", entries.collect::<String>()),
    );

    let free = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let port = free.port();
    let mut unit = units_command(&desk, port);
    assert_eq!(
        Running::start(&mut unit).exit_code(),
        Some(2),
        "with no header"
    );
    desk.write("header.csv", format!("{}\n", rows[0]));

    let settings = format!("listener {port} 127.0.0.1\nallow_anonymous true\nlog_type subscribe\n");
    desk.write("broker.conf", settings);
    let start_broker = || {
        let broker = Running::start(
            Command::new(&mosquitto)
                .arg("-c")
                .arg(desk.path("broker.conf")),
        );
        eventually("the broker listens", || TcpStream::connect(free).ok());
        broker
    };
    let publish = |rows: &[&str]| {
        for row in rows {
            let mut command = Command::new(&publisher);
            command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-q", "1"]);
            succeed(command.args(["-t", "grid/frames", "--retain", "-m", row]));
        }
    };

    // The first row is retained from long before.
    let broker = start_broker();
    publish(&rows[1..2]);
    let mut monitor = Running::start(&mut unit);
    broker.said("grid/frames");
    publish(&rows[2..12]);
    get_with(&monitor.address(), "/status", "\"frames\":10,");
    monitor.signal("TERM");
    assert_eq!(monitor.exit_code(), Some(0));
    drop(monitor);

    // These come while the monitor is away, after two that it has had.
    publish(&rows[10..22]);
    let monitor = Running::start(&mut unit);
    let address = monitor.address();
    get_with(&address, "/status", "\"frames\":20,");

    drop(broker);
    monitor.json(r#""event":"feed_stopped","frame":20,"#);
    let broker = start_broker();
    broker.said("grid/frames");
    publish(&rows[22..]);
    let status = get_with(&address, "/status", "\"frames\":39,");
    assert!(status.contains("\"disordered_times\":0") && status.contains("\"clear\""));
}

/// Each instance is named for its story. Those that begin with `well` must raise nothing.
const RULE_TESTS: &str = r#"
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'meterwatch_open_incidents{instance="open"}', values: '1x40' }
      - { series: 'meterwatch_alarms_total{instance="brief"}', values: '0x35 1x5' }
      - { series: 'meterwatch_alarms_total{instance="after-outage"}', values: '2x10 _x25 3x4' }
      - { series: 'meterwatch_alarms_total{instance="after-restart"}', values: '2x10 _x25 1x4' }
      - { series: 'meterwatch_alarms_total{instance="first-scrape"}', values: '_x36 1x4' }
      - { series: 'meterwatch_alarms_total{instance="same-count"}', values: '1x10 _x25 1x4' }
      - { series: 'meterwatch_last_alarm_timestamp_seconds{instance="same-count"}', values: '5x10 _x25 2150x4' }
      - { series: 'meterwatch_checking{instance="blind"}', values: '1x30 0x10' }
      - { series: 'meterwatch_verdict{instance="partial"}', values: '0x20 2x20' }
      - { series: 'meterwatch_checkpoint_failing{instance="full-disk"}', values: '0x30 1x10' }
      - { series: 'meterwatch_history_failing{instance="locked-history"}', values: '0x30 1x10' }
      - { series: 'meterwatch_webhook_failing{instance="deaf-room"}', values: '0x30 1x10' }
      - { series: 'up{job="meterwatch",instance="down"}', values: '1x30 0x10' }
      - { series: 'meterwatch_open_incidents{instance="well"}', values: '0x40' }
      - { series: 'meterwatch_alarms_total{instance="well"}', values: '3x40' }
      - { series: 'meterwatch_last_alarm_timestamp_seconds{instance="well"}', values: '5x40' }
      - { series: 'meterwatch_checking{instance="well"}', values: '1x38 0 1' }
      - { series: 'meterwatch_verdict{instance="well"}', values: '0x38 2 2' }
      - { series: 'up{job="meterwatch",instance="well"}', values: '1x40' }
      - { series: 'meterwatch_alarms_total{instance="well-after-outage"}', values: '3x10 _x25 3x4' }
      - { series: 'meterwatch_alarms_total{instance="well-after-restart"}', values: '3x10 _x25 0x4' }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="MeterwatchFalseData",instance="open"}', value: 1 }
          - { labels: '{alertname="MeterwatchFalseData",instance="brief"}', value: 1 }
          - { labels: '{alertname="MeterwatchFalseData",instance="after-outage"}', value: 1 }
          - { labels: '{alertname="MeterwatchFalseData",instance="after-restart"}', value: 1 }
          - { labels: '{alertname="MeterwatchFalseData",instance="first-scrape"}', value: 1 }
          - { labels: '{alertname="MeterwatchFalseData",instance="same-count"}', value: 1 }
          - { labels: '{alertname="MeterwatchNotChecking",instance="blind"}', value: 1 }
          - { labels: '{alertname="MeterwatchNotClear",instance="partial"}', value: 1 }
          - { labels: '{alertname="MeterwatchNotSaving",instance="full-disk"}', value: 1 }
          - { labels: '{alertname="MeterwatchNotSaving",instance="locked-history"}', value: 1 }
          - { labels: '{alertname="MeterwatchNotCalling",instance="deaf-room"}', value: 1 }
          - { labels: '{alertname="MeterwatchDown",instance="down"}', value: 1 }
"#;

/// Those of the Grafana dashboard, as rules that promtool can check.
fn dashboards_queries() -> String {
    let text = std::fs::read_to_string(in_repository("docs/examples/grafana.json")).unwrap();
    let dashboard: Value = serde_json::from_str(&text).unwrap();
    let targets = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap());
    let rule = |(target, at): (&Value, u32)| {
        let query = target["expr"]
            .as_str()
            .unwrap()
            .replace("$__rate_interval", "5m");
        json!({ "record": format!("query{at}"), "expr": query })
    };
    json!({ "groups": [{ "name": "dashboard", "rules": targets.zip(0..).map(rule).collect::<Vec<_>>() }] }).to_string()
}

#[test]
fn promtool_accepts_the_metrics_and_the_rules_fire_when_they_should() {
    let Some(promtool) = programs::find("promtool") else {
        return;
    };
    let desk = Desk::new();
    // A clean stream gives the webhook nothing to post.
    let line = format!("monitor {GRID} --serve 0 --feed-timeout 1h --webhook http://127.0.0.1:0/");
    let mut monitor = Running::start(&mut desk.command(&line));
    monitor.send(&desk.run(&format!("simulate {GRID} --frames 3")).0);
    let metrics = get_with(&monitor.address(), "/metrics", "frames_total 3\n");
    let (rules, queries) = (from_the_manual("yaml"), dashboards_queries());
    let words = [&rules, &queries].map(|text| text.split([' ', '(', '[', '{', ')', '"', '\n']));
    for name in words
        .into_iter()
        .flatten()
        .filter(|word| word.starts_with("meterwatch_"))
    {
        assert!(
            metrics.contains(&format!("# TYPE {name} ")),
            "there is no {name}"
        );
    }
    desk.write("queries.yml", queries);
    desk.write("metrics.txt", metrics);
    desk.write("rules.yml", rules);
    desk.write("tests.yml", RULE_TESTS);
    let run = |arguments: &str| succeed(&mut shell(&desk, &format!("{promtool:?} {arguments}")));
    assert_eq!(run("check metrics < metrics.txt"), "");
    run("check rules rules.yml queries.yml");
    run("test rules tests.yml");
}
