//! The library's errors as the exceptions of `zivar._errors`.

use std::io;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use zivar::Error;

pub type Outcome<T> = Result<T, Failure>;

/// Why an operation on a [`Reader`](crate::reader::Reader) failed.
pub enum Failure {
    Library(Error),
    /// A path names nothing, or the wrong kind of thing: the key of `zivar._errors.about_entry`.
    Entry(&'static str, Vec<u8>),
    /// What was given as a private key is none. It is counted from 1.
    Identity(usize, Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::NotFound { path, .. } => Self::Entry("missing", path),
            Error::NotAFile { path, .. } => Self::Entry("not-a-file", path),
            other => Self::Library(other),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Library(error.into())
    }
}

impl Failure {
    /// The exception, whose message names `archive`.
    pub fn raise(self, py: Python<'_>, archive: &Bound<'_, PyAny>) -> PyErr {
        let made = py.import("zivar._errors").and_then(|errors| match self {
            Self::Entry(kind, path) => {
                errors.call_method1("about_entry", (kind, archive, PyBytes::new(py, &path)))
            }
            Self::Identity(number, error) => {
                Err(PyValueError::new_err(format!("identity {number}: {error}")))
            }
            Self::Library(Error::Io(error) | Error::Source(error)) => match error.downcast() {
                // A file object's own exception goes back to its caller as it is.
                Ok::<PyErr, _>(raised) => Err(raised),
                Err(error) if error.kind() == io::ErrorKind::StaleNetworkFileHandle => {
                    errors.call_method1("about_archive", ("changed", archive, error.to_string()))
                }
                Err(error) => {
                    let (code, cause) = (error.raw_os_error(), error.to_string());
                    let class = PyErr::from(io::Error::from(error.kind())).get_type(py);
                    errors.call_method1("about_system", (class, archive, cause, code))
                }
            },
            Self::Library(error) => {
                errors.call_method1("about_archive", (kind(&error), archive, error.to_string()))
            }
        });
        made.map_or_else(|error| error, PyErr::from_value)
    }
}

fn kind(error: &Error) -> &'static str {
    match error {
        Error::Empty | Error::NotAnArchive => "not-an-archive",
        Error::Damaged(_) | Error::Truncated { .. } => "damaged",
        Error::Shrunk => "changed",
        Error::Unsupported { .. } | Error::Unreadable { .. } => "unsupported",
        Error::NeedsKey { .. } => "needs-key",
        Error::WrongKey { .. } => "wrong-key",
        Error::OutOfRange {
            what: "generation", ..
        } => "no-generation",
        _ => "other",
    }
}
