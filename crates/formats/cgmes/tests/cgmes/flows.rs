//! The figures and the topology.

use super::*;

const LINE_OPEN: &str = "S:harbour-moor-1-cb=0";
const LINE_OUT: &str = "S:harbour-moor-1-cb=0 S:moor-harbour-1-cb=0";

#[test]
fn every_state_of_the_coast_fits_with_its_statuses_and_positions_and_not_without() {
    let case = Files::coast().case();
    assert_eq!(case.warnings(), [""; 0]);
    for flow in flows() {
        assert_fits(&flow, &flow.applied_to(&case));
        // A generator that is switched off only reads nothing.
        let is_plain = matches!(flow.changes, "" | "S:moor-g2-cb=0");
        assert!(is_plain || flow.misfit(&case) > 1e3, "{}", flow.changes);
    }
}

#[test]
fn the_hypothesis_gives_what_a_stream_would_report() {
    let coast = Files::coast;
    let sections = coast().with(SSH, "town-bank", "sections>2", "sections>3.0");
    let taps = coast().with(SSH, "harbour-t1-ratio-tap", "step>7", "step>2.2");
    let sets = [
        (
            LINE_OPEN,
            coast().with(SSH, "harbour-moor-1-cb", "open>false", "open>true"),
        ),
        (
            LINE_OPEN,
            coast().with(SSH, "harbour-moor-1-cb", "Service>true", "Service>false"),
        ),
        (
            LINE_OPEN,
            coast().with(
                SSH,
                "harbour-moor-1-cb-t1",
                "connected>true",
                "connected>false",
            ),
        ),
        (
            LINE_OUT,
            coast().with(SSH, "moor-line-1", "Service>true", "Service>False"),
        ),
        (
            "S:town-bank-cb=0",
            coast().with(SSH, "town-bank-t1", "connected>true", "connected>0"),
        ),
        (
            "S:town-bank-cb=0",
            coast().with(SSH, "town-bank", "sections>2", "sections>0"),
        ),
        (
            "STEP:town-bank=3 STEP:reactor=2",
            sections.with(SSH, "reactor", "sections>1", "sections>2"),
        ),
        (
            "STEP:harbour-t1-ratio-tap=2 STEP:moor-t1-ratio-tap=8",
            taps.with(SSH, "moor-t1-ratio-tap", "step>3", "step>8"),
        ),
        (
            "",
            coast().with(EQ, "harbour-moor-1-cb", "Open>false", "Open>true"),
        ),
    ];
    for (changes, files) in sets {
        let mut flow = flow(changes);
        // What is only marked as out is still at its node, whose voltage its terminal has.
        flow.readings
            .retain(|(name, _)| !name.starts_with("V:moor-line-1") && *name != "V:town-bank-t1");
        assert_fits(&flow, &files.case());
    }
}

#[test]
fn a_line_that_is_out_of_service_stays_out_behind_closed_breakers_until_its_own_status_closes_it() {
    let case = Files::coast()
        .with(SSH, "moor-line-1", "Service>true", "Service>false")
        .case();
    let mut flow = flow("");
    flow.changes = "S:harbour-moor-1-cb=1 S:moor-harbour-1-cb=1";
    assert!(flow.misfit(&flow.applied_to(&case)) > 1e3);
    flow.changes = "S:moor-line-1-t1=1 S:moor-line-1-t2=1";
    assert_fits(&flow, &flow.applied_to(&case));
}

#[test]
fn one_operators_part_fits_by_itself_with_or_without_its_equivalents() {
    let alone = Files::coast().without("Island");
    let bare = alone
        .clone()
        .edited(|text| text.replace("EquivalentInjection", "Junction"));
    for case in [alone.case(), bare.case()] {
        let mut flow = flow("");
        flow.readings
            .retain(|(name, _)| case.quantity(name).is_ok());
        assert_fits(&flow, &case);
    }
}

#[test]
fn what_leaves_one_operator_must_reach_the_other() {
    let case = Files::coast().case();
    let mut flow = flow("");
    let shift =
        |flow: &mut Flow, name| flow.readings.iter_mut().find(|it| it.0 == name).unwrap().1 += 5.0;
    flow.readings.retain(|(name, _)| !name.starts_with('I'));
    // Both operators' equivalents may be metered, as each one's own solution has them.
    for (name, value) in [
        ("P:strait-north-equivalent", 40.0),
        ("P:strait-south-equivalent", -40.0),
    ] {
        flow.readings.push((name, value));
    }
    assert_fits(&flow, &case);
    shift(&mut flow, "P:strait-south-t1");
    shift(&mut flow, "P:strait-south-equivalent");
    assert!(flow.misfit(&case) > 1e3);
}

#[test]
fn a_meter_on_a_switch_reads_what_its_side_takes() {
    let case = Files::coast().case();
    for changes in ["", "S:harbour-coupler-cb=0", LINE_OPEN] {
        let mut flow = flow(changes);
        let value = |name: &str| flow.readings.iter().find(|it| it.0 == name).unwrap().1;
        let of_busbar_b =
            value("P:moor-line-2-t2") + value("P:strait-north-t1") + value("P:harbour-t1-t1");
        let further = [
            ("P:harbour-moor-1-cb-t1", value("P:moor-line-1-t2")),
            ("Q:harbour-moor-1-cb-t2", -value("Q:moor-line-1-t2")),
            ("P:harbour-coupler-cb-t1", of_busbar_b),
        ];
        flow.readings.extend(further);
        let case = flow.applied_to(&case);
        assert_fits(&flow, &case);
        flow.readings.last_mut().unwrap().1 += 1.0;
        assert!(flow.misfit(&case) > 1e3, "{changes}");
    }
}

