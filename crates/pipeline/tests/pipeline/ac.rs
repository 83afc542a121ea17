//! AC streams as people have them: with currents, taps, shunts, breakers and the wrong units.

use meterwatch_ac::{AcFlow, Network, full_metering};
use meterwatch_grid::{Controls, Kind, Quantity, Setting, Switch};
use meterwatch_pipeline::{
    Builder, Case, Cause, Event, Model, Output, PipelineError, Verdict, WarningKind,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{alarms, assert_says, events, refusal, run, summary, table, warnings};

/// IEEE 14's transformer 5-6, and the bus of its capacitor.
const TRANSFORMER: usize = 9;
const CAPACITOR: usize = 8;

/// A stream under construction, a column at a time.
#[derive(Clone)]
struct Sheet {
    columns: Vec<(String, Vec<f64>)>,
}

impl Sheet {
    /// Noisy readings of these meters, ten frames on each of some cases.
    fn of(cases: &[&Case], meters: &[Quantity]) -> Self {
        let column = |&meter| (cases[0].name(meter), Vec::new());
        let mut columns: Vec<_> = meters.iter().map(column).collect();
        let mut random = Pcg64Mcg::seed_from_u64(1);
        for case in cases {
            let (active, reactive) = case.injections();
            let mut flow = AcFlow::new(case).unwrap();
            let mut readings = vec![0.0; meters.len()];
            let mut network = Network::new(case, meters).unwrap();
            network.read(flow.solve(&active, &reactive).unwrap(), &mut readings);
            for ((_, cells), (reading, meter)) in
                columns.iter_mut().zip(readings.iter().zip(meters))
            {
                let sigma = if meter.power().is_some() { 1.0 } else { 0.004 };
                let noisy = |_| reading + sigma * random.sample::<f64, _>(StandardNormal);
                cells.extend((0..10).map(noisy));
            }
        }
        Self { columns }
    }

    fn full(cases: &[&Case]) -> Self {
        Self::of(cases, &full_metering(cases[0]))
    }

    /// Adds a column with one value for every ten frames.
    fn with(mut self, name: &str, values: &[f64]) -> Self {
        let cells = values.iter().flat_map(|&value| [value; 10]);
        self.columns.push((name.into(), cells.collect()));
        self
    }

    /// Multiplies the columns that begin with one of some letters.
    fn scaled(mut self, letters: &str, factor: f64) -> Self {
        for (name, cells) in &mut self.columns {
            if letters.contains(&name[..1]) {
                cells.iter_mut().for_each(|cell| *cell *= factor);
            }
        }
        self
    }

    fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| &*column.0).collect()
    }

    fn rows(&self) -> impl Iterator<Item = Vec<f64>> {
        let row = |frame| self.columns.iter().map(|column| column.1[frame]).collect();
        (0..self.columns[0].1.len()).map(row)
    }

    fn wide(&self) -> String {
        let mut text = self.names().join(",") + "\n";
        for row in self.rows() {
            let cells: Vec<String> = row.iter().map(f64::to_string).collect();
            text += &(cells.join(",") + "\n");
        }
        text
    }

    fn long(&self) -> String {
        let mut text = String::from("time,meter,value\n");
        for (frame, row) in self.rows().enumerate() {
            for (name, cell) in self.names().iter().zip(row) {
                text += &format!("{frame},{name},{cell}\n");
            }
        }
        text
    }

    fn watched(&self, model: Model) -> Vec<Output> {
        run(Builder::new(model), table(self.wide()))
    }
}

fn model(case: &Case) -> Model {
    Model::case(case.clone()).sigma(1.0).sigma_v(0.004)
}

fn set(case: &Case, setting: Setting, value: f64) -> Case {
    let mut controls = Controls::default();
    controls.settings.push(setting);
    case.controlled(&controls, &[], &[value]).unwrap()
}

fn said(outputs: &[Output], kind: WarningKind) -> String {
    let warnings = warnings(outputs).into_iter();
    let of_kind: Vec<&str> = warnings.filter(|w| w.0 == kind).map(|w| w.1).collect();
    of_kind.join("\n")
}

