//! Reading a damaged archive from end to end for every record that is still there.

use zerocopy::FromBytes;

use super::findings::Findings;
use crate::archive::error::{Damage, Error, Part, Result};
use crate::archive::zva::{Commit, Site, next_header};
use crate::format::footer::{
    BlockRow, BlockSize, DictionaryRow, ROW_LEN, ROWS_PER_TABLE_PAGE, Seal,
};
use crate::format::record::{FILE_HEADER_LEN, Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::progress::Progress;
use crate::source::Source;
use crate::text::counted;

#[derive(Default)]
pub struct Survey {
    /// The sound manifests and index pages, in file order.
    pub metadata: Vec<RecordHeader>,
    /// A block that was not found has offset 0.
    pub blocks: Vec<BlockRow>,
    pub dictionaries: Vec<DictionaryRow>,
    /// The block size in the last footer, or else the longest block.
    pub block_size: Option<BlockSize>,
    /// In file order.
    pub damage: Vec<Damage>,
    pub found_any: bool,
}

impl Survey {
    pub fn take(source: &dyn Source, progress: &Progress) -> Result<Self> {
        let Sweep {
            records, damage, ..
        } = Sweep::over(source, progress)?;
        let mut survey = Self {
            damage,
            found_any: !records.is_empty(),
            ..Self::default()
        };
        for record in &records {
            survey.note(source, record)?;
        }
        Ok(survey)
    }

    fn note(&mut self, source: &dyn Source, record: &Found) -> Result<()> {
        let Found { header, is_sound } = *record;
        let (offset, sequence) = (header.offset, header.sequence.get());
        let most_records = offset.get() / RECORD_HEADER_LEN;
        let site = Site::of(source, &header);
        let payload = || Findings::default().note(site.plain_payload(&header));
        match header.kind {
            Kind(kind) if !header.kind.is_supported() => {
                return Err(Error::unsupported(format_args!("record kind {kind}")));
            }
            Kind::BLOCK if sequence <= most_records => {
                *slot(&mut self.blocks, sequence as usize) = BlockRow::of(&header);
                self.block_size = self.block_size.max(BlockSize::new(
                    u64::from(header.raw_len.get()).next_power_of_two(),
                ));
            }
            _ if !is_sound => {}
            Kind::DICTIONARY if (1..=u8::MAX.into()).contains(&sequence) => {
                let copies = &mut slot(&mut self.dictionaries, sequence as usize - 1).copies;
                *copies = [offset, copies[0]];
            }
            // The tables know of committed records that are lost, or that were forgotten for safety.
            Kind::BLOCK_TABLE if sequence <= most_records / ROWS_PER_TABLE_PAGE => {
                overlay(&mut self.blocks, sequence, &payload()?.unwrap_or_default());
            }
            Kind::DICTIONARY_TABLE if sequence == 0 => {
                overlay(&mut self.dictionaries, 0, &payload()?.unwrap_or_default());
                self.dictionaries.truncate(u8::MAX.into());
            }
            Kind::MANIFEST | Kind::INDEX_PAGE => self.metadata.push(header),
            Kind::FOOTER => {
                if let Some(commit) =
                    Findings::default().note(Commit::read(source, offset.get()))?
                {
                    self.block_size = BlockSize::new(commit.footer.block_size.get().into());
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// A record whose header is sound.
#[derive(Clone, Copy)]
struct Found {
    header: RecordHeader,
    /// Whether its payload is too.
    is_sound: bool,
}

/// One pass over the file, in time proportional to its length whatever it holds.
struct Sweep<'a> {
    source: &'a dyn Source,
    progress: &'a Progress,
    /// In file order, without those of interrupted updates that a later one has made void.
    records: Vec<Found>,
    damage: Vec<Damage>,
    last: Option<RecordHeader>,
    /// The offset of the first record seen of the generation of `last`.
    generation_start: u64,
    /// The bytes that were checksummed in vain, and that the sweep then went over again.
    wasted: u64,
    payload: Vec<u8>,
}

impl<'a> Sweep<'a> {
    fn over(source: &'a dyn Source, progress: &'a Progress) -> Result<Self> {
        let mut sweep = Self {
            source,
            progress,
            records: Vec::new(),
            damage: Vec::new(),
            last: None,
            generation_start: 0,
            wasted: 0,
            payload: Vec::new(),
        };
        let (mut offset, mut covered) = (0, FILE_HEADER_LEN);
        progress.start(source.size());
        while let Some(header) = next_header(source, offset..source.size(), progress)? {
            if let Some(start) = sweep.void_before(&header)? {
                sweep.forget_from(start);
                covered = covered.min(start);
            }
            if header.kind != Kind::SEAL {
                sweep.damage.extend(gap(covered, header.offset.get()));
            }
            // An interrupted update's last record claims bytes that the next update has used.
            let next = match sweep.take(header)? {
                true => header.end(),
                false => header.payload_offset(),
            };
            progress.advance(next - offset);
            (offset, covered) = (next, header.end());
        }
        sweep.damage.extend(gap(covered, source.size()));
        Ok(sweep)
    }

    /// Notes a record, and says whether its payload is sound.
    fn take(&mut self, header: RecordHeader) -> Result<bool> {
        let last = self.last.replace(header);
        if last.is_none_or(|last| last.generation != header.generation) {
            self.generation_start = header.offset.get();
        }
        let damage = self.check_payload(&header).err().map(Error::into_damage);
        let is_sound = damage.is_none();
        self.damage.extend(damage.transpose()?);
        self.records.push(Found { header, is_sound });
        Ok(is_sound)
    }

    fn check_payload(&mut self, header: &RecordHeader) -> Result<()> {
        let site = Site::of(self.source, header);
        let claimed = header.payload_offset()..header.end().min(self.source.size());
        // Accidents waste less than the file's length. Past that, records overlap wholesale, and
        // one that has another inside it is given up without a checksum.
        if self.wasted > self.source.size()
            && next_header(self.source, claimed.clone(), self.progress)?.is_some()
        {
            return Err(site.damaged("another record starts inside it"));
        }
        site.payload(header, &mut self.payload)
            .inspect_err(|_| self.wasted += claimed.end - claimed.start)
    }

    /// Where the records of an interrupted update begin, if `header` is the first sign of one.
    ///
    /// A seal says so exactly. Where it is lost, the count of attempts still changes, and then
    /// nothing since the last footer can be trusted: the next attempt reused its block numbers.
    fn void_before(&self, header: &RecordHeader) -> Result<Option<u64>> {
        let site = Site::of(self.source, header);
        if header.kind == Kind::SEAL
            && let Some(seal) = Findings::default().note(site.structure::<Seal>(header))?
        {
            return Ok(Some(seal.start.get()));
        }
        let is_void = self.last.is_some_and(|last| {
            let was_committed = last.kind == Kind::FOOTER
                && last.generation != header.generation
                && self.records.last().is_some_and(|found| found.is_sound);
            last.attempt != header.attempt && !was_committed
        });
        Ok(is_void.then_some(self.generation_start))
    }

    fn forget_from(&mut self, start: u64) {
        let kept = (self.records).partition_point(|found| found.header.offset < start);
        self.records.truncate(kept);
        let kept = (self.damage).partition_point(|damage| damage.offset < Some(start));
        self.damage.truncate(kept);
        // The next record then begins its generation afresh.
        self.last = None;
    }
}

/// Copies one page of a table over the rows found so far.
fn overlay<R: Clone + Default + FromBytes>(rows: &mut Vec<R>, page: u64, payload: &[u8]) {
    let listed = payload.chunks(ROW_LEN).flat_map(R::read_from_bytes);
    for (row, index) in listed.zip(page * ROWS_PER_TABLE_PAGE..(page + 1) * ROWS_PER_TABLE_PAGE) {
        *slot(rows, index as usize) = row;
    }
}

fn slot<T: Clone + Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    list.resize(list.len().max(index + 1), T::default());
    &mut list[index]
}

/// The damage that it is for no record to cover the bytes from `start` to `end`.
pub fn gap(start: u64, end: u64) -> Option<Damage> {
    let length = counted(
        end.checked_sub(start).filter(|&length| length > 0)?,
        "byte",
        "bytes",
    );
    Some(Damage::new(
        Part::Other,
        Some(start),
        format_args!("no record can be read in {length}"),
    ))
}
