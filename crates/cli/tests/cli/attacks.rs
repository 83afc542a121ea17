//! A station and a replay under each kind of model, in words, in JSON and on the page.

use serde_json::{Value, json};

use crate::{Desk, GRID};

/// Each event's kind, cause and station.
fn story(events: &[Value]) -> Vec<Value> {
    let told = events.iter().filter(|event| event["cause"].is_string());
    told.map(|event| json!([event["event"], event["cause"], event["station"]]))
        .collect()
}

#[test]
fn a_bus_is_a_station_under_dc_and_ac_whatever_goes_wrong_with_it() {
    let desk = Desk::new();
    let symptoms = [
        ("frozen", "frozen", "has frozen"),
        ("zero", "zero", "sends only zeros"),
        ("late lag=40", "false", "sends false or late readings"),
        ("scaled factor=1.3", "false", "sends false or late readings"),
    ];
    for meters in ["", "--meters all"] {
        for (attack, symptom, words) in symptoms {
            let attack = format!("--attack 'station station=2 symptom={attack} onset=101 end=110'");
            let state = "--state 'daily swing=0.6'";
            desk.run(&format!(
                "simulate {GRID} {meters} {state} --frames 200 {attack} --out s.csv --force"
            ));
            let events = desk.json(&format!("monitor {GRID} s.csv"));
            let expected = ["alarm", "cleared"].map(|kind| json!([kind, "station", "2"]));
            assert_eq!(story(&events), expected, "{meters} {attack}");
            assert_eq!(events[0]["symptom"], symptom);
            let (text, _) = desk.run(&format!("monitor {GRID} s.csv --report page.html"));
            assert!(text.contains("cleared station 2 of incident 1"), "{text}");
            for text in [text, desk.read("page.html")] {
                assert!(text.contains(&format!("station 2 {words}")), "{text}");
            }
        }
    }
    let events = desk.json(&format!("monitor {GRID} s.csv --without station"));
    assert!(events.len() > 2 && events.iter().all(|event| event["cause"] != "station"));
}

#[test]
fn two_gross_faults_at_different_buses_are_two_meters_and_no_station() {
    let desk = Desk::new();
    let model = "--case synthetic60 --sigma 1";
    for meters in [["P43", "P46"], ["P50-51", "P44"], ["P36-37", "P53-54"]] {
        let [first, second] = [(meters[0], 1000), (meters[1], -700)]
            .map(|(meter, size)| format!("--attack 'bias meters={meter} size={size} onset=31'"));
        desk.run(&format!(
            "simulate {model} --frames 60 {first} {second} --out s.csv --force"
        ));
        let events = desk.json(&format!("monitor {model} s.csv"));
        assert_eq!(story(&events), vec![json!(["alarm", "meter", null]); 2]);
        assert_eq!([0, 1].map(|at| &events[at]["suspects"][0]["meter"]), meters);
    }
}

#[test]
fn a_list_gives_the_stations_of_a_matrix_or_of_no_model_and_their_names_stay_text() {
    const NAME: &str = "<b>RTU\u{1b}[2J 7";
    let desk = Desk::new();
    let rows = (0..24).map(|at| format!("m{at},{},{}\n", 1 + at % 3, at % 4));
    desk.write(
        "matrix.csv",
        "meter,a,b\n".to_string() + &rows.collect::<String>(),
    );
    let station = |at: usize| {
        if at == 2 {
            NAME.to_lowercase().replace(' ', "\u{a0}")
        } else if at < 4 {
            NAME.to_string()
        } else {
            format!("other {}", at / 4)
        }
    };
    let rows = (0..24).map(|at| format!("m{at},{}\n", station(at)));
    desk.write(
        "list.csv",
        "meter,station\n".to_string() + &rows.collect::<String>(),
    );
    let simulate = "simulate --matrix matrix.csv --sigma 1 --state 'walk step=3'";
    desk.run(&format!("{simulate} --frames 1500 --out history.csv"));
    desk.run("fit --meters list.csv history.csv --out plant.baseline");
    let attack = "--attack 'frozen meters=m0,m1,m2,m3 onset=101 end=150'";
    desk.run(&format!(
        "{simulate} --seed 2 --frames 250 {attack} --out s.csv"
    ));

    for model in ["--matrix matrix.csv --sigma 1", "--baseline plant.baseline"] {
        let line = format!("monitor {model} --meters list.csv s.csv");
        let expected = ["alarm", "cleared"]
            .map(|kind| json!([kind, "station", NAME.replace('\u{1b}', "\\u{1b}")]));
        assert_eq!(story(&desk.json(&line)), expected, "{model}");
        let (text, _) = desk.run(&format!("{line} --report page.html"));
        assert!(
            text.contains("<b>RTU") && !text.contains('\u{1b}'),
            "{text}"
        );
        assert!(!desk.read("page.html").contains("<b>RTU"));
    }
}

#[test]
fn a_stations_incident_goes_on_through_an_edit_of_the_list_and_ends_with_its_name() {
    let desk = Desk::new();
    let attack = "--attack 'station station=2 symptom=zero onset=51'";
    desk.run(&format!(
        "simulate {GRID} --state daily --frames 300 {attack} --out all.csv"
    ));
    let text = desk.read("all.csv");
    let lines: Vec<&str> = text.lines().collect();
    let part = |first: usize, station_of: &dyn Fn(&str) -> &'static str| {
        desk.write(
            "s.csv",
            [&lines[..1], &lines[first..first + 100], &[""]]
                .concat()
                .join("\n"),
        );
        let rows = lines[0]
            .split(',')
            .skip(1)
            .map(|tag| format!("{tag},{}\n", station_of(tag)));
        desk.write(
            "list.csv",
            "meter,station\n".to_string() + &rows.collect::<String>(),
        );
        desk.json(&format!(
            "monitor {GRID} --meters list.csv s.csv --checkpoint state"
        ))
    };
    assert_eq!(story(&part(1, &|_| "")), [json!(["alarm", "station", "2"])]);

    let events = part(101, &|tag| if tag == "P3" { "2" } else { "" });
    let edit =
        json!([{"of": "meter", "name": "P3", "field": "station", "before": "none", "after": "2"}]);
    assert_eq!((&events[0]["edits"], events.len()), (&edit, 2));
    assert_eq!(events[1]["open_incidents"][0]["station"], "2");

    let events = part(201, &|tag| {
        if tag == "P2" || tag.starts_with("P2-") {
            "East"
        } else {
            ""
        }
    });
    assert_eq!(events[1]["reason"], "no_meters_left");
    assert_eq!(story(&events)[1..], [json!(["alarm", "station", "East"])]);
}

