//! Independent jobs, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// A schedule for independent jobs on the caller's rayon pool.
///
/// A fixed number of workers draw the jobs in order. Were each job a task, a thread that waits
/// within one job could begin another, and nothing would bound their memory.
///
/// ```
/// use ot_core::Batch;
///
/// // Jobs of 3 GB within 4 GB run one at a time, and each may take it all.
/// let batch = Batch::new(5).fitting(3 << 30, 4 << 30);
/// assert_eq!(batch.share(4 << 30), 4 << 30);
/// assert_eq!(batch.run(|job| if job < 2 { Ok(job) } else { Err("bad") }), Err((2, "bad")));
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Batch {
    jobs: usize,
    workers: usize,
}

impl Batch {
    /// So many jobs, with a worker for each thread.
    pub fn new(jobs: usize) -> Self {
        // Asking for the number of threads starts the pool, which a single job may never need.
        let workers = if jobs > 1 { rayon::current_num_threads().min(jobs) } else { 1 };
        Self { jobs, workers }
    }

    /// Runs no more jobs at once than this, and at least one.
    pub fn at_most(self, workers: usize) -> Self {
        Self { workers: self.workers.min(workers.max(1)), ..self }
    }

    /// Runs no more jobs at once than fit `limit`, if each needs up to `bytes`.
    pub fn fitting(self, bytes: u64, limit: u64) -> Self {
        self.at_most(usize::try_from(limit / bytes.max(1)).unwrap_or(usize::MAX))
    }

    /// The jobs that run at once.
    pub fn workers(self) -> usize {
        self.workers
    }

    /// The part of a memory limit that each job may use.
    pub fn share(self, limit: u64) -> u64 {
        limit / self.workers as u64
    }

    /// The result of each job, in order. No job begins after one has failed, so a job cancels the
    /// batch by failing.
    ///
    /// # Errors
    /// The index and the error of the first job that fails, whatever the timing of the threads.
    pub fn run<T: Send, E: Send>(
        self,
        job: impl Fn(usize) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, (usize, E)> {
        let next = AtomicUsize::new(0);
        let work = |_| {
            let mut results = Vec::new();
            while let index = next.fetch_add(1, Ordering::Relaxed)
                && index < self.jobs
            {
                let result = job(index);
                if result.is_err() {
                    // Every earlier job has been drawn, so the first error is still found.
                    next.store(self.jobs, Ordering::Relaxed);
                }
                results.push((index, result));
            }
            results
        };
        let mut results = match self.workers {
            1 => work(0),
            workers => (0..workers).into_par_iter().flat_map_iter(work).collect(),
        };
        results.sort_by_cached_key(|&(index, _)| index);
        results.into_iter().map(|(index, result)| result.map_err(|error| (index, error))).collect()
    }
}
