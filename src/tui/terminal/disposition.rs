//! Changing for a while what a signal does to this process.

use std::ffi::c_int;
use std::{mem, ptr};

/// Dropping it puts back what the signal did before.
pub struct Disposition {
    signal: c_int,
    before: libc::sigaction,
}

impl Disposition {
    pub fn default_for(signal: c_int) -> Option<Self> {
        Self::set(signal, libc::SIG_DFL)
    }

    pub fn ignoring(signal: c_int) -> Option<Self> {
        Self::set(signal, libc::SIG_IGN)
    }

    fn set(signal: c_int, handler: libc::sighandler_t) -> Option<Self> {
        // SAFETY: all zeros is a valid `sigaction`, the pointers are to live locals, and neither of
        // the two handlers runs any code.
        unsafe {
            let (mut wanted, mut before): (libc::sigaction, _) = (mem::zeroed(), mem::zeroed());
            wanted.sa_sigaction = handler;
            (libc::sigaction(signal, &wanted, &mut before) == 0).then(|| Self { signal, before })
        }
    }
}

impl Drop for Disposition {
    fn drop(&mut self) {
        // SAFETY: the action is the one that the system returned for this signal.
        unsafe { libc::sigaction(self.signal, &self.before, ptr::null_mut()) };
    }
}
