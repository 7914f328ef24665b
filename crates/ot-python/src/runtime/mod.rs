//! Running a job without the GIL, while the caller's thread answers Ctrl-C.
//!
//! A job runs on threads of its own. The caller waits for it, and meanwhile checks for signals and
//! runs the Python code that the job asks for. On an exception it cancels the job, and raises only
//! once the job has ended, since the arrays that it reads may then be freed. A tiny job stays on
//! the caller's thread, and checks for itself.

mod memory;
mod threads;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use ot_core::Cancellation;
use pyo3::prelude::*;

pub(crate) use self::memory::default_limit;
use self::threads::Pool;
use crate::failure::{Result, guarded};

/// How often signals are checked and progress is drawn: too quick for the eye to notice.
const TICK: Duration = Duration::from_millis(50);

/// A job of up to this many pairs of points takes under a millisecond, of which waking another
/// thread, and being woken by it, would be a good part.
const TINY: usize = 1 << 14;

type Request = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

/// How a call is run.
#[derive(FromPyObject)]
pub(crate) struct Run {
    /// Zero for all cores.
    threads: usize,
    /// Is called with the share that is done, and a few words.
    progress: Option<Py<PyAny>>,
    /// `None` for the default.
    memory_limit: Option<u64>,
}

/// What a job has of its caller.
pub(crate) struct Caller {
    route: Route,
    next_tick: Mutex<Instant>,
    memory_limit: Option<u64>,
}

enum Route {
    /// The job runs on the caller's thread. This is what a signal handler has raised.
    Inline(OnceLock<PyErr>),
    Pool {
        requests: Sender<Request>,
        progress: Option<Arc<Py<PyAny>>>,
    },
}

impl Run {
    /// Runs a job that is about as much work as `size` pairs of points.
    pub(crate) fn job<T: Send>(
        self,
        py: Python,
        size: usize,
        job: impl FnOnce(&Caller) -> Result<T> + Send,
    ) -> PyResult<T> {
        let Self { threads, progress, memory_limit } = self;
        if size <= TINY && progress.is_none() && threads::enlist_this_one() {
            let (route, next_tick) = (Route::Inline(OnceLock::new()), Instant::now() + TICK);
            let memory_limit = memory_limit.or(Some(u64::MAX));
            let caller = Caller { route, next_tick: Mutex::new(next_tick), memory_limit };
            let result = py.detach(|| guarded(|| job(&caller)));
            return caller.into_exception().map_or_else(|| Ok(result?), Err);
        }
        let pool = Pool::take(py, threads)?;
        let (requests, inbox) = mpsc::channel();
        let route = Route::Pool { requests, progress: progress.map(Arc::new) };
        let caller = Caller { route, next_tick: Mutex::new(Instant::now()), memory_limit };
        let mut result = None;
        let answer = &mut result;
        let work = move || *answer = Some(guarded(|| job(&caller)));
        let served = py.detach(|| pool.run(work, || serve(inbox)));
        pool.give_back(py);
        served?;
        Ok(result.expect("the job has ended")?)
    }
}

/// Answers requests and signals until the job hangs up.
fn serve(inbox: Receiver<Request>) -> PyResult<()> {
    loop {
        let request = match inbox.recv_timeout(TICK) {
            Ok(request) => Some(request),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        Python::attach(|py| {
            request.map_or(Ok(()), |request| request(py))?;
            py.check_signals()
        })?;
    }
}

impl Caller {
    /// The bytes that the job may take.
    pub(crate) fn memory_limit(&self) -> u64 {
        self.memory_limit.unwrap_or_else(memory::default_limit)
    }

    /// Whether nobody wants the result any longer.
    pub(crate) fn has_left(&self) -> bool {
        match &self.route {
            Route::Pool { .. } => Cancellation::is_requested(),
            Route::Inline(exception) => {
                if self.ticks()
                    && let Err(raised) = Python::attach(|py| py.check_signals())
                {
                    exception.get_or_init(|| raised);
                }
                exception.get().is_some()
            }
        }
    }

    /// Shows the share that is done and a few words, if it is time to.
    pub(crate) fn show(&self, status: impl FnOnce() -> (f64, String)) {
        if let Route::Pool { requests, progress: Some(progress), .. } = &self.route
            && self.ticks()
        {
            let (progress, status) = (progress.clone(), status());
            drop(requests.send(Box::new(move |py| progress.call1(py, status).map(drop))));
        }
    }

    /// Runs Python code on the caller's thread. If it raises, the caller leaves with that exception.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        match &self.route {
            Route::Inline(exception) => {
                Python::attach(question).map_err(|raised| exception.set(raised)).ok()
            }
            Route::Pool { requests, .. } => {
                let (answer, answered) = mpsc::channel();
                let request = move |py: Python| question(py).map(|value| drop(answer.send(value)));
                requests.send(Box::new(request)).ok()?;
                answered.recv().ok()
            }
        }
    }

    fn ticks(&self) -> bool {
        let mut next = self.next_tick.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        let is_due = now >= *next;
        if is_due {
            *next = now + TICK;
        }
        is_due
    }

    fn into_exception(self) -> Option<PyErr> {
        match self.route {
            Route::Inline(exception) => exception.into_inner(),
            Route::Pool { .. } => None,
        }
    }
}
