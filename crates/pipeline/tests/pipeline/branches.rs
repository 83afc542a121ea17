//! Troubles on IEEE 14: branches that are not as the model has them, and piles of everything.

use std::collections::BTreeSet;
use std::sync::Arc;

use meterwatch_grid::{Case, DcFlow, Power, Quantity, dc_model};
use meterwatch_pipeline::{Builder, Cause, Event, Model, Output, Watch};
use proptest::prelude::{ProptestConfig, prop_assert, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{alarms, events};

/// The only path to bus 8, and the two lines in series through bus 7, which has no load.
const BRIDGE: &str = "7-8";
const SERIES: [&str; 2] = ["4-7", "7-9"];

struct Grid {
    case: Arc<Case>,
    meters: Vec<Quantity>,
    random: Pcg64Mcg,
}

impl Grid {
    fn new(seed: u64) -> Self {
        let case = Arc::new(Case::ieee14());
        Self {
            meters: case.full_metering(Power::Active),
            case,
            random: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// Its rows have the meters, and then these branches' statuses.
    fn watch(&self, switches: &[usize]) -> Watch {
        let meters = self.meters.iter().map(|&meter| self.case.name(meter));
        let statuses = switches
            .iter()
            .map(|&b| format!("S{}", self.case.branch_name(b)));
        let columns: Vec<String> = meters.chain(statuses).collect();
        let builder = Builder::new(Model::case("ieee14").sigma(1.0));
        builder.build_for(&columns).unwrap()
    }

    /// The true readings with some branches open.
    fn flows(&self, open: &[usize]) -> Vec<f64> {
        let case = self.case.with_open(open);
        let state = DcFlow::new(&case).unwrap().state(&case.injections().0);
        let model = dc_model(&case, &self.meters, vec![1.0; self.meters.len()]).unwrap();
        let mut readings = vec![0.0; self.meters.len()];
        model.read(&state.unwrap(), &mut readings);
        readings
    }

    /// Those at this frame's load, with noise.
    fn read(&mut self, flows: &[f64], frame: u64) -> Vec<f64> {
        let load = 1.0 + 0.2 * (frame as f64 / 50.0).sin();
        let noisy = |flow: &f64| flow * load + self.random.sample::<f64, _>(StandardNormal);
        flows.iter().map(noisy).collect()
    }

    /// The branches that carry over 10 MW.
    fn loaded(&self) -> Vec<usize> {
        let flows = self.flows(&[]);
        let branches = 0..self.case.branches().len();
        branches
            .filter(|&branch| flows[branch].abs() > 10.0)
            .collect()
    }
}

fn cleared(outputs: &[Output]) -> Vec<(u64, u64)> {
    let cleared = |event: &Event| match *event {
        Event::Cleared {
            frame, incident, ..
        } => Some((incident, frame)),
        _ => None,
    };
    events(outputs).filter_map(cleared).collect()
}

#[test]
fn an_unreported_outage_is_one_alarm_and_the_meters_are_still_watched() {
    let mut grid = Grid::new(1);
    let false_meter = grid.meters.len() - 1;
    for branch in grid.loaded() {
        let name = grid.case.branch_name(branch);
        let (usual, opened) = (grid.flows(&[]), grid.flows(&[branch]));
        let mut watch = grid.watch(&[]);
        let mut outputs = Vec::new();
        for frame in 1..=400 {
            let is_out = (51..=300).contains(&frame);
            let mut row = grid.read(if is_out { &opened } else { &usual }, frame);
            if (151..=200).contains(&frame) {
                row[false_meter] += 15.0;
            }
            outputs.extend(watch.push(None, &row).unwrap());
        }
        let [outage, meter] = alarms(&outputs)[..] else {
            panic!("{name}: {outputs:?}")
        };
        let incident = &outage.incident;
        assert_eq!(
            (outage.frame, incident.cause),
            (51, Cause::Branch),
            "{name}"
        );
        let named: BTreeSet<&str> = (incident.branch.iter().chain(&incident.other_branches))
            .map(String::as_str)
            .collect();
        let is_in_series = SERIES.contains(&name.as_str());
        let expected = if is_in_series {
            SERIES.into()
        } else {
            [name.as_str()].into()
        };
        assert_eq!(named, expected);
        assert_eq!(meter.incident.suspects[0].index, false_meter, "{name}");
        assert!(
            matches!(cleared(&outputs)[..], [(2, 201..250), (1, 301..350)]),
            "{name}"
        );
        assert_eq!(events(&outputs).count(), 4, "{name}");
    }
}

#[test]
fn a_false_status_is_the_branchs_fault_and_its_size_is_the_flow() {
    let mut grid = Grid::new(2);
    let flows = grid.flows(&[]);
    for branch in grid.loaded() {
        let mut watch = grid.watch(&[branch]);
        let mut outputs = Vec::new();
        for frame in 1..=100 {
            let mut row = grid.read(&flows, 0);
            row.push(f64::from(!(21..=50).contains(&frame)));
            outputs.extend(watch.push(None, &row).unwrap());
            if frame == 50 {
                let size = watch.status().summary.open_incidents[0].bias_now.unwrap();
                assert!((size - flows[branch]).abs() < 1.0, "{size}");
            }
        }
        let [alarm] = alarms(&outputs)[..] else {
            panic!("{outputs:?}")
        };
        assert_eq!(alarm.incident.branch, Some(grid.case.branch_name(branch)));
        assert!(matches!(cleared(&outputs)[..], [(1, 51..80)]));
    }
}

/// Once the status is true again, the model explains any flow on that line, so it has no size.
#[test]
fn a_false_status_on_a_bridge_clears_too() {
    let mut grid = Grid::new(3);
    let branches = 0..grid.case.branches().len();
    let bridge = branches
        .into_iter()
        .find(|&b| grid.case.branch_name(b) == BRIDGE)
        .unwrap();
    let mut injections = grid.case.injections().0;
    injections[grid.case.bus_index(8).unwrap()] = 40.0;
    let state = DcFlow::new(&grid.case).unwrap().state(&injections).unwrap();
    let mut watch = grid.watch(&[bridge]);
    let mut flows = grid.flows(&[]);
    watch.system().model().read(&state, &mut flows);
    let mut outputs = Vec::new();
    for frame in 1..=60 {
        let mut row = grid.read(&flows, frame);
        row.push(f64::from(frame != 10));
        outputs.extend(watch.push(None, &row).unwrap());
    }
    assert_eq!(alarms(&outputs)[0].incident.branch.as_deref(), Some(BRIDGE));
    assert!(matches!(cleared(&outputs)[..], [(1, 11..40)]));
}

/// Troubles of every kind begin before frame 300, and a gross fault at 451. All end at 500.
fn pile_up(seed: u64) -> (Watch, Vec<Output>) {
    let mut grid = Grid::new(seed);
    let mut random = Pcg64Mcg::seed_from_u64(!seed);
    let meters = grid.meters.len();
    let mut faults = vec![(random.random_range(0..meters), 300.0, 451..=500)];
    for _ in 0..random.random_range(1..16) {
        let size = random.random_range(2.0..30.0) * if random.random() { 1.0 } else { -1.0 };
        faults.push((
            random.random_range(0..meters),
            size,
            random.random_range(20..300)..=500,
        ));
    }
    for _ in 0..3 {
        let frame = random.random_range(20..300);
        let size = 10.0_f64.powi(random.random_range(3..10));
        faults.push((random.random_range(0..meters), size, frame..=frame));
    }
    let wide_onset = random.random_range(20..600);
    for meter in (0..meters).filter(|_| wide_onset < 300) {
        faults.push((meter, random.random_range(-8.0..8.0), wide_onset..=500));
    }
    let loaded = grid.loaded();
    let outage = grid.flows(&[loaded[random.random_range(0..loaded.len())]]);
    let outage_onset = random.random_range(20..600);
    let switch = random.random_range(0..grid.case.branches().len());
    let false_status = random.random_range(20..300);
    let missing = if random.random() { 0.02 } else { 0.0 };

    let usual = grid.flows(&[]);
    let mut watch = grid.watch(&[switch]);
    let mut outputs = Vec::new();
    for frame in 1..=2500 {
        let is_out = outage_onset < 300 && (outage_onset..=500).contains(&frame);
        let mut row = grid.read(if is_out { &outage } else { &usual }, frame);
        for (meter, size, frames) in &faults {
            if frames.contains(&frame) {
                row[*meter] += size;
            }
        }
        for reading in row.iter_mut().filter(|_| frame < 300) {
            if random.random_bool(missing) {
                *reading = f64::NAN;
            }
        }
        row.push(f64::from(frame != false_status));
        outputs.extend(watch.push(None, &row).unwrap());
        if frame > 500 && watch.status().summary.open_incidents.is_empty() {
            break;
        }
    }
    (watch, outputs)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn on_any_pile_of_troubles_a_gross_fault_is_told_and_all_clears(seed: u64) {
        let (watch, outputs) = pile_up(seed);
        let is_told = |event: &Event| match event {
            Event::Alarm(alarm) => (451..456).contains(&alarm.frame),
            Event::Worsened { frame, .. } => (451..456).contains(frame),
            _ => false,
        };
        prop_assert!(events(&outputs).any(is_told));
        prop_assert_eq!(watch.status().summary.open_incidents, []);
        let raised = alarms(&outputs).into_iter().map(|alarm| alarm.incident.number);
        let mut ended: Vec<u64> = cleared(&outputs).iter().map(|entry| entry.0).collect();
        ended.sort_unstable();
        prop_assert_eq!(ended, raised.collect::<Vec<_>>());
    }
}
