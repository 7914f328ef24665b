//! Threads that survive a fork.
//!
//! A forked process inherits a pool but not its threads, and would wait for them for ever. So
//! rayon's global pool is never used, and a pool is only reused by the process that built it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{mem, process};

use pyo3::Python;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::failure::{Failure, Result};

/// Pools that wait for another job. More are only built for calls that overlap.
const MOST_IDLE: usize = 4;

/// Each enlisted thread leaks a few kilobytes, and a server may start threads without end.
const MOST_ENLISTED: usize = 256;

static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

/// The threads of one job.
pub(super) struct Pool {
    pool: ThreadPool,
    threads: usize,
    process: u32,
}

impl Pool {
    /// An idle pool of so many threads, or a new one. Zero means all cores.
    pub(super) fn take(py: Python, threads: usize) -> Result<Self> {
        let (mut idle, process) = (idle(py), process::id());
        // Dropping an inherited pool would take locks that its lost threads may hold.
        idle.extract_if(.., |pool| pool.process != process).for_each(mem::forget);
        if let Some(index) = idle.iter().position(|pool| pool.threads == threads) {
            return Ok(idle.remove(index));
        }
        let builder = ThreadPoolBuilder::new().thread_name(|index| format!("sinkhorn-{index}"));
        match builder.num_threads(threads).build() {
            Ok(pool) => Ok(Self { pool, threads, process }),
            Err(error) => Err(Failure::unreached(error).at("cannot start the threads")),
        }
    }

    pub(super) fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        self.pool.spawn(job);
    }

    pub(super) fn give_back(self, py: Python) {
        let mut idle = idle(py);
        idle.insert(0, self);
        idle.truncate(MOST_IDLE);
    }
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
