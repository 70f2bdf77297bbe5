//! Writing archives. Every source of entries feeds the one [`Writer`].
//!
//! The writer itself keeps the entries: the tree, and the manifests that record each change to it.
//! A file's bytes go through these stages, which the `pipeline` joins:
//!
//! | Stage | Job | Thread |
//! | --- | --- | --- |
//! | `cut` | Reads, and cuts into pieces | The caller's, or any for a file that is read `ahead` |
//! | `piece` | Hashes each, and picks its anchors. The `intake` hands a stream's to the pool | Any |
//! | `packer` | Finds a piece among the `known` and the `recall`ed, or else its `repeats`, and puts the rest in blocks | The writer's |
//! | `digesting` | Hashes the slices that repeats have cut out of pieces | Any |
//! | `raw` | Joins the pieces of a shared block | Any |
//! | `training` | Holds blocks back until the dictionary is settled | The writer's |
//! | `compress` | Makes a block's payload. One that is to `pass` unchanged skips this | Any |
//! | `line` | Puts each block after the manifest that names it | The writer's |
//! | `ledger` | Writes to the `output`, which adds any parity, and keeps the tables | The writer's |

mod ahead;
mod append;
mod block_log;
mod commit;
mod compress;
mod copy;
mod cut;
mod digesting;
mod file;
mod intake;
mod known;
mod landmarks;
mod ledger;
mod likeness;
mod line;
mod old_file;
mod options;
mod output;
mod packer;
mod pass;
mod piece;
mod pipeline;
mod raw;
mod recall;
mod repeats;
mod seams;
mod training;

use std::fmt;
use std::io::{Read, Write};
use std::num::NonZeroU64;

#[cfg(feature = "cli")]
pub use self::{line::SEGMENT_BYTES, output::COPY_DISTANCE};
pub use ahead::{FileAhead, ReadAhead, ReadFile};
pub(super) use append::lock_named;
pub use commit::Summary;
pub use copy::Copier;
pub use file::FileWriter;
pub use options::WriteOptions;
pub use pipeline::Task;

use self::append::Update;
use self::ledger::{Ledger, Role};
use self::packer::Packer;
use self::pipeline::Pipeline;
use crate::archive::error::{Error, Result, stop_if_cancelled};
use crate::archive::read::Archive;
use crate::archive::tree::{Tree, invalid_entry, normalized, stored_path};
use crate::format::description::{Body, Contents, Description};
use crate::format::extent::Extent;
use crate::format::manifest::{Change, ManifestWriter};
use crate::format::metadata::{EntryKind, LinkGroup, MODE_BITS, Metadata, Special};

/// The most extents in one row of a manifest, and in one extent page.
const EXTENTS_PER_PART: usize = 4096;

/// Writes an archive to a sink, strictly forward, so the sink can be a pipe.
///
/// Entries may come in any order. Missing parent directories are implied. A path given again
/// replaces the earlier entry: a directory over a directory keeps its children, and anything else
/// drops them. Within one release, the same calls and options always give the same bytes.
///
/// Nothing is an archive until [`finish`](Self::finish) has returned.
pub struct Writer<W: Write> {
    pipeline: Pipeline<W>,
    packer: Packer,
    tree: Tree,
    manifest: ManifestWriter,
    options: WriteOptions,
    next_link_group: NonZeroU64,
    update: Option<Update>,
}

/// The sample that [`Writer::train`] would like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SamplePlan {
    /// How long each sample should be.
    pub block_len: usize,
    /// How many there should be, spread evenly over the input.
    pub blocks: usize,
}

impl<W: Write> Writer<W> {
    /// Starts a new archive.
    pub fn new(sink: W, options: &WriteOptions) -> Result<Self> {
        Ok(Self::with(
            Ledger::begin(sink, options)?,
            options.clone(),
            None,
        ))
    }

