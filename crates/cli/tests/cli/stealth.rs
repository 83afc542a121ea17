//! Attacks that leave no residual, and the honest moves and faults that must not pass for one.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{Desk, without_coverage};

const DC: &str = "--case synthetic60 --sigma 1";
const AC: &str = "--case synthetic60 --sigma 1 --meters all --sigma-v 0.004";
const WORLD: &str = "--state daily --flaws 'carry=0.7 tails=6 spikes=1e-4 gain=0.003'";
/// The history's frames, which each stream goes on from.
const HISTORY: usize = 1600;

/// A model, with a baseline.
struct Grid(Desk, String);

impl Grid {
    fn new(model: &str) -> Self {
        Self::on(Desk::new(), model)
    }

    fn on(desk: Desk, model: &str) -> Self {
        desk.run(&format!(
            "simulate {model} {WORLD} --frames {HISTORY} --out history.csv"
        ));
        desk.run(&format!("fit {model} history.csv --out grid.baseline"));
        Self(desk, model.into())
    }

    /// Writes `s.csv`. Each attack has its first and last frame in that.
    fn attack(&self, frames: usize, options: &str, attacks: &[(String, usize, usize)]) {
        let mut line = format!(
            "simulate {} {WORLD} {options} --frames {}",
            self.1,
            HISTORY + frames
        );
        for (words, onset, end) in attacks {
            line += &format!(
                " --attack '{words} onset={} end={}'",
                HISTORY + onset,
                HISTORY + end
            );
        }
        let (text, _) = self.0.run(&line);
        let lines: Vec<&str> = text.lines().collect();
        self.0.write(
            "s.csv",
            [&lines[..1], &lines[1 + HISTORY..], &[""]]
                .concat()
                .join("\n"),
        );
    }

    fn line(&self, rest: &str) -> String {
        format!("monitor {} --baseline grid.baseline {rest}", self.1)
    }

