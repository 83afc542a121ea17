//! Projection, each detector, parsing and the harness.

use std::hint::black_box;
use std::io::Cursor;
use std::path::Path;

use criterion::{Criterion, Throughput};
use meterwatch_benches::{frames, grid};
use meterwatch_detector::{Frame, Recipe, Setup, plugins};
use meterwatch_eval::{NoFiles, Scenario, Study};
use meterwatch_frame::{Batch, Binding, Wanted};
use meterwatch_table::Logging;

use meterwatch_model::Block;

fn projection(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("projection");
    for buses in [100, 10_000] {
        let system = grid(buses);
        let (meters, readings) = (system.model().meters(), frames(&system, 4 * Block::FRAMES));
        let (mut estimator, mut block) = (system.estimator().unwrap(), Block::new(meters));
        block.readings_mut().clone_from(&readings);
        group.throughput(Throughput::Elements(block.frames() as u64));
        group.bench_function(format!("{buses} buses, in a block"), |timer| {
            timer.iter(|| {
                // This makes the block forget its residuals.
                block.readings_mut();
                block.prepare(estimator.whole());
            });
        });
        let (mut scattered, mut lasting) = (readings.clone(), readings.clone());
        scattered
            .iter_mut()
            .step_by(101)
            .for_each(|reading| *reading = f64::NAN);
        lasting.chunks_mut(meters).for_each(|frame| {
            frame
                .iter_mut()
                .step_by(101)
                .for_each(|reading| *reading = f64::NAN)
        });
        for (name, readings) in [
            ("frame by frame", readings),
            ("1% missing for good", lasting),
            ("1% missing by turns", scattered),
        ] {
            group
                .sample_size(10)
                .bench_function(format!("{buses} buses, {name}"), |timer| {
                    timer.iter(|| {
                        readings.chunks(meters).for_each(|frame| {
                            _ = black_box(estimator.estimate(frame.into(), &[]).unwrap())
                        })
                    });
                });
        }
    }
}

/// Each detector with its projection, on clean frames at the paper's settings.
fn detectors(criterion: &mut Criterion) {
    const FRAMES: usize = 1000;
    let scenario = Path::new(env!("CARGO_MANIFEST_DIR")).join("../xtask/experiments/gcusum.toml");
    let study = meterwatch::load_study(&scenario, |_| {}).unwrap();
    let (mut estimator, readings) = (
        study.system().estimator().unwrap(),
        frames(study.system(), FRAMES),
    );
    let (setup, mut group) = (
        Setup::new(&*estimator),
        criterion.benchmark_group("1000 frames of the paper's meters"),
    );
    let truth = vec![0.1; setup.model().meters()];
    for plugin in plugins().unwrap() {
        let mut detector = Recipe::of(plugin).unwrap().build(&setup).unwrap();
        group
            .sample_size(20)
            .bench_function(plugin.name(), |timer| {
                timer.iter(|| {
                    for frame in readings.chunks(truth.len()) {
                        let residual = estimator.estimate(frame.into(), &[]).unwrap();
                        black_box(
                            detector
                                .step(&Frame::new(frame, residual).with_truth(Some(&truth)))
                                .unwrap(),
                        );
                    }
                });
            });
    }
}

fn parsing(criterion: &mut Criterion) {
    let (system, mut group) = (grid(100), criterion.benchmark_group("parsing"));
    let (meters, readings) = (system.model().meters(), frames(&system, 1000));
    let header: Vec<String> = (0..meters)
        .map(|meter| system.model().meter_name(meter))
        .collect();

    for (name, decimals, separator, mark) in [
        ("3 decimals", 3, ",", "."),
        ("15 decimals", 15, ",", "."),
        ("decimal commas", 3, ";", ","),
    ] {
        let row = |frame: &[f64]| {
            frame
                .iter()
                .map(|value| format!("{value:.decimals$}").replace('.', mark))
                .collect()
        };
        let rows = [header.clone()]
            .into_iter()
            .chain(readings.chunks(meters).map(row));
        let text: &'static str = rows
            .map(|cells| cells.join(separator) + "\n")
            .collect::<String>()
            .leak();
        group
            .throughput(Throughput::Bytes(text.len() as u64))
            .bench_function(name, |timer| {
                timer.iter(|| {
                    let input =
                        meterwatch_files::Input::from_reader("bench", Cursor::new(text)).unwrap();
                    let wanted = Wanted {
                        is_meter: Some(&|name| name.starts_with('P')),
                        expected: &[],
                    };
                    let mut table =
                        meterwatch_table::open(input, wanted, Logging::default()).unwrap();
                    let mut batch = Batch::new(Binding::plain(meters).into());
                    while table.read(&mut batch, 64).unwrap() {
                        batch.parse();
                        black_box(&mut batch).clear();
                    }
                });
            });
    }
}

fn harness(criterion: &mut Criterion) {
    let scenario = "runs = 50\nattack = [{ kind = 'bias', meters = 'P1-2', size = 1 }]\ndetector = [{ name = 'mixture' }]";
    let study = Study::new(&Scenario::parse(scenario).unwrap(), &grid(14), &NoFiles).unwrap();
    criterion.bench_function("harness, 50 runs to a period of 1000", |timer| {
        timer.iter(|| study.run(&|_| {}).unwrap())
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    [projection, detectors, parsing, harness]
        .iter()
        .for_each(|benchmark| benchmark(&mut criterion));
    criterion.final_summary();
}