    /// For an update, `base` is the archive and its tree.
    fn with(ledger: Ledger<W>, options: WriteOptions, base: Option<(&Archive, Tree)>) -> Self {
        Self {
            pipeline: Pipeline::new(ledger, &options),
            packer: Packer::new(&options, base.as_ref().map(|(base, tree)| (*base, tree))),
            tree: base.map(|(_, tree)| tree).unwrap_or_default(),
            manifest: ManifestWriter::default(),
            options,
            next_link_group: NonZeroU64::MIN,
            update: None,
        }
    }

    /// Announces `total_bytes` of input. Returns the sample to [`train`](Self::train) on, if
    /// training is due.
    pub(crate) fn sample_plan(&mut self, total_bytes: u64) -> Option<SamplePlan> {
        self.pipeline.expect(total_bytes);
        let blocks = self.pipeline.training()?.sample_blocks(total_bytes);
        let block_len = self.options.block_len();
        (blocks > 0).then_some(SamplePlan { block_len, blocks })
    }

    /// Trains the dictionary on samples of an input of `total_bytes`, before any of it is added.
    ///
    /// Without this call the writer trains on the first 32 MiB that it is given.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn train(&mut self, samples: &[Vec<u8>], total_bytes: u64) -> Result<()> {
        let block_len = self.options.block_len();
        let samples: Vec<&[u8]> = samples
            .iter()
            .flat_map(|sample| sample.chunks(block_len))
            .collect();
        (self.pipeline).train(|training| training.on_samples(&samples, total_bytes))
    }

    /// Adds a directory. The empty path gives the root its metadata.
    pub fn add_directory(&mut self, path: impl AsRef<[u8]>, metadata: &Metadata) -> Result<()> {
        self.add(path.as_ref(), metadata, Body::Directory { implied: false })
    }

    /// Adds a symbolic link.
    pub fn add_symlink(
        &mut self,
        path: impl AsRef<[u8]>,
        target: impl AsRef<[u8]>,
        metadata: &Metadata,
    ) -> Result<()> {
        self.add(
            path.as_ref(),
            metadata,
            Body::Symlink(target.as_ref().into()),
        )
    }

    /// Adds a named pipe or a device.
    pub fn add_special(
        &mut self,
        path: impl AsRef<[u8]>,
        special: Special,
        metadata: &Metadata,
    ) -> Result<()> {
        self.add(path.as_ref(), metadata, Body::Special(special))
    }

    /// Adds a file with all that `contents` yields, and returns its length.
    /// If `contents` fails, the file is left out.
    pub fn add_file(
        &mut self,
        path: impl AsRef<[u8]>,
        metadata: &Metadata,
        contents: impl Read,
    ) -> Result<u64> {
        let mut file = self.begin_file(path, metadata)?;
        file.read_from(contents)?;
        file.finish()
    }

    /// Starts a file whose contents are given step by step.
    pub fn begin_file(
        &mut self,
        path: impl AsRef<[u8]>,
        metadata: &Metadata,
    ) -> Result<FileWriter<'_, W>> {
        let (path, description) =
            self.describe(path.as_ref(), metadata, Body::File(Contents::default()))?;
        Ok(FileWriter::new(self, path, description))
    }

    /// Adds a hard link to an entry that was added before and is not a directory.
    pub fn add_hard_link(
        &mut self,
        path: impl AsRef<[u8]>,
        existing: impl AsRef<[u8]>,
    ) -> Result<()> {
        let existing = normalized(existing.as_ref());
        let Some(mut description) = self.tree.get(&existing).cloned() else {
            return Err(Error::NotFound { path: existing });
        };
        let is_first_link = description.link_group.is_none();
        description
            .link_group
            .get_or_insert(LinkGroup(self.next_link_group));
        let path = self.admit(path.as_ref(), &description)?;
        if path == existing {
            return Ok(());
        }
        if is_first_link {
            self.next_link_group = self.next_link_group.saturating_add(1);
            self.put(&existing, description.clone())?;
        }
        self.put(&path, description)
    }

    /// Drops an entry and all below it, and says whether it was there. Its stored bytes stay.
    pub fn remove(&mut self, path: impl AsRef<[u8]>) -> Result<bool> {
        let path = normalized(path.as_ref());
        if path.is_empty() {
            return Err(invalid_entry(b"/", "the root cannot be removed"));
        }
        let was_there = self.tree.remove(&path);
        if was_there {
            self.note(&path, Change::Remove)?;
        }
        Ok(was_there)
    }

    /// What the archive has at `path` so far.
    pub fn kind_of(&self, path: impl AsRef<[u8]>) -> Option<EntryKind> {
        self.tree.get(path.as_ref()).map(Description::kind)
    }

    /// The handle that this writer advances, for a source that knows the total.
    pub(crate) fn progress(&self) -> &crate::progress::Progress {
        &self.options.progress
    }

    /// Whether holes and written zeros give the same archive.
    pub(crate) fn has_holes_from_contents(&self) -> bool {
        self.options.holes_from_contents
    }

    /// Whether it looks for short repeats too.
    pub(crate) fn is_long(&self) -> bool {
        self.options.is_long()
    }

    fn add(&mut self, path: &[u8], metadata: &Metadata, body: Body) -> Result<()> {
        let (path, description) = self.describe(path, metadata, body)?;
        self.put(&path, description)
    }

    fn describe(
        &self,
        path: &[u8],
        metadata: &Metadata,
        body: Body,
    ) -> Result<(Vec<u8>, Description)> {
        let mut description = Description::new(metadata.clone(), body);
        description.metadata.mode &= MODE_BITS;
        Ok((self.admit(path, &description)?, description))
    }

    /// The stored form of `path`, if the format can hold such an entry there.
    fn admit(&self, path: &[u8], description: &Description) -> Result<Vec<u8>> {
        stop_if_cancelled(&self.options.progress)?;
        stored_path(path, description)
    }

    /// Puts a whole entry into the manifest and the tree.
    fn put(&mut self, path: &[u8], description: Description) -> Result<()> {
        match description.contents() {
            Some(contents) if contents.extents.len() > EXTENTS_PER_PART => {
                let mut start = 0;
                for extents in contents.extents.chunks(EXTENTS_PER_PART) {
                    start += self.note_part(path, &description, start, extents)?;
                }
            }
            _ => self.note(path, Change::Put(&description))?,
        }
        self.tree.put(path, description);
        Ok(())
    }

    /// Notes a file's extents from `start` on, and returns their length. The part that reaches
    /// the length in `file` is the last; that of a file still being written is 0.
    fn note_part(
        &mut self,
        path: &[u8],
        file: &Description,
        start: u64,
        extents: &[Extent],
    ) -> Result<u64> {
        let length: u64 = extents.iter().map(Extent::length).sum();
        let whole = file
            .contents()
            .filter(|whole| whole.length == start + length);
        let part = file.with_contents(Contents {
            length,
            extents: extents.iter().copied().collect(),
            extent_pages: Box::default(),
            digest: whole.and_then(|whole| whole.digest.clone()),
        });
        self.note(
            path,
            Change::Part {
                file: &part,
                start,
                is_last: whole.is_some(),
            },
        )?;
        Ok(length)
    }

    fn note(&mut self, path: &[u8], change: Change<&Description>) -> Result<()> {
        if self.manifest.is_full() {
            self.end_manifest()?;
        }
        self.manifest.push(path, change);
        Ok(())
    }

    fn end_manifest(&mut self) -> Result<()> {
        if self.manifest.is_empty() {
            return Ok(());
        }
        let raw = std::mem::take(&mut self.manifest).finish();
        self.pipeline.metadata(Role::Manifest, raw)
    }

    fn close_segment(&mut self) -> Result<()> {
        self.end_manifest()?;
        self.pipeline.close_segment()
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Writer")
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
