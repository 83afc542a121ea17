//! Sums, controls and meters that are switched off, and headings that match no name as they stand.

use meterwatch_pipeline::{
    Blueprint, Builder, Event, Fit, Model, Origin, Output, Readings, WarningKind,
};

use crate::{
    alarms, assert_near, assert_says, energy_tracer, events, refusal, room, room_table, run,
    statistics, summary, table, warnings,
};

fn listed(model: Model, list: &str) -> Model {
    model.meters(Origin::contents("list.csv", list))
}

fn grid() -> Model {
    Model::case("ieee14").sigma(1.0)
}

/// At bus 1 the residual is the imbalance of these three, and `‖r‖²` is a third of its square.
const BUS_1: &str = "meter,sum,scale\nP1-2\nP1-5\nP1,GEN1 - AUX-A + P1-5,0.5\n";

#[test]
fn a_sum_is_made_of_its_parts_before_its_scale_and_lacks_none() {
    let tracer = || energy_tracer(listed(grid(), BUS_1));
    let parts = "P1-2,P1-5,GEN1,aux-a\n10,20,50,4\n11,21,,4\n10,20,62,4\n";
    let outputs = run(tracer(), table(parts));
    assert_near(&statistics(&outputs), &[3.0, 0.0, 27.0]);
    assert_eq!(summary(&outputs).summary.missing_readings, 1);
    assert_eq!(warnings(&outputs), []);

    let mut watch = tracer()
        .build_for(&["AUX-A", "GEN1", "P1-5", "P1-2"])
        .unwrap();
    let pushed = watch.push(None, &[4.0, 50.0, 20.0, 10.0]).unwrap();
    assert_near(&statistics(&pushed), &[3.0]);
    // As `simulate` writes it.
    let whole = run(tracer(), table("P1-2,P1-5,P1\n10,20,66\n"));
    assert_near(&statistics(&whole), &[3.0]);
    let lacking = tracer()
        .strict(true)
        .open(table("P1-2,P1-5,GEN1\n10,20,50\n"));
    assert_says(&refusal(lacking), &["AUX-A (of P1)"]);
}

