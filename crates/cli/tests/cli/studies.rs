//! `simulate`, `evaluate` and `audit`.

use serde_json::Value;

use crate::{Desk, GRID};

#[test]
fn the_scenario_in_the_docs_gives_the_same_files_on_any_number_of_threads() {
    let desk = Desk::new();
    desk.copy("../../docs/examples/study.toml");
    desk.write(
        "study.toml",
        desk.read("study.toml").replace("runs = 200", "runs = 8"),
    );
    desk.run("evaluate study.toml --out one --threads 1");
    desk.run("evaluate study.toml --out three --threads 3");
    for file in ["results.csv", "results.json", "delay-1.svg", "report.html"] {
        assert_eq!(
            desk.read(&format!("one/{file}")),
            desk.read(&format!("three/{file}"))
        );
    }
    assert_eq!(
        desk.run("simulate --scenario study.toml --frames 5")
            .0
            .lines()
            .count(),
        6
    );
}

#[test]
fn a_faulty_scenario_is_refused_with_its_line_before_any_work() {
    let desk = Desk::new();
    let good = "runs = 10\n[model]\ncase = 'ieee14'\nsigma = 1\n[[attack]]\nkind = 'bias'\nmeters = ['P4']\n\
        size = 2\n[[detector]]\nname = 'rao'\nset = { b = 1 }\n";
    for (from, to, causes) in [
        ("runs", "rnus", ["line 1", "did you mean 'runs'"]),
        ("10", "-3", ["line 1", "runs"]),
        ("sigma = 1", "sigma = nan", ["line 4", "sigma"]),
        ("ieee14", "none.m", ["line 2", "none.m"]),
        ("'bias'", "'bais'", ["line 6", "did you mean 'bias'"]),
        ("P4", "P44", ["line 7", "P44"]),
        ("size = 2", "factor = 2", ["line 8", "factor"]),
        ("size = 2", "size = 2,5", ["line 8", "s.toml"]),
        ("'rao'", "'roa'", ["line 10", "rao"]),
        ("b = 1", "b = 0", ["line 11", "b is '0'"]),
    ] {
        desk.write("s.toml", good.replace(from, to));
        desk.assert_refused("evaluate s.toml --out results", &causes);
        assert!(!desk.path("results").exists());
    }
}

#[test]
fn a_load_profile_sets_the_loads() {
    let desk = Desk::new();
    desk.write(
        "loads.csv",
        "Winter\ntime;Load3;scale\n08:00;10,5;1\n09:00;20;0,5\n",
    );
    let text = desk
        .run("simulate --case ieee14 --noise-free --frames 3 --state 'profile file=loads.csv'")
        .0;
    let column = |name: &str| {
        let at = text
            .lines()
            .next()
            .unwrap()
            .split(',')
            .position(|heading| heading == name)
            .unwrap();
        text.lines()
            .skip(1)
            .map(|line| {
                format!(
                    "{:.2}",
                    line.split(',').nth(at).unwrap().parse::<f64>().unwrap()
                )
            })
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [column("P3"), column("P4")],
        [
            ["-10.50", "-20.00", "-10.50"],
            ["-47.80", "-23.90", "-47.80"]
        ]
    );
}

#[test]
fn the_audits_stealth_attack_is_invisible_until_the_suggested_meters_are_secured() {
    let desk = Desk::new();
    let audit = |options: &str| desk.json(&format!("audit {GRID} {options}")).remove(0);
    let list = |values: &serde_json::Value, key: &str| {
        let text = |value: &serde_json::Value| {
            value.get(key).unwrap_or(value).to_string().replace('"', "")
        };
        values
            .as_array()
            .unwrap()
            .iter()
            .map(text)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        audit("--compromised P7-8,P8")["compromised"]["can_hide"],
        false
    );
    let attack = &audit("--compromised P7-8,P8,P7,P1")["compromised"]["attack"];
    assert_eq!(list(&attack["states"], "name"), ["angle8"]);
    let (meters, values) = (
        list(&attack["meters"], "name").join(","),
        list(&attack["meters"], "by").join(","),
    );
    desk.run(&format!(
        "simulate {GRID} --noise-free --frames 1 --out s.csv --attack 'constant meters={meters} values={values}'"
    ));
    assert!(
        desk.json(&format!("monitor {GRID} s.csv --detector chi2 --trace"))[0]["statistic"]
            .as_f64()
            .unwrap()
            < 1e-12
    );

    let found = audit("--protect --secured P1,P2");
    let secured = [
        list(&found["protect"]["meters"], ""),
        vec!["P1".into(), "P2".into()],
    ]
    .concat();
    let all_but = |kept: &[String]| {
        list(&found["meters"], "meter")
            .into_iter()
            .filter(|m| !kept.contains(m))
            .collect::<Vec<_>>()
            .join(",")
    };
    assert_eq!(secured.len(), 13);
    assert_eq!(
        audit(&format!("--compromised {}", all_but(&secured)))["compromised"]["can_hide"],
        false
    );
    assert_eq!(
        audit(&format!("--compromised {}", all_but(&secured[1..])))["compromised"]["can_hide"],
        true
    );
}