    fn stealth(&self) -> Vec<Value> {
        let mut events = self.0.json(&self.line("s.csv"));
        events.retain(|event| event["cause"] == "stealth");
        events
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_step_has_its_bus_size_and_onset_and_ends_with_the_step_back_under_dc_and_ac() {
    for model in [DC, AC] {
        let grid = Grid::new(model);
        grid.attack(
            300,
            "--missing 0.01",
            &[("stealth buses=25 size=-60".into(), 101, 200)],
        );
        let events = grid.0.json(&grid.line("s.csv"));
        let [alarm, cleared, _] = &events[..] else {
            panic!("{events:?}")
        };
        assert!(
            alarm["cause"] == "stealth" && alarm["rests_on"] == "habit",
            "{alarm}"
        );
        assert!(
            alarm["bus"] == 25 && alarm["onset"] == 101 && number(&alarm["frame"]) < 105.0,
            "{alarm}"
        );
        assert!((number(&alarm["size"]) + 60.0).abs() < 5.0, "{alarm}");
        assert_eq!(alarm["suspects"][0]["meter"], "P25");
        assert!(cleared["bus"] == 25 && (201.0..205.0).contains(&number(&cleared["frame"])));

        let (text, _) = grid.0.run(&grid.line("s.csv --report page.html"));
        for text in [text, grid.0.read("page.html")] {
            assert!(
                text.contains("MW at bus 25") && text.contains("not on physics"),
                "{text}"
            );
        }
        assert_eq!(grid.0.exit_code(&grid.line("s.csv --without stealth")), 0);

        // A restart between the step and its alarm, and another while it is open.
        let text = grid.0.read("s.csv");
        let mut parts = Vec::new();
        for frames in [101, 150, 300] {
            grid.0.write(
                "part.csv",
                text.lines()
                    .take(1 + frames)
                    .map(|line| format!("{line}\n"))
                    .collect::<String>(),
            );
            parts.pop();
            parts.extend(grid.0.json(&grid.line("part.csv --checkpoint state")));
        }
        assert_eq!(without_coverage(parts), without_coverage(events));
    }
}

#[test]
fn several_buses_at_once_and_ramps_are_one_incident_each() {
    let grid = Grid::new(DC);
    let attacks = [
        ("stealth buses=25 size=80", 101, 150),
        ("stealth buses=26 size=-60", 101, 150),
        ("stealth buses=45 size=70", 101, 150),
        ("stealth buses=25 size=100 frames=16", 401, 500),
        ("stealth buses=45 size=150 frames=100", 701, 900),
    ];
    grid.attack(
        1100,
        "",
        &attacks.map(|(words, onset, end)| (words.into(), onset, end)),
    );
    let events = grid.stealth();
    let of = |kind: &str| -> Vec<&Value> {
        events
            .iter()
            .filter(|event| event["event"] == kind)
            .collect()
    };
    let alarms = of("alarm");
    let mut buses: Vec<(u64, u64)> = alarms
        .iter()
        .map(|it| (number(&it["frame"]) as u64 / 100, number(&it["bus"]) as u64))
        .collect();
    buses.sort_unstable();
    assert_eq!(buses, [(1, 25), (1, 45), (4, 25), (7, 45)]);
    let further = &alarms.iter().find(|alarm| alarm["bus"] == 25).unwrap()["further_buses"][0];
    assert!(
        further["bus"] == 26 && (number(&further["size"]) + 60.0).abs() < 8.0,
        "{further}"
    );
    assert_eq!(of("cleared").len(), 4);
}

#[test]
fn a_step_that_never_goes_back_lapses() {
    let grid = Grid::new(DC);
    grid.attack(2200, "", &[("stealth buses=25 size=60".into(), 101, 2200)]);
    let [alarm, ended] = &grid.stealth()[..] else {
        panic!()
    };
    assert_eq!(ended["reason"], "lapsed");
    assert_eq!(number(&ended["frame"]) - number(&alarm["frame"]), 2000.0);
}

#[test]
fn transfers_gaps_and_false_meters_are_no_stealth_attack_even_with_thin_metering() {
    let desk = Desk::new();
    let (full, _) = desk.run("simulate --case synthetic60 --noise-free --frames 1");
    let tags = full.lines().next().unwrap().split(',').skip(1).enumerate();
    let kept: Vec<&str> = tags
        .filter(|(at, tag)| tag.contains('-') || at % 3 == 0)
        .map(|it| it.1)
        .collect();
    desk.write("thin.csv", format!("meter\n{}\n", kept.join("\n")));
    let grid = Grid::on(desk, &format!("{DC} --meters thin.csv"));

    let mut attacks = Vec::new();
    for at in 0..20 {
        let (first, bus) = (50 + 100 * at, 10 + 2 * at);
        attacks.push((
            format!("redistribution buses={bus},{} values=40,-40", bus + 1),
            first,
            first + 30,
        ));
        attacks.push((
            format!("bias meters={} size=80", kept[20 + 3 * at]),
            first + 40,
            first + 60,
        ));
    }
    grid.attack(2100, "--missing 0.02", &attacks);
    assert!(grid.0.alarms(&grid.line("s.csv")).len() >= 15);
    assert_eq!(grid.stealth(), [Value::Null; 0]);

    grid.attack(
        200,
        "--missing 0.02",
        &[("stealth buses=25 size=80".into(), 101, 200)],
    );
    assert_eq!(grid.stealth()[0]["bus"], 25);
}

#[test]
fn the_audits_smallest_steps_are_caught_and_a_third_of_them_or_the_unseen_ones_are_not() {
    let grid = Grid::new(DC);
    let (text, _) = grid
        .0
        .run(&format!("audit {DC} --baseline grid.baseline --json"));
    let audit: Value = serde_json::from_str(&text).unwrap();
    let steps = audit["stealth_steps"].as_array().unwrap().iter();
    let steps: BTreeMap<u64, Option<f64>> = steps
        .map(|it| (number(&it["bus"]) as u64, it["smallest_step"].as_f64()))
        .collect();
    let share_caught = |size_of: &dyn Fn(Option<f64>) -> Option<f64>| {
        let sized = steps
            .iter()
            .filter_map(|(&bus, &step)| Some((bus, size_of(step)?)));
        let attack = |((bus, size), at): ((u64, f64), usize)| {
            (
                format!("stealth buses={bus} size={size}"),
                30 * at,
                30 * at + 10,
            )
        };
        let attacks: Vec<_> = sized.zip(1..).map(attack).collect();
        grid.attack(30 * attacks.len() + 30, "", &attacks);
        let events = grid.stealth();
        let caught = attacks
            .iter()
            .filter(|attack| events.iter().any(|event| event["onset"] == attack.1));
        caught.count() as f64 / attacks.len() as f64
    };
    assert!(share_caught(&|step| step) > 0.8);
    assert!(share_caught(&|step| Some(step? / 3.0)) < 0.3);
    assert_eq!(share_caught(&|step| step.is_none().then_some(200.0)), 0.0);

    let (text, _) = grid.0.run(&format!(
        "audit {DC} --baseline grid.baseline --report audit.html"
    ));
    assert!(
        text.contains("goes unseen at") && text.contains("the median bus"),
        "{text}"
    );
    assert!(grid.0.read("audit.html").contains("goes unseen at"));
}

#[test]
fn scenarios_feign_what_they_say() {
    let desk = Desk::new();
    let added = |attack: &str| -> BTreeMap<String, f64> {
        desk.run(&format!("simulate --case ieee14 --noise-free --frames 1 --attack '{attack}' --truth t.csv --force"));
        let text = desk.read("t.csv");
        let [tags, values] = [0, 1].map(|row| text.lines().nth(row).unwrap().split(',').skip(1));
        let injections = tags.zip(values).filter(|it| !it.0.contains('-'));
        let all = injections.map(|(tag, value)| {
            (
                tag.into(),
                (value.parse::<f64>().unwrap() * 1e6).round() / 1e6,
            )
        });
        all.filter(|it| it.1 != 0.0).collect()
    };
    let moved = added("redistribution buses=4,12 values=20,-20");
    assert_eq!(moved, [("P12".into(), 20.0), ("P4".into(), -20.0)].into());
    // Bus 7 has no injection, and lies between buses 4 and 9.
    assert!(added("stealth states=angle4 size=30").contains_key("P7"));
    let careful = added("stealth buses=4 size=30");
    assert!(
        careful.keys().eq(["P2", "P3", "P4", "P5", "P9"]) && careful["P4"] == 30.0,
        "{careful:?}"
    );
}
