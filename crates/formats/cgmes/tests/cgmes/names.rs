//! The operator's names, places, measurements and solution.

use super::*;

#[test]
fn a_meter_goes_by_an_mrid_or_by_a_name_that_is_its_alone() {
    let case = Files::coast().case();
    let name = |name: &str| case.name_of(case.resolve(name).unwrap().unwrap());
    for (given, standard) in [
        ("p:_works-t1", "P:works-t1"),
        ("P: WORKS", "P:works-t1"),
        ("V:Harbour B", "V:harbour-b-t1"),
        ("IA:shore-line-t2", "IA:shore-line-t2"),
        ("P:moor-capacitor-t2", "P:moor-capacitor-t2"),
        ("S:Harbour coupler CB", "S:harbour-coupler-cb"),
        ("S:shore-line", "S:shore-line-t1"),
        ("S:town-bank-t1", "S:town-bank"),
        ("STEP:Moor T1", "STEP:moor-t1-ratio-tap"),
    ] {
        assert_eq!(name(given), standard);
    }
    let refusal = |name: &str| case.resolve(name).unwrap().unwrap_err().to_string();
    assert_has(
        &refusal("P:shore-line"),
        &["could be P:shore-line-t1, P:shore-line-t2"],
    );
    assert_has(&refusal("P:harbour-a-t1"), &["only a voltage"]);
    assert_has(&refusal("Q:nothing"), &["nothing with that id"]);
    assert!(
        case.resolve(&format!("P{}", case.buses()[0].number))
            .is_none()
    );
}

#[test]
fn a_bus_has_its_substations_name_and_place_and_namesakes_are_told_apart() {
    let case = Files::coast()
        .with(EQ, "moor", "name>Moor", "name>Harbour")
        .case();
    let bus = |name: &str| &case.buses()[case.quantity(name).unwrap().bus()];
    assert_eq!(bus("V:quay-g-t1").name.as_deref(), Some("Quay 225 kV"));
    assert_eq!(bus("V:quay-g-t1").location, Some([-3.7, 50.1]));
    assert_eq!(
        bus("V:moor-e-t1").substation.as_deref(),
        Some("Harbour moor")
    );
    assert_eq!(
        bus("V:harbour-a-t1").name.as_deref(),
        Some("Harbour harbour 220 kV")
    );
    assert_eq!(bus("V:harbour-a-t1"), bus("V:harbour-b-t1"));
}

#[test]
fn nothing_changes_its_identity_in_an_export_with_other_nodes_and_switch_positions() {
    let identities = |case: Case| {
        let meters = flow("")
            .readings
            .into_iter()
            .map(|it| case.quantity(it.0).unwrap());
        let of_meter =
            |meter: Quantity| (case.meter_identity(meter), case.buses()[meter.bus()].number);
        meters
            .filter(|it| it.kind() != Kind::Voltage && !case.bus_label(it.bus()).contains("Cliff"))
            .map(of_meter)
            .collect::<Vec<_>>()
    };
    let later = Files::coast().with(SSH, "harbour-coupler-cb", "open>false", "open>true");
    let later = later.edited(|text| {
        text.replace("-node\"", "-knot\"")
            .replace("-outer\"", "-far\"")
    });
    assert_eq!(identities(later.case()), identities(Files::coast().case()));
}

