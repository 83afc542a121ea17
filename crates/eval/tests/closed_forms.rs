//! The harness against what theory says it must measure.

use meterwatch_detector::Recipe;
use meterwatch_eval::{Estimate, NoFiles, Point, Scenario, Simulation, Study};
use meterwatch_grid::{Case, Power};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{LinearModel, SparseMatrix};
use {meterwatch_mixture as _, meterwatch_reference as _};

/// Three meters of one state: two degrees of freedom, and a redundancy of 2/3 each.
fn measure(scenario: &str) -> Vec<Point> {
    measure_parsed(&Scenario::parse(scenario).unwrap())
}

fn measure_parsed(scenario: &Scenario) -> Vec<Point> {
    let system = System::matrix(
        LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 3]).unwrap(), vec![1.0; 3]).unwrap(),
    );
    Study::new(scenario, &system, &NoFiles)
        .unwrap()
        .run(&|_| {})
        .unwrap()
        .points
}

/// Within one and a half of its 95% margins, which is three standard errors.
#[track_caller]
fn assert_covers(estimate: Estimate, truth: f64) {
    assert!(
        (estimate.value - truth).abs() < 1.5 * (estimate.high - estimate.value)
            && estimate.censored == 0,
        "{estimate:?}, {truth}"
    );
}

#[test]
fn chi2_has_a_geometric_run_length_and_an_exponential_overshoot() {
    let no_attack = "attack = [{ kind = 'bias', meters = 'meter1', size = 0 }]";
    for point in measure(&format!(
        "runs = 2000\nperiods = [10, 50]\nthresholds = 'promised'\n{no_attack}\ndetector = [{{ name = 'chi2' }}]"
    )) {
        [
            point.period,
            point.delay.unwrap(),
            point.later_delay.unwrap(),
        ]
        .into_iter()
        .for_each(|mean| assert_covers(mean, point.target_period));
        let deviation = (point.target_period * (point.target_period - 1.0)).sqrt();
        assert!(
            ((point.period.high - point.period.value) / (1.96 * deviation / 2000_f64.sqrt()) - 1.0)
                .abs()
                < 0.1
        );
        assert_covers(point.overshoot.unwrap(), 2.0);
        assert_eq!(point.named.unwrap().value, 0.0);
    }
}

#[test]
fn a_measured_threshold_is_the_true_quantile() {
    let point = &measure("runs = 2000\nperiods = [40]\ndetector = [{ name = 'chi2' }]")[0];
    assert!(
        (point.threshold - 2.0 * 40_f64.ln()).abs() < 0.15
            && (40.0..40.5).contains(&point.period.value),
        "{point:?}"
    );
}

#[test]
fn the_oracle_follows_siegmunds_approximation() {
    let attack = "attack = [{ kind = 'bias', meters = 'meter2', residual_size = 1 }]";
    let point = &measure(&format!(
        "runs = 1500\nperiods = [30]\nclean_cap = 1e5\nthresholds = 'promised'\n{attack}\n\
         detector = [{{ name = 'oracle' }}]"
    ))[0];
    let b = point.threshold + 1.166;
    assert_covers(point.period, 2.0 * (b.exp() - b - 1.0));
    // It is told that there is no attack before the onset, so a later one gives it no head start.
    for delay in [point.delay, point.later_delay] {
        assert_covers(delay.unwrap(), 2.0 * ((-b).exp() + b - 1.0));
    }
}

#[test]
fn rgcusum_rings_after_its_threshold_over_its_mean_step() {
    use meterwatch_rgcusum::{Bounds, theory::mean_step};
    let point = &measure("runs = 300\nperiods = [1000]\ndetector = [{ name = 'rgcusum' }]")[0];
    let frames = point.threshold
        / mean_step(
            Bounds::new(0.025, 100.0).unwrap(),
            &[1.0; 3],
            &[2.0 / 3.0; 3],
        );
    assert_covers(point.period, frames + 1.0);
}