/// The line of `two-buses.xml`, from 100 to 110 kV.
#[test]
fn a_line_between_two_nominal_voltages_keeps_its_ohms() {
    let lower = r##"<cim:BaseVoltage rdf:ID="_100"><cim:BaseVoltage.nominalVoltage>100</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>"##;
    let text = include_str!("two-buses.xml")
        .replacen("#_110", "#_100", 1)
        .replace("</rdf:RDF>", &format!("{lower}</rdf:RDF>"));
    let case = case_of(text.as_bytes()).unwrap();
    let line = &case.branches()[0];
    let figures = [line.resistance, line.reactance, line.ratio];
    assert!(
        figures
            .iter()
            .zip([0.01, 0.1, 1.1])
            .all(|(found, right)| (found - right).abs() < 1e-12)
    );
}

#[test]
fn a_bus_branch_set_has_its_nodes_from_tp() {
    let eq = include_str!("two-buses.xml").replace("cim:ConnectivityNode ", "cim:TopologicalNode ");
    let eq = eq.replace("</cim:ConnectivityNode>", "</cim:TopologicalNode>");
    let (links, rest): (Vec<&str>, Vec<&str>) = eq
        .lines()
        .partition(|line| line.contains("Terminal.ConnectivityNode"));
    let files = Files(BTreeMap::from([(EQ.into(), rest.join("\n"))]));
    assert_has(
        &files.refusal(),
        &["line-north", "its TP profile is missing"],
    );

    let terminal = |(link, end): (&&str, &str)| {
        format!(
            "<cim:Terminal rdf:about=\"#_line-{end}\">{}</cim:Terminal>",
            link.replace("Connectivity", "Topological")
        )
    };
    let terminals: String = links.iter().zip(["north", "south"]).map(terminal).collect();
    let tp = format!("{}{terminals}</rdf:RDF>", rest[..2].concat());
    let case = case_of(&zip_of([
        ("EQ.xml", files.0[EQ].as_bytes()),
        ("A_TP.xml", tp.as_bytes()),
    ]))
    .unwrap();
    assert_eq!(
        case.branches(),
        case_of(include_bytes!("two-buses.xml")).unwrap().branches()
    );
}

#[test]
fn a_split_grid_has_the_slopes_of_its_readings_and_a_spare_balance_has_none() {
    let case = flow("S:harbour-coupler-cb=0").applied_to(&Files::coast().case());
    let mut meters = Vec::new();
    for power in [Power::Active, Power::Reactive] {
        meters.extend((0..case.buses().len()).map(|bus| Quantity::Injection { power, bus }));
        meters.extend(case.balances(&[], power));
    }
    let wiring = case.wiring(&meters).unwrap();
    let mut network = meterwatch_ac::Network::new(&wiring.case, &wiring.meters).unwrap();
    let buses = wiring.case.buses().len();
    let state: Vec<f64> = (0..2 * buses)
        .map(|at| f64::from(at >= buses) + 0.05 * (at as f64).sin())
        .collect();
    let jacobian = network.jacobian(&state).unwrap();
    for column in 0..state.len() {
        let [below, above] = [-1e-6, 1e-6].map(|step| {
            let (mut moved, mut readings) = (state.clone(), vec![0.0; meters.len()]);
            moved[column] += step;
            network.read(&moved, &mut readings);
            readings
        });
        for meter in 0..meters.len() {
            let entries = jacobian.row(meter).filter(|entry| entry.0 == column);
            let slope: f64 = entries.map(|entry| entry.1).sum();
            let difference = (above[meter] - below[meter]) / 2e-6;
            assert!((slope - difference).abs() < 1e-3, "{meter} {column}");
        }
    }
    // Thousands of exact rows on one state would make the factor dense.
    let is_spare = |&meter: &usize| wiring.meters[meter].bus() == buses - 1;
    let spare: Vec<usize> = (0..meters.len()).filter(is_spare).collect();
    assert!(spare.len() > 1);
    assert!(spare.iter().all(|&meter| jacobian.row(meter).count() == 0));
}

#[test]
fn moved_switches_wire_the_grid_as_a_file_with_those_positions_does() {
    let case = Files::coast().case();
    let equipment = case.equipment().unwrap();
    let controls = Controls {
        switches: (0..equipment.switches.len()).map(Switch::Node).collect(),
        settings: Vec::new(),
    };
    let meters = case.full_metering(Power::Active);
    for period in 2..20 {
        let mut written = equipment.clone();
        for switch in written.switches.iter_mut().skip(period / 2).step_by(period) {
            switch.closed = !switch.closed;
        }
        let closed: Vec<bool> = written.switches.iter().map(|it| it.closed).collect();
        let moved = case.controlled(&controls, &closed, &[]).unwrap();
        let written = case.clone().with_equipment(written).unwrap();
        assert_eq!(moved.branches(), written.branches());
        let [moved, written] = [moved, written].map(|it| it.wiring(&meters).unwrap());
        assert_eq!(moved.meters, written.meters);
        assert_eq!(moved.case.buses(), written.case.buses());
        assert_eq!(moved.case.branches(), written.case.branches());
    }
}
