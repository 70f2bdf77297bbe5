//! Updating an archive by appending a generation to it.

use std::collections::{HashMap, HashSet};
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use zerocopy::IntoBytes;

use super::output::Payload;
use super::packer::Packer;
use super::{WriteOptions, Writer};
use crate::archive::blocks::slice_of;
use crate::archive::open::Commit;
use crate::archive::scan::{crc_of, last_header};
use crate::archive::tree::{NodeId, Tree};
use crate::archive::{Archive, BlockNumber, BlockReader, Error, OpenOptions, Part, Result};
use crate::format::digest::hash;
use crate::format::footer::Seal;
use crate::format::record::Kind;
use crate::progress::Progress;

/// How many old files of the same length are compared with a new one.
const MOST_CANDIDATES: usize = 4;

pub struct Update {
    base: Archive,
    /// Shares the lock with the writer's sink.
    file: File,
    pub previous_footer: u64,
    /// The length of the file before the update.
    pub start: u64,
    /// The weight of the tree before the update.
    pub base_weight: u64,
    is_committed: bool,
    /// Old files of several slices, by length.
    large_files: HashMap<u64, Vec<NodeId>>,
    recalled: HashSet<NodeId>,
    reader: BlockReader,
    progress: Progress,
}

impl Writer<File> {
    /// Starts an update of the archive at `path`, which holds a lock on it until it ends.
    ///
    /// Nothing that is stored is ever rewritten, so open readers are not disturbed. If the writer
    /// is dropped unfinished, the file is cut back to what it was. If the process dies instead,
    /// the archive opens as it was before, with a [warning](Archive::warnings).
    pub fn append(path: impl AsRef<Path>, options: &WriteOptions) -> Result<Self> {
        let file = open_locked(path.as_ref())?;
        let base = OpenOptions::new()
            .mmap(false)
            .cache_bytes(0)
            .open_file(file.try_clone()?)?;
        if let Some(damage) = base
            .warnings()
            .iter()
            .find(|damage| damage.part != Part::Tail)
        {
            return Err(damage.clone().into());
        }
        let commit = *base.commit().ok_or(Error::NotAnArchive)?;
        let block_size = options.block_size.unwrap_or(base.block_size());
        let mut writer = Self::unpositioned(file.try_clone()?, options, block_size);
        writer.tree = Tree::load(&base)?;
        let groups = writer
            .tree
            .descriptions()
            .filter_map(|(_, description)| description.link_group);
        if let Some(highest) = groups.max() {
            writer.next_link_group = highest.0.saturating_add(1);
        }
        writer.carry_over(&base, &commit)?;
        writer.update = Some(Update {
            file,
            previous_footer: commit.header.offset.get(),
            start: base.source().len(),
            base_weight: writer.tree.weight,
            is_committed: false,
            large_files: large_files(&writer.tree),
            recalled: HashSet::new(),
            reader: base.block_reader(),
            progress: options.progress.clone(),
            base,
        });
        Ok(writer)
    }

    /// Takes on the tables and the dictionary, and seals what an interrupted update left.
    fn carry_over(&mut self, base: &Archive, commit: &Commit) -> Result<()> {
        let (pipeline, source) = (&mut self.pipeline, base.source());
        for block in (0..base.block_count()).map(BlockNumber) {
            pipeline.blocks.push(base.block_row(block)?)?;
        }
        pipeline.next_block = BlockNumber(base.block_count());
        for id in 1..=base.dictionary_count() {
            pipeline.dictionaries.push(base.dictionary_row(id)?);
        }
        if pipeline.may_use_dictionary()
            && let Some(dictionary) = base.dictionary()?
        {
            pipeline.reuse_dictionary(dictionary);
        }
        pipeline.manifest_bytes = commit.footer.manifest_bytes.get();

        let output = &mut pipeline.output;
        let next = commit.header.generation.get().checked_add(1);
        output.generation = next.ok_or_else(|| Error::unsupported("more than 2³² updates"))?;
        output.offset = source.len();
        output.attempt = commit.header.attempt;
        let torn = commit.header.end()..source.len();
        if !torn.is_empty() {
            let last = last_header(source, torn.end, |_| true)?;
            output.attempt = last.map_or(0, |header| header.attempt).wrapping_add(1);
            let seal = Seal {
                start: torn.start.into(),
                sealed_crc: crc_of(source, torn)?.into(),
            };
            output.record(Kind::SEAL, 0, &Payload::plain(seal.as_bytes()))?;
        }
        Ok(())
    }
}

impl<W: Write> Writer<W> {
    /// The archive as it was before this update; `None` for a new archive.
    pub fn base(&self) -> Option<&Archive> {
        self.update.as_ref().map(|update| &update.base)
    }
}

fn open_locked(path: &Path) -> Result<File> {
    let file = File::options().read(true).append(true).open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Err(Error::Locked),
        result => result.map_err(io::Error::from)?,
    }
    // A file that was replaced just before the lock was taken would swallow the update.
    let (locked, named) = (file.metadata()?, path.metadata()?);
    if (locked.dev(), locked.ino()) != (named.dev(), named.ino()) {
        return Err(Error::Locked);
    }
    Ok(file)
}

fn large_files(tree: &Tree) -> HashMap<u64, Vec<NodeId>> {
    let mut by_length: HashMap<u64, Vec<NodeId>> = HashMap::new();
    let mut digests = HashSet::new();
    for (node, description) in tree.descriptions() {
        if let Some(contents) = description.contents()
            && contents
                .digest
                .as_ref()
                .is_some_and(|digest| digests.insert(digest))
        {
            by_length.entry(contents.length).or_default().push(node);
        }
    }
    by_length
}

impl Update {
    /// Lets a new file share the unchanged pieces of the one that it replaces.
    pub fn recall_replaced(&mut self, path: &[u8], tree: &Tree, packer: &mut Packer) {
        if let Some(node) = tree.find(path) {
            self.recall(node, tree, packer);
        }
    }

    pub fn recall_files_of_size(&mut self, size: u64, tree: &Tree, packer: &mut Packer) {
        for node in self
            .large_files
            .remove(&size)
            .into_iter()
            .flatten()
            .take(MOST_CANDIDATES)
        {
            self.recall(node, tree, packer);
        }
    }

    /// Hashes an old file's slices into the packer. A slice that cannot be read is left out, so
    /// new files never come to depend on damaged blocks.
    fn recall(&mut self, node: NodeId, tree: &Tree, packer: &mut Packer) {
        let contents = tree
            .node(node)
            .description
            .contents()
            .filter(|_| self.recalled.insert(node));
        let extents = contents
            .into_iter()
            .flat_map(|contents| contents.extents.iter());
        let slices = extents.flat_map(|extent| extent.distinct_slices());
        for slice in slices.take_while(|_| !self.progress.is_cancelled()) {
            let block = self.reader.block(slice.block);
            if let Ok(bytes) =
                block.and_then(|raw| slice_of(raw, slice.offset, slice.length.into()))
            {
                packer.remember(hash(bytes), slice);
            }
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.sync()?;
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Update {
    fn drop(&mut self) {
        // If either fails, readers skip the torn tail and closing the file ends the lock.
        if !self.is_committed && self.file.metadata().is_ok_and(|now| now.len() > self.start) {
            let _ = self.file.set_len(self.start);
        }
        let _ = self.file.unlock();
    }
}
