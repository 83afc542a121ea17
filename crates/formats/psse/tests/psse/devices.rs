//! What stands at the buses, and what is left out with a warning.

use meterwatch_grid::BusKind;

use super::*;

fn injections(case: &Case) -> [[f64; 3]; 2] {
    let (active, reactive) = case.injections();
    [active, reactive].map(|powers| powers.try_into().unwrap())
}

#[test]
fn a_load_is_all_its_parts_at_the_files_voltage() {
    let buses = "1,'A',400,3\n2,'B',200,1,1,1,1,0.9";
    let loads = "2,'1',1,1,1, 50,20, 10,5, 100,-40, 1,1,0, 8,2,1
                 2,'2',1,1,1, 1,1, 0,0, 0,0, 1,1,0, 8,2,0
                 2,'3',0,1,1, 999,999";
    let case = read(34, &[("bus", buses), ("load", loads)]);
    // A negative YQ is inductive.
    let active = 50.0 + 9.0 + 81.0 - 8.0 + 1.0;
    let reactive = 20.0 + 4.5 + 32.4 - 2.0 + 1.0;
    assert_close(case.buses()[1].load, [active, reactive]);
}

#[test]
fn only_what_is_in_service_counts() {
    let case = meterwatch_psse::read(VALLEY).unwrap();
    let bus = |number| &case.buses()[case.bus_index(number).unwrap()];
    assert_eq!(bus(3).generation, (160.0, 0.0));
    assert_eq!(bus(4).shunt, (0.5, 20.0));
    assert_eq!(bus(5).shunt, (0.0, 0.0));
    assert_eq!(bus(7).shunt, (0.0, 12.0));
    assert_eq!(bus(11).kind, BusKind::Isolated);
}

#[test]
fn a_generator_holds_its_set_point_unless_the_file_shows_that_it_does_not() {
    let buses = "1,'A',400,2,1,1,1,0.97\n2";
    let held = |generator: &str| {
        let case = read(33, &[("bus", buses), ("generator", generator)]);
        (case.buses()[0].kind, case.buses()[0].magnitude)
    };
    assert_eq!(held("1,'1',50,5,9,-9,1.04,1"), (BusKind::Generator, 1.04));
    // At its limit, and regulating another bus.
    assert_eq!(held("1,'1',50,9,9,-9,1.04,0"), (BusKind::Generator, 0.97));
    assert_eq!(held("1,'1',50,5,9,-9,1.04,2"), (BusKind::Generator, 0.97));
    assert_eq!(
        held("1,'1',50,5,9,-9,1.04,0,,,,,,,0"),
        (BusKind::Load, 0.97)
    );
}

#[test]
fn a_switching_device_is_a_branch() {
    let switches = format!(
        "1,2,'@1',0.0002,{NO_RATINGS},1\n1,2,'@2',,{NO_RATINGS},0,1\n2,3,'*1',0,{NO_RATINGS},2"
    );
    let case = read(35, &[("switch", &switches)]);
    let branches = case.branches().iter();
    let found: Vec<_> = branches.map(|at| (at.reactance, at.closed)).collect();
    assert_eq!(found, [(0.0002, true), (0.0001, false), (0.0, true)]);
    assert_eq!(case.quantity("P2-1#@2").unwrap().branch(), Some(1));
}

/// With 1 kA in 10 ohms, the line loses 10 MW. Each converter's open voltage is 625 kV.
#[test]
fn a_dc_line_carries_its_order_in_each_mode() {
    let base_kv = 625.0 * std::f64::consts::PI / (3.0 * 2.0_f64.sqrt());
    let line = |head: &str| {
        let converter = format!("2,20,5,0,10,{base_kv},0.55,1.1");
        let line = format!("'LINK',{head}\n1,{converter}\n2,{converter}");
        injections(&read(33, &[("two-terminal", &line)]))
    };
    let at_rectifier = (625.0_f64.powi(2) - 510.0_f64.powi(2)).sqrt();
    for head in [
        "1,10,510,500",
        "1,10,-500,500",
        "2,10,1000,500",
        "1,10,510,510,0,10",
        "1,10,-500,505,0,5",
    ] {
        let [active, reactive] = line(head);
        assert_close(active, [-510.0, 500.0, 0.0]);
        assert_close(reactive, [-at_rectifier, -375.0, 0.0]);
    }
    assert_eq!(line("0,10,510,500"), [[0.0; 3]; 2]);
}

