//! Every ratio and limit that the project holds itself to. This file is only data.

use xtask::Clouds::{self, Blobs, Uniform};

use self::Check::{AtLeast, AtMost, Megabytes, Time, Transforms};
use crate::inputs::Pair::{self, CitiesAndEarthquakes, Dotmark, Ocean};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Program {
    /// `ot`, timed by its own report.
    Ot,
    /// The same on one thread.
    OtOnOneThread,
    /// `ot`, timed from start to end.
    OtWithFiles,
    /// `benches/examples/time_gradient.rs`.
    Gradient,
    /// `benches/peers/peers.py`.
    Peer,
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
    /// The limit on the peak memory.
    Megabytes(f64, Job),
    /// There is no target, but the job must succeed.
    Time(Job),
    /// The least geometric mean of one kind in `benches/peers/transforms.py`.
    Transforms(f64, &'static str),
}

const fn ot(words: &'static str, pair: Pair) -> Job {
    Job(Program::Ot, words, pair)
}

/// A peer against `ot` on the same input.
const fn lead(times: f64, pair: Pair, peer: &'static str, ours: &'static str) -> Check {
    AtLeast(times, Job(Program::Peer, peer, pair), ot(ours, pair))
}

/// `ot` on one input against `ot` on another.
const fn growth(times: f64, words: &'static str, large: Pair, small: Pair) -> Check {
    AtMost(times, ot(words, large), ot(words, small))
}

const fn points(clouds: Clouds, dimension: usize, count: f64) -> Pair {
    Pair::Synthetic(clouds, dimension, [count as usize; 2])
}

const AUTO: &str = "distance --lambda 20";
const NFFT: &str = "distance --lambda 20 --method nfft";
const PLAIN: &str = "distance --lambda 20 --method nfft --plain";
const ORDER_1: &str = "distance --lambda 20 --order 1 --method nfft";
const SHARP: &str = "distance --lambda 2000";
const BRACKET: &str = "wasserstein --accuracy 0.01";

const FINUFFT: &str = "finufft --lambda 20";
const POT: &str = "pot --lambda 20";

const MILLION: Pair = points(Uniform, 2, 1e6);
const TEN_MILLION: Pair = points(Uniform, 2, 1e7);
const MILLION_BLOBS: Pair = points(Blobs, 2, 1e6);
const ROUGH_512: Pair = Dotmark("GRFrough", 512);
/// As many uniform points as there are cities and earthquakes.
const LIKE_CITIES: Pair = Pair::Synthetic(Uniform, 2, [144_563, 23_412]);

#[rustfmt::skip]
pub(super) const CASES: &[(&str, Check)] = &[
    ("nfft-accelerated", lead(10.0, MILLION, FINUFFT, NFFT)),
    ("nfft-plain", lead(4.0, MILLION, FINUFFT, PLAIN)),
    ("nfft-growth", growth(12.0, NFFT, TEN_MILLION, MILLION)),
    ("nfft-memory-1e7", Megabytes(2e3, ot(NFFT, TEN_MILLION))),
    ("nfft-memory-512", Megabytes(64.0, ot(NFFT, ROUGH_512))),

    ("auto-uniform-1d", lead(10.0, points(Uniform, 1, 1e6), FINUFFT, AUTO)),
    ("auto-uniform-2d", lead(40.0, MILLION, FINUFFT, AUTO)),
    ("auto-uniform-3d", lead(20.0, points(Uniform, 3, 1e6), FINUFFT, AUTO)),
    ("auto-blobs-2d", lead(30.0, MILLION_BLOBS, FINUFFT, AUTO)),
    ("auto-dotmark-512", lead(30.0, ROUGH_512, FINUFFT, AUTO)),
    ("auto-growth", growth(12.0, AUTO, TEN_MILLION, MILLION)),
    ("auto-threads", AtLeast(1.7, Job(Program::OtOnOneThread, AUTO, TEN_MILLION), ot(AUTO, TEN_MILLION))),
    ("auto-memory-512", Megabytes(64.0, ot(AUTO, ROUGH_512))),
    ("auto-memory-1e7", Megabytes(2e3, ot(AUTO, TEN_MILLION))),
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

    ("sharp-geomloss", lead(8.0, points(Blobs, 2, 1e5), "geomloss --lambda 2000", SHARP)),
    ("sharp-ott", lead(50.0, Dotmark("ClassicImages", 128), "ott --lambda 2000", SHARP)),
    ("sharp-growth", growth(10.0, SHARP, MILLION_BLOBS, points(Blobs, 2, 1e5))),
    ("sharp-memory", Megabytes(1e3, ot(SHARP, MILLION_BLOBS))),

    ("exact-32", lead(2.0, Dotmark("GRFrough", 32), "emd", "exact")),
    ("exact-64", lead(10.0, Dotmark("GRFrough", 64), "emd", "exact")),
    ("exact-memory", Megabytes(1e3, ot("exact", Dotmark("GRFrough", 128)))),

    ("bracket-multiscale", lead(10.0, Dotmark("ClassicImages", 256), "multiscale --tol 1e-3", BRACKET)),
    ("bracket-512-cauchy", Time(ot(BRACKET, Dotmark("CauchyDensity", 512)))),
    ("bracket-512-classic", Time(ot(BRACKET, Dotmark("ClassicImages", 512)))),
    ("bracket-512-moderate", Time(ot(BRACKET, Dotmark("GRFmoderate", 512)))),
    ("bracket-512-rough", Time(ot(BRACKET, ROUGH_512))),
    ("bracket-512-smooth", Time(ot(BRACKET, Dotmark("GRFsmooth", 512)))),
    ("bracket-512-log", Time(ot(BRACKET, Dotmark("LogGRF", 512)))),
    ("bracket-512-logit", Time(ot(BRACKET, Dotmark("LogitGRF", 512)))),
    ("bracket-512-microscopy", Time(ot(BRACKET, Dotmark("MicroscopyImages", 512)))),
    ("bracket-512-shapes", Time(ot(BRACKET, Dotmark("Shapes", 512)))),
    ("bracket-512-noise", Time(ot(BRACKET, Dotmark("WhiteNoise", 512)))),
    ("bracket-blobs", Time(ot(BRACKET, MILLION_BLOBS))),

    ("map-smooth", AtMost(2.0, ot("map --lambda 20 -o {out}/map.npy", MILLION), ot(AUTO, MILLION))),
    ("map-sharp", AtMost(2.0, ot("map --lambda 2000 -o {out}/map.npy", MILLION_BLOBS), ot(SHARP, MILLION_BLOBS))),
    ("gradient-smooth", AtMost(2.0, Job(Program::Gradient, "gradient 20", MILLION), Job(Program::Gradient, "solve 20", MILLION))),
    ("gradient-sharp", AtMost(2.0, Job(Program::Gradient, "gradient 2000", MILLION_BLOBS), Job(Program::Gradient, "solve 2000", MILLION_BLOBS))),
    // A blur of 0.03 is a lambda of 1 / (2 × 0.03²).
    ("recolor", AtLeast(10.0, Job(Program::Peer, "geomloss --lambda 555.556", Ocean), Job(Program::OtWithFiles, "recolor --blur 0.03 -o {out}/sea.png", Ocean))),

    ("transforms-complex", Transforms(1.0, "complex")),
    ("transforms-real", Transforms(1.5, "real")),
];
