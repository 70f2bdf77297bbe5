//! Living through a fork.
//!
//! A child has only the thread that forked. A lock that another thread held stays locked for ever,
//! and a socket is still the parent's. So a child never uses, nor even drops, what its parent
//! opened: it opens the same bytes again.

use std::io;
use std::mem;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use pyo3::prelude::*;
use zivar::{
    Archive, Compressor, Level, Metadata, PackOptions, Parity, Timestamp, WriteOptions, Writer,
};

/// How many forks lie between this process and the one that loaded the module.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// Python's own hooks run too late, after it has freed the objects of the threads that are gone.
pub fn count_forks() -> io::Result<()> {
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
    }
    // SAFETY: the handler only changes an atomic, and Python never unloads an extension.
    match unsafe { libc::pthread_atfork(None, None, Some(in_child)) } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// A value that only the process which made it may touch.
pub struct Owned<T> {
    value: Option<T>,
    forks: u64,
}

impl<T> Owned<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Some(value),
            forks: FORKS.load(Relaxed),
        }
    }

    /// `None` in a child.
    pub fn get(&self) -> Option<&T> {
        (self.value.as_ref()).filter(|_| self.forks == FORKS.load(Relaxed))
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if self.get().is_none() {
            mem::forget(self.value.take());
        }
    }
}

/// Has the library make the few tables that it makes on first use. A child would wait for ever for
/// one that another thread was in the middle of.
#[pyfunction]
pub fn before_fork() {
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.swap(true, Relaxed) {
        return;
    }
    // Only what these set up matters, and not what they make.
    for level in [Level::FASTEST, Level::DEFAULT] {
        let _ = Compressor::new(level).compress(&b"once ".repeat(100));
    }
    if let Ok(mut writer) = Writer::new(io::sink(), &WriteOptions::new().threads(1)) {
        let _ = zivar::pack(&mut writer, &["/dev/null"], &PackOptions::new(), |_| {});
    }
    let _ = repair_something();
}

/// Makes parity and uses it, each of which has its tables.
fn repair_something() -> zivar::Result<()> {
    let options = WriteOptions::new()
        .threads(1)
        .parity(Parity::from_percent(100.0));
    let mut writer = Writer::new(Vec::new(), &options)?;
    writer.add_file("a", &Metadata::new(0o644, Timestamp::default()), &b"a"[..])?;
    let mut bytes = writer.finish()?.0;
    // The footer is read whenever an archive is opened.
    bytes.iter_mut().rev().take(100).for_each(|byte| *byte ^= 1);
    Archive::from_bytes(bytes).map(drop)
}
