//! Searching the contents of files: the engine of `grep` and of the explorer.
//!
//! The unit of parallel work is the piece, a file's share of one block, so that one huge file
//! spreads over the cores as well as many small ones do. Workers decode pieces and *sieve* them:
//! they keep the lines that match and the unfinished line at either end, and count the rest. The
//! calling thread takes what is left in order, joins the ends, numbers the lines and reports hits.
//!
//! A later hard link to a file goes through these stages with no pieces. When its turn comes, what
//! was found under the first name is known, and it is searched only if that is not enough.

mod batch;
mod lines;
mod links;
mod long_line;
mod pattern;
mod posix;
mod reread;
mod seek;
mod sieve;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::archive::{Archive, Entry, Error, Result};
use crate::pool;
use crate::progress::Progress;
use batch::Batches;
use lines::LineScanner;
pub use links::Found;
use links::SearchedLinks;
pub use pattern::{Pattern, PatternError, PatternOptions};
pub use reread::LineReader;
pub use seek::{find_next, find_previous};
use sieve::{Sieve, Sieved, Step};

/// How a search runs.
#[derive(Clone, Copy, Debug)]
pub struct SearchOptions {
    /// Treats NUL as an ordinary byte. Otherwise it ends a line and makes the file binary.
    pub binary_as_text: bool,
    pub threads: usize,
}

/// A file being searched.
#[derive(Clone, Debug)]
pub struct SearchedFile {
    pub path: Vec<u8>,
    pub entry: Entry,
}

/// A line that matches or, for an [inverted](Pattern::inverted) pattern, one that does not.
#[derive(Clone, Debug)]
pub struct Hit<'a> {
    /// Counted from 1.
    pub line_number: u64,
    /// Where in the file the line starts.
    pub line_offset: u64,
    /// The line without its newline or, if it is very long, the part around the match.
    pub text: &'a [u8],
    /// Where in the file `text` starts.
    pub text_offset: u64,
    /// Whether `text` is all of the line.
    pub is_whole_line: bool,
    /// The line's first match, within `text`; empty if it has none.
    pub matched: Range<usize>,
    /// Whether the line lies in binary data, which grep would not print.
    pub is_binary: bool,
}

/// What a search finds, in the order of its files.
#[derive(Debug)]
pub enum Event<'a> {
    Hit(&'a SearchedFile, Hit<'a>),
    /// The file was searched to its end.
    Finished(&'a SearchedFile),
    /// The rest of the file cannot be searched, since its line numbers are lost with the data.
    /// With no file, the list of files itself could not be read in full.
    Failed(Option<&'a SearchedFile>, Error),
}

/// What to do after an [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    /// Leaves the file, with no further event about it.
    NextFile,
    Stop,
}

/// Takes what a search finds.
pub trait Listener {
    fn on_event(&mut self, event: Event<'_>) -> Flow;

    /// Takes, in place of all its events, a file that had hits under an earlier name.
    /// `None` asks for the events.
    fn repeat(&mut self, _file: &SearchedFile, _found: Found) -> Option<Flow> {
        None
    }
}

impl<F: FnMut(Event<'_>) -> Flow> Listener for F {
    fn on_event(&mut self, event: Event<'_>) -> Flow {
        self(event)
    }
}

/// Searches the regular files among `entries`, advancing `progress` by their bytes.
///
/// Damage is an [`Event`]. The errors are cancellation and an archive that cannot be read at all.
pub fn search(
    archive: &Archive,
    entries: impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send,
    pattern: &Pattern,
    options: SearchOptions,
    progress: &Progress,
    mut on_event: impl FnMut(Event<'_>) -> Flow,
) -> Result<()> {
    search_for(archive, entries, pattern, options, progress, &mut on_event)
}

/// [`search`] for a listener that can [repeat](Listener::repeat) its answer for a hard link.
pub fn search_for(
    archive: &Archive,
    entries: impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send,
    pattern: &Pattern,
    options: SearchOptions,
    progress: &Progress,
    listener: &mut dyn Listener,
) -> Result<()> {
    let job = Job {
        archive,
        pattern,
        options,
        progress,
        links: SearchedLinks::default(),
    };
    match job.run(entries, listener) {
        Ok(()) | Err(Halt::Asked) => Ok(()),
        Err(Halt::Failed(error)) => Err(error),
    }
}

struct Job<'a> {
    archive: &'a Archive,
    pattern: &'a Pattern,
    options: SearchOptions,
    progress: &'a Progress,
    links: SearchedLinks,
}

impl Job<'_> {
    fn run(
        &self,
        entries: impl Iterator<Item = Result<(Vec<u8>, Entry)>>,
        listener: &mut dyn Listener,
    ) -> std::result::Result<(), Halt> {
        let (first_wanted, as_text) = (FirstWanted::default(), self.options.binary_as_text);
        let mut reporter = Reporter {
            job: self,
            scanner: LineScanner::new(self.pattern, as_text),
            first_wanted: &first_wanted,
            found: Found::default(),
            listener,
        };
        pool::ordered(
            self.archive.reading_threads(self.options.threads),
            Batches::new(self.archive, entries, &first_wanted, &self.links),
            || Sieve::new(self.archive, self.pattern.clone(), as_text),
            |sieve, batch| sieve.run(batch, &first_wanted),
            |sieved| reporter.report(sieved),
        )
    }
}

