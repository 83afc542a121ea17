//! Cases and DC flows against hand calculation and published angles.

use meterwatch_grid::{Branch, Bus, BusKind, Case, DcFlow, Named, Power, Quantity, dc_model};
use meterwatch_model::Projector;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const AWKWARD: &str = include_str!("awkward.m");

fn readings(case: &Case, names: &[&str]) -> Vec<f64> {
    let meters: Vec<_> = names
        .iter()
        .map(|name| case.quantity(name).unwrap())
        .collect();
    let mut readings = vec![0.0; names.len()];
    let state = DcFlow::new(case)
        .unwrap()
        .state(&case.injections().0)
        .unwrap();
    dc_model(case, &meters, vec![1.0; names.len()])
        .unwrap()
        .read(&state, &mut readings);
    readings
}

/// Two branches of 1000 MW per radian share 100 MW, and the shift of 0.02 moves 10 MW from one to the other.
#[test]
fn an_awkward_case_flows_as_worked_out_by_hand() {
    for text in [
        AWKWARD.to_string(),
        AWKWARD.replace('\n', "\r\n"),
        AWKWARD.replace('\n', "\r"),
    ] {
        let case = meterwatch_matpower::read(&text).unwrap();
        let found = readings(
            &case,
            &[
                "P30-10",
                "p30-10#2",
                "P30-10#3",
                " P10-30#3",
                "P30",
                "P10",
                "P7",
                "P8-7",
            ],
        );
        for (found, expected) in found
            .iter()
            .zip([40.0, 0.0, 60.0, -60.0, 100.0, -90.0, 20.0, -20.0])
        {
            assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
        }
        let names: Vec<_> = case
            .full_metering(Power::Active)
            .into_iter()
            .map(|meter| case.name(meter))
            .collect();
        assert_eq!(
            names,
            ["P30-10", "P10-30#3", "P7-8", "P30", "P10", "P7", "P8"]
        );
    }
}

/// The reactances of a case with these branches and these statements after them.
fn reactances(branches: &str, statements: &str) -> Vec<f64> {
    let text = format!(
        "mpc.baseMVA = 100;\n\
         mpc.bus = [1 3 0 0 0 0 1 1 0 100; 2 1 5 0 0 0 1 1 0 100; 3 4 0 0 0 0 1 1 0 100];\n\
         mpc.gen = [1 5 0 9 -9 1 100 1];\n\
         mpc.branch = [\n{branches}\n];\n{statements}"
    );
    let case = meterwatch_matpower::read(&text).unwrap();
    assert!(case.names_isolated_bus("P2-3") && !case.names_isolated_bus("P1-2"));
    case.branches().iter().map(|line| line.reactance).collect()
}

#[test]
fn octaves_block_comments_hide_what_they_hold() {
    let line = |reactance: u32| format!("1 2 0 {reactance} 0 0 0 0 0 0 1");
    let [a, b, c, d] = [1, 2, 3, 4].map(line);
    let nested = format!("{a}\n #{{\n{b}\n%{{\n%}}\n{c}\n#}}\n{d}");
    assert_eq!(reactances(&nested, ""), [1.0, 4.0]);
    // With anything else on its line, it opens no block.
    let plain = format!("{a} #{{\n{b}\n#{{ no\n{c}");
    assert_eq!(reactances(&plain, ""), [1.0, 2.0, 3.0]);
}

#[test]
fn a_point_after_a_number_may_begin_an_operator() {
    let branches = "1 2 0 2. 0 0 0 0 0 0 1; 1 2 0 4 0 0 0 0 0 0 1";
    for (expression, expected) in [
        ("1./", [0.5, 0.25]),
        ("3.*", [6.0, 12.0]),
        ("3.^", [9.0, 81.0]),
    ] {
        let statement = format!("mpc.branch(:,4) = {expression}mpc.branch(:,4);");
        assert_eq!(reactances(branches, &statement), expected);
    }
}

#[test]
fn ieee14_has_the_angles_of_the_papers_first_state() {
    let case = Case::ieee14();
    let angles = DcFlow::new(&case)
        .unwrap()
        .angles(&case.injections().0)
        .unwrap();
    assert!((angles[2] + 0.226084).abs() < 1e-6 && (angles[13] + 0.299992).abs() < 1e-6);
}