#[test]
fn yesterdays_file_under_todays_times_is_a_replay_and_under_its_own_is_only_seen() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --state daily --frames 96 --out monday.csv"
    ));
    desk.write(
        "tuesday.csv",
        desk.read("monday.csv").replace("2026-01-01", "2026-01-02"),
    );
    let monitor = |file: &str| format!("monitor {GRID} {file} --checkpoint state");
    assert_eq!(desk.exit_code(&monitor("monday.csv")), 0);
    assert_eq!(desk.json(&monitor("monday.csv")).len(), 1);
    let saved = std::fs::read(desk.path("state")).unwrap();

    let events = desk.json(&monitor("tuesday.csv"));
    let [alarm, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(
        (&alarm["cause"], &alarm["lag"]),
        (&"replay".into(), &96.into())
    );
    assert_eq!(
        alarm["replayed_time"],
        alarm["time"].as_str().unwrap().replace("01-02", "01-01")
    );
    assert_eq!(summary["replayed_frames"], 94);

    desk.write("state", &saved);
    let (text, _) = desk.run(&(monitor("tuesday.csv") + " --report page.html"));
    for text in [text, desk.read("page.html")] {
        assert!(
            text.contains("the feed is playing the readings of 2026-01-01"),
            "{text}"
        );
        assert!(
            text.contains("97% were replayed") || text.contains("98% were replayed"),
            "{text}"
        );
    }
    desk.write("state", &saved);
    assert_eq!(
        desk.exit_code(&(monitor("tuesday.csv") + " --without replay")),
        0
    );
    desk.assert_refused(
        &(monitor("tuesday.csv") + " --without replays"),
        &["did you mean", "replay"],
    );
}

#[test]
fn new_noise_on_a_replay_is_seen_through_with_a_baseline() {
    let desk = Desk::new();
    let model = "--case synthetic60 --sigma 1";
    let simulate = format!("simulate {model} --state daily --flaws carry=0.7");
    desk.run(&format!("{simulate} --frames 1000 --out history.csv"));
    desk.run(&format!("fit {model} history.csv --out grid.baseline"));
    let attack = "--attack 'replay lag=200 noise=0.5 onset=301 end=400'";
    desk.run(&format!(
        "{simulate} --seed 2 --frames 500 {attack} --out s.csv"
    ));
    let events = desk.json(&format!("monitor {model} --baseline grid.baseline s.csv"));
    assert_eq!(
        story(&events),
        ["alarm", "cleared"].map(|kind| json!([kind, "replay", null]))
    );
    assert!(events[0]["lag"] == 200 && events[0]["frame"].as_u64().unwrap() < 315);
}

#[test]
fn noise_that_carries_over_is_not_carried_across_the_end_of_a_replay_or_a_hole() {
    let desk = Desk::new();
    let model = "--case synthetic60 --sigma 1";
    let simulate = format!("simulate {model} --state daily --flaws carry=0.9");
    desk.run(&format!("{simulate} --frames 2000 --out history.csv"));
    desk.run(&format!("fit {model} history.csv --out grid.baseline"));
    desk.run(&format!("{simulate} --seed 2 --frames 2000 --out s.csv"));
    let text = desk.read("s.csv");
    let lines: Vec<&str> = text.lines().collect();
    let story_of = |lines: Vec<String>| {
        desk.write("changed.csv", lines.join("\n") + "\n");
        story(&desk.json(&format!(
            "monitor {model} --baseline grid.baseline changed.csv"
        )))
    };

    let with_replays = (0..lines.len()).map(|at| {
        let is_replayed = (1001..1400).contains(&at) && at % 20 != 0;
        let (time, _) = lines[at].split_once(',').unwrap();
        let source = if is_replayed { at - 900 } else { at };
        format!("{time},{}", lines[source].split_once(',').unwrap().1)
    });
    assert_eq!(
        story_of(with_replays.collect()),
        ["alarm", "cleared"].map(|kind| json!([kind, "replay", null]))
    );
    let kept = (0..lines.len()).filter(|at| *at < 200 || at % 20 < 3);
    assert!(story_of(kept.map(|at| lines[at].into()).collect()).is_empty());
}

#[test]
fn a_faulty_attack_is_refused_with_its_cause() {
    let desk = Desk::new();
    for (attack, cause) in [
        (
            "station station=99 symptom=zero",
            "there is no station '99'",
        ),
        ("station station=2 symptom=late", "`late` takes a lag"),
        ("station station=2 symptom=zero size=3", "has no size"),
        (
            "stealth buses=4 states=angle4 size=3",
            "either states or buses",
        ),
        ("stealth buses=15 size=3", "no bus 15"),
        ("redistribution buses=4,9 values=20,20", "add up to 0"),
    ] {
        desk.assert_refused(
            &format!("simulate {GRID} --frames 5 --attack '{attack}'"),
            &[cause],
        );
    }
}
