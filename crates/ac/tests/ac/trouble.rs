//! The estimate under thin metering, gross data and dead sections.

use meterwatch_ac::full_metering;
use meterwatch_grid::{Case, Kind};
use meterwatch_model::{Estimator, Residual, Saved, Update};
use rand::RngExt;

use crate::{Stream, assert_near, case, feeder, line, named, solved};

fn fully_metered(case: Case, power: f64) -> Stream {
    let meters = full_metering(&case);
    Stream::new(case, meters, power)
}

fn normalised(residual: Residual<'_>) -> Vec<f64> {
    let pairs = residual
        .values()
        .iter()
        .zip(residual.redundancy().normalisers());
    pairs
        .map(|(value, normaliser)| value * normaliser)
        .collect()
}

/// Sums over honest frames, each of which must have been estimated.
#[derive(Default)]
struct Tally {
    frames: f64,
    energy: f64,
    dof: f64,
    normalised: Vec<f64>,
}

impl Tally {
    fn of(stream: &mut Stream, frames: usize, missing: f64) -> Self {
        let mut estimator = stream.estimator();
        let mut tally = Self::default();
        for _ in 0..frames {
            let mut readings = stream.next();
            for reading in &mut readings {
                if stream.random.random_bool(missing) {
                    *reading = f64::NAN;
                }
            }
            tally.add(
                estimator
                    .estimate(readings.as_slice().into(), &[])
                    .unwrap()
                    .residual,
            );
        }
        tally
    }

    #[track_caller]
    fn add(&mut self, residual: Residual<'_>) {
        assert!(residual.converged(), "after {} frames", self.frames);
        self.frames += 1.0;
        self.energy += residual.energy();
        self.dof += residual.redundancy().dof() as f64;
        self.normalised.resize(residual.values().len(), 0.0);
        for (sum, value) in self.normalised.iter_mut().zip(normalised(residual)) {
            *sum += value;
        }
    }

    /// The energy may fall short of the degrees of freedom, down to `least_share` of them.
    #[track_caller]
    fn assert_is_noise(&self, least_share: f64) {
        let Self { energy, dof, .. } = *self;
        let margin = 3.5 * (2.0 * dof).sqrt();
        let usual = least_share * dof - margin..dof + margin;
        assert!(
            dof > 0.0 && usual.contains(&energy),
            "{energy} against {dof}"
        );
        for (meter, sum) in self.normalised.iter().enumerate() {
            let lean = sum / self.frames;
            let is_chance = lean.abs() < 4.0 / self.frames.sqrt();
            assert!(is_chance, "meter {meter} leans by {lean}");
        }
    }
}

#[test]
fn frames_with_most_readings_missing_are_noise() {
    for (case, power) in [(Case::ieee14(), 1.0), (feeder(12), 0.005)] {
        for missing in [0.3, 0.6] {
            let mut stream = fully_metered(case.clone(), power);
            Tally::of(&mut stream, 150, missing).assert_is_noise(0.7);
        }
    }
}

#[test]
fn voltages_that_nothing_fixes_add_nothing() {
    let case = feeder(6);
    let mut no_voltmeter = full_metering(&case);
    no_voltmeter.retain(|meter| meter.kind() != Kind::Voltage);
    let beyond_a_gap = named(&case, "V1 P3-4 Q3-4 P4-5 Q4-5 P4 Q4 P5 Q5 P6 Q6");
    for meters in [no_voltmeter, beyond_a_gap] {
        let mut stream = Stream::new(case.clone(), meters, 0.005);
        Tally::of(&mut stream, 300, 0.0).assert_is_noise(0.9);
    }
}

#[test]
fn a_flow_that_shows_only_through_its_losses_leaves_no_lean() {
    // Nothing reads the MVAr, which are about 0, so noise in the MW can only raise the losses.
    let buses = [[0.0; 4], [1.0, 0.0, 0.0, 0.0]];
    let case = case(&buses, &[line(1, 2, 0.1, 0.01, 0.0)]);
    let meters = named(&case, "V1 V2 P1 P1-2 P2 P2-1");
    let mut stream = Stream::new(case, meters, 0.005);
    Tally::of(&mut stream, 1500, 0.0).assert_is_noise(0.5);
}

fn with_ammeters(case: Case) -> Stream {
    let mut meters = full_metering(&case);
    meters.retain(|meter| meter.branch().is_none());
    for branch in 0..case.branches().len() {
        meters.extend(named(&case, &format!("I{}", case.branch_name(branch))));
    }
    Stream::new(case, meters, 0.005)
}

#[test]
fn ammeters_are_noise_at_any_load_and_heard_when_false() {
    let spur = line(2, 3, 0.02, 0.02, 0.0);
    // One sigma of current is about 0.007 MW.
    for load in [0.0, 0.01, 0.04, 0.3] {
        let buses = [[0.0; 4], [1.0, 0.4, 0.0, 0.0], [load, 0.0, 0.0, 0.0]];
        let mut stream = with_ammeters(case(&buses, &[line(1, 2, 0.02, 0.02, 0.0), spur]));
        let ammeter = stream.place("I2-3");
        let mut estimator = stream.estimator();
        let mut tally = Tally::default();
        for _ in 0..800 {
            let mut readings = stream.next();
            readings[ammeter] = readings[ammeter].abs();
            tally.add(
                estimator
                    .estimate(readings.as_slice().into(), &[])
                    .unwrap()
                    .residual,
            );
        }
        tally.assert_is_noise(0.6);

        let mut readings = stream.next();
        readings[ammeter] += 20.0 * stream.sigma[ammeter];
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!(normalised(residual.residual)[ammeter] > 8.0, "at {load} MW");
    }
}

