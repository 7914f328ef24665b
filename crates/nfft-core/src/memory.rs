//! Buffers that fail with an error, and the ways in which threads share them.

use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use crate::Error;

/// The bytes of a cache line, and of the widest vector.
pub(crate) const CACHE_LINE: usize = 64;

/// The entries that one task of [`for_chunks`] handles: some tens of microseconds of work.
const CHUNK: usize = 1 << 14;

/// `len` zeros. The pages of a large buffer are first touched by the threads that fill it.
pub(crate) fn zeros<T: Pod>(len: usize) -> Result<Vec<T>, Error> {
    let bytes = (len as u64).saturating_mul(size_of::<T>() as u64);
    let entries = bytemuck::try_zeroed_vec(len).map_err(|()| Error::Memory { bytes })?;
    #[cfg(target_os = "linux")]
    ask_for_huge_pages(&entries);
    Ok(entries)
}

/// Columns and windows stride across many small pages, and each costs a walk of the page table.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(entries: &[T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = entries.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    let len = size_of_val(entries).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        let start = entries.as_ptr().wrapping_byte_add(skipped).cast_mut().cast();
        // SAFETY: the range lies in `entries`, and this advice changes no contents. It may fail.
        unsafe { libc::madvise(start, len, libc::MADV_HUGEPAGE) };
    }
}

/// Hints that `address` will soon be used.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has the instruction, and it faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Hints that `len` entries from `start` on will soon be used.
#[inline(always)]
pub(crate) fn prefetch_run<T>(start: *const T, len: usize) {
    for line in 0..(len * size_of::<T>()).div_ceil(CACHE_LINE) {
        prefetch(start.wrapping_byte_add(line * CACHE_LINE));
    }
}

/// Storage that starts on a cache line and grows when more is asked of it.
#[derive(Debug)]
pub(crate) struct Buffer<T>(Vec<T>);

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Pod> Buffer<T> {
    /// Room for `len` entries of type `U`, with whatever an earlier use left there.
    pub(crate) fn take<U: Pod>(&mut self, len: usize) -> Result<&mut [U], Error> {
        let len = len * (size_of::<U>() / size_of::<T>());
        let padded = len + CACHE_LINE / size_of::<T>();
        if self.0.len() < padded {
            self.0 = Vec::new();
            self.0 = zeros(padded)?;
        }
        let start = self.start();
        Ok(bytemuck::cast_slice_mut(&mut self.0[start..][..len]))
    }

    /// The entries, from the first one that [`Self::take`] gave.
    pub(crate) fn entries(&self) -> &[T] {
        &self.0[self.start()..]
    }

    fn start(&self) -> usize {
        self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>()
    }
}

/// Calls `task` with each chunk of `entries` and its position, on several threads if it is long.
pub(crate) fn for_chunks<T: Send>(entries: &mut [T], task: &(dyn Fn(usize, &mut [T]) + Sync)) {
    if entries.len() <= 2 * CHUNK {
        task(0, entries);
    } else {
        let workers = &mut vec![(); rayon::current_num_threads()];
        share(workers, entries.chunks_mut(CHUNK).enumerate(), |(), (index, chunk)| {
            task(index * CHUNK, chunk);
        });
    }
}

/// Hands out independent `jobs` to the `workers`, each of which runs on one thread.
pub(crate) fn share<Worker: Send, Job>(
    workers: &mut [Worker],
    jobs: impl Iterator<Item = Job> + Send,
    task: impl Fn(&mut Worker, Job) + Sync,
) {
    let jobs = Mutex::new(jobs);
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    for_each(workers, &|worker| {
        while let Some(job) = next() {
            task(worker, job);
        }
    });
}

/// Not generic over the task, so that rayon's machinery is compiled only a few times.
fn for_each<Worker: Send>(workers: &mut [Worker], task: &(dyn Fn(&mut Worker) + Sync)) {
    match workers {
        [worker] => task(worker),
        _ => workers.par_iter_mut().for_each(task),
    }
}

/// Runs independent `jobs` on at most `threads` threads.
pub(crate) fn run<Job>(
    threads: usize,
    jobs: impl Iterator<Item = Job> + Send,
    task: impl Fn(Job) + Sync,
) {
    share(&mut vec![(); threads.max(1)], jobs, |(), job| task(job));
}

/// A slice that several threads write through a permutation.
///
/// The safe way, a second pass through the inverse permutation, would take a copy of the values
/// and four more bytes for each node.
pub(crate) struct Scatter<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: the only access is `write`, whose callers keep the threads on different entries.
unsafe impl<T: Send> Sync for Scatter<'_, T> {}

impl<'a, T: Copy> Scatter<'a, T> {
    pub(crate) fn new(entries: &'a mut [T]) -> Self {
        Self { start: entries.as_mut_ptr(), len: entries.len(), borrow: PhantomData }
    }

    pub(crate) fn as_ptr(&self) -> *const T {
        self.start
    }

    /// Writes `values` from `index` on.
    ///
    /// # Safety
    ///
    /// No other thread may write the same entries.
    #[inline(always)]
    pub(crate) unsafe fn write(&self, index: usize, values: &[T]) {
        assert!(index <= self.len && values.len() <= self.len - index);
        // SAFETY: the entries lie in the borrowed slice, and this thread alone touches them.
        unsafe { self.start.add(index).copy_from_nonoverlapping(values.as_ptr(), values.len()) }
    }
}
