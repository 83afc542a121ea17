//! A served monitor takes another model on a signal.

use serde_json::{Value, json};

use crate::Desk;
use crate::plant::Plant;
use crate::running::{Running, get_with};

/// A list of the plant's meters, but for some.
fn list(plant: &Plant, without: &[&str]) -> String {
    let meters = plant.header[1..]
        .iter()
        .filter(|name| !without.contains(&name.as_str()));
    format!(
        "meter\n{}",
        meters.map(|name| format!("{name}\n")).collect::<String>()
    )
}

fn served(desk: &Desk, options: &str) -> Running {
    Running::start(&mut desk.command(&format!("monitor {options} --json --trace --serve 0")))
}

fn frame(monitor: &Running, number: usize) -> Value {
    monitor.json(&format!("\"event\":\"frame\",\"frame\":{number},"))
}

#[test]
fn a_reload_tells_what_changed_and_equals_a_restart() {
    let plant = Plant::dc();
    let faults: [crate::plant::Bias<'_>; 2] = [
        ("P4-5", &|_| 15.0),
        ("P12", &|frame| if frame < 1020 { 0.0 } else { 15.0 }),
    ];
    let options = "--case ieee14 --sigma 1 --meters list.csv --baseline base";
    plant.write("list.csv", list(&plant, &["P2"]));
    plant.write_frames("first.csv", 1000..1100, &faults);
    plant.write_frames("second.csv", 1100..1200, &faults);
    plant.run(&format!("monitor {options} first.csv --checkpoint state"));

    let mut monitor = served(&plant, options);
    let address = monitor.address();
    monitor.send(&plant.read("first.csv"));
    frame(&monitor, 100);
    plant.write("list.csv", list(&plant, &["P4-5"]));
    monitor.signal("HUP");
    let change = monitor.json("model_changed");
    assert_eq!(
        [
            &change["frame"],
            &change["added_meters"],
            &change["removed_meters"]
        ],
        [&json!(101), &json!(["P2"]), &json!(["P4-5"])]
    );
    let ending = monitor.json("cleared");
    assert_eq!(
        [&ending["incident"], &ending["reason"]],
        [&json!(1), &json!("meter_removed")]
    );

    monitor.send(&plant.frames(1100..1200, &faults));
    let reloaded = monitor.json_until("\"frame\":200,");
    get_with(&address, "/api/timeline", "The model has changed; ");
    monitor.signal("TERM");
    let summary = monitor.json("summary");
    assert_eq!(summary["open_incidents"][0]["incident"], 2);

    let restarted = plant.json(&format!(
        "monitor {options} second.csv --checkpoint state --trace"
    ));
    let [_, _, frames @ .., summary_restarted] = &restarted[..] else {
        panic!()
    };
    assert_eq!(reloaded, frames);
    assert_eq!(
        summary["open_incidents"],
        summary_restarted["open_incidents"]
    );
}

#[test]
fn faulty_files_are_refused_and_the_old_ones_go_on() {
    let plant = Plant::dc();
    let options = "--case ieee14 --sigma 1 --meters list.csv --baseline base";
    let (good_list, good_baseline) = (list(&plant, &[]), plant.read("base"));
    plant.write("list.csv", &good_list);
    plant.write_frames("all.csv", 1000..1040, &[]);
    let unbroken = plant.json(&format!("monitor {options} all.csv --trace"));

    let mut monitor = served(&plant, options);
    monitor.send(&(plant.header.join(",") + "\n"));
    let faults = [
        ("list.csv", "meter\nP99\n", "P99"),
        ("base", &good_baseline[..500], "damaged"),
        ("list.csv", "", "list.csv"),
    ];
    for (at, (file, contents, cause)) in faults.into_iter().enumerate() {
        monitor.send(&plant.frames(1000 + 10 * at..1010 + 10 * at, &[]));
        frame(&monitor, 10 * (at + 1));
        plant.write(file, contents);
        monitor.signal("HUP");
        let refusal = monitor.json("model_refused");
        assert!(
            refusal["cause"].as_str().unwrap().contains(cause),
            "{refusal}"
        );
        plant.write("list.csv", &good_list);
        plant.write("base", &good_baseline);
    }
    monitor.signal("HUP");
    monitor.said("nothing in it has changed");
    monitor.send(&plant.frames(1030..1040, &[]));
    assert_eq!(frame(&monitor, 40), unbroken[39]);
}

#[test]
fn signals_in_the_midst_of_a_feed_lose_no_frame() {
    let plant = Plant::ac();
    plant.write_frames("all.csv", 1000..1300, &[("P4-5", &|_| 8.0)]);
    let options = format!("{} --baseline base", plant.model);
    let unbroken = plant.json(&format!("monitor {options} all.csv --trace"));

    let mut monitor = served(&plant, &options);
    monitor.address();
    for (at, line) in plant.read("all.csv").split_inclusive('\n').enumerate() {
        monitor.send(line);
        if at % 40 == 20 {
            monitor.signal("HUP");
        }
    }
    assert_eq!(frame(&monitor, 300), unbroken[unbroken.len() - 2]);
}

#[test]
fn a_live_long_table_may_spell_the_lists_meters_in_another_way_whenever_they_come() {
    let plant = Plant::dc();
    let bias = |frame| if frame < 1060 { 0.0 } else { 15.0 };
    let in_kilowatts = |frames: std::ops::Range<usize>, without: &[&str]| {
        let mut rows = String::new();
        for line in plant.frames(frames, &[("P2", &bias)]).lines() {
            let cells: Vec<&str> = line.split(',').collect();
            for (name, cell) in plant.header.iter().zip(&cells).skip(1) {
                if !without.contains(&name.as_str()) {
                    let reading = 1000.0 * cell.parse::<f64>().unwrap();
                    rows += &format!("{},{name} [kW],{reading}\n", cells[0]);
                }
            }
        }
        rows
    };
    plant.write("list.csv", list(&plant, &["P2"]));
    let mut monitor = served(
        &plant,
        "--case ieee14 --sigma 1 --meters list.csv --baseline base",
    );
    monitor.send("time,tag,value\n");
    monitor.send(&in_kilowatts(1000..1010, &["P2", "P4-5"]));
    monitor.send(&in_kilowatts(1010..1031, &[]));
    monitor.said("P2 [kW] has come late, and is passed over");
    frame(&monitor, 30);

    plant.write("list.csv", list(&plant, &[]));
    monitor.signal("HUP");
    monitor.json("\"added_meters\":[\"P2\"]");
    // The batch that was asked for before the signal still has the old columns.
    monitor.send(&in_kilowatts(1031..1033, &[]));
    frame(&monitor, 32);
    monitor.send(&in_kilowatts(1033..1070, &[]));
    let alarm = monitor.json("\"event\":\"alarm\"");
    assert_eq!(alarm["suspects"][0]["meter"], "P2");
    assert_eq!(
        (&alarm["incident"], &alarm["onset"]),
        (&json!(1), &json!(61))
    );
    frame(&monitor, 69);
    monitor.signal("TERM");
    // Those of P4-5 before it came, and P2's in that batch.
    let missing = monitor.json("summary")["missing_readings"]
        .as_u64()
        .unwrap();
    assert!((10..=13).contains(&missing), "{missing}");
}
