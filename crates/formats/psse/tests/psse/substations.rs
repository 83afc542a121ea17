//! The switches within buses, against DC flows that are worked out by hand.

use meterwatch_grid::{Controls, DcFlow, Named, dc_model};

use super::*;

const METERS: [&str; 5] = ["P1-2#1", "P1-2#2", "P2", "P:L2#2", "P:7:1-2#1"];
/// Two equal lines share 210 MW, and the first busbar has a load of 100.
const CLOSED: [f64; 5] = [105.0, 105.0, -150.0, 50.0, 5.0];
const SPLIT: [f64; 5] = [100.0, 110.0, -150.0, 50.0, 0.0];

fn flows(case: &Case) -> [f64; 5] {
    let meters = METERS.map(|name| case.quantity(name).unwrap());
    let wiring = case.wiring(&meters).unwrap();
    let flow = DcFlow::new(&wiring.case).unwrap();
    let state = flow.state(&wiring.case.injections().0).unwrap();
    let model = dc_model(&wiring.case, &wiring.meters, vec![1.0; wiring.meters.len()]).unwrap();
    let mut readings = vec![0.0; wiring.meters.len()];
    model.read(&state, &mut readings);
    readings[..METERS.len()].try_into().unwrap()
}

fn with(case: &Case, name: &str, value: f64) -> Case {
    let mut controls = Controls::default();
    match case.resolve(name).unwrap().unwrap() {
        Named::Status(switch) => controls.switches.push(switch),
        Named::Setting(setting) => controls.settings.push(setting),
        Named::Meter(_) => panic!("{name} is a meter"),
    }
    let closed = vec![value == 1.0; controls.switches.len()];
    let values = vec![value; controls.settings.len()];
    case.controlled(&controls, &closed, &values).unwrap()
}

#[test]
fn an_open_coupler_splits_its_bus_whether_the_file_or_a_status_says_so() {
    let whole = meterwatch_psse::read(YARD).unwrap();
    let split = meterwatch_psse::read(&YARD.replace("'COUPLER',2,1", "'COUPLER',2,0")).unwrap();
    assert_close(flows(&whole), CLOSED);
    assert_close(flows(&split), SPLIT);
    assert_close(flows(&with(&whole, "S:coupler", 0.0)), SPLIT);
    assert_close(flows(&with(&split, "S:7:1-2#1", 1.0)), CLOSED);
}

#[test]
fn a_bays_breaker_or_its_node_takes_its_line_out() {
    let whole = meterwatch_psse::read(YARD).unwrap();
    let idle = meterwatch_psse::read(&YARD.replace("BAY',2,1", "BAY',2,0")).unwrap();
    for case in [with(&whole, "S:RIDGE 1 CB", 0.0), idle] {
        assert_close(flows(&case), [0.0, 210.0, -150.0, 50.0, -100.0]);
    }
}

#[test]
fn a_coupler_joins_two_busbars_that_have_bus_numbers_of_their_own() {
    let text = YARD
        .replace("4,'MILL 132'", "5,'FORD A',400.0,1\n4,'MILL 132'")
        .replace("2,'1',1,1,1,100.0", "5,'1',1,1,1,100.0")
        .replace("1,2,'1',0.0", "1,5,'1',0.0")
        .replace("A',2,1", "A',5,1")
        .replace("BAY',2,1", "BAY',5,1")
        .replace("2,3,'B',1,'1'", "5,3,'B',1,'1'")
        .replace("2,1,'L'", "5,1,'L'");
    let whole = meterwatch_psse::read(&text).unwrap();
    for (closed, megawatts) in [(1.0, 105.0), (0.0, 100.0)] {
        let case = with(&whole, "S:COUPLER", closed);
        let meter = [case.quantity("P1-5").unwrap()];
        let (case, meter) = case
            .wiring(&meter)
            .map_or((case.into(), meter[0]), |it| (it.case, it.meters[0]));
        let state = DcFlow::new(&case)
            .unwrap()
            .state(&case.injections().0)
            .unwrap();
        let mut reading = [0.0];
        dc_model(&case, &[meter], vec![1.0])
            .unwrap()
            .read(&state, &mut reading);
        assert_close(reading, [megawatts]);
    }
}

#[test]
fn a_taps_positions_count_from_its_least_ratio() {
    let case = meterwatch_psse::read(YARD).unwrap();
    let ratio = |position| with(&case, "STEP3-4", position).branches()[3].ratio;
    assert_close([1.0, 11.0, 13.0, 21.0].map(ratio), [0.9, 1.0, 1.02, 1.1]);
}

#[test]
fn a_substation_gives_its_buses_a_place() {
    let case = meterwatch_psse::read(YARD).unwrap();
    assert_eq!(case.buses()[1].location, Some([-2.25, 51.5]));
    assert_eq!(case.buses()[0].location, None);
}

#[test]
fn a_terminal_at_a_node_of_another_bus_is_refused() {
    let error = refusal(&YARD.replace("2,1,'L','1'", "4,1,'L','1'"));
    assert_has(&error, &["line 52", "a node of another bus"]);
}