#[test]
fn any_wild_reading_is_named_at_its_size_and_spoils_no_later_frame() {
    for (case, power) in [(Case::ieee14(), 1.0), (feeder(8), 0.005)] {
        let mut stream = fully_metered(case, power);
        let mut estimator = stream.estimator();
        let mut tally = Tally::default();
        for meter in 0..stream.meters.len() {
            let sigmas = [3e3, -1e5, 1e9][meter % 3];
            let mut readings = stream.next();
            readings[meter] += sigmas * stream.sigma[meter];
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            assert_eq!(residual.wild(), [meter]);
            let size = residual.values()[meter] / residual.redundancy().values()[meter];
            assert_near(&[size / sigmas], &[1.0], 0.01);

            let readings = stream.next();
            tally.add(
                estimator
                    .estimate(readings.as_slice().into(), &[])
                    .unwrap()
                    .residual,
            );
        }
        tally.assert_is_noise(1.0);
    }
}

#[test]
fn a_frame_that_no_state_fits_is_no_evidence_and_is_forgotten() {
    let mut stream = fully_metered(Case::ieee14(), 1.0);
    let mut troubled = stream.estimator();
    let mut spared = stream.estimator();
    let spoilers: [fn(usize, f64) -> f64; 4] = [
        |_, reading| 50.0 * reading,
        |_, reading| -reading,
        |_, _| 32767.0,
        |meter, _| 1e8 * (meter as f64).sin(),
    ];
    for spoil in spoilers {
        let readings = stream.next().into_iter().enumerate();
        let garbage: Vec<f64> = readings.map(|(meter, x)| spoil(meter, x)).collect();
        let residual = troubled.estimate(garbage.as_slice().into(), &[]).unwrap();
        assert_eq!((residual.converged(), residual.energy()), (false, 0.0));

        let readings = stream.next();
        let found = troubled.estimate(readings.as_slice().into(), &[]).unwrap();
        let expected = spared.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_near(found.values(), expected.values(), 0.2);
    }
}

/// A frame of a feeder of six buses, with the last three cut off.
fn with_dead_end(stream: &mut Stream) -> Vec<f64> {
    let live_part = feeder(3);
    let reading = |&meter| match live_part.quantity(&stream.case.name(meter)) {
        Ok(quantity) => solved(&live_part, &[quantity], 1.0)[0],
        Err(_) => 0.0,
    };
    let readings = stream.meters.iter().map(reading).collect();
    stream.noisy(readings)
}

#[test]
fn a_dead_section_reads_nothing_and_is_still_watched() {
    let mut stream = fully_metered(feeder(6), 0.005);
    let mut estimator = stream
        .estimator()
        .with_controls(meterwatch_grid::Controls::of_branches(&[2]))
        .unwrap();
    let mut tally = Tally::default();
    for frame in 0..120 {
        let is_live = frame / 20 % 2 == 0;
        estimator.set_controls(&[is_live], &[]).unwrap();
        let readings = if is_live {
            stream.next()
        } else {
            with_dead_end(&mut stream)
        };
        tally.add(
            estimator
                .estimate(readings.as_slice().into(), &[])
                .unwrap()
                .residual,
        );
    }
    tally.assert_is_noise(0.9);

    for (name, reading, sigmas) in [("P5", 0.1, 20.0), ("V5", 1.0, 250.0), ("V5", 0.05, 0.0)] {
        let mut readings = with_dead_end(&mut stream);
        readings[stream.place(name)] = reading;
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_near(
            &[normalised(residual.residual)[stream.place(name)]],
            &[sigmas],
            1e-6,
        );
    }
}

#[test]
fn an_island_that_lives_on_its_own_generation_is_not_taken_for_dead() {
    let mut stream = fully_metered(feeder(6), 0.005);
    let mut estimator = stream
        .estimator()
        .with_controls(meterwatch_grid::Controls::of_branches(&[2]))
        .unwrap();
    estimator.set_controls(&[false], &[]).unwrap();
    // The flow makes the island's first bus its slack.
    stream.case = stream.case.with_open(&[2]);
    let mut tally = Tally::default();
    for _ in 0..50 {
        let readings = stream.next();
        tally.add(
            estimator
                .estimate(readings.as_slice().into(), &[])
                .unwrap()
                .residual,
        );
    }
    tally.assert_is_noise(1.0);
}

#[test]
fn a_restored_estimator_goes_on_to_the_last_bit() {
    let mut stream = with_ammeters(feeder(6));
    let first = stream
        .estimator()
        .with_controls(meterwatch_grid::Controls::of_branches(&[2]))
        .unwrap();
    let mut unbroken = first.clone();
    let mut was_live = true;
    let places = Update::none(first.whole().model().meters());
    for frame in 0..60 {
        let mut resumed = first.clone();
        resumed.set_controls(&[was_live], &[]).unwrap();
        resumed.restore(&unbroken.save(), &places).unwrap();

        let is_live = !(20..30).contains(&frame);
        let mut readings = if is_live {
            stream.next()
        } else {
            with_dead_end(&mut stream)
        };
        match frame % 7 {
            0 => readings[frame % 11] = 1e3,
            1 | 2 => readings[3..9].fill(f64::NAN),
            3 => readings.fill(77.0),
            _ => {}
        }
        let [expected, found] = [&mut unbroken, &mut resumed].map(|estimator| {
            if is_live != was_live {
                estimator.set_controls(&[is_live], &[]).unwrap();
            }
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            residual.values().to_vec()
        });
        assert_eq!(found, expected, "frame {frame}");
        was_live = is_live;
    }
    assert!(unbroken.restore(&Saved::default(), &places).is_err());
}
