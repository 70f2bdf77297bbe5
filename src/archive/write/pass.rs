//! Writing an archive out of entries and blocks that are made already.
//!
//! The caller decides what each block is called. It gives all the entries first, with those numbers
//! in their extents, and then the blocks in order. So every manifest lies before every block.

#![cfg_attr(
    not(feature = "merge"),
    expect(dead_code, reason = "only merging passes blocks on")
)]

use std::io::{self, Write};
use std::num::NonZeroU8;
use std::sync::Arc;

use super::ledger::Ledger;
use super::output::{DictionaryId, Payload};
use super::{EXTENTS_PER_PART, WriteOptions, Writer};
use crate::archive::catalogue::StoredBlock;
use crate::archive::error::{Error, Part, Result, stop_if_cancelled};
use crate::archive::read::Archive;
use crate::archive::tree::Tree;
use crate::archive::zva::Site;
use crate::codec::{Codec, Dictionary};
use crate::format::description::Description;
use crate::format::extent::BlockNumber;
use crate::format::manifest::Change;

impl<W: Write> Writer<W> {
    /// Starts an archive that records the options' level and codec only if they are `true_of_all`
    /// the blocks to come.
    pub(crate) fn for_passing(sink: W, options: WriteOptions, true_of_all: bool) -> Result<Self> {
        let options = options.dictionary(false).long(false);
        let ledger = match true_of_all {
            true => Ledger::begin(sink, &options)?,
            false => Ledger::begin_without_settings(sink, &options),
        };
        Ok(Self::with(ledger, options, None))
    }

    /// Names an entry in the manifests. `path` is in its stored form.
    pub(crate) fn pass_entry(&mut self, path: &[u8], description: &Description) -> Result<()> {
        stop_if_cancelled(&self.options.progress)?;
        match description.contents() {
            Some(file) if file.extents.len() > EXTENTS_PER_PART => {
                self.put(path, description.clone())
            }
            _ => self.note(path, Change::Put(description)),
        }
    }

    /// Takes the tree of all those entries for the index, which spares building it a second time.
    pub(crate) fn pass_tree(&mut self, tree: Tree) {
        self.tree = tree;
    }

    /// Stores the dictionary of a block of `archive` for the blocks to come, and returns its id.
    pub(crate) fn pass_dictionary(
        &mut self,
        dictionary: &Arc<Dictionary>,
        archive: &Archive,
        block: BlockNumber,
    ) -> Result<NonZeroU8> {
        let id = match payload_of(dictionary, archive, block) {
            Some(payload) => self.pipeline.drain()?.dictionary(payload)?,
            None => self.pipeline.add_dictionary(dictionary.clone())?,
        };
        let id = id.ok_or_else(|| io::Error::other("the archive has no room for a dictionary"))?;
        Ok(id.0)
    }

    /// Adds the next block as it is stored. Its payload has this CRC-32, and its dictionary this
    /// id here.
    pub(crate) fn pass_block(
        &mut self,
        block: StoredBlock,
        stored_crc: u32,
        dictionary: Option<NonZeroU8>,
    ) -> Result<()> {
        let raw_crc = block.raw_crc.ok_or(Error::NotAnArchive)?;
        let payload = Payload::passed(block, stored_crc, raw_crc, dictionary.map(DictionaryId));
        self.pipeline.pass_block(payload);
        self.close_segment()
    }
}

/// The dictionary of `block` as it is stored, if a sound copy can be found.
fn payload_of(dictionary: &Dictionary, archive: &Archive, block: BlockNumber) -> Option<Payload> {
    let (blocks, source) = (&archive.generation()?.blocks, &**archive.source());
    let site = Site::new(source, blocks.row(block).ok()?.offset.get(), Part::Other);
    let id = site.any_header().ok()?.dictionary;
    let copies = blocks.dictionary_row(id).ok()?.copies.map(|it| it.get());
    let is_sound = |&offset: &u64| {
        (blocks.dictionary_copy(id, offset)).is_ok_and(|bytes| bytes == dictionary.bytes())
    };
    let site = Site::new(source, copies.into_iter().find(is_sound)?, Part::Dictionary);
    let (header, mut bytes) = (site.any_header().ok()?, Vec::new());
    site.payload(&header, &mut bytes).ok()?;
    let codec = Codec::from_id(header.codec)?;
    Some(Payload::new(bytes, codec, None, dictionary.bytes()))
}
