//! Angle meters, and the clocks that turn them.

use serde_json::Value;

use crate::Desk;

/// The manual's grid, with three units.
pub(crate) const RING: &str = "--case ring.m --meters ring-channels.csv";
/// It runs 0.3 Hz fast, so that the angles wrap every few seconds.
pub(crate) const MOVING: &str = "--interval 20ms --state 'daily day=3000 noise=0.001 turn=2.16'";

pub(crate) fn ring_desk() -> Desk {
    let desk = Desk::new();
    desk.copy("../../docs/examples/ring.m");
    desk.copy("../../docs/examples/ring-channels.csv");
    desk
}

/// The events of 600 frames under these attacks.
fn watch(desk: &Desk, attacks: &[&str], options: &str) -> Vec<Value> {
    let attacks: String = attacks
        .iter()
        .map(|one| format!(" --attack '{one}'"))
        .collect();
    desk.run(&format!(
        "simulate {RING} {MOVING} --frames 600 --out s.csv --force {attacks}"
    ));
    desk.json(&format!("monitor {RING} s.csv {options}"))
}

pub(crate) fn kinds(events: &[Value]) -> Vec<&str> {
    events
        .iter()
        .map(|event| event["event"].as_str().unwrap())
        .collect()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, within: f64) {
    assert!(
        (found.as_f64().unwrap() - expected).abs() < within,
        "{found}, not {expected}"
    );
}

#[test]
fn simulated_angles_turn_and_wrap_and_raise_no_alarm() {
    let desk = ring_desk();
    desk.run(&format!(
        "simulate {RING} --frames 4 --noise-free --state 'constant turn=100' --out s.csv"
    ));
    let text = desk.read("s.csv");
    let rows = text.lines().skip(1);
    let at_slack: Vec<&str> = rows.map(|row| row.split(',').nth(2).unwrap()).collect();
    assert_eq!(at_slack, ["0.0", "100.0", "-160.0", "-60.0"]);

    let events = watch(&desk, &[], "");
    assert_eq!(kinds(&events), ["summary"]);
    assert_eq!(events[0]["unchecked_frames"], 0);
}

#[test]
fn a_step_of_any_size_is_one_alarm_with_its_bus_angle_and_time() {
    let desk = ring_desk();
    for (bus, angle) in [(1, 1.8), (2, -36.0), (3, 180.0)] {
        let attack = format!("clock bus={bus} size={angle} onset=101 end=300");
        let events = watch(&desk, &[&attack], "--frequency 50");
        assert_eq!(
            kinds(&events),
            ["alarm", "cleared", "summary"],
            "{events:?}"
        );
        let alarm = &events[0];
        assert_eq!(
            (&alarm["cause"], &alarm["frame"]),
            (&"clock".into(), &101.into())
        );
        assert_eq!(
            (&alarm["bus"], &events[1]["bus"]),
            (&bus.into(), &bus.into())
        );
        assert_near(&alarm["angle"], angle, 0.2);
        assert_near(&alarm["time_error"], -angle / 18_000.0, 2e-5);
    }
    let events = watch(&desk, &["clock bus=1 size=2"], "");
    assert!(events[0].get("time_error").is_none());
}

#[test]
fn a_slow_drift_is_one_incident_that_ends_as_the_clocks() {
    let desk = ring_desk();
    let mut revisions = 0;
    for bus in 1..=3 {
        let events = watch(
            &desk,
            &[&format!("clock bus={bus} size=1 frames=500 onset=101")],
            "",
        );
        let summary = events.last().unwrap();
        assert_eq!(summary["alarms"], 1, "{events:?}");
        let incident = &summary["open_incidents"][0];
        assert_eq!(
            (&incident["cause"], &incident["bus"]),
            (&"clock".into(), &bus.into())
        );
        assert_near(&incident["bias_now"], 1.0, 0.1);
        revisions += usize::from(kinds(&events).contains(&"revised"));
    }
    assert!(revisions > 0, "no drift began as a meter's");
}

#[test]
fn a_gross_clock_is_one_alarm_though_its_currents_angles_are_far_less_exact() {
    let desk = ring_desk();
    desk.write(
        "ring-channels.csv",
        desk.read("ring-channels.csv").replace(",0.2\n", ",1.5\n"),
    );
    let events = watch(&desk, &["clock bus=2 size=20 onset=101"], "");
    assert_eq!(kinds(&events), ["alarm", "summary"], "{events:?}");
    assert_eq!(events[0]["cause"], "clock");
}

