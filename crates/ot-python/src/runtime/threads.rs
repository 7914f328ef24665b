//! Threads that survive a fork.
//!
//! A forked process inherits a pool but not its threads, and would wait for them for ever. So
//! rayon's global pool is never used, and a pool is only reused by the process that built it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, mem, process};

use ot_core::Cancellation;
use pyo3::Python;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::failure::{Failure, Result};

/// Pools that wait for another job. More are only built for calls that overlap.
const MOST_IDLE: usize = 4;

/// Each enlisted thread leaks a few kilobytes, and a server may start threads without end.
const MOST_ENLISTED: usize = 256;

/// If not even this many bytes are left, a thread that did not start lacked memory.
const ROOM_FOR_STACKS: u64 = 64 << 20;

static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

/// The threads of one job.
pub(super) struct Pool {
    pool: ThreadPool,
    cancellation: Cancellation,
    threads: usize,
    process: u32,
}

impl Pool {
    /// An idle pool of so many threads, or a new one. Zero means the default.
    pub(super) fn take(py: Python, threads: usize) -> Result<Self> {
        let threads = if threads == 0 { default_threads() } else { threads };
        let (mut idle, process) = (idle(py), process::id());
        // Dropping an inherited pool would take locks that its lost threads may hold.
        idle.extract_if(.., |pool| pool.process != process).for_each(mem::forget);
        if let Some(index) = idle.iter().position(|pool| pool.threads == threads) {
            return Ok(idle.remove(index));
        }
        let builder = ThreadPoolBuilder::new().thread_name(|index| format!("sinkhorn-{index}"));
        let cancellation = Cancellation::default();
        let watched = cancellation.clone();
        match builder.num_threads(threads).start_handler(move |_| watched.watch()).build() {
            Ok(pool) => Ok(Self { pool, cancellation, threads, process }),
            Err(error) if ot_core::memory::can_reserve(ROOM_FOR_STACKS) => {
                Err(Failure::unreached(error).at("cannot start the threads"))
            }
            Err(_) => Err(Failure::memory("there is no memory for the threads' stacks")),
        }
    }

    /// Runs `job` on the pool and `wait` on this thread, until both have ended. If `wait` fails,
    /// the job is cancelled.
    pub(super) fn run<E>(
        &self,
        job: impl FnOnce() + Send,
        wait: impl FnOnce() -> Result<(), E>,
    ) -> Result<(), E> {
        self.cancellation.set(false);
        self.pool.in_place_scope(|scope| {
            scope.spawn(|_| job());
            wait().inspect_err(|_| self.cancellation.set(true))
        })
    }

    pub(super) fn give_back(self, py: Python) {
        let mut idle = idle(py);
        idle.insert(0, self);
        idle.truncate(MOST_IDLE);
    }
}

/// The share of the cores that the environment gives this process, or zero for all. joblib and Dask
/// set `OMP_NUM_THREADS` in their workers. It may list a count for each level of nesting.
fn default_threads() -> usize {
    let count = |name| env::var(name).ok()?.split(',').next()?.trim().parse().ok();
    count("RAYON_NUM_THREADS").or_else(|| count("OMP_NUM_THREADS")).unwrap_or(0)
}

/// Python forks under the GIL, so a lock that is only held under the GIL is free in the child.
fn idle(_: Python) -> MutexGuard<'static, Vec<Pool>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes this thread a pool of one, so that parallel loops run on it in order. Says if it is one.
pub(super) fn enlist_this_one() -> bool {
    static ENLISTED: AtomicUsize = AtomicUsize::new(0);
    thread_local! {
        static IS_ENLISTED: bool = ENLISTED.fetch_add(1, Ordering::Relaxed) < MOST_ENLISTED
            && ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().map(mem::forget).is_ok();
    }
    IS_ENLISTED.with(|is_enlisted| *is_enlisted)
}
