//! An open archive.

use std::os::fd::RawFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use zivar::{
    Archive, Entry, Error, Existing, ExtractOptions, Patterns, Progress, Remote, Selection,
};

use crate::blank::Blank;
use crate::errors::{Failure, Outcome};
use crate::finding::{Span, find, go_on, whole_files};
use crate::fork::Owned;
use crate::origin::{Local, Object, Opening, Origin, duplicate};
use crate::remote::{Settings, connect};
use crate::rows::{EntryRow, GenerationRow, ProblemRow, generation_row, keep_problems};
use crate::watch::{self, Watcher};

/// A read of up to this much is done at once, through the cache. A longer one gets threads.
const SHORT_READ_BYTES: u64 = 256 << 10;
/// Reading this much, or looking up so many paths, ends before anyone could press Ctrl-C.
const BRIEF_BYTES: u64 = 16 << 20;
const FEW_PATHS: usize = 256;

#[pyclass(frozen, module = "zivar._native")]
pub struct Reader {
    /// What messages call it.
    name: Py<PyAny>,
    origin: Arc<Origin>,
    opening: Arc<Opening>,
    has_told_of_repair: AtomicBool,
    /// Locked only under the GIL, which whoever forks holds too.
    opened: Mutex<Option<Owned<Archive>>>,
}

/// Whether a job is worth a thread that lets Ctrl-C stop it.
enum Pace<'a, 'py> {
    Quick,
    Long(Watcher<'a, 'py>),
}

enum Begun {
    Done(Vec<u8>),
    Long(Span),
}

/// The fields of `zivar._archive.Extraction`.
#[derive(FromPyObject)]
struct Extraction {
    destination: PathBuf,
    paths: Option<Vec<Vec<u8>>>,
    exclude: Vec<Vec<u8>>,
    existing: String,
    strip_components: usize,
    same_owner: bool,
    max_size: Option<u64>,
    threads: usize,
}

#[pymethods]
impl Reader {
    /// Reads the first `size` bytes of the file that is open as `descriptor`, which the caller may then close.
    #[staticmethod]
    fn local(
        name: Bound<'_, PyAny>,
        descriptor: RawFd,
        size: u64,
        opening: Opening,
    ) -> PyResult<Self> {
        let local = Local {
            file: duplicate(descriptor)?,
            len: size,
        };
        Self::open(name, Origin::Local(Arc::new(local)), opening)
    }

    #[staticmethod]
    fn through(
        name: Bound<'_, PyAny>,
        read_at: Py<PyAny>,
        size: u64,
        opening: Opening,
    ) -> PyResult<Self> {
        let origin = Origin::Object(Arc::new(Object { read_at, size }));
        Self::open(name, origin, opening)
    }

    #[staticmethod]
    fn remote(
        name: Bound<'_, PyAny>,
        url: String,
        settings: Settings,
        opening: Opening,
    ) -> PyResult<Self> {
        let remote = connect(&name, url, settings)?;
        Self::open(name, Origin::Remote(Arc::new(remote)), opening)
    }

    /// Which version of a server's object it reads.
    fn version(&self) -> Option<String> {
        self.origin.remote().map(Remote::version)
    }

