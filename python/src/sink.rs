//! Where a new archive's bytes go.

use std::io::{self, BufWriter, Write};

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt};
use zivar::{Encryption, Error};

use crate::origin::{call_python, duplicate};

/// Each write to a Python object waits for the GIL, so they are made few.
const OBJECT_BUFFER_BYTES: usize = 1 << 20;

pub type Sink = Box<dyn Write + Send>;

/// `target` is a file descriptor, or a function that writes all the bytes that it is given.
pub fn open(target: &Bound<'_, PyAny>) -> PyResult<Sink> {
    if target.is_instance_of::<PyInt>() {
        return Ok(Box::new(duplicate(target.extract()?)?));
    }
    let function = Function(target.clone().unbind());
    Ok(Box::new(BufWriter::with_capacity(
        OBJECT_BUFFER_BYTES,
        function,
    )))
}

/// Has `job` write an archive to `sink`, through `encryption` if there is one.
pub fn fill<T, E: From<Error>>(
    mut sink: Sink,
    encryption: Option<&Encryption>,
    job: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, E>,
) -> Result<T, E> {
    let Some(encryption) = encryption else {
        return job(&mut sink);
    };
    let mut encrypted = encryption.wrap(sink).map_err(Error::from)?;
    let result = job(&mut encrypted)?;
    encrypted.finish().map_err(Error::from)?;
    Ok(result)
}

struct Function(Py<PyAny>);

impl Write for Function {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        call_python(|py| self.0.call1(py, (PyBytes::new(py, bytes),)).map(drop))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