#[track_caller]
fn assert_clear(outputs: &[Output]) {
    let summary = &summary(outputs).summary;
    assert_eq!(
        (summary.verdict, summary.unchecked_frames),
        (Verdict::Clear, 0)
    );
}

fn changes(outputs: &[Output]) -> Vec<(u64, &str, f64)> {
    let changes = events(outputs).filter_map(|event| match event {
        Event::Setting {
            frame,
            setting,
            value,
            ..
        } => Some((*frame, &**setting, *value)),
        Event::Switch {
            frame,
            switch,
            closed,
            ..
        } => Some((*frame, &**switch, f64::from(*closed))),
        _ => None,
    });
    changes.collect()
}

/// The tap moves after ten frames, and the capacitor is switched off after twenty.
fn tap_and_shunt_move() -> Sheet {
    let case = Case::ieee14();
    let tapped = set(&case, Setting::Tap(TRANSFORMER), 0.97);
    let both = set(&tapped, Setting::Shunt(CAPACITOR), 0.0);
    Sheet::full(&[&case, &tapped, &both])
        .with("SHUNT9", &[f64::NAN, 19.0, 0.0])
        .with("tap6-5", &[0.932, 0.97, f64::NAN])
}

#[test]
fn taps_and_shunts_are_followed_in_every_layout() {
    let sheet = tap_and_shunt_move();
    let builder = || Builder::new(model(&Case::ieee14()));
    let mut watch = builder().build_for(&sheet.names()).unwrap();
    let mut pushed = Vec::new();
    for row in sheet.rows() {
        pushed.extend(watch.push(None, &row).unwrap());
    }
    pushed.push(Output::Summary(watch.status()));
    let [wide, long] = [sheet.wide(), sheet.long()].map(|text| run(builder(), table(text)));
    for outputs in [wide, long, pushed] {
        assert_clear(&outputs);
        assert_eq!(
            changes(&outputs),
            [(11, "TAP5-6", 0.97), (21, "SHUNT9", 0.0)]
        );
    }
}

#[test]
fn a_tap_that_moves_with_no_column_is_one_alarm_on_its_transformer() {
    let case = Case::ieee14();
    for transformer in [7, 8, TRANSFORMER] {
        let tap = Setting::Tap(transformer);
        let moved = set(&case, tap, case.setting(tap) + 0.03);
        let outputs = Sheet::full(&[&case, &moved, &moved]).watched(model(&case));
        let [alarm] = alarms(&outputs)[..] else {
            panic!("{outputs:?}")
        };
        assert_eq!(alarm.incident.cause, Cause::Branch);
        assert_eq!(alarm.incident.branch, Some(case.branch_name(transformer)));
    }
}

#[test]
fn a_taps_position_is_a_bad_cell_and_not_a_ratio() {
    let case = Case::ieee14();
    let sheet = Sheet::full(&[&case]).with("TAP5-6", &[-3.0]);
    let outputs = sheet.watched(model(&case));
    assert_clear(&outputs);
    assert_eq!(summary(&outputs).flaws.bad_cells, 10);
    assert!(said(&outputs, WarningKind::BadCell).contains("line 2 (TAP5-6): -3.0 is too far"));

    let strict = Builder::new(model(&case)).strict(true);
    let mut outputs = strict.open(table(sheet.wide())).unwrap();
    assert_says(&refusal(outputs.next().unwrap()), &["give the ratio"]);
}

