//! Each code of a transformer, its star, and the correction of its impedance.

use meterwatch_grid::{BusKind, DcFlow, Power, dc_model};
use meterwatch_model::Projector;

use super::*;

fn two_windings(record: &str) -> Branch {
    read(33, &[("transformer", record)]).branches()[0].clone()
}

/// Between buses 1, 2 and 3, with these reactances from winding 1 to 2, 2 to 3, and 3 to 1.
fn three_windings(status: u8, [x12, x23, x31]: [f64; 3]) -> String {
    format!("1,2,3,'1',1,1,1,0,0,2,'T',{status}\n0,{x12},100,0,{x23},100,0,{x31},100\n1\n1\n1")
}

/// The windings stand at 420 kV on a bus of 400, and at 220 on one of 200.
#[test]
fn every_unit_of_ratio_gives_the_same_branch() {
    let windings = [
        (1, "1.05,500", "1.1,100"),
        (2, "420,500", "220,100"),
        (3, "0.84,500", "2.2,100"),
        (3, "1.05", "1.1,0"),
    ];
    for (code, first, second) in windings {
        let branch = two_windings(&format!("1,2,0,'1',{code}\n0.01,0.1\n{first}\n{second}"));
        assert_close([branch.ratio], [1.05 / 1.1]);
        assert_close(impedance(&branch), [0.0121, 0.121]);
    }
    // In kV, a ratio that is left out is the bus's base.
    assert_eq!(two_windings("1,2,0,'1',2\n0,0.1\n,\n,").ratio, 1.0);
    // MATPOWER writes a phase shifter so.
    assert_eq!(two_windings("1,2,0,1\n0,0.1\n0,0,5\n1,0").ratio, 1.0);
}

/// On 50 MVA it is 0.03 + 0.04j, which loses 1.5 MW at full load.
#[test]
fn every_unit_of_impedance_gives_the_same_branch() {
    for (code, figures) in [
        (1, "0.06,0.08,0"),
        (2, "0.03,0.04,50"),
        (3, "1.5e6,0.05,50"),
    ] {
        let branch = two_windings(&format!("1,2,0,'1',1,{code}\n{figures}\n1,380,-30\n1,190"));
        assert_close(impedance(&branch), [0.06, 0.08]);
        assert_close([branch.shift.to_degrees()], [-30.0]);
    }
}

/// At its nominal 200 kV it takes 0.3 MW and 0.5 MVA, and four times that at its bus's 400.
#[test]
fn every_unit_of_magnetising_gives_the_same_shunt() {
    for (code, figures) in [(1, "0.012,-0.016"), (2, "3e5,0.01")] {
        let branch = two_windings(&format!(
            "1,2,0,'1',1,1,{code},{figures}\n0,0.1,50\n1,200\n1"
        ));
        assert_close(branch.end_shunts[0], [0.012, -0.016]);
        assert_eq!(branch.end_shunts[1], (0.0, 0.0));
    }
    let no_current = read(33, &[("transformer", "1,2,0,'1',1,1,2,3e5\n0,0.1\n1\n1")]);
    assert_close(no_current.branches()[0].end_shunts[0], [0.003, 0.0]);
    assert_has(&no_current.warnings()[0], &["MAG2", "1-2 (line 12)"]);
}

#[test]
fn three_windings_are_a_star_around_a_marked_centre() {
    let case = read(
        33,
        &[("transformer", &three_windings(1, [0.1, 0.25, 0.45]))],
    );
    let legs: Vec<f64> = case.branches().iter().map(|leg| leg.reactance).collect();
    assert_close([legs[0], legs[1], legs[2]], [0.15, -0.05, 0.3]);
    assert!(case.buses()[3].is_centre);
    assert_eq!(case.windings(3), Some([0, 1, 2]));
    assert_eq!(case.windings(0), None);

    let names = |meters: Vec<_>| Vec::from_iter(meters.into_iter().map(|at| case.name(at)));
    let metered = ["P1-2-3", "P2-1-3", "P3-1-2", "P1", "P2", "P3"];
    assert_eq!(names(case.full_metering(Power::Active)), metered);
    assert_eq!(names(case.centre_injections(Power::Reactive)), ["Q(1-2-3)"]);
}

#[test]
fn a_status_takes_out_all_windings_or_one() {
    let expected = [
        [false, false, false],
        [true, true, true],
        [true, false, true],
        [true, true, false],
        [false, true, true],
    ];
    for (status, expected) in (0..).zip(expected) {
        let case = read(33, &[("transformer", &three_windings(status, [0.1; 3]))]);
        assert!(case.branches().iter().map(|leg| leg.closed).eq(expected));
    }
}

