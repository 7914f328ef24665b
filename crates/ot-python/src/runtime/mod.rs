//! Running a job without the GIL, while the caller's thread answers Ctrl-C.
//!
//! A job owns what it reads and runs on threads of its own. The caller waits for it, and meanwhile
//! checks for signals and runs the Python code that the job asks for. On an exception it sets a
//! flag and returns at once, since a single kernel sum can take many seconds; the job ends when
//! it next looks at the flag. A tiny job stays on the caller's thread, and checks for itself.

mod threads;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use self::threads::Pool;
use crate::failure::{Failure, Result, guarded};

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
    pub(crate) memory_limit: Option<u64>,
}

/// What a job has of its caller.
pub(crate) struct Caller {
    route: Route,
    next_tick: Mutex<Instant>,
}

enum Route {
    /// The job runs on the caller's thread. This is what a signal handler has raised.
    Inline(OnceLock<PyErr>),
    Pool {
        has_left: Arc<AtomicBool>,
        requests: Sender<Request>,
        progress: Option<Arc<Py<PyAny>>>,
    },
}

impl Run {
    /// Runs a job that is about as much work as `size` pairs of points.
    pub(crate) fn job<T: Send + 'static>(
        self,
        py: Python,
        size: usize,
        job: impl FnOnce(&Caller) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        if size <= TINY && self.progress.is_none() && threads::enlist_this_one() {
            let next_tick = Mutex::new(Instant::now() + TICK);
            let caller = Caller { route: Route::Inline(OnceLock::new()), next_tick };
            let result = py.detach(|| guarded(|| job(&caller)));
            return caller.into_exception().map_or_else(|| Ok(result?), Err);
        }
        let (answer, answered) = mpsc::channel();
        self.hand_over(py, Box::new(move |caller| drop(answer.send(guarded(|| job(caller))))))?;
        Ok(answered.recv().map_err(Failure::unreached)??)
    }

    fn hand_over(self, py: Python, job: Box<dyn FnOnce(&Caller) + Send>) -> PyResult<()> {
        let pool = Pool::take(py, self.threads)?;
        let (has_left, (requests, inbox)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
        let progress = self.progress.map(Arc::new);
        let route = Route::Pool { has_left: has_left.clone(), requests, progress };
        let caller = Caller { route, next_tick: Mutex::new(Instant::now()) };
        pool.spawn(move || job(&caller));
        // An abandoned job keeps its pool, so the next call does not wait for it.
        serve(py, inbox).inspect_err(|_| has_left.store(true, Ordering::Relaxed))?;
        pool.give_back(py);
        Ok(())
    }
}

/// Answers requests and signals until the job hangs up.
fn serve(py: Python, mut inbox: Receiver<Request>) -> PyResult<()> {
    loop {
        let inbox = &mut inbox;
        match py.detach(move || inbox.recv_timeout(TICK)) {
            Ok(request) => request(py)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        py.check_signals()?;
    }
}

impl Caller {
    /// Whether nobody waits for the result any longer.
    pub(crate) fn has_left(&self) -> bool {
        match &self.route {
            Route::Pool { has_left, .. } => has_left.load(Ordering::Relaxed),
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
