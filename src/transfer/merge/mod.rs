//! Joining archives by copying their blocks.
//!
//! | Step | Job |
//! | --- | --- |
//! | [`Overlay`] | Lays the inputs' trees over one another, which leaves the entries that win |
//! | `layout` | Finds the bytes that those use, and gives each its place in the output |
//! | `input` | Gives each file's extents those places |
//! | `jobs` | Tells each source what will be read, a little ahead |
//! | `blocks` | Copies the blocks that are used whole, and compresses what is left of the others |
//! | `dictionaries` | Stores each dictionary that those need, once |
//!
//! No slice of a file is ever cut or joined to another, so its digest stays true without a byte of
//! it being decoded. With one input, all this drops an archive's dead space and old generations.

mod blocks;
mod dictionaries;
mod error;
mod input;
mod jobs;
mod layout;

use std::borrow::Borrow;
use std::io::Write;

pub use error::MergeError;

use self::input::Input;
use super::problem::{Event, ProblemKind, Reporter};
use crate::archive::tree::{Displaced, Layer, Overlay, Winners};
use crate::archive::{Archive, Parity, Summary, WriteOptions, Writer, stop_if_cancelled};
use crate::format::extent::BlockNumber;
use crate::pool;
use crate::progress::Progress;

/// How [`merge`] works. The bytes that it writes do not depend on `threads` or `progress`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MergeOptions {
    threads: usize,
    progress: Progress,
    /// `None` until it is chosen.
    parity: Option<Option<Parity>>,
    is_for_encryption: bool,
}

impl MergeOptions {
    /// On every core.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many threads work, the calling one included; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// A handle that counts the stored bytes passed on, and through which merging can be cancelled.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// The output's share of parity, or none. Unless it is set, it is the largest that any input has.
    pub fn parity(mut self, parity: impl Into<Option<Parity>>) -> Self {
        self.parity = Some(parity.into());
        self
    }

    /// Whether the sink encrypts what it is given. See [`WriteOptions::for_encryption`].
    pub fn for_encryption(mut self, is_for_encryption: bool) -> Self {
        self.is_for_encryption = is_for_encryption;
        self
    }
}

/// What a [`merge`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Merged {
    /// What the new archive holds.
    pub summary: Summary,
    /// The entries that gave way to later ones, with all that lay below them. Directories that
    /// were joined do not count.
    pub overridden: u64,
    /// The blocks that were copied as they were.
    pub copied_blocks: u64,
    /// The blocks that were compressed anew.
    pub recompressed_blocks: u64,
    /// Whether a dictionary was passed on that may hold fragments of removed or overridden files.
    pub may_hold_fragments: bool,
}

