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

/// Starts to watch for signals. It has to precede the start of any other thread.
#[cfg(unix)]
pub(super) fn watch() {
    let signals = stopping();
    set_mask(libc::SIG_BLOCK, &signals);
    #[cfg(all(target_os = "linux", feature = "mumps"))]
    block_in_earlier_threads();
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

/// A BLAS may start threads before the program does. Only a thread itself can block signals, so each is
/// sent a harmless one whose handler does that.
#[cfg(all(target_os = "linux", feature = "mumps"))]
fn block_in_earlier_threads() {
    extern "C" fn handler(_: libc::c_int, _: *mut libc::siginfo_t, context: *mut libc::c_void) {
        // SAFETY: the context is this thread's, whose mask is restored from it, and these calls are
        // safe in a handler.
        unsafe {
            let (mask, signals) =
                (&raw mut (*context.cast::<libc::ucontext_t>()).uc_sigmask, stopping());
            for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
                if libc::sigismember(&signals, signal) == 1 {
                    libc::sigaddset(mask, signal);
                }
            }
        }
    }
    let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let threads = tasks.filter_map(|task| task.file_name().to_str()?.parse::<libc::pid_t>().ok());
    // SAFETY: zeros are a valid action, and the handler has the form that its flags promise.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
        libc::sigaction(libc::SIGURG, &action, std::ptr::null_mut());
        for thread in threads {
            libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, libc::SIGURG);
        }
    }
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

/// The signals that stop a run. SIGHUP is not among them if it is ignored, as it is under `nohup`.
#[cfg(unix)]
fn stopping() -> libc::sigset_t {
    // SAFETY: zeros are valid for both structures, and the calls write only to them.
    unsafe {
        let mut signals: libc::sigset_t = std::mem::zeroed();
        let mut hangup: libc::sigaction = std::mem::zeroed();
        libc::sigemptyset(&mut signals);
        libc::sigaddset(&mut signals, libc::SIGINT);
        libc::sigaddset(&mut signals, libc::SIGTERM);
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut hangup);
        if hangup.sa_sigaction != libc::SIG_IGN {
            libc::sigaddset(&mut signals, libc::SIGHUP);
        }
        signals
    }
}

#[cfg(unix)]
fn set_mask(how: libc::c_int, signals: &libc::sigset_t) {
    // SAFETY: the set is initialised, and the old mask is not asked for.
    unsafe { libc::pthread_sigmask(how, signals, std::ptr::null_mut()) };
}