#[test]
fn runs_that_hit_the_cap_are_reported_as_censored() {
    let attack = "attack = [{ kind = 'stealth', states = 'state1', size = 100 }]";
    let point = &measure(&format!(
        "runs = 20\nperiods = [1e9]\ncap = 7\nclean_cap = 9\nthresholds = 'promised'\n{attack}\n\
         detector = [{{ name = 'mixture' }}]"
    ))[0];
    assert_eq!(
        [point.period, point.delay.unwrap()].map(|mean| (mean.value, mean.censored)),
        [(9.0, 20), (7.0, 20)]
    );
    assert_eq!((point.overshoot, point.named), (None, None));
}

#[test]
fn detectors_see_the_same_noise() {
    let attack = "attack = [{ kind = 'random-sign', meters = 'meter1', size = 2 }]";
    let points = measure(&format!(
        "periods = [30]\n{attack}\ndetector = [{{ name = 'rao' }}, {{ name = 'rao', label = 'twin' }}]"
    ));
    assert_eq!(
        (points[0].period, points[0].delay),
        (points[1].period, points[1].delay)
    );
}

fn ieee14() -> System {
    let case = Case::ieee14();
    let meters = case.full_metering(Power::Active);
    System::grid(
        Metering::new(case.into(), meters, Physics::Dc),
        vec![2.0; 34],
    )
    .unwrap()
}

#[test]
fn every_additive_attack_has_the_residual_size_asked_for() {
    let system = ieee14();
    let kinds = [
        "constant",
        "cycling growth=0",
        "bias meters=P4,P9",
        "ramp meters=P4 frames=1",
        "intermittent meters=P4 on=5 off=0",
        "random-sign meters=P4",
        "hopping",
        "bounded rho_l=0.5 rho_u=50",
        "wrong-model states=angle4",
    ];
    for kind in kinds {
        let mut scenario = Scenario::parse("state = { kind = 'daily' }").unwrap();
        scenario
            .add_attack("test", &format!("{kind} residual_size=3 onset=3 end=8"))
            .unwrap();
        let mut simulator = Simulation::new(&scenario, &system, &NoFiles)
            .unwrap()
            .noise_free()
            .stream();
        let (mut estimator, mut readings) = (system.estimator().unwrap(), [0.0; 34]);
        for frame in 1..=10 {
            simulator.next_frame(&mut readings, &mut []).unwrap();
            let size = estimator
                .estimate(readings.as_slice().into(), &[])
                .unwrap()
                .energy()
                .sqrt();
            assert!(
                (size - if (3..=8).contains(&frame) { 3.0 } else { 0.0 }).abs() < 1e-8,
                "{kind}, frame {frame}: {size}"
            );
        }
    }
}

#[test]
fn the_papers_ramp_moves_100_watts_a_frame() {
    let mut simulator = Simulation::new(
        &Scenario::parse("state = { kind = 'ramp' }").unwrap(),
        &ieee14(),
        &NoFiles,
    )
    .unwrap()
    .noise_free()
    .stream();
    let mut readings = [0.0; 34];
    (0..=10_000).for_each(|_| simulator.next_frame(&mut readings, &mut []).unwrap());
    let injections = [1, 3, 5, 11].map(|bus| (readings[19 + bus] * 1e4).round() / 1e4);
    assert_eq!(injections, [220.0, -93.2, -8.6, -4.5]);
}

#[test]
fn settings_and_buffers_from_a_program_are_checked() {
    let matrix = SparseMatrix::from_dense(&[[1.0]; 3]).unwrap();
    let system = System::matrix(LinearModel::new(matrix, vec![1.0; 3]).unwrap());
    let scenario = Scenario::parse("detector = [{ name = 'chi2' }]").unwrap();
    let refusal = |change: fn(&mut Scenario)| {
        let mut changed = scenario.clone();
        change(&mut changed);
        let study = Study::new(&changed, &system, &NoFiles);
        study.err().unwrap().to_string()
    };
    assert!(refusal(|scenario| scenario.periods.reverse()).contains("rising order"));
    assert!(refusal(|scenario| scenario.periods = vec![f64::NAN]).contains("periods"));
    assert!(refusal(|scenario| scenario.periods.clear()).contains("periods"));
    assert!(refusal(|scenario| scenario.runs = 0).contains("runs"));
    assert!(refusal(|scenario| scenario.clean_runs = 1).contains("clean_runs"));
    assert!(refusal(|scenario| scenario.cap = Some(0)).contains("cap"));

    let mut simulator = Simulation::new(&scenario, &system, &NoFiles)
        .unwrap()
        .stream();
    assert!(simulator.next_frame(&mut [0.0; 2], &mut []).is_err());
    assert!(simulator.next_frame(&mut [0.0; 3], &mut [0.0; 2]).is_err());
    assert!(simulator.next_frame(&mut [0.0; 3], &mut [0.0; 3]).is_ok());
}

