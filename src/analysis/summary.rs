//! Statistics over many blocks, gathered in parallel.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::block::{self, Parsed};
use super::distribution::Tally;
use super::selection::Portion;
use super::{Counts, Distribution, Selection, stop_if_cancelled};
use crate::archive::{Archive, BlockNumber, Damage, Entry, Error, Part, Result};
use crate::codec::{Codec, Decoder, Token};
use crate::pool;
use crate::progress::Progress;

/// Each thread's tally of distances can take 16 MiB where the window is long, as only zstd's is.
const MAX_FOREIGN_THREADS: usize = 6;
/// The matches of a foreign block, which can be millions, are tallied this many at a time.
const FOREIGN_BATCH_LEN: usize = 1 << 15;

/// How some bytes were compressed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// The sums over their tokens.
    pub counts: Counts,
    /// How long their matches are.
    pub lengths: Distribution,
    /// How far back their matches reach.
    pub distances: Distribution,
    /// How many blocks were read.
    pub blocks: u64,
    /// How many of those also hold other bytes. There the tokens are cut to the selected bytes,
    /// and tables and headers are shared out by size.
    pub shared_blocks: u64,
    /// How many blocks each codec holds, the commonest first.
    pub codecs: Vec<(Codec, u64)>,
    /// How many blocks each filter ran on, the commonest first.
    pub filters: Vec<(String, u64)>,
    /// Why blocks could not be read. They are in no other figure.
    pub damage: Vec<Damage>,
    /// Whether another program wrote the blocks.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "the program gives verdicts")
    )]
    pub(super) is_foreign: bool,
}

impl Archive {
    /// How the files among `entries`, and all files below the directories among them, were
    /// compressed. Bytes that several of them share count once. This is what `zivar inspect` prints.
    ///
    /// It parses their blocks on `threads` threads (0: one for each core).
    ///
    /// ```
    /// # use zivar::{Archive, Metadata, Progress, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// # let log = "GET /index.html 200\n".repeat(10_000);
    /// # writer.add_file("logs/today", &Metadata::new(0o644, Timestamp::now()), log.as_bytes())?;
    /// # let archive = Archive::from_bytes(writer.finish()?.0)?;
    /// let logs = archive.statistics(&[archive.lookup("logs")?], 0, &Progress::new())?;
    /// assert_eq!(logs.counts.raw_bytes, 200_000);
    /// assert_eq!(logs.distances.median, 20);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn statistics(
        &self,
        entries: &[Entry],
        threads: usize,
        progress: &Progress,
    ) -> Result<Statistics> {
        let selection = Selection::of(self, entries, progress)?;
        summarise(self, &selection, pool::thread_count(threads), progress)
    }
}

/// [`Statistics`] in the making.
#[derive(Default)]
pub(super) struct Accumulator {
    counts: Counts,
    matches: MatchTallies,
    shared_blocks: u64,
    codecs: BTreeMap<u8, (Codec, u64)>,
    filters: BTreeMap<String, u64>,
    damage: Vec<Damage>,
}

#[derive(Default)]
struct MatchTallies {
    lengths: Tally,
    distances: Tally,
}

impl Accumulator {
    pub(super) fn record(&mut self, token: Token) {
        if token.is_match() {
            self.matches.record(token.length, token.distance);
        }
    }

    pub(super) fn add_block(&mut self, parsed: &Parsed) {
        self.counts += parsed.row.counts;
        self.shared_blocks += u64::from(parsed.is_shared);
        let codec = parsed.row.codec;
        self.codecs.entry(codec as u8).or_insert((codec, 0)).1 += 1;
        if let Some(filter) = &parsed.row.filter {
            *self.filters.entry(filter.clone()).or_default() += 1;
        }
    }

    pub(super) fn finish(self, archive: &Archive) -> Statistics {
        Statistics {
            counts: self.counts,
            lengths: self.matches.lengths.distribution(),
            distances: self.matches.distances.distribution(),
            blocks: self.codecs.values().map(|(_, blocks)| blocks).sum(),
            shared_blocks: self.shared_blocks,
            codecs: commonest_first(self.codecs.into_values()),
            filters: commonest_first(self.filters),
            damage: self.damage,
            is_foreign: archive.profile().is_foreign(),
        }
    }
}

impl MatchTallies {
    fn record(&mut self, length: u32, distance: u32) {
        self.lengths.record(length);
        self.distances.record(distance);
    }

    fn record_all(&mut self, matches: &[(u32, u32)]) {
        for &(length, distance) in matches {
            self.record(length, distance);
        }
    }
}

