//! Ctrl-C, SIGTERM and SIGHUP.
//!
//! On Unix they are blocked in every thread and taken by one that waits for them. No handler is
//! involved, so a library that installs its own, as METIS does, cannot take a signal away.

use std::process::Command;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::solver::Context;

/// A signal this soon after the first is its echo: `timeout` and launchers send theirs twice.
const ECHO: Duration = Duration::from_millis(500);

/// The solve that a signal cancels. Signals belong to the whole process, and so does this.
static TARGET: OnceLock<Arc<Context>> = OnceLock::new();

/// Has the first signal cancel `context`. A later one ends the process at once.
pub(super) fn direct_to(context: &Arc<Context>) {
    TARGET.get_or_init(|| context.clone());
}

/// Answers a signal. `first` is when the first one came.
fn answer(first: &mut Option<Instant>) {
    let is_repeated = first.get_or_insert_with(Instant::now).elapsed() > ECHO;
    match TARGET.get() {
        Some(context) if !is_repeated => context.cancel(),
        _ => std::process::exit(130),
    }
}

/// Blocks the signals in this thread, and so in every thread that it starts later.
#[cfg(unix)]
#[doc(hidden)]
pub extern "C" fn block_signals() {
    set_mask(libc::SIG_BLOCK, &stopping());
}

/// Starts to watch for signals. They have to be blocked in any thread that is running already.
#[cfg(unix)]
pub(super) fn watch() {
    let signals = stopping();
    block_signals();
    let wait = move || {
        let mut signal = 0;
        let mut first = None;
        loop {
            // SAFETY: both pointers are to live values of the right types.
            if unsafe { libc::sigwait(&signals, &mut signal) } == 0 {
                answer(&mut first);
            }
        }
    };
    if std::thread::Builder::new().name("signals".into()).spawn(wait).is_err() {
        // A signal then still ends the process, only with no report.
        set_mask(libc::SIG_UNBLOCK, &signals);
    }
}

#[cfg(not(unix))]
pub(super) fn watch() {
    let mut first = None;
    // Without a handler the signal still ends the process, only with no report.
    let _ = ctrlc::set_handler(move || answer(&mut first));
}

/// Lets a child process receive the signals that are blocked here.
pub(crate) fn unblock_in(_command: &mut Command) {
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        let signals = stopping();
        let unblock = move || {
            set_mask(libc::SIG_UNBLOCK, &signals);
            Ok(())
        };
        // SAFETY: setting the mask is safe between fork and exec.
        unsafe { _command.pre_exec(unblock) };
    }
}

/// The signals that stop a run. One that is ignored stays so, as SIGHUP is under `nohup`, and SIGINT in
/// a script's background job.
#[cfg(unix)]
fn stopping() -> libc::sigset_t {
    // SAFETY: zeros are valid for both structures, and the calls write only to them.
    unsafe {
        let mut signals: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut signals);
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                libc::sigaddset(&mut signals, signal);
            }
        }
        signals
    }
}

#[cfg(unix)]
fn set_mask(how: libc::c_int, signals: &libc::sigset_t) {
    // SAFETY: the set is initialised, and the old mask is not asked for.
    unsafe { libc::pthread_sigmask(how, signals, std::ptr::null_mut()) };
}