#[test]
fn a_checkpoint_knows_a_sum_however_it_is_spelt() {
    let suits = |[saved, now]: [&str; 2]| {
        let builder = |sum: &str| {
            Builder::new(listed(
                grid(),
                &format!("meter,sum\nP1-2\nP1-5\nP1,{sum}\n"),
            ))
        };
        builder(now)
            .resume(builder(saved).build().unwrap().checkpoint())
            .build().unwrap().take_outputs().iter().all(|output| !matches!(output, Output::Record(record) if record.to_json().contains(r#""field":"sum""#)))
    };
    let pairs = [
        ["", "17.5"],
        ["G - L", "-l+g"],
        ["G - L", "G + L"],
        ["G - L", ""],
    ];
    assert_eq!(pairs.map(suits), [true, true, false, false]);
}

#[test]
fn a_list_may_name_a_status_and_a_tap_with_or_without_meters() {
    let stream = "P1-2,P1-5,P1,CB,PERCENT\n10,20,30,1,93.2\n0,31,31,0,95\n";
    for meters in ["", "P1-2\nP1-5\nP1\n"] {
        let list = format!("meter,measures,scale\nCB,S2-1\nPERCENT,TAP5-6,0.01\n{meters}");
        let outputs = run(Builder::new(listed(grid(), &list)), table(stream));
        let changes: Vec<&Event> = events(&outputs).collect();
        let Event::Switch {
            frame: 2,
            switch,
            closed: false,
            ..
        } = changes[changes.len() - 2]
        else {
            panic!("{changes:?}");
        };
        let Event::Setting { value, .. } = changes[changes.len() - 1] else {
            panic!("{changes:?}");
        };
        assert_eq!(switch, "S1-2");
        assert_near(&[*value], &[0.95]);
        assert_eq!(warnings(&outputs), []);
    }
}

#[test]
fn the_faults_of_sums_and_controls_are_told_together() {
    let list = "meter,measures,scale,value,sum\nP1,,,,A -\nP2,,,,A + a\nP3,,,0,A\nX,S1-2,-1\n\
                Y,TAP5-6,,1\nZ,S1-5\nW,S1-5\n";
    let error = refusal(Blueprint::read(listed(grid(), list), &mut |_| {}));
    let causes = [
        "6 faults",
        "line 2: the sum of P1 has a sign with no column",
        "line 3: the sum of P2 has a twice",
        "line 4: P3 has both",
        "line 5: S1-2 is a status",
        "line 6: TAP5-6 is no meter",
        "line 8: Z already gives S1-5",
    ];
    assert_says(&error, &causes);
}

const C_OFF: &str = "meter,sigma\nC,inf\n";

#[test]
fn a_sigma_of_inf_takes_a_meter_out_of_the_model() {
    // The others are 1, 2, 4 and 5, whose squares about their mean make 10.
    let tracer = || energy_tracer(listed(room(), C_OFF)).strict(true);
    let mut array = meterwatch_table::npy_header(1, 5);
    array.extend(
        [1.0, 2.0, 99.0, 4.0, 5.0]
            .into_iter()
            .flat_map(f64::to_le_bytes),
    );
    let streams = [
        table("A,B,C,D,E\n1,2,junk,4,5\n"),
        table("A,B,D,E\n1,2,4,5\n"),
        Readings::reader("array", std::io::Cursor::new(array)),
    ];
    for stream in streams {
        let outputs = run(tracer(), stream);
        assert_near(&statistics(&outputs), &[10.0]);
        assert_eq!(summary(&outputs).summary.missing_readings, 0);
        assert_eq!(warnings(&outputs), []);
    }
    // On a grid, a list of nothing else leaves the other meters to the header.
    let model = || listed(grid(), "meter,sigma\nP2-1,inf\nP3,Inf\n");
    let outputs = run(
        energy_tracer(model()),
        table("P1-2,P2-1,P1-5,P1\n10,77,20,33\n"),
    );
    assert_near(&statistics(&outputs), &[3.0]);
    let full = Blueprint::read(model(), &mut |_| {}).unwrap();
    assert_eq!(full.columns().count(), 20 + 14 - 1);
}

#[test]
fn a_meter_can_be_switched_off_under_a_baseline_that_was_fitted_with_it() {
    let history = table(room_table(0..200, |_| 0.0));
    let baseline = Fit::new(room()).run(history, &mut |_| {}).unwrap().baseline;
    let watched = |model: Model| {
        let builder = Builder::new(model.baseline(baseline.clone()));
        run(builder, table(room_table(200..260, |_| 50.0)))
    };
    assert_eq!(alarms(&watched(room())).len(), 1);
    let outputs = watched(listed(room(), C_OFF));
    assert!(alarms(&outputs).is_empty());
    assert_eq!(summary(&outputs).summary.silent_meters, ["C"]);
}

#[track_caller]
fn only_warning(outputs: &[Output], kind: WarningKind) -> String {
    let [(found, message)] = warnings(outputs)[..] else {
        panic!("{:?}", warnings(outputs));
    };
    assert_eq!(found, kind);
    message.into()
}

#[test]
fn rs_dots_and_grafanas_labels_are_seen_through() {
    let outputs = run(
        energy_tracer(grid()),
        table("P1.2..MW.,P1.5.1,P1\n10,20,33\n"),
    );
    assert_near(&statistics(&outputs), &[3.0]);
    assert!(only_warning(&outputs, WarningKind::Layout).contains("P1.2..MW."));

    let list = "meter,measures\nnorth tie,P1-2\n5th-line,P1-5\nP1\n";
    let tags = "north.tie,X5th.line,P1\n10,20,33\n";
    let labels = "P1-2 {site=a},P1-5 {site=a},P1 {site=b}\n10,20,33\n";
    for (model, stream) in [(listed(grid(), list), tags), (grid(), labels)] {
        assert_near(
            &statistics(&run(energy_tracer(model), table(stream))),
            &[3.0],
        );
    }

    // From pandas, `P2.1` is a second P2, and not the flow to bus 1.
    let list = "meter\nP1-2\nP2-1\nP2\n";
    let twice = Builder::new(listed(grid(), list)).strict(true);
    assert_says(&refusal(twice.open(table("P2,P2.1\n1,1\n"))), &["P2-1"]);
}

#[test]
fn what_is_at_an_isolated_bus_is_passed_over() {
    let case = "mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 100; 2 1 5 0 0 0 1 1 0 100; 3 4 0 0 0 0 1 1 0 100];
        mpc.gen = [1 5 0 9 -9 1 100 1];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 0];";
    let model = || Model::case(Origin::contents("case.m", case)).sigma(1.0);
    let list = "meter,measures\nP1\nP2\nP2-3\nP3\nS2-3\n";
    for model in [model(), listed(model(), list)] {
        let outputs = run(
            energy_tracer(model),
            table("P1,P2,P2-3,P3,S2-3\n5,-3,9,9,1\n"),
        );
        assert_near(&statistics(&outputs), &[2.0]);
        let message = only_warning(&outputs, WarningKind::IgnoredColumns);
        assert!(
            message.contains("P2-3, P3") && message.contains("isolates"),
            "{message}"
        );
    }
}
