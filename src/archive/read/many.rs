//! Reading many files at once, with each block decoded once.

use std::io;

use super::{Archive, BlockReader, Entry, Piece, Place};
use crate::archive::error::{Result, stop_if_cancelled};
use crate::format::extent::BlockNumber;
use crate::pool;
use crate::progress::Progress;

/// How many blocks one thread takes at a time.
const BLOCKS_PER_BATCH: usize = 8;

/// A piece in a block, and the part of a buffer that it fills, less its first `skip` bytes.
struct Want<'b> {
    block: BlockNumber,
    piece: Piece,
    skip: u64,
    target: &'b mut [u8],
}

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
        let reads = (files.iter().zip(&mut contents)).map(|(file, all)| (file, 0, &mut all[..]));
        self.read_many_at(reads, threads, &Progress::new())?;
        Ok(contents)
    }

    /// Does many [`read_at`](Self::read_at)s in the way of [`read_many`](Self::read_many): each is
    /// a file, an offset and a buffer to fill. Returns how many bytes each has read.
    ///
    /// ```
    /// # use zivar::{Archive, Metadata, Progress, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// # writer.add_file("day", &Metadata::new(0o644, Timestamp::now()), &b"wednesday"[..])?;
    /// # let archive = Archive::from_bytes(writer.finish()?.0)?;
    /// let (file, mut start, mut end) = (archive.lookup("day")?, [0; 3], [0; 5]);
    /// let reads = [(&file, 0, &mut start[..]), (&file, 6, &mut end[..])];
    /// assert_eq!(archive.read_many_at(reads, 0, &Progress::new())?, [3, 3]);
    /// assert_eq!((&start, &end), (b"wed", b"day\0\0"));
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn read_many_at<'r>(
        &self,
        reads: impl IntoIterator<Item = (&'r Entry, u64, &'r mut [u8])>,
        threads: usize,
        progress: &Progress,
    ) -> Result<Vec<usize>> {
        let (mut wants, mut counts) = (Vec::new(), Vec::new());
        for (file, offset, buffer) in reads {
            stop_if_cancelled(progress)?;
            counts.push(self.plan_reads(file, offset, buffer, &mut wants)?);
        }
        progress.start(wants.iter().map(|want| want.target.len() as u64).sum());
        wants.sort_by_key(|want| want.block);
        let mut by_block: Vec<_> = wants.chunk_by_mut(|a, b| a.block == b.block).collect();
        let blocks: Vec<_> = by_block.iter().map(|wants| wants[0].block).collect();
        self.prefetch(&blocks);
        let fill = |reader: &mut BlockReader, batch: &mut [&mut [Want]]| {
            stop_if_cancelled(progress)?;
            let wants = batch.iter_mut().flat_map(|wants| wants.iter_mut());
            let copies = wants.map(|want| reader.copy(&want.piece, want.skip, want.target));
            copies.sum::<Result<usize>>()
        };
        pool::ordered(
            pool::thread_count(threads),
            by_block.chunks_mut(BLOCKS_PER_BATCH),
            || self.block_reader(),
            fill,
            |copied| copied.map(|bytes| progress.advance(bytes as u64)),
        )?;
        Ok(counts)
    }

    /// Returns how much of `buffer` the file reaches.
    fn plan_reads<'b>(
        &self,
        file: &Entry,
        offset: u64,
        mut buffer: &'b mut [u8],
        wants: &mut Vec<Want<'b>>,
    ) -> Result<usize> {
        let (mut pieces, mut planned) = (self.pieces(file, offset)?, 0);
        while !buffer.is_empty()
            && let Some(piece) = pieces.next().transpose()?
        {
            let skip = offset + planned as u64 - piece.file_offset;
            let (len, target) = ((piece.length - skip).min(buffer.len() as u64), buffer);
            let (target, rest) = target.split_at_mut(len as usize);
            (buffer, planned) = (rest, planned + target.len());
            match piece.place {
                Place::Block { block, .. } => wants.push(Want {
                    block,
                    piece,
                    skip,
                    target,
                }),
                // A hole is filled, and a lost piece fails, at once.
                _ => drop(self.cached_reader().copy(&piece, skip, target)?),
            }
        }
        Ok(planned)
    }
}

/// An error, and no abort, for a length that no memory could hold.
fn zeros(len: u64) -> io::Result<Vec<u8>> {
    let (len, mut bytes) = (usize::try_from(len).unwrap_or(usize::MAX), Vec::new());
    bytes.try_reserve_exact(len)?;
    bytes.resize(len, 0);
    Ok(bytes)
}