#[test]
fn the_audits_smallest_bias_is_caught_about_as_often_as_it_says() {
    let desk = Desk::new();
    let audit = desk.json(&format!("audit {GRID} --within 10")).remove(0);
    let (meter, bias) = (
        audit["meters"][6]["meter"].as_str().unwrap(),
        audit["meters"][6]["smallest_bias"].as_f64().unwrap(),
    );
    let attack = format!(
        "attack = [{{ kind = 'bias', meters = '{meter}', size = {bias} }}]\ndetector = [{{ name = 'mixture' }}]"
    );
    let settings = "runs = 1000\ncap = 10\nclean_runs = 2\nclean_cap = 1\nlater_onset = 2\nperiods = [1e6]\n\
        thresholds = 'promised'";
    desk.write(
        "s.toml",
        format!("{settings}\nmodel = {{ case = 'ieee14', sigma = 1 }}\n{attack}"),
    );
    let missed = desk.json("evaluate s.toml --out results")[0]["points"][0]["delay"]["censored"]
        .as_u64()
        .unwrap();
    assert!((50..130).contains(&missed), "{missed} of 1000");
}

#[test]
fn the_audits_new_meters_do_what_it_says() {
    let desk = Desk::new();
    desk.copy("../../xtask/experiments/meters.csv");
    let before = desk
        .json(&format!("audit {GRID} --meters meters.csv"))
        .remove(0);
    let added = before["new_meters"].as_array().unwrap();
    desk.write(
        "more.csv",
        desk.read("meters.csv")
            + &added
                .iter()
                .map(|new| format!("{}\n", new["meter"].as_str().unwrap()))
                .collect::<String>(),
    );
    let after = desk
        .json(&format!("audit {GRID} --meters more.csv"))
        .remove(0);
    for key in ["critical_meters", "critical_sets"] {
        let count = after[key].as_array().unwrap().len();
        assert!(
            added.last().unwrap()[key] == count && count < before[key].as_array().unwrap().len()
        );
    }
}

#[test]
fn the_audits_new_meters_make_every_bus_observable_and_each_stations_loss_is_its_own_audit() {
    let desk = Desk::new();
    let audit = |tags: &[String]| -> Value {
        desk.write("list.csv", format!("meter\n{}\n", tags.join("\n")));
        let (text, _) = desk.run(&format!(
            "audit {GRID} --meters list.csv --new-meters 9 --json"
        ));
        serde_json::from_str(&text).unwrap()
    };
    let names = |list: &Value| -> Vec<String> { serde_json::from_value(list.clone()).unwrap() };
    let tags = "P1-2 P1-5 P2-3 P2-4 P2-5 P3-4 P4-5 P4-7 P4-9 P7-9 P9-10 P5-6 P6-11 P10-11 P2 P9-14";
    let mut tags: Vec<String> = tags.split(' ').map(String::from).collect();
    let before = audit(&tags);
    assert_eq!(
        names(&before["unobservable"]),
        ["angle8", "angle12", "angle13"]
    );
    for (new, left) in before["new_meters"]
        .as_array()
        .unwrap()
        .iter()
        .zip([2, 1, 0])
    {
        tags.push(new["meter"].as_str().unwrap().into());
        assert!(new["unobservable"] == left && names(&audit(&tags)["unobservable"]).len() == left);
    }

    let whole = audit(&tags);
    let losses = whole["stations"].as_array().unwrap();
    for loss in losses {
        let bus = format!("P{}", loss["station"].as_str().unwrap());
        let mut rest = tags.clone();
        rest.retain(|tag| tag.split('-').next() != Some(&bus));
        let without = audit(&rest);
        let mut unchecked = names(&without["critical_meters"]);
        unchecked.retain(|tag| !names(&whole["critical_meters"]).contains(tag));
        assert_eq!(
            (&loss["unobservable"], names(&loss["unchecked"])),
            (&without["unobservable"], unchecked),
            "{bus}"
        );
    }
    assert!(losses[0]["unobservable_count"].as_u64() > Some(0));
    let (text, _) = desk.run(&format!("audit {GRID} --meters list.csv"));
    assert!(text.contains("would leave a blind spot"), "{text}");
}
