//! The project's chores, behind `cargo xtask`.

mod chart;
mod cross;
mod dist;
mod inputs;
#[cfg(test)]
mod layers;
mod markdown;
mod notices;
mod packages;
mod paper;
mod peers;
mod process;
mod python;
mod releases;
mod toolchain;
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
    /// Run programs that call POT, with and without the patch
    BenchPot(python::PatchOptions),
    /// Build the wheels, the sdist, the command and the crates of a release, in `target/dist`
    Dist(dist::Options),
    /// Check for Windows and macOS, and test for ARM under QEMU and for Windows under Wine
    TestCross(cross::Options),
    /// Package the crates, and run their tests and those of the releases outside the workspace
    TestPackages,
    /// Build the Python wheel, install it into a fresh `target/python`, and run pytest
    TestPython(python::Options),
    /// Run the releases' Python tests on the wheel that `test-python` installed
    TestReleasedPython,
    /// Run pytest on the wheel that `dist` built, with the newest or the oldest NumPy and extras
    TestWheel(python::WheelOptions),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::BenchPaper(options) => paper::run(&options),
        Task::BenchPeers(options) => peers::run(&options),
        Task::BenchPot(options) => python::run_patched(&options),
        Task::Dist(options) => dist::run(&options),
        Task::TestCross(options) => cross::run(&options),
        Task::TestPackages => packages::run(),
        Task::TestPython(options) => python::run(&options),
        Task::TestReleasedPython => releases::test_python(),
        Task::TestWheel(options) => python::run_released(&options, &dist::folder()?),
    }
}