#[test]
fn a_checkpoint_keeps_its_taps() {
    let sheet = tap_and_shunt_move();
    let rows: Vec<Vec<f64>> = sheet.rows().collect();
    let builder = || Builder::new(model(&Case::ieee14()));
    let resumed_at_frame_21 = |columns: usize| {
        let mut watch = builder().build_for(&sheet.names()[..columns]).unwrap();
        for row in &rows[..20] {
            watch.push(None, &row[..columns]).unwrap();
        }
        let saved = watch.checkpoint();
        let mut watch = builder().resume(saved).build_for(&sheet.names()).unwrap();
        let mut outputs = Vec::new();
        for row in &rows[20..] {
            outputs.extend(watch.push(None, row).unwrap());
        }
        (outputs, watch.status().summary.alarms)
    };
    // The tap's cells are empty by then, so only the checkpoint knows where it stands.
    let (outputs, alarms) = resumed_at_frame_21(rows[0].len());
    assert_eq!((changes(&outputs), alarms), (vec![(21, "SHUNT9", 0.0)], 0));

    // One that never had the tap's column has it where the case does.
    let (outputs, alarms) = resumed_at_frame_21(rows[0].len() - 1);
    assert_eq!((changes(&outputs), alarms), (vec![(21, "SHUNT9", 0.0)], 1));
}

#[test]
fn a_status_for_each_end_leaves_the_charging_on() {
    let case = Case::ieee14();
    let mut controls = Controls::default();
    // Line 2-3 has 4.4 MVAr of charging.
    controls.switches.push(Switch::End { branch: 2, bus: 2 });
    let hanging = case.controlled(&controls, &[false], &[]).unwrap();
    let sheet = Sheet::full(&[&case, &hanging, &hanging]).with("S3-2", &[1.0, 0.0, 0.0]);

    let outputs = sheet.clone().with("S2-3", &[1.0; 3]).watched(model(&case));
    assert_clear(&outputs);
    assert_eq!(changes(&outputs), [(11, "S3-2", 0.0)]);

    // One alone is the whole branch's.
    let outputs = sheet.watched(model(&case));
    assert_eq!(changes(&outputs), [(11, "S2-3", 0.0)]);
    assert_eq!(alarms(&outputs).len(), 1);
}

/// A grid with base voltages, and its readings with an ammeter on each branch.
fn with_currents() -> (Case, Sheet) {
    let case = Case::synthetic(9);
    let mut meters = full_metering(&case);
    for (branch, ends) in case.branches().iter().enumerate() {
        meters.push(Quantity::Current {
            branch,
            bus: ends.from,
        });
    }
    assert_eq!(meters[meters.len() - 1].kind(), Kind::Current);
    let sheet = Sheet::of(&[&case], &meters);
    (case, sheet)
}

#[test]
fn a_headers_currents_count_with_or_without_a_sigma() {
    let (case, sheet) = with_currents();
    assert_clear(&sheet.watched(model(&case).sigma_i(0.004)));
    assert_clear(&sheet.watched(model(&case)));

    let false_currents = sheet.clone().scaled("I", 2.0);
    for model in [model(&case), model(&case).sigma_i(0.004)] {
        assert!(!alarms(&false_currents.watched(model)).is_empty());
    }

    // A current that the case cannot have is an error only if currents were asked for.
    let strays = sheet.with("I1-99", &[1.0]).with("TAP7-70", &[1.0]);
    let outputs = strays.watched(model(&case));
    let summary = &summary(&outputs).summary;
    assert_eq!(summary.verdict, Verdict::Partial);
    assert_eq!(summary.coverage.passed_over_columns, ["I1-99"]);
    assert!(said(&outputs, WarningKind::IgnoredColumns).contains("no bus 70"));
    let asked = Builder::new(model(&case).sigma_i(0.004)).open(table(strays.wide()));
    assert_says(&refusal(asked), &["I1-99", "no bus 99"]);
}

#[test]
fn a_current_needs_a_base_voltage() {
    let builder = Builder::new(model(&Case::ieee14()).sigma_i(0.01));
    let error = refusal(builder.build_for(&["P4-5", "I4-5"]));
    assert_says(&error, &["I4-5", "bus 4 has no base voltage"]);
}

#[test]
fn meters_that_cannot_work_are_refused_with_the_remedy() {
    let builder = Builder::new(model(&Case::ieee14()));
    let error = refusal(builder.build_for(&["P1-2", "Q1-2", "P4-5"]));
    assert_says(&error, &["no redundancy", "a V meter"]);
}

