//! The order of records: blocks are compressed in any order, and written after their manifest.
//!
//! A segment is the blocks since the last manifest. They wait, compressed, until the segment is
//! closed and the manifest that names them has gone out. Until the dictionary is settled nothing
//! is compressed at all, and the blocks that wait are the sample to train it on.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::Arc;

use super::WriteOptions;
use super::block_log::BlockLog;
use super::output::{Output, Payload};
use super::pool::{Job, Pool, Ticket};
use crate::archive::scan::stop_if_cancelled;
use crate::archive::{BlockNumber, Result};
use crate::codec::{self, Dictionary, Method};
use crate::format::footer::{BlockRow, DictionaryRow, PageRow};
use crate::format::record::{Kind, RecordHeader};
use crate::format::settings::Settings;
use crate::progress::Progress;

/// The original bytes between manifests.
const SEGMENT_BYTES: usize = 4 << 20;
/// How much of an input of unknown length is held back to train on.
const TRAINING_PREFIX_BYTES: usize = 32 << 20;
/// An input that is still going after its prefix is taken to be this many times as long.
const ASSUMED_PREFIXES: u64 = 4;

#[derive(Clone, Copy)]
enum Role {
    Block,
    Manifest,
    IndexPage { first_entry: u64 },
}

struct Waiting {
    ticket: Ticket,
    role: Role,
    raw_len: usize,
}

pub struct Pipeline<W> {
    pub output: Output<W>,
    pool: Pool,
    method: Method,
    block_len: usize,
    progress: Progress,
    next_ticket: u64,
    /// The jobs held back, and their bytes, for as long as a dictionary may yet be trained.
    held: Option<(Vec<Job>, usize)>,
    dictionary: Option<Arc<Dictionary>>,
    /// A new dictionary's payload and the end of its first copy, until the second is written.
    second_copy: Option<(Payload, u64)>,
    /// The same for the settings of a new archive.
    settings: Option<(Payload, u64)>,
    segment: Vec<Waiting>,
    segment_bytes: usize,
    /// What is to be written next, in order.
    line: VecDeque<Waiting>,
    line_bytes: usize,
    most_line_bytes: usize,
    pub next_block: BlockNumber,
    pub blocks: BlockLog,
    pub pages: Vec<PageRow>,
    pub dictionaries: Vec<DictionaryRow>,
    pub manifest_bytes: u64,
    manifest_count: u64,
    last_manifest_end: Option<u64>,
}

impl<W: Write> Pipeline<W> {
    pub fn new(sink: W, options: &WriteOptions, block_len: usize) -> Self {
        let (threads, method) = (options.thread_count(), options.data_method());
        let mut pipeline = Self {
            output: Output::new(sink),
            pool: Pool::new(threads, block_len, [options.metadata_method(), method]),
            method,
            block_len,
            progress: options.progress.clone(),
            next_ticket: 0,
            held: options.dictionary.then(Default::default),
            dictionary: None,
            second_copy: None,
            settings: None,
            segment: Vec::new(),
            segment_bytes: 0,
            line: VecDeque::new(),
            line_bytes: 0,
            most_line_bytes: 2 * SEGMENT_BYTES + 4 * threads * block_len,
            next_block: BlockNumber(0),
            blocks: BlockLog::default(),
            pages: Vec::new(),
            dictionaries: Vec::new(),
            manifest_bytes: 0,
            manifest_count: 0,
            last_manifest_end: None,
        };
        if pipeline.sample_blocks(u64::MAX >> 8) == 0 {
            pipeline.held = None;
        }
        pipeline
    }

    /// Writes the first record of a new archive.
    pub fn record_settings(&mut self, settings: Settings) -> Result<()> {
        let payload = Payload::plain(&settings.encode());
        let header = self.output.record(Kind::SETTINGS, 0, &payload)?;
        self.manifest_bytes += header.end() - header.offset.get();
        self.settings = Some((payload, header.end()));
        Ok(())
    }

    /// How many blocks to train on for an input of this size; 0 if there is to be no training.
    pub fn sample_blocks(&self, total_bytes: u64) -> usize {
        match self.method {
            Method::Lz { level, .. } if self.held.is_some() => {
                codec::sample_blocks(level, total_bytes, self.block_len)
            }
            _ => 0,
        }
    }

