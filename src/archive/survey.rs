//! Reading a damaged archive from end to end for every record that is still there.

use zerocopy::FromBytes;

use super::check::Findings;
use super::open::Commit;
use super::records::Site;
use super::scan::next_header;
use super::source::Source;
use super::{BlockSize, Damage, Error, Part, Result};
use crate::format::footer::{BlockRow, DictionaryRow, ROW_LEN, ROWS_PER_TABLE_PAGE, Seal};
use crate::format::record::{FILE_HEADER_LEN, Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::progress::Progress;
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
    /// The last generation that is known to have written all its data.
    pub finished_generation: u32,
    last: Option<RecordHeader>,
    /// The offset of the first record seen of the generation of `last`.
    generation_start: u64,
}

impl Survey {
    pub fn take(source: &dyn Source, findings: &mut Findings, progress: &Progress) -> Result<Self> {
        let mut survey = Self::default();
        let mut found = Vec::new();
        let (mut offset, mut covered, mut payload) = (0, FILE_HEADER_LEN, Vec::new());
        progress.start(source.len());
        while let Some(header) = next_header(source, offset..source.len(), progress)? {
            if let Some(start) = survey.void_before(source, &header)? {
                survey.forget_from(start);
                found.retain(|damage: &Damage| damage.offset < Some(start));
                covered = covered.min(start);
            }
            if header.kind != Kind::SEAL {
                found.extend(gap(covered, header.offset.get()));
            }
            let is_sound = match Site::of(source, &header).payload(&header, &mut payload) {
                Ok(()) => true,
                Err(error) => {
                    found.push(error.into_damage()?);
                    false
                }
            };
            survey.note(source, &header, is_sound.then_some(&payload))?;
            // An interrupted update's last record claims bytes that the next update has used.
            let next = if is_sound {
                header.end()
            } else {
                header.payload_offset()
            };
            progress.advance(next - offset);
            (offset, covered) = (next, header.end());
        }
        found.extend(gap(covered, source.len()));
        found.into_iter().for_each(|damage| findings.add(damage));
        Ok(survey)
    }

    pub fn found_any(&self) -> bool {
        self.last.is_some()
    }

    /// Where the records of an interrupted update begin, if `header` is the first sign of one.
    ///
    /// A seal says so exactly. Where it is lost, the count of attempts still changes, and then
    /// nothing since the last footer can be trusted: the next attempt reused its block numbers.
    fn void_before(&self, source: &dyn Source, header: &RecordHeader) -> Result<Option<u64>> {
        if header.kind == Kind::SEAL
            && let Some(seal) =
                Findings::default().note(Site::of(source, header).structure::<Seal>(header))?
        {
            return Ok(Some(seal.start.get()));
        }
        let is_void = self.last.is_some_and(|last| {
            let was_committed = last.kind == Kind::FOOTER && last.generation != header.generation;
            last.attempt != header.attempt && !was_committed
        });
        Ok(is_void.then_some(self.generation_start))
    }

    fn forget_from(&mut self, start: u64) {
        while self
            .metadata
            .pop_if(|header| header.offset >= start)
            .is_some()
        {}
        while self
            .blocks
            .pop_if(|row| row.offset >= start || row.offset == 0)
            .is_some()
        {}
        while self
            .dictionaries
            .pop_if(|row| row.copies.iter().all(|&copy| copy >= start || copy == 0))
            .is_some()
        {}
        // The next record then begins its generation afresh.
        self.last = None;
    }

    fn note(
        &mut self,
        source: &dyn Source,
        header: &RecordHeader,
        payload: Option<&[u8]>,
    ) -> Result<()> {
        let (is_sound, payload) = (payload.is_some(), payload.unwrap_or_default());
        let (offset, sequence) = (header.offset, header.sequence.get());
        let generation = header.generation.get();
        if self
            .last
            .replace(*header)
            .is_none_or(|last| last.generation != generation)
        {
            self.generation_start = offset.get();
            self.finished_generation = generation.saturating_sub(1);
        }
        match header.kind {
            Kind::BLOCK if sequence <= offset.get() / RECORD_HEADER_LEN => {
                let (stored_len, raw_len) = (header.stored_len, header.raw_len);
                *slot(&mut self.blocks, sequence as usize) = BlockRow {
                    offset,
                    stored_len,
                    raw_len,
                };
                self.block_size = self
                    .block_size
                    .max(BlockSize::new(u64::from(raw_len.get()).next_power_of_two()));
            }
            Kind::DICTIONARY if is_sound && (1..=u8::MAX.into()).contains(&sequence) => {
                let copies = &mut slot(&mut self.dictionaries, sequence as usize - 1).copies;
                *copies = [offset, copies[0]];
            }
            // The tables know of committed records that are lost, or that were forgotten for safety.
            Kind::BLOCK_TABLE
                if is_sound
                    && sequence <= offset.get() / RECORD_HEADER_LEN / ROWS_PER_TABLE_PAGE =>
            {
                overlay(&mut self.blocks, sequence, payload);
            }
            Kind::DICTIONARY_TABLE if is_sound && sequence == 0 => {
                overlay(&mut self.dictionaries, sequence, payload);
                self.dictionaries.truncate(u8::MAX.into());
            }
            Kind::MANIFEST if is_sound => self.metadata.push(*header),
            Kind::INDEX_PAGE => {
                self.metadata.extend(is_sound.then_some(*header));
                self.finished_generation = generation;
            }
            Kind::FOOTER => {
                if let Some(commit) =
                    Findings::default().note(Commit::read(source, offset.get()))?
                {
                    self.block_size = BlockSize::new(commit.footer.block_size.get().into());
                }
                self.finished_generation = generation;
            }
            Kind(kind) if !header.kind.is_supported() => {
                return Err(Error::unsupported(format_args!("record kind {kind}")));
            }
            _ => {}
        }
        Ok(())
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
