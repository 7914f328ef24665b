//! One FFT that is too long for the cache, as two passes of short ones on several threads.
//!
//! With `n = p q`, `j = j₁ q + j₂` and `k = k₂ p + k₁`,
//! `X_k = Σ_{j₂} ω_q^{j₂ k₂} ω_n^{j₂ k₁} Σ_{j₁} ω_p^{j₁ k₁} x_j`.

use std::sync::Arc;

use num_complex::Complex;
use rustfft::{Fft, FftDirection};

use super::columns::{self, STRIP, Side};
use super::{FftPlanner, Workers, root_of_unity};
use crate::Error;
use crate::memory::{for_chunks, zeros};
use crate::number::Lanes;
use crate::region::Span;

pub(super) struct LongFft<T> {
    /// Of length `p`.
    first: Arc<dyn Fft<T>>,
    /// Of length `q`.
    second: Arc<dyn Fft<T>>,
    /// `ω_n^{j₂ k₁}` is the product of a row of each: for the first `j₂` of a strip, and for the
    /// place in the strip. One whole table would be as long as the data.
    coarse: Vec<Complex<T>>,
    fine: Vec<Complex<T>>,
}

impl<T: Lanes> LongFft<T> {
    pub(super) fn new(
        len: usize,
        direction: FftDirection,
        planner: &mut FftPlanner<T>,
    ) -> Result<Self, Error> {
        // Short FFTs are quickest with several factors of two, so both lengths get their share.
        let twos = 1 << (len.trailing_zeros() / 2);
        let divides = |p: &usize| len.is_multiple_of(p * twos) && p.is_multiple_of(twos);
        let p = (1..=len.isqrt()).rev().find(divides).unwrap_or(twos);
        let twiddles = |rows: usize, step: usize| {
            let mut table = zeros(rows * p)?;
            for_chunks(&mut table, &|first, chunk| {
                for (index, entry) in (first..).zip(chunk) {
                    let root = root_of_unity(index / p * step * (index % p), len);
                    *entry = if direction == FftDirection::Forward { root } else { root.conj() };
                }
            });
            Ok::<_, Error>(table)
        };
        Ok(Self {
            coarse: twiddles((len / p).div_ceil(STRIP), STRIP)?,
            fine: twiddles(STRIP, 1)?,
            first: planner.plan_fft(p, direction),
            second: planner.plan_fft(len / p, direction),
        })
    }

    /// Transforms `line` in place, through `transposed`, which is as long.
    pub(super) fn process(
        &self,
        line: &mut [Complex<T>],
        transposed: &mut [Complex<T>],
        workers: &mut Workers<T>,
    ) -> Result<(), Error> {
        let (p, q) = (self.first.len(), self.second.len());
        let strips = transposed.chunks_mut(STRIP * p).zip(self.coarse.chunks(p)).enumerate();
        let room = self.first.get_inplace_scratch_len();
        workers.share(p * q, room, strips, |scratch, (strip, (lines, coarse))| {
            let width = lines.len() / p;
            for (place, row) in line.chunks_exact(q).enumerate() {
                let row = &row[strip * STRIP..][..width];
                columns::prefetch_strip(row, q);
                for (column, &entry) in row.iter().enumerate() {
                    lines[column * p + place] = entry;
                }
            }
            for (line, fine) in lines.chunks_exact_mut(p).zip(self.fine.chunks_exact(p)) {
                self.first.process_with_scratch(line, scratch);
                for ((entry, coarse), fine) in line.iter_mut().zip(coarse).zip(fine) {
                    *entry *= coarse * fine;
                }
            }
        })?;
        let whole = Side::cells(Span { first: 0, len: q });
        columns::transform(&*self.second, [whole; 2], p, transposed, line, workers)
    }
}