fn commonest_first<Key>(counted: impl IntoIterator<Item = (Key, u64)>) -> Vec<(Key, u64)> {
    let mut list = Vec::from_iter(counted);
    list.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    list
}

/// One thread's state. Its tallies are too large to hand over with each block, so they join the
/// total when the thread ends.
struct Worker<'a> {
    decoder: Decoder,
    /// The current block's lengths and distances, held back until it has proved sound.
    pending: Vec<(u32, u32)>,
    own: MatchTallies,
    total: &'a Mutex<MatchTallies>,
}

impl Worker<'_> {
    fn parse(
        &mut self,
        archive: &Archive,
        portion: Portion<'_>,
        starts: Vec<u32>,
    ) -> Result<Parsed> {
        // A foreign block was decoded when its archive was opened.
        let (is_sound, mut matches) = (archive.profile().is_foreign(), 0);
        let parsed = block::parse(archive, &mut self.decoder, portion, starts, |token| {
            if matches == self.pending.len() {
                if is_sound && matches >= FOREIGN_BATCH_LEN {
                    self.own.record_all(&self.pending);
                    matches = 0;
                } else {
                    self.pending.resize(2 * matches + 1, (0, 0));
                }
            }
            // Literals are written too and then overwritten, which spares an unpredictable branch.
            self.pending[matches] = (token.length, token.distance);
            matches += usize::from(token.is_match());
        })?;
        self.own.record_all(&self.pending[..matches]);
        Ok(parsed)
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        let mut total = pool::lock(self.total);
        total.lengths.merge(&self.own.lengths);
        total.distances.merge(&self.own.distances);
    }
}

/// The statistics of the selected bytes. Progress counts original bytes.
pub fn summarise(
    archive: &Archive,
    selection: &Selection,
    threads: usize,
    progress: &Progress,
) -> Result<Statistics> {
    let (no_starts, ignore) = (&|_| Vec::new(), &mut |_, _| {});
    summarise_and_price(archive, selection, no_starts, ignore, threads, progress)
}

/// [`summarise`], which in the same pass prices the stretches that begin at each block's `starts`.
pub(super) fn summarise_and_price(
    archive: &Archive,
    selection: &Selection,
    starts: &(dyn Fn(BlockNumber) -> Vec<u32> + Sync),
    keep_prices: &mut dyn FnMut(BlockNumber, Vec<u32>),
    mut threads: usize,
    progress: &Progress,
) -> Result<Statistics> {
    if archive.profile().is_foreign() {
        threads = threads.min(MAX_FOREIGN_THREADS);
    }
    progress.start(selection.raw_bytes(archive).unwrap_or(0));
    selection.prefetch(archive);
    let total = Mutex::default();
    let mut accumulator = Accumulator::default();
    let new_worker = || Worker {
        decoder: Decoder::new(),
        pending: Vec::new(),
        own: MatchTallies::default(),
        total: &total,
    };
    let work = |worker: &mut Worker<'_>, portion: Portion<'_>| {
        worker.parse(archive, portion, starts(portion.block))
    };
    pool::ordered(threads, selection.portions(), new_worker, work, |parsed| {
        match parsed {
            Ok(parsed) => {
                progress.advance(parsed.row.counts.raw_bytes);
                accumulator.add_block(&parsed);
                keep_prices(parsed.row.block, parsed.prices);
            }
            Err(Error::Damaged(damage)) if damage.part != Part::Index => {
                accumulator.damage.push(damage)
            }
            Err(error) => return Err(error),
        }
        stop_if_cancelled(progress)
    })?;
    accumulator.matches = total.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(accumulator.finish(archive))
}

/// Hands `sink` a row for the whole of each selected block, in order. Progress counts blocks.
#[cfg(feature = "cli")]
pub fn block_rows<Failure: From<Error>>(
    archive: &Archive,
    selection: &Selection,
    threads: usize,
    progress: &Progress,
    mut sink: impl FnMut(BlockNumber, Result<super::BlockRow>) -> std::result::Result<(), Failure>,
) -> std::result::Result<(), Failure> {
    progress.start(selection.len());
    selection.prefetch(archive);
    let work = |decoder: &mut Decoder, number| {
        let parsed = block::parse(archive, decoder, Portion::whole(number), Vec::new(), |_| {});
        (number, parsed.map(|parsed| parsed.row))
    };
    pool::ordered(
        threads,
        selection.blocks(),
        Decoder::new,
        work,
        |(number, row)| {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            sink(number, row)
        },
    )
}