#[test]
fn a_winding_at_an_isolated_bus_leaves_the_others_working() {
    let buses = "1,'A',400,4\n2,'B',200,3\n3,'C',20,1";
    let record = three_windings(1, [0.1, 0.2, 0.3]);
    let case = read(33, &[("bus", buses), ("transformer", &record)]);
    let closed = case.branches().iter().map(|leg| leg.closed);
    assert!(closed.eq([false, true, true]));
    assert_eq!(case.buses()[3].kind, BusKind::Load);
    assert!(case.quantity("P2-1-3").is_ok() && !case.names_isolated_bus("P2-1-3"));
    assert!(case.names_isolated_bus("P1-2-3"));
}

/// A line from bus 1 to bus 2 shares the load with the transformer, by their reactances.
#[test]
fn a_leg_of_next_to_no_reactance_is_exact_under_dc() {
    for leg in [0.0, 1e-11, -1e-8, 9e-5, 2e-4] {
        let records = [
            ("load", "2,'1',1,1,1,90\n3,'1',1,1,1,30"),
            ("generator", "1,'1',120"),
            ("branch", "1,2,'1',0,0.2"),
            (
                "transformer",
                &three_windings(1, [0.1 + leg, 0.2 + leg, 0.3]),
            ),
        ];
        let case = read(33, &records);
        let mut meters = case.full_metering(Power::Active);
        let mut sigma = vec![1.0; meters.len()];
        meters.extend(case.centre_injections(Power::Active));
        sigma.push(0.0);
        let model = dc_model(&case, &meters, sigma).unwrap();
        let flow = DcFlow::new(&case).unwrap();
        let mut readings = vec![0.0; meters.len()];
        model.read(&flow.state(&case.injections().0).unwrap(), &mut readings);

        let on_line = (0.1 * 120.0 + leg * 90.0) / (0.3 + leg);
        assert_close([readings[0], readings[2]], [on_line, on_line - 90.0]);
        let angles = flow.angles(&case.injections().0).unwrap();
        let centre = -0.1 * (120.0 - on_line) / 100.0;
        assert_close([angles[1], angles[3]], [-0.2 * on_line / 100.0, centre]);
        assert_eq!(Projector::new(model).unwrap().redundancy().dof(), 8 - 3);
    }
}

fn corrected(version: u32, ratio_and_angle: &str, table: &str) -> Case {
    let ratings = if version < 34 { "0,0,0" } else { NO_RATINGS };
    let record = format!("1,2,0,'1'\n0.02,0.1\n{ratio_and_angle},{ratings},0,0,0,0,0,0,0,7\n1");
    read(version, &[("transformer", &record), ("correction", table)])
}

#[test]
fn a_table_scales_the_impedance_by_the_ratio_or_by_the_angle() {
    let by_ratio = "7, 0.9,0.8, 1.0,1.0, 1.1,1.4, 0,0, 0,0";
    let by_angle = "7, -30,1.6, 0,1.0, 30,1.9";
    let factors = [
        ("1.05,0,20", by_ratio, 1.2),
        ("0.7,0,0", by_ratio, 0.8),
        ("1.05,0,20", by_angle, 1.6),
        ("1,0,45", by_angle, 1.9),
    ];
    for (winding, table, factor) in factors {
        let case = corrected(33, winding, table);
        assert_close(
            impedance(&case.branches()[0]),
            [0.02 * factor, 0.1 * factor],
        );
        assert!(case.warnings().is_empty());
    }
}

#[test]
fn a_newer_table_is_complex_and_goes_on_over_lines() {
    for end in [", 0,0,0", "\n0, 0, 0", ""] {
        let table = format!("7, -30,1,0\n0,1,0, 20,3,1{end}");
        let case = corrected(34, "1,0,10", &table);
        // (0.02 + 0.1j)(2 + 0.5j)
        assert_close(impedance(&case.branches()[0]), [-0.01, 0.21]);
    }
}

#[test]
fn a_correction_that_is_not_applied_is_named() {
    let missing = corrected(33, "1,0,0", "8, 0.9,2, 1.1,2");
    assert_eq!(impedance(&missing.branches()[0]), [0.02, 0.1]);
    assert_has(&missing.warnings()[0], &["correction table", "1-2 (line"]);

    let star = |code: u8| {
        let record = format!(
            "1,2,3,'1',1,1,1,0,0,2,'T',1,1,1,0,1,0,1,0,1,'YN',{code}\n0,0.2,100,0,0.2,100,0,0.2,100
             1\n1,0,0,{NO_RATINGS},0,0,0,0,0,0,0,0,7\n1"
        );
        let table = "7, 0.9,2,0, 1.1,2,0, 0,0,0";
        read(35, &[("transformer", &record), ("correction", table)])
    };
    let legs = |case: &Case| [0, 1, 2].map(|leg| case.branches()[leg].reactance);
    assert_close(legs(&star(0)), [0.1, 0.2, 0.1]);
    assert_close(legs(&star(1)), [0.1; 3]);
    assert_has(&star(1).warnings()[0], &["ZCOD 1", "1-2-3"]);
}