#[test]
fn one_false_angle_is_no_clock() {
    let desk = ring_desk();
    for size in [0.5, 30.0, 180.0] {
        let events = watch(
            &desk,
            &[&format!("bias meters=EAST.V1.deg size={size} onset=101")],
            "",
        );
        assert_eq!(kinds(&events), ["alarm", "summary"], "{events:?}");
        assert_eq!(events[0]["cause"], "meter");
        assert_eq!(events[0]["suspects"][0]["meter"], "EAST.V1.deg");
    }
}

#[test]
fn a_station_with_a_false_clock_is_still_watched() {
    let desk = ring_desk();
    for (meter, size) in [("NORTH.V1.mag", 0.006), ("NORTH.V1.deg", 3.0)] {
        let second = format!("bias meters={meter} size={size} onset=301");
        let events = watch(&desk, &["clock bus=1 size=20 onset=101", &second], "");
        assert_eq!(kinds(&events), ["alarm", "alarm", "summary"], "{events:?}");
        assert_eq!(events[1]["suspects"][0]["meter"], meter);
    }
}

#[test]
fn of_two_stations_either_may_be_false() {
    let desk = ring_desk();
    let list = desk.read("ring-channels.csv");
    let rows = list.lines().filter(|row| !row.starts_with("SOUTH"));
    desk.write("ring-channels.csv", Vec::from_iter(rows).join("\n"));
    let alarm = &watch(&desk, &["clock bus=2 size=3 onset=101"], "")[0];
    let buses = [&alarm["bus"], &alarm["other_buses"][0]].map(|bus| bus.as_u64().unwrap());
    assert!(buses == [1, 2] || buses == [2, 1], "{alarm}");
    let (text, _) = desk.run(&format!("monitor {RING} s.csv --report run.html"));
    assert!(text.contains("unless it is that at bus"), "{text}");
    assert!(desk.read("run.html").contains("satellite receiver"));
}

#[test]
fn a_headers_angles_count_with_or_without_a_sigma() {
    let desk = Desk::new();
    desk.write(
        "list.csv",
        "meter\nP1\nP1-2\nP1-5\nV1\nV2\nQ1-2\nA1\nA2\nIA1-2\n",
    );
    let sigmas = "--case ieee14 --sigma 1 --sigma-v 0.002";
    desk.run(&format!(
        "simulate {sigmas} --sigma-a 0.05 --meters list.csv --frames 40 --out s.csv \
         --attack 'bias meters=A2 size=5 onset=21'"
    ));
    desk.assert_caught(&format!("monitor {sigmas} s.csv"), "A2", 21..23);
    desk.assert_caught(
        &format!("monitor {sigmas} --sigma-a 0.05 s.csv"),
        "A2",
        21..22,
    );

    // A column that was never meant for us need not fit the grid.
    desk.edit("s.csv", "other.csv", |_, _, cell| cell.replace("A2", "A99"));
    assert_eq!(desk.exit_code(&format!("monitor {sigmas} other.csv")), 3);
    desk.assert_refused(
        &format!("monitor {sigmas} --sigma-a 1 other.csv"),
        &["no bus 99"],
    );
    let (_, warnings) = desk.run(&format!("monitor {sigmas} --meters list.csv s.csv"));
    assert!(
        warnings.contains("0.3") && warnings.contains("--sigma-a"),
        "{warnings}"
    );
}

#[test]
fn the_usual_faults_of_a_list_of_channels_are_named() {
    let desk = ring_desk();
    desk.run(&format!("simulate {RING} {MOVING} --frames 40 --out s.csv"));
    let list = desk.read("ring-channels.csv");
    for scale in ["1", "4.54545e-6"] {
        desk.write("wrong.csv", list.replace("7.87296e-6", scale));
        desk.assert_refused(
            "monitor --case ring.m --meters wrong.csv s.csv",
            &["from phase to earth", "such as 0.00000787295"],
        );
    }
    let in_radians: fn(&str, f64) -> f64 = |_, angle| angle.to_radians();
    let reversed: fn(&str, f64) -> f64 =
        |name, angle| angle + 180.0 * f64::from(name.contains("I1"));
    for (change, hint) in [(in_radians, "in radians"), (reversed, "out of its branch")] {
        desk.edit("s.csv", "wrong.csv", |_, name, cell| match cell.parse() {
            Ok(angle) if name.ends_with(".deg") => change(name, angle).to_string(),
            _ => cell.into(),
        });
        let done = desk
            .command(&format!("monitor {RING} wrong.csv"))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(said.contains(hint), "{said}");
    }
    // A false clock from the first frame on is no fault of the list.
    desk.run(&format!(
        "simulate {RING} --frames 40 --attack 'clock bus=1 size=180' --out s.csv --force"
    ));
    assert!(
        !desk
            .run(&format!("monitor {RING} s.csv"))
            .1
            .contains("every")
    );
}

