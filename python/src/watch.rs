//! Long jobs that Ctrl-C can stop.
//!
//! Python runs signal handlers only on its main thread, and only when asked. So the job goes to
//! another thread, and the calling one keeps asking.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use zivar::Progress;

const TICK: Duration = Duration::from_millis(50);
/// How long a cancelled job has to tidy up. One that waits for a silent server is then left behind.
const GRACE: Duration = Duration::from_secs(1);

/// A function that is told the work done and the work in all.
pub type Watcher<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

/// Runs `job` without the GIL. An exception from a signal handler or from `watcher` cancels it.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    watcher: Watcher<'_, '_>,
    job: impl FnOnce(&Progress) -> T + Send + 'static,
) -> PyResult<T> {
    let progress = Progress::new();
    if watcher.is_none() && !is_main_thread(py)? {
        return Ok(py.detach(|| job(&progress)));
    }
    let ((sender, mut outcome), shared) = (mpsc::channel(), progress.clone());
    let worker = thread::Builder::new().spawn(move || drop(sender.send(job(&shared))))?;
    let report = || match watcher {
        Some(watcher) => watcher.call1((progress.done(), progress.total())).map(drop),
        None => Ok(()),
    };
    loop {
        match wait(py, &mut outcome, TICK) {
            Ok(result) => return report().map(|()| result),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                resume_unwind(worker.join().expect_err("only a panic sends nothing"))
            }
        }
        if let Err(interruption) = py.check_signals().and_then(|()| report()) {
            progress.cancel();
            drop(wait(py, &mut outcome, GRACE));
            return Err(interruption);
        }
    }
}

fn wait<T: Send>(
    py: Python<'_>,
    outcome: &mut Receiver<T>,
    time: Duration,
) -> Result<T, RecvTimeoutError> {
    py.detach(move || outcome.recv_timeout(time))
}

fn is_main_thread(py: Python<'_>) -> PyResult<bool> {
    let threading = py.import("threading")?;
    let main = threading.call_method0("main_thread")?.getattr("ident")?;
    main.eq(threading.call_method0("get_ident")?)
}
