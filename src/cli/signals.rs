//! Ctrl-C and its kin: the first asks the job to stop and tidy up, a later one ends the process.

use std::ffi::c_int;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, Ordering::SeqCst};
use std::time::Instant;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::low_level;

use crate::progress::Progress;

/// Signals this close together are one request: `timeout` and service managers send several.
const GRACE_MILLISECONDS: u64 = 500;

static RECEIVED: AtomicI32 = AtomicI32::new(0);
/// From when on another signal ends the process, in milliseconds since the handlers were installed.
static DEADLINE: AtomicU64 = AtomicU64::new(u64::MAX);
static TIDIES_UP: AtomicBool = AtomicBool::new(true);

/// Lets the first signal end the process, even one that has come already: a job that writes to a
/// pipe has nothing to take back, and may get stuck in a write.
pub(super) fn skip_tidying_up() {
    TIDIES_UP.store(false, SeqCst);
    if let Some(signal) = received() {
        die_of(signal);
    }
}

/// From now on a signal that would end the process cancels `progress` instead.
pub(super) fn cancel_on_signal(progress: &Progress) {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let started = Instant::now();
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            if is_ignored(signal) {
                continue;
            }
            let progress = progress.clone();
            let action = move || {
                let now = started.elapsed().as_millis() as u64;
                if RECEIVED.swap(signal, SeqCst) == 0 {
                    DEADLINE.store(now + GRACE_MILLISECONDS, SeqCst);
                }
                if now >= DEADLINE.load(SeqCst) || !TIDIES_UP.load(SeqCst) {
                    die_of(signal);
                }
                progress.cancel();
            };
            // SAFETY: the action only reads the clock, uses atomics and raises a signal, as a handler may.
            // Should registering fail, the signal keeps its default effect.
            let _ = unsafe { low_level::register(signal, action) };
        }
        // Passing `ulimit -f` then fails the write, which is reported and tidied up like a full disk.
        // SAFETY: ignoring a signal runs no code.
        unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    });
}

/// Whether the caller arranged for `signal` to be ignored, as `nohup` does.
pub(super) fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and a null new action only reads the current one.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

/// The signal that cancelled the job, if one did.
pub(super) fn received() -> Option<c_int> {
    Some(RECEIVED.load(SeqCst)).filter(|&signal| signal != 0)
}

/// Ends the process by `signal`, which is how a shell knows to stop the script around it.
pub(super) fn die_of(signal: c_int) -> ! {
    let _ = low_level::emulate_default_handler(signal);
    low_level::exit(128 + signal)
}
