//! Passing another archive's blocks on as they are stored.

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;

use super::output::{DictionaryId, Payload};
use super::pipeline::Pipeline;
use super::{FileWriter, Writer};
use crate::archive::error::Result;
use crate::archive::read::{Archive, Piece};
use crate::codec::Dictionary;
use crate::format::digest::{Hash, hash};
use crate::format::extent::{BlockNumber, Slice};

/// What the other archive's blocks and dictionaries are called in the new one.
#[derive(Default)]
pub struct Passed {
    blocks: HashMap<BlockNumber, BlockNumber>,
    /// By the hash of their bytes. `None` for one that there was no room for.
    dictionaries: HashMap<Hash, Option<DictionaryId>>,
    /// The dictionary of the latest block, to spare hashing it for each.
    latest: Option<(Arc<Dictionary>, Option<DictionaryId>)>,
}

impl Passed {
    /// Appends `piece`, whose bytes are `bytes`, to `file`.
    pub fn append<W: Write>(
        &mut self,
        archive: &Archive,
        piece: &Piece,
        bytes: &[u8],
        file: &mut FileWriter<'_, W>,
    ) -> Result<()> {
        let open = file.flushed()?;
        if let Some(slice) = piece.slice()
            && let Some(block) = self.pass(archive, slice.block, open.writer)?
        {
            open.writer.progress().advance(piece.length);
            let slice = Slice { block, ..slice };
            return open.push_slice(slice, hash(bytes));
        }
        file.read_from(bytes).map(drop)
    }

    /// The number that `block` has in the new archive. `None` if its dictionary finds no room there.
    fn pass<W: Write>(
        &mut self,
        archive: &Archive,
        block: BlockNumber,
        writer: &mut Writer<W>,
    ) -> Result<Option<BlockNumber>> {
        if let Some(&number) = self.blocks.get(&block) {
            return Ok(Some(number));
        }
        let stored = archive.stored_block(block)?;
        let Some(raw_crc) = stored.raw_crc else {
            return Ok(None);
        };
        // Blocks that pass are no sample, and must not pile up behind training.
        writer.pipeline.train(|training| training.on_held(true))?;
        let dictionary = match &stored.dictionary {
            Some(dictionary) => match self.id_of(dictionary, &mut writer.pipeline)? {
                None => return Ok(None),
                id => id,
            },
            None => None,
        };
        writer.packer.flush(&mut writer.pipeline);
        let number = (writer.pipeline).pass_block(Payload::passed(stored, raw_crc, dictionary));
        self.blocks.insert(block, number);
        Ok(Some(number))
    }

    fn id_of<W: Write>(
        &mut self,
        dictionary: &Arc<Dictionary>,
        pipeline: &mut Pipeline<W>,
    ) -> Result<Option<DictionaryId>> {
        if let Some((latest, id)) = &self.latest
            && Arc::ptr_eq(latest, dictionary)
        {
            return Ok(*id);
        }
        let key = hash(dictionary.bytes());
        let id = match self.dictionaries.get(&key) {
            Some(&id) => id,
            None => pipeline.add_dictionary(dictionary.clone())?,
        };
        self.dictionaries.insert(key, id);
        self.latest = Some((dictionary.clone(), id));
        Ok(id)
    }
}
