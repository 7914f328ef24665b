//! The scan of all pairs for the low values of `c_ij − g_j`, where no tree prunes.
//!
//! A product in single precision bounds each cost from below, a strip of targets at a time. A
//! [`Reader`] sees only the strips that reach below its ceiling, and measures what it needs of them.
//! Each scan leaves bounds that let later ones pass over most blocks of targets, if those are in the
//! order of their [`clusters`](crate::clusters).

mod pass;
mod screen;
mod squares;
#[cfg(test)]
mod tests;

use std::ops::Range;

use pulp::Arch;

pub use self::pass::Pass;
use self::screen::Screen;
use self::squares::Squares;
use crate::scalar::lesser;
use crate::tiles::{Precision, Rows};

/// The most targets that a reader sees at once. Strips begin at its multiples.
pub const STRIP: usize = 256;

/// A cost that is not a multiple of the squared distance.
pub trait Convert: Sync {
    /// Turns lower bounds on the squared distances from a source to the targets from `first` on into
    /// lower bounds on the costs. In a scan [without points](Scan::without_points) it gets none.
    fn convert(&self, source: usize, first: usize, values: &mut [f64]);
}

impl<F: Fn(usize, usize, &mut [f64]) + Sync> Convert for F {
    fn convert(&self, source: usize, first: usize, values: &mut [f64]) {
        self(source, first, values);
    }
}

/// How a cost follows from a squared distance.
#[derive(Clone, Copy)]
pub enum Law<'a> {
    /// It is this multiple of it.
    Multiple(f64),
    /// In any other way.
    Other(&'a dyn Convert),
}

/// Wants the low values of some sources, which it knows by their places in [`Pass::run`].
pub trait Reader {
    /// Values from here up are of no interest. It must not rise.
    fn ceiling(&self, place: usize) -> f64;

    /// Takes lower bounds on `c − g` for the targets from `first` on. The `least` is below the ceiling.
    fn read(&mut self, place: usize, first: usize, bounds: &[f64], least: f64);
}

/// Two clouds, prepared for scans.
///
/// ```
/// use ot_core::scan::{Law, Reader, Scan};
///
/// struct Least(f64);
///
/// impl Reader for Least {
///     fn ceiling(&self, _: usize) -> f64 {
///         self.0
///     }
///
///     fn read(&mut self, _: usize, _: usize, _: &[f64], least: f64) {
///         self.0 = least;
///     }
/// }
///
/// let (scan, mut least) = (Scan::new([&[0.0], &[3.0, 2.0]], 1, 0), Least(f64::INFINITY));
/// scan.against(&[0.0, 1.0], Law::Multiple(1.0)).run(&[0], &mut least);
/// assert!(2.999 < least.0 && least.0 <= 3.0);
/// ```
pub struct Scan {
    arch: Arch,
    squares: Option<Squares>,
    screen: Screen,
}

impl Scan {
    /// For row-major sources and targets, whose squared lengths are finite. The bounds that are kept
    /// between scans take up to `bytes`, and never more than a kilobyte for each source.
    pub fn new(clouds: [&[f64]; 2], dimension: usize, bytes: u64) -> Self {
        let shape = clouds.map(|cloud| cloud.len() / dimension).into();
        Self {
            squares: Some(Squares::new(clouds, dimension)),
            ..Self::without_points(shape, bytes)
        }
    }

    /// For costs that no product gives, and that [`Law::Other`] therefore writes.
    pub fn without_points(shape: (usize, usize), bytes: u64) -> Self {
        Self { arch: Arch::new(), squares: None, screen: Screen::new(shape, bytes) }
    }

    /// Prepares a scan at the targets' potentials `g`, each of which is finite or `−∞`.
    pub fn against<'a>(&'a self, g: &[f64], law: Law<'a>) -> Pass<'a> {
        Pass::new(self, g, law)
    }

    /// Lower bounds on the costs from some sources to the first `targets`, in single precision. Each
    /// row is padded to a multiple of [`Precision::GROUP`].
    pub fn table(&self, sources: Range<usize>, targets: usize, law: &dyn Convert) -> Vec<f32> {
        let stride = targets.next_multiple_of(f32::GROUP);
        let (mut table, mut costs) = (vec![0.0; sources.len() * stride], vec![0.0; targets]);
        if let Some(squares) = &self.squares {
            let mut rows = Rows::default();
            squares.pack(sources.clone(), &mut rows);
            squares.multiply(&rows, 0..targets, &mut table, stride);
        }
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for (source, row) in sources.zip(table.chunks_mut(stride)) {
                    if let Some(squares) = &self.squares {
                        squares.finish(source, 0, row, &mut costs);
                    }
                    law.convert(source, 0, &mut costs);
                    for (bound, &cost) in row.iter_mut().zip(&costs) {
                        // That outweighs the rounding to `f32`.
                        let lowered = (1.0 - f64::from(f32::EPSILON)) * cost;
                        let lowered = lowered - f64::from(f32::MIN_POSITIVE);
                        *bound = lesser(lowered, f64::from(f32::MAX)) as f32;
                    }
                }
            },
        );
        table
    }
}

/// Runs `work`, a closure marked `#[inline(always)]`, with the vector instructions of `arch`.
///
/// The bound makes the closure an `FnOnce`. Any other would be called through a shim that is not
/// inlined, and so be compiled for the baseline instruction set.
#[inline(always)]
pub fn vectorised<R>(arch: Arch, work: impl FnOnce() -> R) -> R {
    arch.dispatch(work)
}
