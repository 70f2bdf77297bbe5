//! A buffer in which the dictionary lies right before the block, so that matches need no branch.

use crate::codec::Dictionary;

/// Keeps its copy of the latest dictionary, also while blocks without one pass through.
#[derive(Default)]
pub struct Window {
    bytes: Vec<u8>,
    dictionary_identity: Option<u64>,
    block_start: usize,
}

impl Window {
    /// The dictionary's bytes, if there is one, followed by `room` bytes that hold anything.
    pub fn prepare(&mut self, dictionary: Option<&Dictionary>, room: usize) -> &mut [u8] {
        if let Some(dictionary) = dictionary
            && self.dictionary_identity != Some(dictionary.identity)
        {
            self.dictionary_identity = Some(dictionary.identity);
            self.block_start = dictionary.bytes().len();
            self.reallocate(dictionary.bytes(), room);
        }
        if self.bytes.len() < self.block_start + room {
            let old = std::mem::take(&mut self.bytes);
            self.reallocate(
                &old[..self.block_start],
                room.max((old.len() - self.block_start) * 3 / 2),
            );
        }
        let start = if dictionary.is_some() {
            0
        } else {
            self.block_start
        };
        &mut self.bytes[start..self.block_start + room]
    }

    fn reallocate(&mut self, history: &[u8], room: usize) {
        super::bytes::scratch(&mut self.bytes, history.len() + room)[..history.len()]
            .copy_from_slice(history);
    }

    /// The first `len` bytes after the dictionary.
    pub fn block(&self, len: usize) -> &[u8] {
        &self.bytes[self.block_start..][..len]
    }
}