/// The errors of a stream of 200 meters of one state, which stays at 0.
fn errors(flaws: &str, frames: usize) -> Vec<Vec<f64>> {
    let matrix = SparseMatrix::from_dense(&[[1.0]; 200]).unwrap();
    let system = System::matrix(LinearModel::new(matrix, vec![2.0; 200]).unwrap());
    let mut scenario = Scenario::parse("state = { kind = 'constant' }").unwrap();
    scenario.set_flaws("the test", flaws).unwrap();
    let mut stream = Simulation::new(&scenario, &system, &NoFiles)
        .unwrap()
        .stream();
    let mut all = vec![vec![0.0; 200]; frames];
    for frame in &mut all {
        stream.next_frame(frame, &mut []).unwrap();
    }
    all
}

/// The mean of a function of each error and the one before it, in sigmas.
fn mean_of(flaws: &str, term: impl Fn(f64, f64) -> f64) -> f64 {
    let errors = errors(flaws, 2001);
    let pairs = errors
        .windows(2)
        .flat_map(|pair| pair[1].iter().zip(&pair[0]));
    pairs
        .map(|(now, last)| term(now / 2.0, last / 2.0))
        .sum::<f64>()
        / 400_000.0
}

#[test]
fn each_flaw_of_the_noise_has_the_law_that_it_names() {
    type Moment = fn(f64, f64) -> f64;
    let cases: [(&str, Moment, f64); 6] = [
        ("carry=0.7", |now, last| now * last, 0.7),
        ("carry=0.7 tails=6", |now, _| now * now, 1.0),
        // SciPy's `2 * t.sf(3 / sqrt(2 / 3), 6)`.
        ("tails=6", |now, _| f64::from(now.abs() > 3.0), 0.0104),
        ("spikes=0.01", |now, _| f64::from(now.abs() > 5.0), 0.01),
        (
            "band=0.5",
            |now, last| f64::from(now == last || (now - last).abs() >= 0.5),
            1.0,
        ),
        // About the chance that two Gaussian values are within half a sigma.
        ("band=0.5", |now, last| f64::from(now == last), 0.276),
    ];
    for (flaws, term, expected) in cases {
        let found = mean_of(flaws, term);
        assert!((found / expected - 1.0).abs() < 0.05, "{flaws}: {found}");
    }
    // The wander is one pattern, so frames that it dominates are all but parallel.
    let wander = errors("wander=1000", 50);
    let dot = |a: usize, b: usize| meterwatch_model::simd::dot(&wander[a], &wander[b]);
    assert!(dot(0, 49).powi(2) > 0.99 * dot(0, 0) * dot(49, 49));
}

