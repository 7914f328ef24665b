//! `cargo xtask bench-paper`: the experiments of Lakshmanan, Pichler and Potts.

mod accuracy;
mod lab;
mod published;
mod speed;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use self::lab::Lab;
use crate::workspace;

#[derive(Args)]
pub(crate) struct Options {
    /// Only the small sizes, in about a minute
    #[arg(long)]
    quick: bool,
    /// DOTmark, as the original archive or as a folder for each class [default: generated images]
    #[arg(long, value_name = "DIR")]
    dotmark: Option<PathBuf>,
    /// The `ot` to measure [default: a release build, with HiGHS if it builds and without --quick]
    #[arg(long, value_name = "PATH")]
    ot: Option<PathBuf>,
    /// Where the reports go [default: target/bench-paper]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The seconds after which a run is ended [default: 45, or 10 with --quick]
    #[arg(long, value_name = "SECONDS")]
    time_cap: Option<u32>,
    /// The address space of a run, on Linux
    #[arg(long, value_name = "GB", default_value_t = 4.0)]
    memory_cap: f64,
    /// The threads of a run
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    threads: u16,
}

/// The paper's Algorithms 1 and 3 as they stand, and the default.
const METHODS: [(&str, &str); 3] = [
    ("dense", "--method dense --plain"),
    ("NFFT", "--method nfft --plain"),
    ("auto", "--method auto"),
];

/// The class of DOTmark that the paper studies in depth.
const GRF_ROUGH: usize = 3;

pub(crate) fn run(options: &Options) -> Result<()> {
    let mut lab = Lab::new(options)?;
    lab.report.line("## The paper's experiments")?;
    lab.report.paragraph(format_args!(
        "Machine: {}. Each cell is `ot` in a process of its own on {} threads, capped at {} s and \
         {} GB; after a cap the larger sizes are skipped. Order 2, lambda 20 and tolerance 1e-6 \
         unless stated. The paper's algorithms run with `--plain`. Seconds leave out reading the \
         files, and are the least of up to five runs; MB are the peak of the whole process. The \
         paper's figures, from an i7-7700 and stopped in the 2-norm, stand in brackets.",
        workspace::hardware(),
        options.threads,
        lab.caps.seconds,
        options.memory_cap,
    ))?;
    if !lab.has_dotmark() {
        lab.report.paragraph(
            "**The images are generated stand-ins, not DOTmark**, so their values cannot match the \
             paper's. DOTmark is described at <https://doi.org/10.1109/ACCESS.2016.2639065>, and \
             <https://github.com/Optimal-Transport/Code> has a copy: pass it as `--dotmark DIR`.",
        )?;
    }
    speed::clouds(&mut lab)?;
    accuracy::bounds(&mut lab)?;
    speed::classes(&mut lab)?;
    accuracy::classes(&mut lab)?;
    accuracy::resolutions(&mut lab)?;
    speed::algorithms(&mut lab)?;
    lab.finish()
}
