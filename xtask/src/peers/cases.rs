//! The ratios and limits that the command and the libraries are held to. This file is only data.

use xtask::Clouds::{self, Blobs, Mixture, Uniform};

use self::Check::{AtLeast, AtMost, ClassGrowth, Classes, Megabytes, Transforms, Units};
use crate::inputs::CLASSES;
use crate::inputs::Pair::{
    self, CitiesAndEarthquakes, Costs, Cytometry, Dotmark, Globe, Ocean, Patches, WholeCosts,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Program {
    /// `ot`, timed by its own report.
    Ot,
    /// The same on one thread.
    OtOnOneThread,
    /// `ot`, timed from start to end.
    OtWithFiles,
    /// `benches/examples/time_library.rs`.
    Library,
    /// `benches/peers/peers.py`.
    Peer,
    /// The Python package, through the script in `benches/peers` that the first word names.
    Package,
    /// The same script with `--peer`.
    PeerOfPackage,
}

impl Program {
    pub(super) fn is_peer(self) -> bool {
        matches!(self, Self::Peer | Self::PeerOfPackage)
    }
}

/// A program with its first arguments. `{out}` stands for a folder that it may write to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Job(pub(super) Program, pub(super) &'static str, pub(super) Pair);

#[derive(Clone, Copy)]
pub(super) enum Check {
    /// The first job takes at least so many times as long as the second.
    AtLeast(f64, Job, Job),
    /// The first job takes at most so many times as long as the second.
    AtMost(f64, Job, Job),
    /// The same for several ways to solve the same problem, in the geometric mean and at worst.
    MeanRatio { mean: f64, worst: f64, pairs: &'static [[Job; 2]] },
    /// The values of the second jobs are below those of the first in the mean.
    LowerInTheMean(&'static [[Job; 2]]),
    /// The limit on the peak memory.
    Megabytes(f64, Job),
    /// The job takes at most so many times as long as [`UNIT`].
    Units(f64, Job),
    /// The same for `ot` on each class of DOTmark, in the median and at worst.
    Classes { words: &'static str, side: usize, median: f64, worst: f64 },
    /// The median over the classes at one side is at most so many times that at another.
    ClassGrowth { times: f64, words: &'static str, large: usize, small: usize },
    /// The least geometric mean of one kind in `benches/peers/transforms.py`.
    Transforms(f64, &'static str),
}

impl Check {
    pub(super) fn jobs(self) -> Vec<Job> {
        let classes = |words, side| CLASSES.map(|class| ot(words, Dotmark(class, side)));
        match self {
            AtLeast(_, first, second) | AtMost(_, first, second) => vec![first, second],
            Self::MeanRatio { pairs, .. } | Self::LowerInTheMean(pairs) => pairs.concat(),
            Megabytes(_, job) | Units(_, job) => vec![job],
            Classes { words, side, .. } => classes(words, side).into(),
            ClassGrowth { words, large, small, .. } => {
                [classes(words, large), classes(words, small)].concat()
            }
            Transforms(..) => Vec::new(),
        }
    }
}

/// The unit of time, U, in which targets without a peer carry over to other machines.
pub(super) const UNIT: Job = Job(Program::Peer, FINUFFT, MILLION);

pub(super) const fn ot(words: &'static str, pair: Pair) -> Job {
    Job(Program::Ot, words, pair)
}

/// A peer against `ot` on the same input.
pub(super) const fn lead(times: f64, pair: Pair, peer: &'static str, ours: &'static str) -> Check {
    AtLeast(times, Job(Program::Peer, peer, pair), ot(ours, pair))
}

/// A loop over a peer against a batch of the library.
const fn batch(times: f64, pair: Pair, peer: &'static str, ours: &'static str) -> Check {
    AtLeast(times, Job(Program::Peer, peer, pair), Job(Program::Library, ours, pair))
}

/// `ot` on one input against `ot` on another.
pub(super) const fn growth(times: f64, words: &'static str, large: Pair, small: Pair) -> Check {
    AtMost(times, ot(words, large), ot(words, small))
}

pub(super) const fn points(clouds: Clouds, dimension: usize, count: f64) -> Pair {
    Pair::Synthetic(clouds, dimension, [count as usize; 2])
}

const AUTO: &str = "distance --lambda 20";
const NFFT: &str = "distance --lambda 20 --method nfft";
const PLAIN: &str = "distance --lambda 20 --method nfft --plain";
const ORDER_1: &str = "distance --lambda 20 --order 1 --method nfft";
const SHARP: &str = "distance --lambda 2000";
const AUTO_ORDER_1: &str = "distance --lambda 20 --order 1";
const MODERATE: &str = "distance --lambda 500";
const MODERATE_ORDER_1: &str = "distance --lambda 500 --order 1";
const BRACKET: &str = "wasserstein";
const BRACKET_ORDER_1: &str = "wasserstein --order 1";
const ON_THE_GLOBE: &str = "wasserstein --order 1 --metric great-circle";

const FINUFFT: &str = "finufft --lambda 20";
const POT: &str = "pot --lambda 20";

const MILLION: Pair = points(Uniform, 2, 1e6);
const TEN_MILLION: Pair = points(Uniform, 2, 1e7);
const MILLION_BLOBS: Pair = points(Blobs, 2, 1e6);
const TEN_MILLION_BLOBS: Pair = points(Blobs, 2, 1e7);
const ROUGH_512: Pair = Dotmark("GRFrough", 512);
/// As many uniform points as there are cities and earthquakes.
const LIKE_CITIES: Pair = Pair::Synthetic(Uniform, 2, [144_563, 23_412]);

const MIXTURE_4E3: Pair = points(Mixture, 50, 4e3);
const MIXTURE_1E4: Pair = points(Mixture, 50, 1e4);
const PATCHES_768: Pair = Patches(768, 4_000);

/// Lambdas for the cytometry files, whose squared distances are about 2e7.
const CYTOMETRY: [f64; 3] = [1e-8, 1e-7, 1e-6];

pub(super) type Case = (&'static str, Check);

pub(super) fn cases() -> impl Iterator<Item = Case> {
    LISTED.iter().copied().chain(sweep()).chain(exact_sweep())
}

/// POT is faster at no size, dimension or regularisation.
fn sweep() -> impl Iterator<Item = Case> {
    let mixtures = [1, 5, 50, 768].into_iter().flat_map(|dimension| {
        [1e1, 1e2, 1e3, 1e4].map(|count| {
            (format!("{dimension}d-{count}"), points(Mixture, dimension, count), [0.5, 2.0, 10.0])
        })
    });
    let inputs = mixtures.chain([("cytometry".into(), Cytometry, CYTOMETRY)]);
    inputs.flat_map(|(name, pair, lambdas)| {
        lambdas.map(|lambda| {
            let [peer, ours] = ["pot", "distance"].map(|word| format!("{word} --lambda {lambda}"));
            (&*format!("sweep-{name}-{lambda}").leak(), lead(1.0, pair, peer.leak(), ours.leak()))
        })
    })
}

/// Neither POT's simplex nor SciPy's assignment is faster among ties, or on few, wide points.
fn exact_sweep() -> impl Iterator<Item = Case> {
    let ties = [2, 10, 1000].into_iter().flat_map(|end| {
        [128, 1000, 3000].map(|count| {
            (format!("ties-{end}-{count}"), WholeCosts(end, count), " --costs {out}/costs.npy")
        })
    });
    let shapes = [(2, 128), (50, 128), (1000, 128), (16_384, 128), (3072, 400)];
    let shapes = shapes.map(|(dimension, count)| {
        (format!("few-{dimension}d-{count}"), points(Uniform, dimension, count.into()), "")
    });
    ties.chain(shapes).flat_map(|(name, pair, flags)| {
        ["emd", "assignment"].map(|peer| {
            let [theirs, ours] = [peer, "exact"].map(|word| &*format!("{word}{flags}").leak());
            (&*format!("{name}-{peer}").leak(), lead(1.0, pair, theirs, ours))
        })
    })
}

#[rustfmt::skip]
const LISTED: &[(&str, Check)] = &[
    ("nfft-accelerated", lead(10.0, MILLION, FINUFFT, NFFT)),
    ("nfft-plain", lead(10.0, MILLION, FINUFFT, PLAIN)),
    ("nfft-growth", growth(12.0, NFFT, TEN_MILLION, MILLION)),
    ("nfft-memory-1e7", Megabytes(2e3, ot(NFFT, TEN_MILLION))),
    ("nfft-memory-512", Megabytes(64.0, ot(NFFT, ROUGH_512))),

    ("auto-uniform-1d", lead(10.0, points(Uniform, 1, 1e6), FINUFFT, AUTO)),
    ("auto-uniform-2d", lead(130.0, MILLION, FINUFFT, AUTO)),
    ("auto-uniform-3d", lead(60.0, points(Uniform, 3, 1e6), FINUFFT, AUTO)),
    ("auto-blobs-2d", lead(30.0, MILLION_BLOBS, FINUFFT, AUTO)),
    ("auto-dotmark-512", lead(100.0, ROUGH_512, FINUFFT, AUTO)),
    ("auto-growth", growth(12.0, AUTO, TEN_MILLION, MILLION)),
    ("auto-threads", AtLeast(1.7, Job(Program::OtOnOneThread, AUTO, TEN_MILLION), ot(AUTO, TEN_MILLION))),
    ("auto-memory-512", Megabytes(32.0, ot(AUTO, ROUGH_512))),
    ("auto-memory-1e7", Megabytes(2e3, ot(AUTO, TEN_MILLION))),
    ("auto-memory-blobs", Megabytes(800.0, ot(AUTO, TEN_MILLION_BLOBS))),
    ("auto-memory-1e8", Megabytes(16e3, ot(AUTO, points(Uniform, 2, 1e8)))),

    ("pot-100", lead(1.0, points(Uniform, 2, 100.0), POT, AUTO)),
    ("pot-200", lead(1.0, points(Uniform, 2, 200.0), POT, AUTO)),
    ("pot-500", lead(1.0, points(Uniform, 2, 500.0), POT, AUTO)),
    ("pot-1000", lead(1.0, points(Uniform, 2, 1e3), POT, AUTO)),
    ("pot-3000", lead(1.0, points(Uniform, 2, 3e3), POT, AUTO)),
    ("pot-10000", lead(1.0, points(Uniform, 2, 1e4), POT, AUTO)),

    ("order1-nfft3", lead(20.0, points(Uniform, 2, 1e4), "nfft3 --lambda 20 --order 1", ORDER_1)),
    ("order1-growth", growth(15.0, ORDER_1, MILLION, points(Uniform, 2, 1e5))),
    ("order1-clustered", growth(5.0, ORDER_1, CitiesAndEarthquakes, LIKE_CITIES)),
    ("order1-2d", Units(0.25, ot(AUTO_ORDER_1, MILLION))),
    ("order1-cityblock", AtMost(1.5, ot("distance --lambda 20 --order 1 --metric cityblock", points(Uniform, 1, 1e6)), ot(AUTO_ORDER_1, points(Uniform, 1, 1e6)))),
    ("order1-3d", Units(1.0, ot(AUTO_ORDER_1, points(Uniform, 3, 2e5)))),
    ("order1-sharp-time", Units(0.5, ot(MODERATE_ORDER_1, points(Blobs, 2, 1e5)))),
    ("order1-sharp-growth", growth(15.0, MODERATE_ORDER_1, points(Blobs, 2, 1e5), points(Blobs, 2, 1e4))),

    ("sharp-geomloss", lead(8.0, points(Blobs, 2, 1e5), "geomloss --lambda 2000", SHARP)),
    ("sharp-ott", lead(50.0, Dotmark("ClassicImages", 128), "ott --lambda 2000", SHARP)),
    ("sharp-growth", growth(10.0, SHARP, MILLION_BLOBS, points(Blobs, 2, 1e5))),
    ("sharp-3d-1e5", Units(1.0, ot(MODERATE, points(Blobs, 3, 1e5)))),
    ("sharp-3d-1e6", Units(3.0, ot(MODERATE, points(Blobs, 3, 1e6)))),
    ("sharp-memory", Megabytes(1e3, ot(SHARP, MILLION_BLOBS))),

    ("exact-32", lead(2.0, Dotmark("GRFrough", 32), "emd", "exact")),
    ("exact-64", lead(10.0, Dotmark("GRFrough", 64), "emd", "exact")),
    ("exact-512", Classes { words: "exact", side: 512, median: 0.8, worst: f64::INFINITY }),
    ("exact-growth", ClassGrowth { times: 5.5, words: "exact", large: 512, small: 256 }),
    ("exact-order1", Classes { words: "exact --order 1", side: 256, median: 0.4, worst: f64::INFINITY }),
    ("exact-memory", Megabytes(1e3, ot("exact", Dotmark("GRFrough", 128)))),

    ("bracket-multiscale", lead(10.0, Dotmark("ClassicImages", 256), "multiscale --tol 1e-3", BRACKET)),
    ("bracket-blobs-2d", Units(0.1, ot(BRACKET, TEN_MILLION_BLOBS))),
    ("bracket-blobs-fine", Units(0.3, ot("wasserstein --accuracy 0.001", TEN_MILLION_BLOBS))),
    ("bracket-blobs-order1", Units(0.3, ot(BRACKET_ORDER_1, TEN_MILLION_BLOBS))),
    ("bracket-blobs-3d", Units(1.0, ot(BRACKET, points(Blobs, 3, 1e7)))),
    ("bracket-uniform", Units(2.0, ot(BRACKET, MILLION))),
    ("bracket-globe-time", Units(1.0, ot(ON_THE_GLOBE, Globe))),
    ("bracket-globe-memory", Megabytes(500.0, ot(ON_THE_GLOBE, Globe))),
    ("bracket-512-order2", Classes { words: BRACKET, side: 512, median: 0.1, worst: 2.0 }),
    ("bracket-512-order1", Classes { words: BRACKET_ORDER_1, side: 512, median: 0.3, worst: 3.0 }),
    ("bracket-1e8-growth", growth(12.0, BRACKET, points(Blobs, 2, 1e8), TEN_MILLION_BLOBS)),
    ("bracket-1e8-memory", Megabytes(300.0, ot(BRACKET, points(Blobs, 2, 1e8)))),

    ("map-smooth", AtMost(2.0, ot("map --lambda 20 -o {out}/map.npy", MILLION), ot(AUTO, MILLION))),
    ("map-sharp", AtMost(2.0, ot("map --lambda 2000 -o {out}/map.npy", MILLION_BLOBS), ot(SHARP, MILLION_BLOBS))),
    ("gradient-smooth", AtMost(2.0, Job(Program::Library, "gradient 20", MILLION), Job(Program::Library, "solve 20", MILLION))),
    ("gradient-sharp", AtMost(2.0, Job(Program::Library, "gradient 2000", MILLION_BLOBS), Job(Program::Library, "solve 2000", MILLION_BLOBS))),
    // A blur of 0.03 is a lambda of 1 / (2 × 0.03²).
    ("recolor", AtLeast(10.0, Job(Program::Peer, "geomloss --lambda 555.556", Ocean), Job(Program::OtWithFiles, "recolor --blur 0.03 -o {out}/sea.png", Ocean))),

    ("wide-mixture-1e4", lead(10.0, MIXTURE_1E4, "pot --lambda 2", "distance --lambda 2")),
    ("wide-mixture-4e3", lead(20.0, MIXTURE_4E3, "pot --lambda 10", "distance --lambda 10")),
    ("wide-patches-192", lead(6.0, Patches(192, 10_000), "pot --lambda 0.66667", "distance --lambda 0.66667")),
    ("wide-patches-768", lead(2.5, PATCHES_768, "pot --lambda 0.16667", "distance --lambda 0.16667")),
    ("wide-matrix", lead(10.0, Costs(Mixture, 50, 10_000), "pot --lambda 2 --costs {out}/costs.npy", "distance --lambda 2 --costs {out}/costs.npy")),
    ("wide-memory", Megabytes(1e3, ot("distance --lambda 2", points(Mixture, 50, 1e5)))),

    ("emd-mixture-4e3", lead(8.0, MIXTURE_4E3, "emd", "exact")),
    ("emd-mixture-1e4", lead(20.0, MIXTURE_1E4, "emd", "exact")),
    ("emd-patches-768", lead(3.0, PATCHES_768, "emd", "exact")),
    ("assignment-mixture-4e3", lead(1.0, MIXTURE_4E3, "assignment", "exact")),
    ("assignment-mixture-1e4", lead(1.0, MIXTURE_1E4, "assignment", "exact")),
    ("assignment-patches-768", lead(1.0, PATCHES_768, "assignment", "exact")),

    ("batch-exact-30", batch(10.0, points(Uniform, 2, 5e3 * 30.0), "emd --batch 5000", "exact-batch 5000")),
    ("batch-exact-256", batch(5.0, points(Mixture, 50, 100.0 * 256.0), "emd --batch 100", "exact-batch 100")),
    ("batch-entropic-30", batch(1.0, points(Uniform, 2, 5e3 * 30.0), "pot --lambda 20 --batch 5000", "batch 20 5000")),
    ("batch-entropic-256", batch(1.0, points(Mixture, 50, 100.0 * 256.0), "pot --lambda 2 --batch 100", "batch 2 100")),

    ("transforms-complex", Transforms(1.0, "complex")),
    ("transforms-real", Transforms(1.5, "real")),
];
