//! Searching the contents of files: the engine of `grep` and of the explorer.
//!
//! The unit of parallel work is the piece, a file's share of one block, so that one huge file
//! spreads over the cores as well as many small ones do. Workers decode pieces and *sieve* them:
//! they keep the lines that match and the unfinished line at either end, and count the rest. The
//! calling thread takes what is left in order, joins the ends, numbers the lines and reports hits.

mod batch;
mod lines;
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

/// Searches the regular files among `entries`, advancing `progress` by their bytes.
///
/// Damage is an [`Event`]. The errors are cancellation and an archive that cannot be read at all.
pub fn search(
    archive: &Archive,
    entries: impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send,
    pattern: &Pattern,
    options: SearchOptions,
    progress: &Progress,
    on_event: impl FnMut(Event<'_>) -> Flow,
) -> Result<()> {
    let first_wanted = FirstWanted::default();
    let mut reporter = Reporter {
        scanner: LineScanner::new(pattern, options.binary_as_text),
        first_wanted: &first_wanted,
        progress,
        on_event,
    };
    let outcome = pool::ordered(
        options.threads,
        Batches::new(archive, entries, &first_wanted),
        || Sieve::new(archive, pattern.clone(), options.binary_as_text),
        |sieve, batch| sieve.run(batch, &first_wanted),
        |sieved| reporter.report(sieved),
    );
    match outcome {
        Ok(()) | Err(Halt::Asked) => Ok(()),
        Err(Halt::Failed(error)) => Err(error),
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
struct Reporter<'a, F> {
    scanner: LineScanner<'a>,
    first_wanted: &'a FirstWanted,
    progress: &'a Progress,
    on_event: F,
}

impl<F: FnMut(Event<'_>) -> Flow> Reporter<'_, F> {
    fn report(&mut self, sieved: Sieved) -> std::result::Result<(), Halt> {
        if self.progress.is_cancelled() {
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
                (Some(file), Ok(steps)) => {
                    self.scan(file, &sieved.steps[steps], &sieved.text, part.ends_file)
                }
                (None, Ok(_)) => Flow::NextFile,
            };
            match flow {
                Flow::Continue => {}
                Flow::NextFile => {
                    self.first_wanted.leave(part.file_number);
                    self.scanner.reset();
                }
                Flow::Stop => return Err(Halt::Asked),
            }
        }
        self.progress.advance(sieved.bytes);
        Ok(())
    }

    fn scan(&mut self, file: &SearchedFile, steps: &[Step], text: &[u8], ends_file: bool) -> Flow {
        let mut on_hit = |hit: Hit<'_>| proceed((self.on_event)(Event::Hit(file, hit)));
        let mut scanned = self.scanner.scan(steps, text, &mut on_hit);
        if ends_file {
            scanned = scanned.and_then(|()| self.scanner.finish(&mut on_hit));
        }
        match scanned {
            Err(flow) => flow,
            Ok(()) if ends_file => leaving((self.on_event)(Event::Finished(file))),
            Ok(()) => Flow::Continue,
        }
    }

    fn fail(&mut self, file: Option<&SearchedFile>, error: Error) -> Flow {
        if let Some(file) = file {
            let mut on_hit = |hit: Hit<'_>| proceed((self.on_event)(Event::Hit(file, hit)));
            if let Err(flow) = self.scanner.release_held(&mut on_hit) {
                return flow;
            }
        }
        leaving((self.on_event)(Event::Failed(file, error)))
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
