//! A `bytes` object that is filled in place, by any thread, before Python sees it.

use std::{ptr, slice};

use pyo3::exceptions::PyMemoryError;
use pyo3::ffi;
use pyo3::prelude::*;

pub struct Blank {
    object: Py<PyAny>,
    start: *mut u8,
    len: usize,
}

// SAFETY: `start` points into `object`, which stays alive and in place, and which nothing else uses.
unsafe impl Send for Blank {}

impl Blank {
    /// Its memory is not touched here, so that the threads which fill it share the page faults.
    pub fn new(py: Python<'_>, len: u64) -> PyResult<Self> {
        let too_long = || PyMemoryError::new_err(format!("cannot hold {len} bytes in memory"));
        let size = ffi::Py_ssize_t::try_from(len).map_err(|_| too_long())?;
        // SAFETY: the GIL is held. A null pointer asks for a new object whose bytes are for its
        // maker to write, and `PyBytes_AsString` cannot fail on that.
        unsafe {
            let object = ffi::PyBytes_FromStringAndSize(ptr::null(), size);
            let object = Bound::from_owned_ptr_or_err(py, object).map_err(|_| too_long())?;
            Ok(Self {
                start: ffi::PyBytes_AsString(object.as_ptr()).cast(),
                object: object.unbind(),
                len: size as usize,
            })
        }
    }

    /// The bytes, which hold nothing yet and are only to be written.
    pub fn buffer(&mut self) -> &mut [u8] {
        // SAFETY: the object has `len` bytes at `start`. Python shares only the empty one.
        // They come from C, and so have some value as far as Rust can tell. `finish` lets nobody
        // see one that was not written.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }

    /// `None` unless all of it was `filled`, since the rest would be whatever lay in memory.
    pub fn finish(self, filled: usize) -> Option<Py<PyAny>> {
        (filled == self.len).then_some(self.object)
    }
}
