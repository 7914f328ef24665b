//! The `ot` command: files, flags, progress and pictures around the transport libraries.
//!
//! A command in `commands` checks its outputs (`write`), loads its measures (`read`), calls a
//! library, and returns a `Report`, which is printed as text or as JSON.
//!
//! This is a library only so that the Python package can install the command. It has no API.

mod commands;
mod console;
mod failure;
mod flags;
#[cfg(target_os = "linux")]
mod huge_pages;
mod memory;
mod plot;
mod progress;
mod read;
mod report;
mod write;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use crate::commands::Command;
use crate::failure::{Failure, Result, Status};

/// Optimal transport between point clouds, images and volumes
#[derive(Parser)]
#[command(name = "ot", version, after_help = OVERVIEW)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object instead of text
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// Number of threads [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

const OVERVIEW: &str = "\
Files: CSV, TSV, XYZ and other text tables; Parquet; .xlsx; .npy, .npz; PNG, JPEG, TIFF; PLY, OBJ;
any of them in gzip; - for standard input.

Examples:
  ot demo
  ot distance cities.csv quakes.csv --columns lon,lat --blur 2 --divergence
  ot wasserstein before.png after.png --accuracy 0.01

Exit codes: 0 the result met its tolerance; 2 bad input or usage; 3 the result could not be reached.";

/// Runs `ot` with these `arguments`, the first of which is its own name, and returns the exit code.
/// It sets up signals and threads for the whole process, so it can be called only once.
#[doc(hidden)]
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let status = run(Arguments::parse_from(arguments)).unwrap_or_else(|failure| {
        console::tell("error", &failure.to_string());
        failure.status
    });
    status as u8
}

fn run(arguments: Arguments) -> Result<Status> {
    write::clean_up_on_signals()?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        // Handing each parallel step to a sleeping thread would take longer than a small solve.
        .use_current_thread()
        .build_global()
        .map_err(|error| Failure::unreached(format!("cannot start the threads: {error}")))
        .map_err(|failure| failure.advise("ask for fewer with --threads"))?;
    match arguments.command.run(Arguments::command)? {
        Some(report) => report.print(arguments.json),
        None => Ok(Status::Success),
    }
}