    pub fn may_use_dictionary(&self) -> bool {
        self.held.is_some()
    }

    /// Settles the dictionary, unless it is settled.
    pub fn train(&mut self, samples: &[&[u8]], total_bytes: u64) -> Result<()> {
        let Some((jobs, _)) = self.held.take() else {
            return Ok(());
        };
        self.release(
            codec::choose_dictionary(self.method, samples, total_bytes),
            jobs,
        )
    }

    /// Goes on with a dictionary that the archive has already.
    pub fn reuse_dictionary(&mut self, dictionary: Arc<Dictionary>) {
        self.held = None;
        self.dictionary = Some(dictionary);
        self.output.dictionary = self.dictionaries.len() as u8;
    }

    fn train_on_held(&mut self, prefixes: u64) -> Result<()> {
        let total_bytes = self
            .held
            .as_ref()
            .map_or(0, |(_, bytes)| *bytes as u64 * prefixes);
        let wanted = self.sample_blocks(total_bytes);
        let Some((jobs, _)) = self.held.take() else {
            return Ok(());
        };
        let blocks: Vec<&[u8]> = jobs
            .iter()
            .filter(|job| job.is_data)
            .map(|job| &job.raw[..])
            .collect();
        let count = wanted.min(blocks.len());
        let samples: Vec<&[u8]> = (0..count)
            .map(|index| blocks[index * blocks.len() / count])
            .collect();
        let dictionary =
            (count > 0).then(|| codec::choose_dictionary(self.method, &samples, total_bytes));
        self.release(dictionary.flatten(), jobs)
    }

    fn release(&mut self, dictionary: Option<Dictionary>, jobs: Vec<Job>) -> Result<()> {
        if let Some(dictionary) = dictionary {
            let payload = self.compress_now(dictionary.bytes().to_vec())?;
            let id = self.dictionaries.len() as u64 + 1;
            let header = self.output.record(Kind::DICTIONARY, id, &payload)?;
            self.dictionaries.push(DictionaryRow {
                copies: [header.offset; 2],
            });
            self.second_copy = Some((payload, header.end()));
            self.reuse_dictionary(Arc::new(dictionary));
        }
        for job in jobs {
            stop_if_cancelled(&self.progress)?;
            self.submit(job);
        }
        self.write_ready()
    }

    fn submit(&mut self, mut job: Job) {
        match &mut self.held {
            Some((jobs, bytes)) => {
                job.raw.shrink_to_fit();
                *bytes += job.raw.len();
                jobs.push(job);
            }
            None => {
                job.dictionary = self.dictionary.clone().filter(|_| job.is_data);
                self.pool.submit(job);
            }
        }
    }

    fn start(&mut self, raw: Vec<u8>, role: Role) -> Waiting {
        let waiting = Waiting {
            ticket: Ticket(self.next_ticket),
            role,
            raw_len: raw.len(),
        };
        self.next_ticket += 1;
        let is_data = matches!(role, Role::Block);
        self.submit(Job {
            ticket: waiting.ticket,
            raw,
            is_data,
            dictionary: None,
        });
        waiting
    }

    fn compress_now(&mut self, metadata: Vec<u8>) -> Result<Payload> {
        let ticket = self.start(metadata, Role::Manifest).ticket;
        Ok(self.pool.take(ticket)?)
    }

    /// A buffer with anything in it.
    pub fn spare_buffer(&mut self) -> Vec<u8> {
        self.pool.spare_buffer()
    }

    /// Adds block number [`next_block`](Self::next_block) to the open segment.
    pub fn block(&mut self, raw: Vec<u8>) {
        let waiting = self.start(raw, Role::Block);
        self.next_block.0 += 1;
        self.segment_bytes += waiting.raw_len;
        self.segment.push(waiting);
    }

    /// Adds a manifest ahead of the open segment's blocks.
    pub fn manifest(&mut self, raw: Vec<u8>) -> Result<()> {
        self.enqueue(raw, Role::Manifest)
    }

    pub fn index_page(&mut self, first_entry: u64, raw: Vec<u8>) -> Result<()> {
        self.enqueue(raw, Role::IndexPage { first_entry })
    }