#[test]
fn faults_name_their_place_and_cause() {
    let error = |text: &str| {
        meterwatch_matpower::read(text)
            .and_then(|case| DcFlow::new(&case))
            .unwrap_err()
            .to_string()
    };
    let deep = format!("x = {}1;", "(".repeat(10_000));
    let cases = [
        (
            AWKWARD.replace("-0.2", "NaN").replace("8  99", "8  98"),
            "2 faults",
        ),
        (AWKWARD.replace("fixed = 0", "fixed = 1"), "line 29: 'find'"),
        (
            AWKWARD.replace("0.3  0", "0.3"),
            "line 18: this row has 10 cells",
        ),
        (
            AWKWARD.replace("0.3 ", "0.3.1 "),
            "line 18: expected a space",
        ),
        (
            format!("{AWKWARD}mpc = scale_load(2, mpc);"),
            "line 32: expected an assignment",
        ),
        (format!("{AWKWARD}mpc.bus(2, :) = [];"), "differ in shape"),
        (
            format!("{AWKWARD}mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);"),
            "cell-by-cell",
        ),
        (deep, "nested more than 64"),
    ];
    for (text, expected) in cases {
        assert!(
            error(&text).contains(expected),
            "{} lacks {expected}",
            error(&text)
        );
    }
    let case = meterwatch_matpower::read(AWKWARD).unwrap();
    for (name, expected) in [
        ("P5", "no bus 5"),
        ("P99", "isolated"),
        ("P7-10", "no branch"),
        ("P10-30#4", "1 to 3"),
    ] {
        assert!(
            case.quantity(name)
                .unwrap_err()
                .to_string()
                .contains(expected)
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_case_is_an_error_or_a_finite_flow(
        edits in prop::collection::vec((0..AWKWARD.len() - 40, 0..6_usize, "[\\]\\[(){}';,:%.^*/=é0-9 \n-]{0,3}|end|if |else|mpc"), 1..5),
    ) {
        let mut bytes = AWKWARD.as_bytes().to_vec();
        for (at, length, text) in edits {
            bytes.splice(at..at + length, text.bytes());
        }
        match meterwatch_matpower::read(&String::from_utf8_lossy(&bytes)).and_then(|case| DcFlow::new(&case)?.angles(&case.injections().0)) {
            Ok(angles) => prop_assert!(angles.iter().all(|angle| angle.is_finite())),
            Err(error) => prop_assert!(["line ", "mpc.", "flow", "buses"].iter().any(|word| error.to_string().contains(word)), "{error}"),
        }
    }
}

#[test]
fn a_flow_must_be_read_at_an_end_of_its_branch() {
    let elsewhere = Quantity::Flow {
        power: Power::Active,
        branch: 0,
        bus: 9,
    };
    let error = dc_model(&Case::ieee14(), &[elsewhere], vec![1.0]).unwrap_err();
    assert!(error.to_string().contains("bus 10 is no end of branch 1-2"));
}

/// Two equal lines from bus 1, and ties of no reactance among buses 2, 3 and 4.
fn tied(ties: &str) -> Case {
    let text = format!(
        "mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100; 2 1 30 0 0 0 1 1 0 100; 3 1 10 0 0 0 1 1 0 100; 4 1 0 0 0 0 1 1 0 100];
mpc.gen = [1 40 0 99 -99 1 100 1];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 1; {ties}];"
    );
    meterwatch_matpower::read(&text).unwrap()
}

/// The limit of a vanishing reactance is the independent answer.
#[test]
fn a_tie_flows_as_a_line_of_tiny_reactance_does() {
    let names = ["P1-2", "P1-3", "P2-4", "P3-4", "P4-3", "P2", "P3", "P4"];
    for shift in [0.0, 2.0] {
        let ties = |x: f64| format!("2 4 0 {x} 0 0 0 0 1 {shift} 1; 3 4 0 {x} 0 0 0 0 0 0 1");
        let (exact, near) = (tied(&ties(0.0)), tied(&ties(1e-8)));
        for (found, expected) in readings(&exact, &names).iter().zip(readings(&near, &names)) {
            assert!((found - expected).abs() < 1e-4, "{found} is not {expected}");
        }
        let angles = |case: &Case| {
            DcFlow::new(case)
                .unwrap()
                .angles(&case.injections().0)
                .unwrap()
        };
        for (found, expected) in angles(&exact).iter().zip(angles(&near)) {
            assert!((found - expected).abs() < 1e-7, "{found} is not {expected}");
        }
    }
}

#[test]
fn each_ties_flow_is_one_unknown() {
    let tie = |from, to, status| format!("{from} {to} 0 0 0 0 0 0 0 0 {status};");
    // Besides the angle between bus 1 and the others, which are joined.
    for (closes_loop, unknown_flows) in [(0, 2), (1, 3)] {
        let case = tied(&[tie(2, 4, 1), tie(3, 4, 1), tie(2, 3, closes_loop)].concat());
        let meters = case.full_metering(Power::Active);
        let model = dc_model(&case, &meters, vec![1.0; meters.len()]).unwrap();
        assert_eq!(model.state_name(3), "flow2-4");
        let dof = Projector::new(model).unwrap().redundancy().dof();
        assert_eq!(dof, meters.len() - 1 - unknown_flows);
        let flows = readings(&case, &["P1-2", "P1-3"]);
        assert!(flows.iter().all(|flow| (flow - 20.0).abs() < 1e-9));
    }
}

#[test]
fn every_kind_of_name_is_spelt_back() {
    let case = Case::synthetic(4);
    for name in ["I2-1", "A3", "IA2-1", "TAP1-2", "SHUNT3"] {
        let spelt = match case.resolve(&name.to_lowercase()).unwrap().unwrap() {
            Named::Meter(quantity) => case.name(quantity),
            Named::Setting(setting) => case.setting_name(setting),
            other => panic!("{other:?}"),
        };
        assert_eq!(spelt, name);
    }

    let at_its_end = Named::Status(meterwatch_grid::Switch::End { branch: 0, bus: 1 });
    assert_eq!(case.resolve("S2-1"), Some(Ok(at_its_end)));
    for name in ["I2", "TAP2", "SHUNT1-2", "IA2", "A1-2", "TAP"] {
        assert!(case.resolve(name).is_none(), "{name}");
    }
}

#[test]
fn under_dc_a_loop_carries_nothing_away_and_iron_losses_are_loads() {
    let text = "mpc.baseMVA = 100; mpc.gen = [1 0 0 9 -9 1 100 1];
        mpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 30 0 0 0 1 1 0];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 2 0 0.5 0 0 0 0 0 9 1; 2 2 0 0 0 0 0 0 0 0 1];";
    let case = meterwatch_matpower::read(text).unwrap();
    let case = case.with_end_shunts(0, [(0.02, 0.5), (0.01, 0.0)]).unwrap();
    let round_the_loop = -200.0 * 9.0_f64.to_radians();
    let expected = [33.0, 33.0, -30.0, -30.0, round_the_loop];
    let found = readings(&case, &["P1", "P1-2", "P2-1", "P2", "P2-2"]);
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() < 1e-9, "{found}, not {expected}");
    }
}

