//! PSS/E RAW cases, from the file to the alarm.

use meterwatch_ac::{AcFlow, Network};
use meterwatch_pipeline::{
    Blueprint, Builder, Event, Fit, Model, Origin, Readings, Rows, WarningKind,
};

use crate::{
    alarms, assert_near, assert_says, energy_tracer, events, refusal, run, statistics, summary,
    table, warnings,
};

const VALLEY: &str = include_str!("../../../formats/psse/tests/psse/valley-33.raw");
const VALLEY_35: &str = include_str!("../../../formats/psse/tests/psse/valley-35.raw");
/// Its AC flow by pypowsybl 1.17.1, from `xtask/peers/psse.py`: each voltage, and P, Q and the
/// current at each end of each line, transformer and winding.
const PEERS_FLOW: &str = include_str!("../../../formats/psse/tests/psse/valley.csv");
/// The flows into the three windings of one transformer, which takes 0.04 MW itself.
const WINDINGS: &str = "P7-8-9,P8-7-9,P9-7-8";

/// The name does not say what it is.
fn model(text: &str) -> Model {
    Model::case(Origin::contents("valley.txt", text))
}

/// An error of a kW would show.
fn finely_metered(text: &str) -> Model {
    model(text).sigma(1e-3).sigma_v(1e-6).sigma_i(1e-5)
}

fn peers_readings() -> impl Iterator<Item = (&'static str, f64)> {
    let (names, values) = PEERS_FLOW.split_once('\n').unwrap();
    let values = values.trim().split(',').map(|cell| cell.parse().unwrap());
    // The case isolates bus 11.
    names.split(',').zip(values).filter(|at| at.0 != "V11")
}

#[test]
fn our_flow_is_the_peers() {
    for text in [VALLEY, VALLEY_35] {
        let case = meterwatch_psse::read(text).unwrap();
        let (active, reactive) = case.injections();
        let mut flow = AcFlow::new(&case).unwrap();
        let state = flow.solve(&active, &reactive).unwrap();
        for (name, expected) in peers_readings() {
            let meter = case.quantity(name).unwrap();
            let mut found = [0.0];
            Network::new(&case, &[meter])
                .unwrap()
                .read(state, &mut found);
            assert!((found[0] - expected).abs() < 1e-6, "{name}: {found:?}");
        }
    }
}

#[test]
fn the_peers_flow_leaves_no_residual() {
    let outputs = run(energy_tracer(finely_metered(VALLEY)), table(PEERS_FLOW));
    assert!(statistics(&outputs)[0] < 1e-3);
    let wrong = VALLEY.replace("0.002, -0.25", "0.002, -0.2499");
    let outputs = run(energy_tracer(finely_metered(&wrong)), table(PEERS_FLOW));
    assert!(statistics(&outputs)[0] > 10.0);
}

/// Three readings that add up to `excess` have the energy `excess² / 3`.
#[test]
fn a_centre_is_held_at_zero_however_the_meters_are_settled() {
    let list = format!("meter\n{}\n", WINDINGS.replace(',', "\n"));
    let unlisted = || model(VALLEY).sigma(1.0);
    let listed = || unlisted().meters(Origin::contents("list.csv", &list));
    let wide = || table(format!("{WINDINGS}\n40.04,-25,-9\n"));
    let long = "time,meter,value\n0,P7-8-9,40.04\n0,P8-9-7,-25\n0,P9-7-8#1,-9\n";
    let dotted = "P7.8.9,P8.7.9,P9.7.8\n40.04,-25,-9\n";
    let array = Rows::new("array", 1, 3, |_, cells| {
        for row in cells.chunks_mut(3) {
            row.copy_from_slice(&[40.04, -25.0, -9.0]);
        }
    });
    let runs: [(Model, Readings); 5] = [
        (unlisted(), wide()),
        (unlisted(), table(long)),
        (unlisted(), table(dotted)),
        (listed(), wide()),
        (listed(), array.into()),
    ];
    for (model, readings) in runs {
        let outputs = run(energy_tracer(model), readings);
        assert_near(&statistics(&outputs), &[12.0]);
    }
}

#[test]
fn a_centre_needs_no_column() {
    for (model, centre_meters) in [(model(VALLEY), 3), (model(VALLEY).meters("all"), 6)] {
        let watch = Builder::new(model.sigma(1.0)).build().unwrap();
        let columns: Vec<&str> = watch.blueprint().columns().collect();
        assert!(columns.iter().all(|name| !name.contains('(')));
        assert_eq!(watch.outline().centre_meters, centre_meters);
        assert_eq!(watch.outline().meters, columns.len() + centre_meters);
    }
    // An array with that many more columns is not meant for this model.
    let too_wide = Rows::new("array", 1, 30, |_, cells| cells.fill(0.0));
    let error = refusal(Builder::new(model(VALLEY).sigma(1.0)).open(too_wide));
    assert_says(&error, &["30 columns", "27 meters"]);
}

