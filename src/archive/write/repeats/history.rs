//! The bytes of earlier blocks, which a sink cannot give back.
//!
//! The latest blocks are kept as they are, and those before them as their payloads. An update also
//! has every block of the archive that it adds to. What is kept depends only on the blocks, and
//! never on how far the threads have got.

use std::collections::VecDeque;
use std::io::Write;
use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;

use crate::archive::error::Result;
use crate::archive::read::{Archive, BlockReader};
use crate::archive::write::output::Payload;
use crate::archive::write::pipeline::Pipeline;
use crate::archive::write::raw::Raw;
use crate::codec::{Decoder, Dictionary};
use crate::format::extent::BlockNumber;

/// How much memory each part of the history may take.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub recent_bytes: usize,
    pub payload_bytes: usize,
    pub decoded_bytes: usize,
}

/// What keeping a payload costs beside its bytes.
const PAYLOAD_WEIGHT: usize = 128;

pub struct History {
    /// The latest blocks, rising.
    recent: VecDeque<(BlockNumber, Raw)>,
    most_recent: usize,
    /// The blocks before those, rising.
    payloads: VecDeque<(BlockNumber, Payload)>,
    payload_bytes: usize,
    most_payload_bytes: usize,
    has_forgotten: bool,
    dictionary: Option<Arc<Dictionary>>,
    decoder: Option<Box<Decoder>>,
    base: Option<BlockReader>,
    decoded: LruCache<BlockNumber, Raw>,
    most_decoded: NonZeroUsize,
}

impl History {
    pub fn new(room: Room, block_len: usize, base: Option<&Archive>) -> Self {
        let longest = base
            .map_or(0, |base| base.block_size().get())
            .max(block_len);
        Self {
            recent: VecDeque::new(),
            most_recent: room.recent_bytes / block_len,
            payloads: VecDeque::new(),
            payload_bytes: 0,
            most_payload_bytes: room.payload_bytes,
            has_forgotten: false,
            dictionary: None,
            decoder: None,
            base: base.map(Archive::block_reader),
            decoded: LruCache::unbounded(),
            most_decoded: NonZeroUsize::MIN.saturating_add(room.decoded_bytes / longest),
        }
    }

    /// Takes the block that was given to `pipeline` last.
    pub fn push(&mut self, block: BlockNumber, raw: Raw) {
        self.recent.push_back((block, raw));
    }

    /// Swaps the blocks that are no longer recent for their payloads, and forgets the oldest.
    pub fn make_room<W: Write>(&mut self, pipeline: &mut Pipeline<W>) -> Result<()> {
        while self.recent.len() > self.most_recent
            && let Some(payload) = pipeline.take_written()?
            && let Some((block, raw)) = self.recent.pop_front()
        {
            pipeline.spare().give_shared(raw);
            self.dictionary = self.dictionary.take().or_else(|| pipeline.dictionary());
            self.payload_bytes += payload.stored_len() + PAYLOAD_WEIGHT;
            self.payloads.push_back((block, payload));
        }
        while self.payload_bytes > self.most_payload_bytes
            && let Some((_, payload)) = self.payloads.pop_front()
        {
            self.payload_bytes -= payload.stored_len() + PAYLOAD_WEIGHT;
            self.has_forgotten = true;
        }
        Ok(())
    }

    pub fn has_forgotten(&self) -> bool {
        self.has_forgotten
    }

    /// Whether a block's bytes are at hand, or can be decoded.
    pub fn has(&self, block: BlockNumber) -> bool {
        self.is_in_base(block)
            || find(&self.payloads, block).is_some()
            || find(&self.recent, block).is_some()
    }

    fn is_in_base(&self, block: BlockNumber) -> bool {
        (self.base.as_ref()).is_some_and(|base| block.0 < base.archive().block_count())
    }

    /// A block's bytes, if they need no decoding.
    pub fn at_hand(&mut self, block: BlockNumber) -> Option<Raw> {
        (find(&self.recent, block).or_else(|| self.decoded.get(&block))).cloned()
    }

    /// `None` for a block that is forgotten or damaged, so that no new file comes to depend on it.
    pub fn decode(&mut self, block: BlockNumber) -> Option<Raw> {
        let bytes = if self.is_in_base(block) {
            self.base.as_mut()?.block(block).ok()?
        } else {
            let coded = find(&self.payloads, block)?.coded(self.dictionary.as_deref());
            self.decoder.get_or_insert_default().decode(coded).ok()?
        };
        let is_full = self.decoded.len() >= self.most_decoded.get();
        let oldest = is_full.then(|| self.decoded.pop_lru()).flatten();
        let mut buffer = (oldest.and_then(|(_, raw)| raw.into_buffer())).unwrap_or_default();
        buffer.clear();
        buffer.reserve_exact(bytes.len());
        buffer.extend_from_slice(bytes);
        let raw = Raw::from(buffer);
        self.decoded.put(block, raw.clone());
        Some(raw)
    }
}

fn find<T>(blocks: &VecDeque<(BlockNumber, T)>, block: BlockNumber) -> Option<&T> {
    let index = blocks.binary_search_by_key(&block, |it| it.0).ok()?;
    Some(&blocks[index].1)
}
