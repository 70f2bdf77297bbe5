//! Reading many files at once, with each block decoded once.

use std::io;

use super::{Archive, BlockReader, Entry, Piece, Place};
use crate::archive::error::{Result, broken_index};
use crate::format::extent::BlockNumber;
use crate::pool;

/// How many blocks one thread takes at a time.
const BLOCKS_PER_BATCH: usize = 8;

/// A piece in a block, and the part of a file's buffer that it fills.
type Want<'b> = (BlockNumber, Piece, &'b mut [u8]);

impl Archive {
    /// The whole contents of `files`, in the order given, on `threads` threads (0: one for each core).
    ///
    /// Each block is decoded once, however many of the files share it, and the
    /// [source](crate::Source::prefetch) is told of all of them first. If any file cannot be read,
    /// that is the error; reading them singly then tells which.
    ///
    /// ```
    /// # use zivar::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// # for name in ["cat", "dog", "eel"] {
    /// #     writer.add_file(name, &Metadata::new(0o644, Timestamp::now()), name.as_bytes())?;
    /// # }
    /// # let archive = Archive::from_bytes(writer.finish()?.0)?;
    /// let files = [archive.lookup("eel")?, archive.lookup("cat")?];
    /// assert_eq!(archive.read_many(&files, 0)?, [b"eel", b"cat"]);
    /// assert_eq!(archive.blocks_decoded(), 1);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn read_many(&self, files: &[Entry], threads: usize) -> Result<Vec<Vec<u8>>> {
        let mut contents =
            (files.iter().map(|file| zeros(file.size()))).collect::<io::Result<Vec<_>>>()?;
        let mut wants = Vec::new();
        for (file, buffer) in files.iter().zip(&mut contents) {
            self.plan_reads(file, buffer, &mut wants)?;
        }
        wants.sort_by_key(|want| want.0);
        let mut by_block: Vec<_> = wants.chunk_by_mut(|a, b| a.0 == b.0).collect();
        let blocks: Vec<_> = by_block.iter().map(|wants| wants[0].0).collect();
        self.catalogue().blocks.prefetch(&blocks);
        let fill = |reader: &mut BlockReader, batch: &mut [&mut [Want]]| {
            let mut wants = batch.iter_mut().flat_map(|wants| wants.iter_mut());
            wants.try_for_each(|(_, piece, target)| reader.copy(piece, 0, target).map(drop))
        };
        pool::ordered(
            pool::thread_count(threads),
            by_block.chunks_mut(BLOCKS_PER_BATCH),
            || self.block_reader(),
            fill,
            |result| result,
        )?;
        Ok(contents)
    }

    fn plan_reads<'b>(
        &self,
        file: &Entry,
        mut buffer: &'b mut [u8],
        wants: &mut Vec<Want<'b>>,
    ) -> Result<()> {
        for piece in self.pieces(file, 0)? {
            let piece = piece?;
            let target = (buffer.split_off_mut(..piece.length as usize))
                .ok_or_else(|| broken_index("a file's extents are longer than the file"))?;
            match piece.place {
                Place::Block { block, .. } => wants.push((block, piece, target)),
                // A hole is zeros already, and a lost piece fails at once.
                _ => drop(self.cached_reader().piece(&piece)?),
            }
        }
        Ok(())
    }
}

/// An error, and no abort, for a length that no memory could hold.
fn zeros(len: u64) -> io::Result<Vec<u8>> {
    let (len, mut bytes) = (usize::try_from(len).unwrap_or(usize::MAX), Vec::new());
    bytes.try_reserve_exact(len)?;
    bytes.resize(len, 0);
    Ok(bytes)
}