#[test]
fn a_measurement_has_its_unit_and_its_sign() {
    let analog = |id: &str, kind: &str, more: &str| {
        format!(
            "<cim:Analog rdf:ID=\"{id}\"><cim:Measurement.measurementType>{kind}</cim:Measurement.measurementType>{more}</cim:Analog>"
        )
    };
    let at = "<cim:Measurement.Terminal rdf:resource=\"#_works-t1\"/>";
    let kilo = "<cim:Measurement.unitMultiplier rdf:resource=\"#UnitMultiplier.k\"/>";
    let outward = "<cim:Analog.positiveFlowIn>false</cim:Analog.positiveFlowIn>";
    let on = |id| format!("<cim:Measurement.PowerSystemResource rdf:resource=\"#_{id}\"/>");
    let objects = [
        analog("a", "ThreePhaseActivePower", &[at, kilo, outward].concat()),
        analog("b", "LineCurrent", at),
        analog("c", "PhaseVoltage", &[&on("harbour-b"), kilo].concat()),
        analog("d", "Temperature", at),
        analog("e", "ThreePhaseActivePower", &on("shore-line")),
    ];
    let case = Files::coast()
        .with_objects("Z_OP.xml", &objects.concat())
        .case();
    let all = case.equipment().unwrap().measurements.iter();
    let own: Vec<_> = all
        .filter(|it| it.label.id.len() == 1)
        .map(|it| (it.measures.as_str(), it.scale))
        .collect();
    assert_eq!(
        own,
        [
            ("P:works-t1", -1e-3),
            ("I:works-t1", 1e-3),
            ("V:harbour-b-t1", 3.0_f64.sqrt())
        ]
    );
    assert_has(
        &case.warnings()[0],
        &["does not say where it is read", "Analog e"],
    );
}

#[test]
fn a_solution_is_one_frame_and_gives_the_voltages_to_start_from() {
    let objects = r##"
        <cim:TopologicalNode rdf:ID="_tn"/>
        <cim:ConnectivityNode rdf:about="#_harbour-works-outer"><cim:ConnectivityNode.TopologicalNode rdf:resource="#_tn"/></cim:ConnectivityNode>
        <cim:SvVoltage rdf:ID="_v"><cim:SvVoltage.TopologicalNode rdf:resource="#_tn"/>
            <cim:SvVoltage.v>231</cim:SvVoltage.v><cim:SvVoltage.angle>-3</cim:SvVoltage.angle></cim:SvVoltage>
        <cim:SvPowerFlow rdf:ID="_f"><cim:SvPowerFlow.Terminal rdf:resource="#_works-t1"/>
            <cim:SvPowerFlow.p>90</cim:SvPowerFlow.p><cim:SvPowerFlow.q>30</cim:SvPowerFlow.q></cim:SvPowerFlow>
        <cim:SvPowerFlow rdf:ID="_g"><cim:SvPowerFlow.Terminal rdf:resource="#_harbour-works-cb-t1"/>
            <cim:SvPowerFlow.p>0</cim:SvPowerFlow.p></cim:SvPowerFlow>
        <cim:SvTapStep rdf:ID="_t"><cim:SvTapStep.TapChanger rdf:resource="#_moor-t1-ratio-tap"/>
            <cim:SvTapStep.position>4</cim:SvTapStep.position></cim:SvTapStep>"##;
    let set = Set::from_bytes(
        "set.zip",
        &Files::coast().with_objects("Z_SV.xml", objects).zip(),
    )
    .unwrap();
    let frame = [
        ("V:works-t1", 231.0),
        ("P:works-t1", 90.0),
        ("Q:works-t1", 30.0),
        ("STEP:moor-t1-ratio-tap", 4.0),
    ];
    assert_eq!(
        set.solution(),
        frame.map(|(name, value)| (name.to_string(), value))
    );
    let case = set.case().unwrap();
    let bus = &case.buses()[case.quantity("V:works-t1").unwrap().bus()];
    assert_eq!((bus.magnitude, bus.angle), (1.05, (-3.0_f64).to_radians()));
}

#[test]
fn a_terminal_that_is_on_no_node_keeps_its_meters() {
    let case = Files::coast()
        .with(
            EQ,
            "docks-t1",
            "Terminal.ConnectivityNode",
            "Terminal.Unread",
        )
        .with(SSH, "docks-t1", "connected>true", "connected>false")
        .case();
    let meter = case.quantity("P:docks-t1").unwrap();
    assert_eq!(&*case.equipment_label(meter).unwrap().name, "Docks");
}
