//! Reading one large grid from each format, with all the columns that programs write.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use meterwatch_grid::{Branch, Bus, BusKind, Case};

const BUSES: usize = 70_000;
/// One branch in this many is written as a transformer, as in MATPOWER's `case_ACTIVSg70k`.
const TRANSFORMER_ONE_IN: usize = 5;
const OWNERS: &str = "   1,1.0000,   0,1.0000,   0,1.0000,   0,1.0000";
const RATINGS: &str = "  500.00,    0.00,    0.00";

fn type_code(bus: &Bus) -> u8 {
    match bus.kind {
        BusKind::Load => 1,
        BusKind::Generator => 2,
        BusKind::Reference => 3,
        BusKind::Isolated => 4,
    }
}

fn generating(case: &Case) -> impl Iterator<Item = &Bus> {
    case.buses().iter().filter(|bus| bus.kind != BusKind::Load)
}

fn ends(case: &Case, branch: &Branch) -> [u64; 2] {
    [branch.from, branch.to].map(|bus| case.buses()[bus].number)
}

fn as_matpower(case: &Case) -> String {
    let mut text = String::from("mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n");
    for bus in case.buses() {
        let (active, reactive) = bus.load;
        text += &format!(
            "\t{}\t{}\t{active:.3}\t{reactive:.3}\t0\t0\t1\t1.0234567\t-12.345678\t138\t1\t1.1\t0.9;\n",
            bus.number,
            type_code(bus)
        );
    }
    text += "];\nmpc.gen = [\n";
    for bus in generating(case) {
        text += &format!(
            "\t{}\t{:.3}\t0\t900\t-900\t1.02\t100\t1\t900\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0;\n",
            bus.number, bus.generation.0
        );
    }
    text += "];\nmpc.branch = [\n";
    for branch in case.branches() {
        let [from, to] = ends(case, branch);
        text += &format!(
            "\t{from}\t{to}\t{:.6}\t{:.6}\t0.02\t500\t0\t0\t0\t0\t1\t-360\t360;\n",
            branch.resistance, branch.reactance
        );
    }
    text += "];\nmpc.bus_name = {\n";
    for bus in case.buses() {
        text += &format!("\t'TOWN {}';\n", bus.number);
    }
    text + "};\n"
}

fn as_raw(case: &Case) -> String {
    let mut text = String::from(" 0, 100.00, 33, 0, 0, 60.00\n\n\n");
    for bus in case.buses() {
        text += &format!(
            "{0:6},'TOWN {0:<7}', 138.0000,{1},   1,   1,   1,1.02345670, -12.345678, 1.10000, \
             0.90000, 1.10000, 0.90000\n",
            bus.number,
            type_code(bus)
        );
    }
    text += "0\n";
    for bus in case.buses() {
        let (active, reactive) = bus.load;
        text += &format!(
            "{:6},'1 ',1,   1,   1,{active:10.3},{reactive:10.3},     0.000,     0.000,     0.000,     \
             0.000,   1,1\n",
            bus.number
        );
    }
    text += "0\n0\n";
    for bus in generating(case) {
        text += &format!(
            "{:6},'1 ',{:10.3},     0.000,   900.000,  -900.000,1.02000,    0,   100.000,   0.00000,   \
             1.00000,   0.00000,   0.00000,1.00000,1,  100.0,   900.000,     0.000,{OWNERS},0, 1.0000\n",
            bus.number, bus.generation.0
        );
    }
    let mut lines = String::new();
    let mut transformers = String::new();
    for (index, branch) in case.branches().iter().enumerate() {
        let [from, to] = ends(case, branch);
        let impedance = format!("{:.5E},{:.5E}", branch.resistance, branch.reactance);
        if index % TRANSFORMER_ONE_IN == 0 {
            transformers += &format!(
                "{from:6},{to:6},    0,'1 ',1,1,1,  0.00000,  0.00000,2,'            ',1,{OWNERS}\n\
                 {impedance}, 100.00\n\
                 1.000000,138.000,   0.000,{RATINGS}, 0,     0, 1.50000, 0.51000, 1.50000, 0.51000,\
                 159, 0, 0.00000, 0.00000,  0.000\n\
                 1.000000,138.000\n"
            );
        } else {
            lines += &format!(
                "{from:6},{to:6},'1 ',{impedance},0.02000,{RATINGS},  0.00000,  0.00000,  0.00000,  \
                 0.00000,1,1,   0.0,{OWNERS}\n"
            );
        }
    }
    format!("{text}0\n{lines}0\n{transformers}0\nQ\n")
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let case = Case::synthetic(BUSES);
    let mut group = criterion.benchmark_group(format!("a case of {BUSES} buses"));
    let formats: [(_, _, fn(&str) -> _); 2] = [
        ("MATPOWER", as_matpower(&case), meterwatch_matpower::read),
        ("RAW", as_raw(&case), meterwatch_psse::read),
    ];
    for (format, text, read) in formats {
        assert_eq!(read(&text).unwrap().branches().len(), case.branches().len());
        group.throughput(Throughput::Bytes(text.len() as u64));
        group.sample_size(20).bench_function(format, |timer| {
            timer.iter(|| read(black_box(&text)).unwrap());
        });
    }
    group.finish();
    criterion.final_summary();
}
