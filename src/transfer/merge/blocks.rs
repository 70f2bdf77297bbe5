//! Making the output's blocks on any thread, and handing them to the writer in order.

use std::collections::VecDeque;
use std::io::Write;

use super::MergeError;
use super::dictionaries::{Dictionaries, Hashed, Hasher};
use super::input::Input;
use super::jobs::{Job, Jobs};
use super::layout::Work;
use crate::archive::catalogue::StoredBlock;
use crate::archive::{Result, Writer};
use crate::codec::{Encoder, Level, Method};
use crate::format::extent::{BlockNumber, Slice};
use crate::pool;
use crate::progress::Progress;

/// A dictionary's two copies are repaid by about this many original bytes for each of its own.
const BYTES_THAT_REPAY: u64 = 32;

#[derive(Default)]
pub struct Passed {
    pub copied: u64,
    pub recompressed: u64,
    pub may_hold_fragments: bool,
}

pub fn pass_all<W: Write>(
    inputs: Vec<Input>,
    writer: &mut Writer<W>,
    threads: usize,
    progress: &Progress,
) -> Result<Passed, MergeError> {
    let (dictionaries, mut passed) = (Dictionaries::default(), Passed::default());
    let mut own = Maker::new(&dictionaries);
    let write = |(made, job): (Result<Vec<Made>>, Job)| {
        let blame = |error| job.input.blame(error);
        let (mut made, mut written) = (VecDeque::from(made.map_err(blame)?), 0);
        while let Some(next) = made.pop_front() {
            let offered = next.offered.as_ref();
            if offered.is_some_and(|it| dictionaries.substitute(it).is_some()) {
                // The last id was taken while it waited. Its bytes must not depend on when.
                made = own.make(&job).map_err(blame)?.split_off(written).into();
                continue;
            }
            let used = offered.filter(|_| next.block.dictionary.is_some());
            let id = used.map(|it| {
                let store = || writer.pass_dictionary(&it.dictionary, &job.input.archive, it.user);
                dictionaries.id_of(it, store)
            });
            let id = id.transpose()?;
            writer.pass_block(next.block, id)?;
            passed.note(&job.input, next.way, id.is_some());
            written += 1;
        }
        progress.advance(job.step.stored_bytes);
        Ok::<_, MergeError>(())
    };
    let new_maker = || Maker::new(&dictionaries);
    let make = |maker: &mut Maker<'_>, job| (maker.make(&job), job);
    pool::ordered(threads, Jobs::of(inputs), new_maker, make, write)?;
    Ok(passed)
}

impl Passed {
    fn note(&mut self, input: &Input, way: Way, uses_dictionary: bool) {
        match way {
            Way::Copied => self.copied += 1,
            Way::Gathered | Way::Substituted => self.recompressed += 1,
        }
        let drops_bytes = input.layout.copied_blocks < input.archive.block_count();
        self.may_hold_fragments |= drops_bytes && uses_dictionary && way != Way::Substituted;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Copied,
    Gathered,
    /// Compressed anew with another input's dictionary, for want of room for its own.
    Substituted,
}

struct Made {
    block: StoredBlock,
    /// The dictionary that it was compressed with, though it may make no use of it.
    offered: Option<Hashed>,
    way: Way,
}

/// One thread's state.
struct Maker<'a> {
    dictionaries: &'a Dictionaries,
    hasher: Hasher,
    encoder: Option<Encoder>,
}

impl<'a> Maker<'a> {
    fn new(dictionaries: &'a Dictionaries) -> Self {
        Self {
            dictionaries,
            hasher: Hasher::default(),
            encoder: None,
        }
    }

    fn make(&mut self, Job { input, step }: &Job) -> Result<Vec<Made>> {
        match &step.work {
            Work::Copy(blocks) => (blocks.clone())
                .map(|number| self.copy(input, BlockNumber(number)))
                .collect(),
            Work::Gather(remnants) => Ok(vec![self.gather(input, remnants)?]),
        }
    }

    fn copy(&mut self, input: &Input, number: BlockNumber) -> Result<Made> {
        let block = input.archive.stored_block(number)?;
        let offered = (block.dictionary.clone()).map(|it| self.hasher.hashed(it, number));
        let Some(substitute) = self.substitute(&offered) else {
            return Ok(Made {
                block,
                offered,
                way: Way::Copied,
            });
        };
        let mut reader = input.archive.block_reader();
        let raw = reader.block(number)?;
        Ok(self.compress(input, raw, Some(substitute), Way::Substituted))
    }

    fn gather(&mut self, input: &Input, remnants: &[Slice]) -> Result<Made> {
        let (mut reader, mut raw) = (input.archive.block_reader(), Vec::new());
        for &remnant in remnants {
            raw.extend_from_slice(reader.slice(remnant)?);
        }
        let first = remnants[0].block;
        let dictionary = input.archive.stored_block(first)?.dictionary;
        // If blocks are copied, it is most likely stored for their sake.
        let worthwhile = dictionary.filter(|dictionary| {
            let repaid_by = BYTES_THAT_REPAY * dictionary.bytes().len() as u64;
            input.layout.copied_blocks > 0 || input.layout.used_bytes >= repaid_by
        });
        let offered = worthwhile.map(|it| self.hasher.hashed(it, first));
        Ok(match self.substitute(&offered) {
            None => self.compress(input, &raw, offered, Way::Gathered),
            substitute => self.compress(input, &raw, substitute, Way::Substituted),
        })
    }

    fn substitute(&self, wanted: &Option<Hashed>) -> Option<Hashed> {
        self.dictionaries.substitute(wanted.as_ref()?)
    }

    fn compress(&mut self, input: &Input, raw: &[u8], offered: Option<Hashed>, way: Way) -> Made {
        let method = input.method();
        let encoder = self.encoder.get_or_insert_with(|| Encoder::new(method));
        encoder.set_method(method);
        let takes_one = matches!(method, Method::Lz { level, .. } if level > Level::FASTEST);
        let dictionary = offered.as_ref().filter(|_| takes_one);
        let dictionary = dictionary.map(|it| it.dictionary.clone());
        let mut payload = Vec::new();
        let encoded = encoder.encode(raw, dictionary.as_deref(), &mut payload);
        let block = StoredBlock {
            codec: encoded.codec,
            payload,
            raw_len: raw.len(),
            raw_crc: Some(crc32fast::hash(raw)),
            dictionary: dictionary.filter(|_| encoded.uses_dictionary),
        };
        Made {
            block,
            offered,
            way,
        }
    }
}