fn two_buses() -> (Vec<Bus>, Branch) {
    let mut buses = vec![Bus::new(0), Bus::new(7)];
    buses[0].kind = BusKind::Reference;
    buses[1].load = (30.0, 0.0);
    buses[1].shunt = (2.0, 0.0);
    let mut line = Branch::new(0, 1);
    line.reactance = 0.1;
    (buses, line)
}

#[test]
fn a_case_of_parts_flows_in_either_sign() {
    let (buses, line) = two_buses();
    let mut spare = line.clone();
    spare.closed_ends = [true, false];
    let case = Case::from_parts(100.0, buses, vec![line, spare]).unwrap();
    let names = ["P0-7", "P0-7#2", "P0", "P7"];
    let rounded = |case: &Case| -> Vec<f64> {
        let readings = readings(case, &names).into_iter();
        readings.map(|value| (value * 1e9).round() / 1e9).collect()
    };
    assert_eq!(rounded(&case), [32.0, 0.0, 32.0, -30.0]);
    assert_eq!(
        rounded(&case.with_loads_positive()),
        [32.0, 0.0, -32.0, 30.0]
    );
}

#[test]
fn all_faults_of_a_case_of_parts_are_told_together() {
    let (mut buses, mut line) = two_buses();
    buses.push(Bus::new(7));
    buses[0].magnitude = f64::NAN;
    line.ratio = 0.0;
    let error = Case::from_parts(-1.0, buses, vec![line, Branch::new(0, 9)]).unwrap_err();
    let text = error.to_string();
    for fault in [
        "5 faults",
        "bus 0 has",
        "7 is listed twice",
        "-1 MVA",
        "from bus 0 to bus 7",
        "index 1",
    ] {
        assert!(text.contains(fault), "{text}");
    }
}

#[test]
fn define_constants_gives_every_column_its_name() {
    let branch = "1 2 0 2 0 0 0 0 0 0 1 -30 45";
    let statements = "define_constants;\n\
        mpc.branch(:, BR_X) = mpc.branch(:, ANGMAX) - mpc.branch(:, ANGMIN) + NCOST;";
    assert_eq!(reactances(branch, statements), [45.0 + 30.0 + 4.0]);
}