/// The case has the transformer out of service, and one of its taps elsewhere.
#[test]
fn a_windings_status_and_tap_are_followed() {
    let stale = VALLEY
        .replace("'MILL T2     ', 3", "'MILL T2     ', 0")
        .replace("1.015, 0.0,", "1.0, 0.0,");
    let (names, values) = PEERS_FLOW.trim().split_once('\n').unwrap();
    let mut stream = format!("{names},S3-5-6#2,S5-3-6#2,TAP5-3-6#2\n");
    let controls = ["1,1,1.015", "1,1,1.0", "1,0,1.015", "1,1,1.015"];
    for (frame, controls) in controls.into_iter().enumerate() {
        // Readings that only repeated themselves would be no evidence.
        let moved = |cell: &str| (cell.parse::<f64>().unwrap() + 1e-9 * frame as f64).to_string();
        let values: Vec<String> = values.split(',').map(moved).collect();
        stream += &format!("{},{controls}\n", values.join(","));
    }
    let builder = energy_tracer(
        finely_metered(&stale)
            .sigma(1.0)
            .sigma_v(0.004)
            .sigma_i(0.01),
    );
    let found = statistics(&run(builder, table(stream)));
    assert!(found[0] < 0.1 && found[3] < 0.1, "{found:?}");
    assert!(found[1] > 100.0 && found[2] > 100.0, "{found:?}");
}

#[test]
fn a_windings_status_in_a_long_table_is_one_event() {
    let mut stream = String::from("time,meter,value\n");
    for (time, status, flow) in [(0, 1, 9.0), (1, 0, 0.0)] {
        stream += &format!("{time},P7-8-9,{}\n{time},P8-7-9,-25\n", 25.0 + flow);
        stream += &format!("{time},P9-7-8,{}\n{time},S9-7-8,{status}\n", -flow);
    }
    let outputs = run(Builder::new(model(VALLEY).sigma(1.0)), table(stream));
    let events: Vec<&Event> = events(&outputs).collect();
    let [Event::Switch { switch, .. }] = events[..] else {
        panic!("{events:?}");
    };
    assert_eq!(switch, "S9-7-8");
}

#[test]
fn a_baseline_brings_its_meters_and_not_the_centres_twice() {
    let frame = |at: usize, bias: f64| {
        let [a, b, c] = [7, 13, 29].map(|pace| ((at * at * pace) as f64).sin());
        format!("{},{},{}\n", 34.04 + a + bias, b - 25.0, c - 9.0)
    };
    let frames = |bias| (0..300).map(|at| frame(at, bias)).collect::<String>();
    let history = table(format!("{WINDINGS}\n{}", frames(0.0)));
    let fitted = Fit::new(model(VALLEY).sigma(1.0)).run(history, &mut |_| {});
    let model = model(VALLEY).baseline(fitted.unwrap().baseline);

    let blueprint = Blueprint::read(model.clone(), &mut |_| {}).unwrap();
    assert!(blueprint.columns().eq(WINDINGS.split(',')));
    blueprint.assemble(&mut |_| {}).unwrap();
    for (bias, expected) in [(0.0, 0), (9.0, 1)] {
        let stream = table(format!("{WINDINGS}\n{}", frames(bias)));
        let outputs = run(Builder::new(model.clone()), stream);
        assert_eq!(alarms(&outputs).len(), expected);
        assert_eq!(summary(&outputs).summary.missing_readings, 0);
    }
}

/// The same names would then fall on other branches.
#[test]
fn circuits_that_have_swapped_their_ids_are_told_of() {
    let rows = (0..300).map(|at| format!("{0},-{0}\n", 50.0 + f64::from(at * at).sin()));
    let history = table(format!("P1-2,P2-1\n{}", rows.collect::<String>()));
    let fitted = Fit::new(model(VALLEY).sigma(1.0)).run(history, &mut |_| {});
    let swapped = VALLEY
        .replace("1, 2,'2 '", "1, 2,'1 '")
        .replace("2, 1,'1 '", "2, 1,'2 '");
    let baseline = fitted.unwrap().baseline;
    let build = |text| Builder::new(model(text).baseline(baseline.clone())).build();
    let changed = |text| -> Vec<String> {
        let outputs = build(text).unwrap().take_outputs();
        let changes = crate::events(&outputs).filter_map(|event| match event {
            Event::ModelChanged(change) => Some(change.changed_branches.clone()),
            _ => None,
        });
        changes.flatten().collect()
    };
    assert!(changed(VALLEY).is_empty());
    assert_eq!(changed(&swapped).len(), 2);
}

#[test]
fn what_the_case_lacks_is_a_warning_that_names_the_file() {
    let text = VALLEY.replacen("33, 0, 0.0, 0.0", "33, 4, 0.0, 0.0", 1);
    let stream = table(format!("{WINDINGS}\n34,-25,-9\n"));
    let outputs = run(energy_tracer(model(&text).sigma(1.0)), stream);
    let [(WarningKind::Case, message)] = warnings(&outputs)[..] else {
        panic!("{:?}", warnings(&outputs));
    };
    assert!(message.starts_with("valley.txt: ") && message.ends_with("2-4 (line 41)"));
}
