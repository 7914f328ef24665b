//! The project's chores: `cargo xtask bench-paper`, `bench-peers` and `test-python`.

mod chart;
mod inputs;
#[cfg(test)]
mod layers;
mod markdown;
mod paper;
mod peers;
mod process;
mod python;
mod workspace;

use clap::Parser;

/// The project's chores. Nothing else should run during a benchmark.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Reproduce the experiments of the NFFT Sinkhorn paper, as Markdown, CSV and SVG
    BenchPaper(paper::Options),
    /// Compare with other libraries, and check the targets for scaling and memory
    BenchPeers(peers::Options),
    /// Build the Python wheel, install it into a fresh `target/python`, and run pytest
    TestPython(python::Options),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::BenchPaper(options) => paper::run(&options),
        Task::BenchPeers(options) => peers::run(&options),
        Task::TestPython(options) => python::run(&options),
    }
}