    /// Writes an extent page after all that is in line, and returns its offset.
    pub fn extent_page(&mut self, raw: Vec<u8>) -> Result<u64> {
        // Otherwise its place would depend on how far the threads have got.
        self.drain()?;
        let payload = self.compress_now(raw)?;
        Ok(self
            .output
            .record(Kind::EXTENT_PAGE, 0, &payload)?
            .offset
            .get())
    }

    fn enqueue(&mut self, raw: Vec<u8>, role: Role) -> Result<()> {
        let waiting = self.start(raw, role);
        self.line_bytes += waiting.raw_len;
        self.line.push_back(waiting);
        self.write_ready()
    }

    pub fn segment_is_full(&self) -> bool {
        self.segment_bytes >= SEGMENT_BYTES
    }

    /// Lets the segment's blocks go out. Every one must be named in a manifest by now.
    pub fn close_segment(&mut self) -> Result<()> {
        self.line_bytes += std::mem::take(&mut self.segment_bytes);
        self.line.extend(self.segment.drain(..));
        self.write_ready()
    }

    fn write_ready(&mut self) -> Result<()> {
        match self.held {
            Some((_, bytes)) if bytes >= TRAINING_PREFIX_BYTES => {
                self.train_on_held(ASSUMED_PREFIXES)
            }
            Some(_) => Ok(()),
            None => self.write_down_to(self.most_line_bytes),
        }
    }

    /// Writes what is ready, and waits for more until at most `line_bytes` are left in line.
    fn write_down_to(&mut self, line_bytes: usize) -> Result<()> {
        while let Some(&Waiting {
            ticket,
            role,
            raw_len,
        }) = self.line.front()
        {
            stop_if_cancelled(&self.progress)?;
            let payload = match self.pool.try_take(ticket) {
                Some(payload) => payload,
                None if self.line_bytes > line_bytes => self.pool.take(ticket)?,
                None => break,
            };
            self.line.pop_front();
            self.line_bytes -= raw_len;
            self.write(role, &payload)?;
        }
        Ok(())
    }

    fn write(&mut self, role: Role, payload: &Payload) -> Result<()> {
        match role {
            Role::Block => {
                let header = self
                    .output
                    .record(Kind::BLOCK, self.blocks.count(), payload)?;
                let RecordHeader {
                    offset,
                    stored_len,
                    raw_len,
                    ..
                } = header;
                self.blocks.push(BlockRow {
                    offset,
                    stored_len,
                    raw_len,
                })?;
            }
            Role::Manifest => {
                let header = self
                    .output
                    .record(Kind::MANIFEST, self.manifest_count, payload)?;
                self.manifest_count += 1;
                self.manifest_bytes = self
                    .manifest_bytes
                    .saturating_add(header.end() - header.offset.get());
                self.last_manifest_end = Some(header.end());
            }
            Role::IndexPage { first_entry } => {
                let header =
                    self.output
                        .record(Kind::INDEX_PAGE, self.pages.len() as u64, payload)?;
                self.pages.push(PageRow {
                    offset: header.offset,
                    first_entry: first_entry.into(),
                });
            }
        }
        Ok(())
    }

    /// Writes everything that is in line.
    pub fn drain(&mut self) -> Result<()> {
        self.train_on_held(1)?;
        self.write_down_to(0)
    }

    /// Writes what lies between the data and the index: a new dictionary's second copy, and
    /// whatever padding keeps the copies of things apart and makes the archive `least_length` long.
    pub fn end_data(&mut self, least_length: u64) -> Result<()> {
        self.drain()?;
        let mut padding = self.output.pad_to(least_length)?;
        if let Some((payload, first_copy_end)) = self.second_copy.take() {
            padding += self.output.keep_apart_from(first_copy_end)?;
            let id = self.dictionaries.len();
            self.dictionaries[id - 1].copies[1] = self
                .output
                .record(Kind::DICTIONARY, id as u64, &payload)?
                .offset;
        }
        if let Some(end) = self.last_manifest_end {
            padding += self.output.keep_apart_from(end)?;
        }
        if let Some((payload, first_copy_end)) = self.settings.take()
            && self.output.is_apart_from(first_copy_end)
        {
            let header = self.output.record(Kind::SETTINGS, 0, &payload)?;
            padding += header.end() - header.offset.get();
        }
        self.manifest_bytes = self.manifest_bytes.saturating_add(padding);
        Ok(())
    }
}