/// Writes one archive to `sink` that holds the entries of all `inputs`, and flushes it.
///
/// Of two entries with one path the later wins. Two directories are joined, and a directory that
/// meets anything else is reported to `on_event`. Blocks are checked and copied. One is compressed
/// anew only if it also holds bytes that no file uses any more, which are left out, or if its
/// dictionary would be the 256th. The same inputs always give the same bytes.
///
/// An input that is given by value is closed, and its caches freed, once its blocks have passed.
/// After an error, what `sink` was given is no archive.
///
/// ```
/// use zivar::{Archive, MergeOptions, Metadata, Timestamp, WriteOptions, Writer};
///
/// let part = |path: &str, text: &str| {
///     let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
///     writer.add_file(path, &Metadata::new(0o644, Timestamp::now()), text.as_bytes())?;
///     Archive::from_bytes(writer.finish()?.0)
/// };
/// let parts = [part("a", "old")?, part("b", "other")?, part("a", "newer")?];
///
/// let mut bytes = Vec::new();
/// let merged = zivar::merge(&parts, &mut bytes, &MergeOptions::new(), |_| {})?;
/// assert_eq!((merged.summary.entries, merged.overridden), (2, 1));
/// assert_eq!(Archive::from_bytes(bytes)?.lookup("a")?.size(), 5);
/// # Ok::<(), zivar::Error>(())
/// ```
pub fn merge(
    inputs: impl IntoIterator<Item: Borrow<Archive>>,
    sink: impl Write,
    options: &MergeOptions,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Merged, MergeError> {
    let mut reporter = Reporter::new(&mut on_event);
    let (threads, progress) = (pool::thread_count(options.threads), &options.progress);
    progress.start(0);
    let inputs: Vec<_> = inputs.into_iter().map(|it| it.borrow().clone()).collect();
    let overlay = overlay(&inputs, threads, progress, &mut reporter)?;
    let distinct_entries = overlay.distinct_entries;
    let mut winners = overlay.into_winners();
    let mut inputs = lay_out(inputs, &winners)?;
    winners.relocate(|layer, extents| inputs[layer.0].relocate(extents))?;
    progress.start(inputs.iter().map(|it| it.layout.stored_bytes()).sum());

    let mut writer = begin(sink, &inputs, options)?;
    let tree = winners.into_tree(|path, layer, description| {
        if let Some(contents) = description.contents() {
            input::check_whole(path, contents).map_err(|error| MergeError::of(layer, error))?;
        }
        writer.pass_entry(path, description)?;
        reporter.entry(path, 0);
        Ok::<_, MergeError>(())
    })?;
    writer.pass_tree(tree);
    let passed = blocks::pass_all(inputs, &mut writer, threads, progress)?;
    let (_, summary) = writer.finish()?;
    Ok(Merged {
        summary,
        overridden: distinct_entries - summary.entries,
        copied_blocks: passed.copied,
        recompressed_blocks: passed.recompressed,
        may_hold_fragments: passed.may_hold_fragments,
    })
}

fn overlay(
    inputs: &[Archive],
    threads: usize,
    progress: &Progress,
    reporter: &mut Reporter<'_>,
) -> Result<Overlay, MergeError> {
    let mut overlay = Overlay::default();
    let mut report = |path: &[u8], displaced| {
        let cause = match displaced {
            Displaced::Directory => {
                "is a folder in an earlier archive, and is replaced with all that it held"
            }
            Displaced::NonDirectory => {
                "is not a folder in an earlier archive, and is replaced by one"
            }
        };
        reporter.problem(path, ProblemKind::Displaced, cause);
    };
    let load = |(): &mut (), (number, archive)| {
        input::load_tree(archive).map_err(|error| MergeError::of(Layer(number), error))
    };
    let lay = |tree: Result<_, MergeError>| {
        overlay.lay(tree?, &mut report);
        stop_if_cancelled(progress).map_err(MergeError::from)
    };
    pool::ordered(threads, inputs.iter().enumerate(), || (), load, lay)?;
    Ok(overlay)
}

/// Each input's blocks follow those of the one before it.
fn lay_out(archives: Vec<Archive>, winners: &Winners) -> Result<Vec<Input>, MergeError> {
    let (mut inputs, mut next) = (Vec::new(), BlockNumber(0));
    for (archive, used) in archives.into_iter().zip(winners.coverages()) {
        let layer = Layer(inputs.len());
        let input = Input::new(archive, layer, used, next);
        let input = input.map_err(|error| MergeError::of(layer, error))?;
        next = input.layout.end;
        inputs.push(input);
    }
    Ok(inputs)
}

/// The output has the largest block size of the inputs whose data it holds, and their level and
/// codec if they agree.
fn begin<W: Write>(
    sink: W,
    inputs: &[Input],
    options: &MergeOptions,
) -> Result<Writer<W>, MergeError> {
    let has_data = |input: &Input| !input.layout.steps.is_empty();
    let has_any = inputs.iter().any(has_data);
    let counting = inputs.iter().filter(|input| has_data(input) || !has_any);
    let parity = options.parity.map_or_else(|| largest_parity(inputs), Ok)?;
    let mut writing = WriteOptions::new()
        .parity(parity)
        .for_encryption(options.is_for_encryption)
        .threads(options.threads)
        .progress(options.progress.clone());
    let sizes = counting.clone().map(|input| input.layout.block_size);
    writing = writing.block_size(sizes.max_by_key(|size| size.get()).unwrap_or_default());
    let typical = counting.clone().next().filter(|first| {
        first.settings.is_some() && counting.clone().all(|it| it.settings == first.settings)
    });
    if let Some(input) = typical {
        writing = (writing.like(&input.archive)).map_err(|error| input.blame(error))?;
    }
    Ok(Writer::for_passing(sink, writing, typical.is_some())?)
}

fn largest_parity(inputs: &[Input]) -> Result<Option<Parity>, MergeError> {
    inputs.iter().try_fold(None, |largest, input| {
        let own = input.archive.parity().map_err(|error| input.blame(error))?;
        Ok(own.max(largest))
    })
}