#[test]
fn what_needs_angles_says_so() {
    let desk = ring_desk();
    let line = format!("simulate {RING} --frames 1 --attack 'clock bus=4 size=1'");
    desk.assert_refused(&line, &["no meter reads an angle at bus 4"]);
    let line = "simulate --case ring.m --sigma 1 --frames 1 --state 'constant turn=1'";
    desk.assert_refused(line, &["no angle meters"]);
    desk.assert_refused(&format!("audit {RING} --physics dc"), &["only P meters"]);
}

#[test]
fn a_baseline_learns_the_fixed_errors_of_angles_that_turn() {
    let desk = ring_desk();
    let flawed = format!("simulate {RING} {MOVING} --flaws 'gain=0.005 lines=0.02'");
    desk.run(&format!("{flawed} --frames 3000 --out history.csv"));
    assert!(
        !desk
            .alarms(&format!("monitor {RING} history.csv"))
            .is_empty()
    );
    desk.run(&format!("fit {RING} history.csv --out b.baseline"));
    let baseline: Value = serde_json::from_str(&desk.read("b.baseline")).unwrap();
    assert_eq!(baseline["meters"][1]["gain"], 1.0, "an angle has no gain");

    let attack = "--attack 'clock bus=3 size=1 onset=4001'";
    let (stream, _) = desk.run(&format!("{flawed} --frames 4100 {attack}"));
    let lines: Vec<&str> = stream.lines().collect();
    desk.write(
        "later.csv",
        [&lines[..1], &lines[3001..]].concat().join("\n"),
    );
    let events = desk.json(&format!("monitor {RING} --baseline b.baseline later.csv"));
    assert_eq!(kinds(&events), ["alarm", "summary"], "{events:?}");
    assert_eq!(
        (&events[0]["bus"], &events[0]["onset"]),
        (&3.into(), &1001.into())
    );
}

const STORED_RUN: &str = "--frames 400 --attack 'clock bus=2 size=9 onset=21 end=100' \
    --attack 'bias meters=SOUTH.V1.mag size=0.02 onset=201'";

/// The checkpoint holds this stream's first 40 frames. None of the three files must ever be made again.
#[test]
fn a_stored_clock_resumes_as_an_unbroken_run_goes_on() {
    let desk = Desk::new();
    for name in ["v5-ring.m", "v5-channels.csv", "v5-clock.checkpoint"] {
        desk.copy(format!("tests/stored/{name}"));
    }
    let model = "--case v5-ring.m --meters v5-channels.csv";
    let (stream, _) = desk.run(&format!("simulate {model} {MOVING} {STORED_RUN}"));
    let lines: Vec<&str> = stream.lines().collect();
    desk.write(
        "soon.csv",
        [&lines[..1], &lines[41..51]].concat().join("\n"),
    );
    desk.write("later.csv", [&lines[..1], &lines[51..]].concat().join("\n"));
    desk.write("all.csv", &stream);

    let resume = format!("monitor {model} --checkpoint v5-clock.checkpoint");
    let incident = &desk.json(&format!("{resume} soon.csv"))[0]["open_incidents"][0];
    assert_eq!(
        (&incident["cause"], &incident["bus"]),
        (&"clock".into(), &2.into())
    );
    assert_near(&incident["angle"], 9.0, 0.2);
    assert_near(&incident["time_error"], -5e-4, 2e-5);
    let story = |events: &[Value]| {
        let step = |event: &Value| (event["event"].clone(), event["frame"].clone());
        Vec::from_iter(events.iter().map(step))
    };
    let resumed = desk.json(&format!("{resume} later.csv"));
    assert_eq!(kinds(&resumed), ["cleared", "alarm", "summary"]);
    let unbroken = desk.json(&format!("monitor {model} all.csv"));
    assert_eq!(story(&resumed), story(&unbroken[1..]));
}
