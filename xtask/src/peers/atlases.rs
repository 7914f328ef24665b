//! Large problems in many dimensions, in units of G. Like `cases.rs`, this file is only data.

use xtask::Clouds::Mixture;

use super::cases::Check::{self, AtMost, Megabytes};
use super::cases::Program::PeerOfPackage;
use super::cases::{Job, growth, lead, ot, points};
use crate::inputs::Pair::{self, Patches, Scripted};

const SHARP: &str = "distance --relative-epsilon 0.001";
const SMOOTH: &str = "distance --relative-epsilon 0.05";

/// The mixture's mean cost is 10.56, so this is sharp too.
const OTT: [&str; 2] = ["ott --lambda 94.7", "distance --lambda 94.7"];

fn mixture(count: usize) -> Pair {
    points(Mixture, 50, count as f64)
}

fn patches(count: usize) -> Pair {
    Patches(48, count)
}

/// G: the time of one bare single-precision product between 1e5 points a side.
pub(super) fn gemm(dimension: usize) -> Job {
    let words = format!("spaces.py gemm --points 100000 --dimension {dimension}");
    Job(PeerOfPackage, words.leak(), Scripted("all pairs", None))
}

pub(super) fn cases() -> Vec<(String, Check)> {
    let mut cases = vec![
        ("atlas-memory".into(), Megabytes(2e3, ot(SHARP, mixture(300_000)))),
        ("atlas-ott".into(), lead(50.0, mixture(20_000), OTT[0], OTT[1])),
    ];
    // Each penalty is 20 epsilon.
    for (name, input, dimension, [exact, sharp], penalty) in [
        ("mixture", mixture as fn(usize) -> Pair, 50, [12.0, 15.0], 0.211),
        ("patches", patches, 48, [20.0, 40.0], 0.16),
    ] {
        let unbalanced = &*format!("{SHARP} --marginal-penalty {penalty}").leak();
        for (kind, words, limit) in [
            ("exact", "exact", exact),
            ("bracket", "wasserstein", 5.0),
            ("sharp", SHARP, sharp),
            ("unbalanced", unbalanced, sharp),
            ("smooth", SMOOTH, 25.0),
        ] {
            let check = AtMost(limit, ot(words, input(100_000)), gemm(dimension));
            cases.push((format!("atlas-{kind}-{name}"), check));
        }
        for [small, large] in [[3_000, 10_000], [10_000, 30_000], [30_000, 100_000]] {
            let check = growth(12.0, "exact", input(large), input(small));
            cases.push((format!("atlas-growth-{name}-{large}"), check));
        }
    }
    cases
}
