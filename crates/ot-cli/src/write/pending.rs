//! The temporary files of a run, which no signal may leave behind.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::failure::Result;

/// The temporary files of the run. Dropping one deletes it.
static PENDING: Mutex<Vec<TempPath>> = Mutex::new(Vec::new());

pub(super) fn pending() -> MutexGuard<'static, Vec<TempPath>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether the next Ctrl-C only asks the run to stop, and whether one has.
static IS_PATIENT: AtomicBool = AtomicBool::new(false);
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes the first Ctrl-C set the returned flag, for a run that can stop early with a result.
pub(crate) fn spare_first_interrupt() -> &'static AtomicBool {
    IS_PATIENT.store(true, Ordering::Relaxed);
    &IS_INTERRUPTED
}

/// Makes Ctrl-C, `kill`, a closed terminal and the limits of a batch system remove the temporary files before they end the
/// process as usual. A signal that `nohup` or a shell has set to be ignored stays ignored.
pub(crate) fn clean_up_on_signals() -> Result<()> {
    #[cfg(unix)]
    {
        use signal_hook::consts::signal::*;
        // With a handler for this, a write beyond `ulimit -f` fails like any other.
        signal_hook::flag::register(SIGXFSZ, std::sync::Arc::default())?;
        let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];
        let mut signals =
            signal_hook::iterator::Signals::new(fatal.into_iter().filter(|&s| !is_ignored(s)))?;
        std::thread::Builder::new().spawn(move || {
            for signal in signals.forever() {
                on_signal(signal == SIGINT, || {
                    drop(signal_hook::low_level::emulate_default_handler(signal))
                });
            }
        })?;
    }
    #[cfg(windows)]
    {
        /// `STATUS_CONTROL_C_EXIT`, with which Windows itself would end the process.
        const INTERRUPTED: i32 = 0xc000_013a_u32 as i32;
        ctrlc::set_handler(|| on_signal(true, || std::process::exit(INTERRUPTED)))
            .map_err(std::io::Error::other)?;
    }
    Ok(())
}

/// Removes the temporary files and calls `end`, unless this is a Ctrl-C that is to be spared.
fn on_signal(is_interrupt: bool, end: impl FnOnce()) {
    if is_interrupt && IS_PATIENT.swap(false, Ordering::Relaxed) {
        return IS_INTERRUPTED.store(true, Ordering::Relaxed);
    }
    // The lock is held to the end, so nothing is created or renamed meanwhile.
    let mut pending = pending();
    pending.clear();
    end();
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
