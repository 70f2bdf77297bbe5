//! The native part of the Python package: `zivar._native`.
//!
//! It takes and gives plain values, and works without the GIL. Names, defaults, checks of arguments
//! and documentation are in `package/zivar`, and `_native.pyi` there has these functions' types.

mod blank;
mod errors;
mod finding;
mod fork;
mod keys;
mod origin;
mod reader;
mod remote;
mod rows;
mod sink;
mod watch;
mod writing;

use pyo3::prelude::*;

// `fork` relies on the GIL to keep a fork from catching one of this module's locks held.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    fork::count_forks()?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<reader::Reader>()?;
    module.add_function(wrap_pyfunction!(fork::before_fork, module)?)?;
    module.add_function(wrap_pyfunction!(keys::check_protection, module)?)?;
    module.add_function(wrap_pyfunction!(keys::throwaway_key, module)?)?;
    module.add_function(wrap_pyfunction!(remote::without_secrets, module)?)?;
    module.add_function(wrap_pyfunction!(writing::pack, module)?)?;
    module.add_function(wrap_pyfunction!(writing::plan, module)?)?;
    module.add_function(wrap_pyfunction!(writing::merge, module)?)
}