#[test]
fn gains_and_lines_are_wrong_alike_in_the_history_and_the_stream() {
    let case = Case::ieee14();
    let meters = case.full_metering(Power::Active);
    let system = System::grid(
        Metering::new(case.into(), meters, Physics::Dc),
        vec![1.0; 34],
    )
    .unwrap();
    let first_frames = |flaws: &str| {
        let scenario = Scenario::parse(&format!("flaws = {{ {flaws} }}")).unwrap();
        let simulation = Simulation::new(&scenario, &system, &NoFiles)
            .unwrap()
            .noise_free();
        let [stream, history] = [simulation.stream(), simulation.history()].map(|mut run| {
            let mut readings = vec![0.0; 34];
            run.next_frame(&mut readings, &mut []).unwrap();
            readings
        });
        assert_eq!(stream, history);
        stream
    };
    let right = first_frames("");
    let ratios = first_frames("gain = 0.01")
        .into_iter()
        .zip(&right)
        .filter(|pair| pair.1.abs() > 1.0);
    let errors: Vec<f64> = ratios.map(|(read, right)| read / right - 1.0).collect();
    let spread = (errors.iter().map(|x| x * x).sum::<f64>() / errors.len() as f64).sqrt();
    assert!((0.006..0.014).contains(&spread), "{spread}");

    // Wrong lines share the flows out otherwise, and leave the injections as they are.
    let rerouted = first_frames("lines = 0.05");
    assert!((rerouted[0] - right[0]).abs() > 0.1);
    assert!(
        rerouted[20..]
            .iter()
            .zip(&right[20..])
            .all(|(a, b)| (a - b).abs() < 1e-9)
    );
}

#[test]
fn json_and_an_added_detector_measure_what_the_file_does() {
    let file =
        "runs = 20\nperiods = [10]\nattack = [{ kind = 'bias', meters = ['meter1'], size = 2.5 }]
                detector = [{ name = 'chi2', label = 'mine' }]";
    let json = r#"{"runs": 20, "periods": 10, "cap": null,
                   "attack": [{"kind": "bias", "meters": ["meter1"], "size": 2.5}]}"#;
    let mut scenario = Scenario::parse_json(json).unwrap();
    let own = Recipe::from_fn("own", "", |setup| Recipe::new("chi2")?.build(setup));
    scenario.add_detector("mine", own);
    assert_eq!(measure_parsed(&scenario), measure(file));
}

#[test]
fn a_fault_in_json_is_placed_by_its_path() {
    let fault = |json| Scenario::parse_json(json).unwrap_err().to_string();
    assert!(fault(r#"{"model": {"sigma": -1}}"#).starts_with("model.sigma: it is '-1'"));
    assert!(fault(r#"{"rnus": 3}"#).starts_with("rnus: unknown field"));
    assert!(fault("[]").starts_with("it is no table of keys"));
}

/// The readings without noise of IEEE 14's `P1-2` and `P2-1`, in each frame of a year of 100.
fn year_of_one_line(flaws: &str) -> Vec<[f64; 2]> {
    let case = Case::ieee14();
    let mut meters = ["P1-2", "P2-1", "V1", "Q1-2"]
        .map(|name| case.quantity(name).unwrap())
        .to_vec();
    meters.extend(case.full_metering(Power::Active));
    let count = meters.len();
    let system = System::grid(
        Metering::new(case.into(), meters, Physics::Ac),
        vec![2.0; count],
    )
    .unwrap();
    let scenario = Scenario::parse(&format!("flaws = {{ year = 100, {flaws} }}")).unwrap();
    let mut simulator = Simulation::new(&scenario, &system, &NoFiles)
        .unwrap()
        .noise_free()
        .stream();
    let mut readings = vec![0.0; count];
    let frame = |_| {
        simulator.next_frame(&mut readings, &mut []).unwrap();
        [readings[0], readings[1]]
    };
    (0..=100).map(frame).collect()
}

#[test]
fn a_lines_losses_follow_the_seasons_as_copper_does() {
    let losses: Vec<f64> = year_of_one_line("seasons = 20")
        .iter()
        .map(|ends| ends[0] + ends[1])
        .collect();
    // 0.4% for each of 20 degrees, and a line feels from 0.7 to 1.3 times that.
    let (winter, summer) = (1.0 - losses[0] / losses[25], losses[50] / losses[25] - 1.0);
    assert!(
        (0.05..0.11).contains(&summer) && (winter - summer).abs() < 0.003,
        "{winter}, {summer}"
    );
    assert!((losses[100] - losses[0]).abs() < 1e-6);
}

#[test]
fn a_meter_drifts_at_a_steady_rate() {
    let readings = year_of_one_line("drift = 1");
    let drift = |frame: usize| readings[frame][0] - readings[0][0];
    assert!((drift(100) - 4.0 * drift(25)).abs() < 1e-9 && (0.01..8.0).contains(&drift(100).abs()));
}
