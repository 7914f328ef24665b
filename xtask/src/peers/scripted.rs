//! The cases that run through the Python package. Like `cases.rs`, this file is only data.

use super::atlases::gemm;
use super::cases::Check::{self, AtLeast, AtMost, LowerInTheMean, MeanRatio, Megabytes, Units};
use super::cases::Job;
use super::cases::Program::{Package, PeerOfPackage};
use crate::inputs::Pair::{self, Scripted};

const MIXTURE: Pair = Scripted("mixture", None);
const SHAPES: Pair = Scripted("shapes", Some("clouds/armadillo_3d.csv"));
const PHOTOGRAPH: Pair = Scripted("photograph", Some("clouds/ocean_sunset.jpg"));
const CELLS: Pair = Scripted("cytometry", Some("clouds/cytometry_CFP_Well_A4.csv"));
const TISSUE: Pair = Scripted("tumour slices", Some("spaces/tissue4.csv"));
const ASSAYS: Pair = Scripted("two assays", Some("spaces/snare_rna.npy"));
const NEURONS: Pair = Scripted("neurons", Some("spaces/neurons.npy"));

pub(super) fn cases() -> Vec<(String, Check)> {
    [warm_starts(), answers(), statistics(), gromov()].concat()
}

fn ours(input: Pair, words: impl Into<String>) -> Job {
    Job(Package, words.into().leak(), input)
}

/// The peer's job and ours.
fn rivals(input: Pair, words: impl Into<String>) -> [Job; 2] {
    let ours = ours(input, words);
    [Job(PeerOfPackage, ours.1, input), ours]
}

fn lead(times: f64, input: Pair, words: impl Into<String>) -> Check {
    let [peer, ours] = rivals(input, words);
    AtLeast(times, peer, ours)
}

fn warm_starts() -> Vec<(String, Check)> {
    let sizes = [
        "--dimension 2 --points 10000",
        "--dimension 50 --points 3000",
        "--dimension 2 --points 256 --batch 64",
        "--dimension 50 --points 256 --batch 64",
    ];
    let against_cold = |start: &str| {
        let problems = ["exact", "entropic"].into_iter().flat_map(|s| sizes.map(|size| (s, size)));
        let pair = |(solver, size)| {
            [start, "cold"]
                .map(|s| ours(MIXTURE, format!("workflows.py resolve {solver} {s} {size}")))
        };
        &*problems.map(pair).collect::<Vec<_>>().leak()
    };
    vec![
        ("warm-moved".into(), MeanRatio { mean: 0.35, worst: 1.0, pairs: against_cold("warm") }),
        (
            "warm-unrelated".into(),
            MeanRatio { mean: 1.3, worst: 1.3, pairs: against_cold("unrelated") },
        ),
    ]
}

#[rustfmt::skip]
fn answers() -> Vec<(String, Check)> {
    let read = |part| ours(CELLS, format!("workflows.py plan {part} --points 3000"));
    let mut cases = vec![
        ("plan-dense".into(), lead(2.0, CELLS, read("dense").1)),
        ("plan-row".into(), AtMost(1.0, read("row"), read("product"))),
        ("plan-column".into(), AtMost(1.0, read("column"), read("product"))),
        ("free-mixtures".into(), lead(20.0, MIXTURE, "workflows.py free mixtures --points 500")),
        ("free-shapes".into(), Units(1.0, ours(SHAPES, "workflows.py free shapes --points 5000"))),
    ];
    cases.extend(["translates", "cauchy", "histograms", "globe"].map(|name| {
        let job = ours(Scripted(name, None), format!("workflows.py fixed {name}"));
        (format!("fixed-{name}"), Units(0.2, job))
    }));
    cases
}

#[rustfmt::skip]
fn statistics() -> Vec<(String, Check)> {
    let mut cases = vec![
        ("sliced".into(), lead(10.0, MIXTURE, "workflows.py sliced --points 100000")),
        ("permutations".into(), lead(10.0, MIXTURE, "workflows.py permutations --points 500")),
    ];
    for (kernel, units) in [("gaussian", 0.1), ("energy", 0.3), ("laplacian", 0.3)] {
        let words = |points: usize| format!("workflows.py mmd {kernel} --points {points}");
        let square = Scripted("unit square", None);
        cases.push((format!("mmd-{kernel}-1e6"), Units(units, ours(square, words(1_000_000)))));
        cases.push((format!("mmd-{kernel}-direct"), lead(1.0, square, words(5000))));
    }
    cases
}

/// Names begin with the seed, so that `--only gromov-seed0` runs each input once.
#[rustfmt::skip]
fn gromov() -> Vec<(String, Check)> {
    let inputs = [
        ("twins", SHAPES, 25.0, 5),
        ("beasts", SHAPES, 25.0, 5),
        ("plain", SHAPES, 10.0, 5),
        ("slices", PHOTOGRAPH, 10.0, 5),
        ("snare", ASSAYS, 5.0, 5),
        ("tissue", TISSUE, 1.0, 3),
    ];
    let words = |name: &str, seed: usize| format!("spaces.py {name} --seed {seed}");
    let seeded = inputs.into_iter().flat_map(|(name, input, times, seeds)| {
        (0..seeds).map(move |seed| (format!("gromov-seed{seed}-{name}"), lead(times, input, words(name, seed))))
    });
    let beasts = (0..5).map(|seed| rivals(SHAPES, words("beasts", seed))).collect::<Vec<_>>();
    let large_beasts = ours(SHAPES, "spaces.py beasts --points 100000");
    let large_slices = ours(PHOTOGRAPH, "spaces.py slices --points 100000");
    let others = [
        ("gromov-mean", LowerInTheMean(beasts.leak())),
        ("gromov-copy", Units(f64::INFINITY, ours(SHAPES, "spaces.py copy --points 10000"))),
        ("gromov-neurons", lead(10.0, NEURONS, "spaces.py neurons --points 100")),
        ("gromov-beasts-time", Units(4.0, large_beasts)),
        ("gromov-beasts-memory", Megabytes(500.0, large_beasts)),
        ("gromov-slices-time", AtMost(60.0, large_slices, gemm(27))),
        ("gromov-slices-memory", Megabytes(2e3, large_slices)),
    ];
    seeded.chain(others.map(|(name, check)| (name.into(), check))).collect()
}