#[test]
fn the_converter_that_holds_the_voltage_balances_the_others() {
    let converter = |bus, order| format!("{bus},2,20,5,0,10,0,1,1,1,1,0.01,{order},1,0,1");
    let converters = [converter(1, 300), converter(2, 500), converter(3, -100)].join("\n");
    let line = format!("'MESH',3,2,1,1,2\n{converters}\n1,1\n2,0\n1,2,'1',1,5.0");
    let [active, _] = injections(&read(33, &[("multi-terminal", &line)]));
    assert_close(active, [-300.0, 200.0, 100.0]);
}

/// With 500 A, each converter loses 1 MW and the line 2 MW.
#[test]
fn a_vsc_line_takes_its_losses_at_the_end_that_holds_the_dc_voltage() {
    let line = "'VSC',1,8.0\n3,2,2,200,0.8,500,1\n2,1,1,400,1.0,0,0,1000";
    let case = read(33, &[("vsc", line)]);
    let [active, reactive] = injections(&case);
    assert_close(active, [0.0, -204.0, 200.0]);
    assert_close(reactive, [0.0, 0.0, 150.0]);
    assert_eq!(case.buses()[1].kind, BusKind::Generator);
    assert_eq!(case.buses()[2].kind, BusKind::Load);
}

#[test]
fn a_facts_device_moves_its_power_and_holds_its_voltage() {
    let devices = "'UPFC',2,3,1,40,10,1.0,0\n'STATCOM',3,0,1\n'OFF',1,2,0,99,99";
    let case = read(33, &[("facts", devices)]);
    assert_eq!(injections(&case), [[0.0, -40.0, 40.0], [0.0, -10.0, 10.0]]);
    assert_eq!(case.buses()[1].kind, BusKind::Load);
    assert_eq!(case.buses()[2].kind, BusKind::Generator);
    assert!(case.branches().is_empty() && case.warnings().is_empty());
}

#[test]
fn what_is_not_applied_is_named() {
    // Lines within a record may begin with a 0.
    let devices = "'IDLE','MODEL',1,2,0,1,0\n0,1,2\n0\n'LIVE','MODEL',2,1,2,11,0,0,1,1,2
                   0,0,0,0,0,0,0,0,0,0\n0";
    let records = [
        ("facts", "'TCSC',1,2,3"),
        ("gne", devices),
        ("induction", "3,'1',1,1,2,1,1,1,1,1,10,20,2,4.5"),
    ];
    let case = read(35, &records);
    let warnings = case.warnings().join("\n");
    assert_eq!(case.warnings().len(), 3, "{warnings}");
    assert_has(&warnings, &["'TCSC' (line 23)", "'LIVE'", "bus 3"]);
    assert!(!warnings.contains("IDLE"));
    assert_eq!(case.buses()[2].load, (4.5, 0.0));
}

#[test]
fn a_bus_is_in_the_substation_of_its_nodes_and_two_of_one_name_stay_apart() {
    let substations = "7,'EAST'\n1,'A',1,1\n2,'B',3,1\n0\n0\n0\n8,'EAST'\n1,'A',2,1\n0\n0\n0";
    let case = read(35, &[("substation", substations)]);
    let names = [0, 1, 2].map(|bus| case.buses()[bus].substation.as_deref());
    assert_eq!(names, [Some("EAST"), Some("EAST #8"), Some("EAST")]);
}
