//! Cancellation that reaches the inner loops without an argument in every call.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static WATCHED: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

/// A flag that stops the long passes over all pairs on the threads that watch it. They then return
/// an error, and leave their plans as they were.
///
/// A solver's observer is asked between iterations. This also reaches into one long product.
///
/// ```
/// use ot_core::Cancellation;
///
/// let cancellation = Cancellation::default();
/// let watched = cancellation.clone();
/// let pool = rayon::ThreadPoolBuilder::new().start_handler(move |_| watched.watch()).build()?;
/// assert!(!pool.install(Cancellation::is_requested));
/// cancellation.set(true);
/// assert!(pool.install(Cancellation::is_requested) && !Cancellation::is_requested());
/// # Ok::<(), rayon::ThreadPoolBuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Makes the calling thread watch this flag, in place of any other.
    pub fn watch(&self) {
        WATCHED.set(Some(self.clone()));
    }

    /// Raises or lowers the flag. Lower it only once the cancelled work has returned.
    pub fn set(&self, is_requested: bool) {
        self.0.store(is_requested, Ordering::SeqCst);
    }

    /// Whether the calling thread watches a flag that is raised.
    pub fn is_requested() -> bool {
        WATCHED.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.0.load(Ordering::SeqCst)))
    }
}