/// The number of the first file whose hits are still of use. It lets the stages that run ahead
/// drop the rest of a file that the caller has left.
#[derive(Default)]
struct FirstWanted(AtomicU64);

impl FirstWanted {
    fn wants(&self, file_number: u64) -> bool {
        file_number >= self.0.load(Relaxed)
    }

    fn leave(&self, file_number: u64) {
        self.0.store(file_number + 1, Relaxed);
    }
}

enum Halt {
    Asked,
    Failed(Error),
}

/// The last stage: turns sieved pieces into events.
struct Reporter<'a> {
    job: &'a Job<'a>,
    scanner: LineScanner<'a>,
    first_wanted: &'a FirstWanted,
    /// What the current file has given so far.
    found: Found,
    listener: &'a mut dyn Listener,
}

impl Reporter<'_> {
    fn report(&mut self, sieved: Sieved) -> std::result::Result<(), Halt> {
        if self.job.progress.is_cancelled() {
            return Err(Halt::Failed(Error::Cancelled));
        }
        for part in sieved.parts {
            if !self.first_wanted.wants(part.file_number) {
                continue;
            }
            let file = part.file.as_deref();
            let flow = match (file, part.steps) {
                (_, Err(error @ (Error::Shrunk | Error::Io(_)))) => {
                    return Err(Halt::Failed(error));
                }
                (_, Err(error)) => self.fail(file, error),
                (Some(file), Ok(_)) if part.is_repeat => self.repeat(file)?,
                (Some(file), Ok(steps)) => {
                    let flow = self.scan(file, &sieved.steps[steps], &sieved.text, part.ends_file);
                    if flow == Flow::NextFile {
                        self.job.links.record(&file.entry, self.found);
                    }
                    flow
                }
                (None, Ok(_)) => Flow::NextFile,
            };
            match flow {
                Flow::Continue => {}
                Flow::NextFile => {
                    self.first_wanted.leave(part.file_number);
                    self.scanner.reset();
                    self.found = Found::default();
                }
                Flow::Stop => return Err(Halt::Asked),
            }
        }
        self.job.progress.advance(sieved.bytes);
        Ok(())
    }

    /// Reports a file that an earlier hard link has named.
    fn repeat(&mut self, file: &SearchedFile) -> std::result::Result<Flow, Halt> {
        let answer = self
            .job
            .links
            .found(&file.entry)
            .and_then(|found| match found.hits {
                0 => Some(self.listener.on_event(Event::Finished(file))),
                _ => self.listener.repeat(file, found),
            });
        if let Some(flow) = answer {
            self.job.progress.advance(file.entry.size());
            return Ok(leaving(flow));
        }
        self.job.links.search_each_name(&file.entry);
        let alone = std::iter::once(Ok((file.path.clone(), file.entry.clone())));
        self.job.run(alone, self.listener).map(|()| Flow::NextFile)
    }

    fn scan(&mut self, file: &SearchedFile, steps: &[Step], text: &[u8], ends_file: bool) -> Flow {
        let mut on_hit = |hit: Hit<'_>| {
            self.found.is_binary |= self.found.hits == 0 && hit.is_binary;
            self.found.hits += 1;
            proceed(self.listener.on_event(Event::Hit(file, hit)))
        };
        let mut scanned = self.scanner.scan(steps, text, &mut on_hit);
        if ends_file {
            scanned = scanned.and_then(|()| self.scanner.finish(&mut on_hit));
        }
        match scanned {
            Err(flow) => flow,
            Ok(()) if ends_file => {
                self.found.is_finished = true;
                leaving(self.listener.on_event(Event::Finished(file)))
            }
            Ok(()) => Flow::Continue,
        }
    }

    fn fail(&mut self, file: Option<&SearchedFile>, error: Error) -> Flow {
        if let Some(file) = file {
            let mut on_hit = |hit: Hit<'_>| proceed(self.listener.on_event(Event::Hit(file, hit)));
            if let Err(flow) = self.scanner.release_held(&mut on_hit) {
                return flow;
            }
        }
        leaving(self.listener.on_event(Event::Failed(file, error)))
    }
}

/// Lets `?` unwind a scan when the caller wants no more of the file.
fn proceed(flow: Flow) -> std::result::Result<(), Flow> {
    match flow {
        Flow::Continue => Ok(()),
        other => Err(other),
    }
}

fn leaving(flow: Flow) -> Flow {
    proceed(flow).err().unwrap_or(Flow::NextFile)
}
