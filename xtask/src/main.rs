//! The project's chores: `cargo xtask bench-paper` and `cargo xtask bench-peers`.

mod chart;
mod inputs;
mod markdown;
mod paper;
mod peers;
mod process;
mod workspace;

use clap::Parser;

/// Measures the release build of `ot`. Nothing else should run meanwhile.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Reproduce the experiments of the NFFT Sinkhorn paper, as Markdown, CSV and SVG
    BenchPaper(paper::Options),
    /// Compare with other libraries, and check the targets for scaling and memory
    BenchPeers(peers::Options),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::BenchPaper(options) => paper::run(&options),
        Task::BenchPeers(options) => peers::run(&options),
    }
}