#[test]
fn a_frame_with_no_state_is_unchecked_and_blames_nothing() {
    let case = Case::ieee14();
    let honest = Sheet::full(&[&case]);
    let impossible = honest.clone().scaled("PQ", 50.0).wide();
    let rows: Vec<&str> = impossible.lines().skip(1).take(3).collect();
    let text = honest.wide() + &rows.join("\n") + "\n" + honest.wide().lines().nth(1).unwrap();
    let outputs = run(Builder::new(model(&case)), table(text));
    let told: Vec<&Event> = events(&outputs).collect();
    assert!(
        matches!(
            told[..],
            [
                Event::Diverged { frame: 11, .. },
                Event::Recovered { frame: 14, .. }
            ]
        ),
        "{told:?}"
    );
    let summary = &summary(&outputs).summary;
    assert_eq!((summary.unchecked_frames, summary.diverged_frames), (3, 3));

    let mut outputs = Builder::new(model(&case)).open(table(impossible)).unwrap();
    let error = outputs.find_map(Result::err).unwrap();
    assert!(matches!(error, PipelineError::NothingEstimated { .. }));
}

/// In some frames the false meter is all but unchecked, and in others it is in a critical set.
#[test]
fn amid_gaps_a_false_meter_is_one_alarm_at_its_true_size() {
    let case = Case::ieee14();
    let whole = Sheet::full(&[&case; 6]);
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for (column, name) in whole.names().into_iter().enumerate() {
        if name.starts_with('V') {
            continue;
        }
        for size in [12.0, 1000.0] {
            let mut sheet = whole.clone();
            for cell in &mut sheet.columns[column].1[20..] {
                *cell += size;
            }
            for cell in sheet.columns.iter_mut().flat_map(|column| &mut column.1) {
                if random.random_bool(0.3) {
                    *cell = f64::NAN;
                }
            }
            let outputs = sheet.watched(model(&case));
            assert_eq!(alarms(&outputs).len(), 1, "{size} on {name}");
            let incident = &summary(&outputs).summary.open_incidents[0];
            assert_eq!(incident.suspects[0].meter, name);
            let now = incident.bias_now.unwrap();
            assert!((now - size).abs() < 4.0, "{now} for {size} on {name}");
        }
    }
}

#[test]
fn of_a_critical_pair_the_wild_one_is_blamed() {
    let case = Case::ieee14();
    // Only these two read the MVAr to bus 8, so the linear residual cannot tell them apart.
    let mut meters = full_metering(&case);
    meters.retain(|&meter| !["Q7", "V8"].contains(&case.name(meter).as_str()));
    for wild in ["Q7-8", "Q8"] {
        let mut sheet = Sheet::of(&[&case, &case], &meters);
        let column = sheet.names().iter().position(|name| *name == wild).unwrap();
        sheet.columns[column].1[10..].fill(30000.0);
        let outputs = sheet.watched(model(&case));
        let alarms = alarms(&outputs);
        let blamed: Vec<&str> = alarms
            .iter()
            .map(|a| &*a.incident.suspects[0].meter)
            .collect();
        assert_eq!(blamed, [wild]);
    }
}

#[test]
fn a_family_in_the_wrong_unit_is_refused_by_name() {
    let (case, sheet) = with_currents();
    let refused = |sheet: Sheet| {
        let outputs = Builder::new(model(&case)).open(table(sheet.wide()));
        refusal(outputs.and_then(|outputs| outputs.collect::<Result<Vec<_>, _>>()))
    };
    for (letters, factor, advice) in [
        ("V", 138.0, "in kV"),
        ("V", 138e3, "in volts"),
        ("I", 1e3, "in amperes"),
    ] {
        assert_says(&refused(sheet.clone().scaled(letters, factor)), &[advice]);
    }

    // Under DC, powers that are all too small fit, and so would any attack on them.
    let active = Sheet::of(
        &[&case],
        &case.full_metering(meterwatch_grid::Power::Active),
    );
    let mut flows = active.clone();
    flows.columns.retain(|column| column.0.contains('-'));
    for sheet in [active, flows] {
        assert_says(&refused(sheet.clone().scaled("P", 0.01)), &["in per unit"]);
        assert_says(&refused(sheet.scaled("P", 1e3)), &["in kW"]);
    }
}