    fn entry_count(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.archive(py)?.entry_count())
    }

    fn blocks_decoded(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.archive(py)?.blocks_decoded())
    }

    fn repaired_bytes(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.archive(py)?.repaired_bytes())
    }

    fn is_encrypted(&self, py: Python<'_>) -> PyResult<bool> {
        Ok(self.archive(py)?.is_encrypted())
    }

    fn generation(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.archive(py)?.generation_number().unwrap_or_default())
    }

    fn history(&self, py: Python<'_>) -> PyResult<Vec<GenerationRow>> {
        self.run(py, Pace::Long(None), |archive, _| {
            Ok(archive.history()?.iter().map(generation_row).collect())
        })
    }

    fn warnings(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let archive = self.archive(py)?;
        let notes = self.origin.remote().into_iter().flat_map(Remote::notes);
        Ok((archive.warnings().iter().map(ToString::to_string))
            .chain(notes)
            .collect())
    }

    fn contains(&self, py: Python<'_>, path: &[u8]) -> PyResult<bool> {
        let path = path.to_vec();
        self.run(py, Pace::Quick, move |archive, _| {
            match find(archive, &path, false) {
                Err(Failure::Entry(..)) => Ok(false),
                found => found.map(|_| true),
            }
        })
    }

    fn entry(&self, py: Python<'_>, path: &[u8], follow: bool) -> PyResult<EntryRow> {
        let path = path.to_vec();
        self.run(py, Pace::Quick, move |archive, _| {
            let entry = find(archive, &path, follow)?;
            Ok(EntryRow::new(archive.path_of(&entry)?, &entry))
        })
    }

    fn children(&self, py: Python<'_>, path: &[u8]) -> PyResult<Vec<EntryRow>> {
        self.list(py, path, EntryRow::new)
    }

    /// Only the paths and the kinds, which is several times quicker.
    fn child_paths(&self, py: Python<'_>, path: &[u8]) -> PyResult<Vec<(Vec<u8>, &'static str)>> {
        self.list(py, path, |path, entry| (path, entry.kind().name()))
    }

    /// The paths and kinds of the entries that `patterns` name, and of all below them.
    fn select(
        &self,
        py: Python<'_>,
        patterns: Vec<Vec<u8>>,
    ) -> PyResult<Vec<(Vec<u8>, &'static str)>> {
        self.run(py, Pace::Long(None), move |archive, progress| {
            let selection = Selection::of(archive, &patterns)?;
            let rows = selection.walk().map(|found| {
                go_on(progress)?;
                Ok(found.map(|(path, entry)| (path, entry.kind().name()))?)
            });
            rows.collect()
        })
    }

    fn read(
        &self,
        py: Python<'_>,
        path: &[u8],
        offset: i128,
        length: Option<u128>,
    ) -> PyResult<Py<PyAny>> {
        let path = path.to_vec();
        // One step does it all for most files, since each return to the GIL may be a wait.
        let begun = self.run(py, Pace::Quick, move |archive, _| {
            let span = Span::of(archive, &path, offset, length)?;
            if span.len > SHORT_READ_BYTES {
                return Ok(Begun::Long(span));
            }
            let mut bytes = vec![0; span.len as usize];
            let filled = archive.read_at(&span.file, span.offset, &mut bytes)?;
            bytes.truncate(filled);
            Ok(Begun::Done(bytes))
        })?;
        match begun {
            Begun::Done(bytes) => Ok(PyBytes::new(py, &bytes).into_any().unbind()),
            Begun::Long(span) => Ok(self.fill(py, vec![span], 0)?.remove(0)),
        }
    }

    fn read_many(
        &self,
        py: Python<'_>,
        paths: Vec<Vec<u8>>,
        threads: usize,
    ) -> PyResult<Vec<Py<PyAny>>> {
        let pace = Pace::long_if(paths.len() > FEW_PATHS);
        let spans = self.run(py, pace, move |archive, progress| {
            whole_files(archive, &paths, threads, progress)
        })?;
        self.fill(py, spans, threads)
    }

    /// Returns the entries and bytes written, the entries kept, and the problems.
    fn extract(
        &self,
        py: Python<'_>,
        job: Extraction,
        watcher: Watcher<'_, '_>,
    ) -> PyResult<(u64, u64, u64, Vec<ProblemRow>)> {
        let (excluded, options) = (patterns(&job.exclude)?, job.options());
        self.run(py, Pace::Long(watcher), move |archive, progress| {
            let selection = match &job.paths {
                Some(paths) => Selection::of(archive, paths)?,
                None => Selection::all(archive)?,
            };
            let (options, mut problems) = (options.progress(progress.clone()), Vec::new());
            let tally = zivar::extract(
                &selection.exclude(excluded),
                &job.destination,
                &options,
                keep_problems(&mut problems),
            )?;
            Ok((tally.entries, tally.bytes, tally.kept, problems))
        })
    }

    /// Returns the damage, and the paths of the files that it touches.
    fn verify(
        &self,
        py: Python<'_>,
        threads: usize,
        watcher: Watcher<'_, '_>,
    ) -> PyResult<(Vec<String>, Vec<Vec<u8>>)> {
        self.run(py, Pace::Long(watcher), move |archive, progress| {
            let found = archive.verify(threads, progress)?;
            let damage = found.damage.iter().map(ToString::to_string).collect();
            Ok((damage, found.damaged_files))
        })
    }
}

impl Reader {
    fn open(name: Bound<'_, PyAny>, origin: Origin, opening: Opening) -> PyResult<Self> {
        let reader = Self {
            name: name.clone().unbind(),
            origin: Arc::new(origin),
            opening: Arc::new(opening),
            has_told_of_repair: AtomicBool::new(false),
            opened: Mutex::new(None),
        };
        reader.tell_of_repair(name.py(), &reader.archive(name.py())?)?;
        Ok(reader)
    }

    /// The archive as this process has opened it.
    pub fn archive(&self, py: Python<'_>) -> PyResult<Archive> {
        if let Some(archive) = self.opened(py).as_ref().and_then(Owned::get) {
            return Ok(archive.clone());
        }
        let (origin, opening) = (self.origin.clone(), self.opening.clone());
        let archive = self.at_pace(py, Pace::Quick, move |_| origin.open(&opening))?;
        let replaced = self.opened(py).replace(Owned::new(archive.clone()));
        // Only now that the lock is free: dropping a file object can run any Python code.
        drop(replaced);
        Ok(archive)
    }

