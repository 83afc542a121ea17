//! `cargo xtask`: regenerates the experiments and the benchmarks.

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    /// Run the experiments, and rewrite their figures, their snapshots and docs/experiments.md
    Reproduce(xtask::reproduce::Options),
    /// Time the product beside its peers, and rewrite the tables of docs/performance.md
    Bench(xtask::bench::Options),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Reproduce(options) => xtask::reproduce::run(&options),
        Task::Bench(options) => xtask::bench::run(&options),
    }
}
