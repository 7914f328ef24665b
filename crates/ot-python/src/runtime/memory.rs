//! The memory limit of a call that names none.

use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Asking the system takes a millisecond, so a loop of small calls shares an answer for this long.
const REMEMBERED: Duration = Duration::from_millis(200);

/// Two thirds of what the process can still get. The rest is for the results, and for the caller.
#[pyo3::pyfunction]
pub(crate) fn default_limit() -> u64 {
    static LAST: Mutex<Option<(Instant, u64)>> = Mutex::new(None);
    let ask = || ot_core::memory::available() / 3 * 2;
    // The lock is never waited for: after a fork, the thread that holds it may be gone.
    let Ok(mut last) = LAST.try_lock() else { return ask() };
    last.take_if(|(time, _)| time.elapsed() > REMEMBERED);
    last.get_or_insert_with(|| (Instant::now(), ask())).1
}