    fn opened(&self, _gil: Python<'_>) -> MutexGuard<'_, Option<Owned<Archive>>> {
        self.opened.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        pace: Pace<'_, '_>,
        job: impl FnOnce(&Archive, &Progress) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        let archive = self.archive(py)?;
        let shared = archive.clone();
        let result = self.at_pace(py, pace, move |progress| job(&shared, progress))?;
        self.tell_of_repair(py, &archive).map(|()| result)
    }

    /// Warns, once, that `archive` has had to use its parity.
    pub fn tell_of_repair(&self, py: Python<'_>, archive: &Archive) -> PyResult<()> {
        if archive.repaired_bytes() > 0 && !self.has_told_of_repair.swap(true, Relaxed) {
            (py.import("zivar._errors")?).call_method1("warn_of_repair", (&self.name,))?;
        }
        Ok(())
    }

    fn at_pace<T: Send + 'static>(
        &self,
        py: Python<'_>,
        pace: Pace<'_, '_>,
        job: impl FnOnce(&Progress) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        let outcome = match pace {
            Pace::Long(watcher) => watch::run(py, watcher, job)?,
            // Even a small read may wait long for a server.
            Pace::Quick if self.origin.remote().is_some() => watch::run(py, None, job)?,
            Pace::Quick => py.detach(|| job(&Progress::new())),
        };
        outcome.map_err(|failure| self.raise(py, failure))
    }

    pub fn raise(&self, py: Python<'_>, failure: Failure) -> PyErr {
        failure.raise(py, self.name.bind(py))
    }

    fn list<T: Send + 'static>(
        &self,
        py: Python<'_>,
        path: &[u8],
        row: fn(Vec<u8>, &Entry) -> T,
    ) -> PyResult<Vec<T>> {
        let path = path.to_vec();
        self.run(py, Pace::Quick, move |archive, _| {
            let directory = find(archive, &path, true)?;
            if !directory.is_dir() {
                return Err(Failure::Entry("not-a-directory", path));
            }
            // Unlike `children`, a walk gives whole paths and holds them to the format's limits.
            let (mut walk, mut rows) = (archive.walk(&directory), Vec::new());
            while let Some((path, entry)) = walk.next().transpose()? {
                rows.push(row(path, &entry));
                walk.skip_children();
            }
            Ok(rows)
        })
    }

    /// Decodes each span straight into a `bytes` object.
    fn fill(&self, py: Python<'_>, spans: Vec<Span>, threads: usize) -> PyResult<Vec<Py<PyAny>>> {
        let blanks = spans.iter().map(|span| Blank::new(py, span.len));
        let mut blanks = blanks.collect::<PyResult<Vec<_>>>()?;
        let bytes: u64 = spans.iter().map(|span| span.len).sum();
        let pace = Pace::long_if(spans.len() > FEW_PATHS || bytes > BRIEF_BYTES);
        let (blanks, counts) = self.run(py, pace, move |archive, progress| {
            let reads = (spans.iter().zip(&mut blanks))
                .map(|(span, blank)| (&span.file, span.offset, blank.buffer()));
            let counts = archive.read_many_at(reads, threads, progress);
            // The objects go back even after an error, to be freed under the GIL.
            Ok((blanks, counts))
        })?;
        let counts = counts.map_err(|error| self.raise(py, error.into()))?;
        let filled = (blanks.into_iter().zip(counts)).map(|(blank, count)| blank.finish(count));
        (filled.collect::<Option<_>>()).ok_or_else(|| self.raise(py, Error::Shrunk.into()))
    }
}

impl Pace<'_, '_> {
    fn long_if(is_long: bool) -> Self {
        if is_long {
            Self::Long(None)
        } else {
            Self::Quick
        }
    }
}

impl Extraction {
    fn options(&self) -> ExtractOptions {
        let options = ExtractOptions::new()
            .existing(match &*self.existing {
                "overwrite" => Existing::Overwrite,
                "skip" => Existing::Skip,
                _ => Existing::Refuse,
            })
            .strip_components(self.strip_components)
            .same_owner(self.same_owner)
            .threads(self.threads);
        self.max_size
            .into_iter()
            .fold(options, ExtractOptions::max_size)
    }
}

pub fn patterns(globs: &[Vec<u8>]) -> PyResult<Patterns> {
    Patterns::new(globs).map_err(|error| PyValueError::new_err(error.to_string()))
}
