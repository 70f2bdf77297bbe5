//! Reading one group and its run: what is wrong there, and what would be right.
//!
//! The code can put right as many sectors as it has parity for, but only if it is told which.
//! Their checksums tell. A sector whose checksum is lost with every copy is *doubtful*.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::code::{BLANK, Sums, errors, xor};
use crate::archive::error::{Result, stop_if_cancelled};
use crate::archive::zva::{last_header_in, read_noting_bad_sectors};
use crate::format::check_crc;
use crate::format::footer::FOOTER_LEN;
use crate::format::parity::{Run, SECTOR_LEN, Sector};
use crate::format::record::{Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::progress::Progress;
use crate::source::Source;

const LEAST_BATCH: usize = 256;
/// A memory map gives back the pages of short reads, and one bad sector makes a read go sector by sector.
const READ_LEN: usize = 1 << 20;

/// The right bytes for a place in the archive.
pub struct Patch {
    pub offset: u64,
    pub bytes: Vec<u8>,
    /// The offset of the first byte that it changes.
    pub first_wrong: u64,
}

impl Patch {
    pub fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }
}

#[derive(Default)]
pub struct Examined {
    /// In order.
    pub patches: Vec<Patch>,
    /// How many bytes the patches change or supply.
    pub repairable_bytes: u64,
    /// How many more sectors and records in a row could be lost. `None` if too many are already.
    pub spare: Option<usize>,
    /// Whether parity that passes its checksums differs from that of sectors that pass theirs.
    pub is_inconsistent: bool,
}

impl Examined {
    /// The patches that have bytes in `range`.
    pub fn within(&self, range: &Range<u64>) -> &[Patch] {
        let first = self.patches.partition_point(|it| it.end() <= range.start);
        let rest = &self.patches[first..];
        &rest[..rest.partition_point(|it| it.offset < range.end)]
    }
}

/// In the order in which sectors are suspected.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Wrong,
    /// Doubtful and all zeros, as lost sectors often are.
    Blank,
    Doubtful,
    Right,
}

/// Reads the group of `run` once, and then again only its damaged sectors.
pub fn examine(
    source: &dyn Source,
    run: &Run,
    threads: usize,
    progress: &Progress,
) -> Result<Examined> {
    let present = |range: Range<u64>| range.start.min(source.size())..range.end.min(source.size());
    source.prefetch(&[present(run.covered()), present(run.offset..run.end())]);
    let mut group = Examination {
        source,
        run,
        checksums: vec![None; run.sectors()],
        states: Vec::new(),
        found: Vec::new(),
        examined: Examined::default(),
        would_spoil_a_footer: false,
    };
    let stored = group.read_run()?;
    let mut parity = group
        .read_sectors(threads, progress)?
        .into_parity(run.rows());
    let (lanes, mut corrections, mut spares) =
        (run.shape().lanes, Sums::new(run.shape()), Vec::new());
    for (lane, parity) in parity.iter().enumerate() {
        stop_if_cancelled(progress)?;
        let rows = stored[lane..].iter().step_by(lanes).enumerate();
        let syndromes = Vec::from_iter(rows.filter_map(|(row, stored)| {
            let mut syndrome = **stored.as_ref()?;
            xor(&mut syndrome, &parity[row]);
            Some((row, syndrome))
        }));
        let errors = group.mend_lane(lane, &syndromes)?;
        spares.push(errors.as_ref().map(|errors| syndromes.len() - errors.len()));
        let errors = errors.unwrap_or_default();
        corrections.add(errors.iter().map(|(sector, error)| (*sector, error)), 1);
    }
    // Without its footer, an end that is cut off stays cut off.
    let is_placed = (run.footer())
        .is_some_and(|it| it.end <= source.size() || group.states.last() == Some(&State::Right));
    if is_placed && stored.iter().any(Option::is_none) {
        let corrections = corrections.into_parity(run.rows());
        for record in (0..run.records()).filter(|&it| stored[it].is_none()) {
            let (lane, row) = (record % lanes, record / lanes);
            if spares[lane].is_some() {
                xor(&mut parity[lane][row], &corrections[lane][row]);
                group.mend_record(record, &parity[lane][row])?;
            }
        }
    }
    if group.would_spoil_a_footer {
        return Ok(Examined::default());
    }
    let mut examined = group.examined;
    examined.patches.sort_by_key(|patch| patch.offset);
    let least_spare = spares.into_iter().min().flatten();
    examined.spare = least_spare.map(|least| {
        match examined.patches.is_empty() && stored.iter().all(Option::is_some) {
            true => least * lanes,
            // A further burst must also leave the checksums that tell where this damage lies.
            false => (least * lanes).min(closest_copies(run, &stored)),
        }
    });
    Ok(examined)
}

/// The least distance, in records, from the first sound copy of any checksum to the last.
fn closest_copies(run: &Run, stored: &[Option<Box<Sector>>]) -> usize {
    let distance = |first: usize| {
        let copies = (first..stored.len()).step_by(run.parts());
        let mut sound = copies.filter(|&record| stored[record].is_some());
        (sound.next().zip(sound.next_back())).map_or(0, |(first, last)| last - first)
    };
    (0..run.parts()).map(distance).min().unwrap_or(0)
}

struct Examination<'a> {
    source: &'a dyn Source,
    run: &'a Run,
    /// What each sector's checksum should be, where that is known.
    checksums: Vec<Option<u32>>,
    states: Vec<State>,
    /// What it is.
    found: Vec<u32>,
    examined: Examined,
    /// No accident makes a sound footer. It ends another archive, which was written over this
    /// one's start and must not be taken for damage.
    would_spoil_a_footer: bool,
}

impl Examination<'_> {
    /// Fills `buffer`, and gives the ranges for which it has only zeros, since they cannot be read.
    fn read(&self, buffer: &mut [u8], offset: u64) -> Result<Vec<Range<u64>>> {
        let (end, size) = (offset + buffer.len() as u64, self.source.size());
        let (present, missing) = buffer.split_at_mut((size.clamp(offset, end) - offset) as usize);
        let mut lost = Vec::new();
        for (part, offset) in present
            .chunks_mut(READ_LEN)
            .zip((offset..).step_by(READ_LEN))
        {
            read_noting_bad_sectors(self.source, part, offset, &mut |range| lost.push(range))?;
        }
        missing.fill(0);
        lost.extend((end > size).then(|| size.max(offset)..end));
        Ok(lost)
    }

    /// The parity in each record that is sound.
    fn read_run(&mut self) -> Result<Vec<Option<Box<Sector>>>> {
        let mut bytes = vec![0; self.run.record_len() as usize];
        let records = 0..self.run.records();
        let read_record = |record| {
            let lost = self.read(&mut bytes, self.run.record_offset(record))?;
            let contents = self
                .run
                .contents(record, &bytes)
                .filter(|_| lost.is_empty());
            Ok(contents.map(|(checksums, parity)| {
                let slots = &mut self.checksums[self.run.part_of(record)];
                slots
                    .iter_mut()
                    .zip(checksums)
                    .for_each(|(slot, it)| *slot = Some(it));
                Box::new(parity)
            }))
        };
        records.map(read_record).collect()
    }

    /// Judges each sector, and sums them all as they are.
    fn read_sectors(&mut self, threads: usize, progress: &Progress) -> Result<Sums> {
        let (run, shape) = (self.run, self.run.shape());
        let (mut sums, mut batch) = (Sums::new(shape), Vec::new());
        let batch_len = (shape.lanes * shape.span).max(LEAST_BATCH);
        for first in (0..run.sectors()).step_by(batch_len) {
            let sectors = first..run.sectors().min(first + batch_len);
            batch.clear();
            batch.resize(sectors.len(), BLANK);
            let lost = self.read_batch(first, &mut batch)?;
            for (number, sector) in sectors.clone().zip(&batch) {
                let (place, checksum) = (run.place_of(number).0, crc32fast::hash(sector));
                let next_lost = lost.get(lost.partition_point(|it| it.end <= place.start));
                self.states
                    .push(match self.is_right(number, sector, checksum) {
                        _ if next_lost.is_some_and(|it| it.start < place.end) => State::Wrong,
                        Some(true) => State::Right,
                        Some(false) => State::Wrong,
                        None if *sector == BLANK => State::Blank,
                        None => State::Doubtful,
                    });
                self.found.push(checksum);
            }
            sums.add(sectors.zip(&batch), threads);
            progress.advance(batch.len() as u64 * SECTOR_LEN);
            stop_if_cancelled(progress)?;
        }
        Ok(sums)
    }

    /// Reads the sectors from `first` on, which lie together but for the footer.
    fn read_batch(&self, first: usize, batch: &mut [Sector]) -> Result<Vec<Range<u64>>> {
        let has_footer = self.run.has_footer() && first + batch.len() == self.run.sectors();
        let (together, footer) = batch.split_at_mut(batch.len() - usize::from(has_footer));
        let (mut lost, footer_number) = (Vec::new(), first + together.len());
        for (first, sectors) in [(first, together), (footer_number, footer)] {
            if let Some(others) = sectors.len().checked_sub(1) {
                let (place, within) = self.run.place_of(first);
                let len = self.run.place_of(first + others).0.end - place.start;
                let bytes = &mut sectors.as_mut_bytes()[within.start..][..len as usize];
                lost.extend(self.read(bytes, place.start)?);
            }
        }
        Ok(lost)
    }

    /// `None` if nothing tells. A footer has checksums of its own.
    fn is_right(&self, number: usize, sector: &Sector, checksum: u32) -> Option<bool> {
        let by_itself = || {
            let footer = self
                .run
                .footer()
                .filter(|_| number + 1 == self.run.sectors())?;
            let payload = &sector[RECORD_HEADER_LEN as usize..FOOTER_LEN as usize];
            Some(
                RecordHeader::parse(sector, footer.start).is_ok_and(|header| {
                    header.kind == Kind::FOOTER
                        && check_crc(payload, header.stored_crc.get()).is_ok()
                }),
            )
        };
        self.checksums[number]
            .map(|it| it == checksum)
            .or_else(by_itself)
    }

    /// Patches a lane's sectors, and gives the error of each. `None` if that cannot be done for sure.
    fn mend_lane(
        &mut self,
        lane: usize,
        syndromes: &[(usize, Sector)],
    ) -> Result<Option<Vec<(usize, Sector)>>> {
        let shape = self.run.shape();
        let own = (lane..self.states.len()).step_by(shape.lanes);
        let mut suspects = Vec::from_iter(
            own.clone()
                .rev()
                .filter(|&it| self.states[it] != State::Right),
        );
        suspects.sort_by_key(|&sector| self.states[sector]);
        let wrong = suspects.partition_point(|&it| self.states[it] == State::Wrong);
        let (leaves_some_out, agrees) = (
            suspects.len() > syndromes.len(),
            syndromes.iter().all(|it| it.1 == BLANK),
        );
        if wrong > syndromes.len() || (leaves_some_out && syndromes.is_empty()) {
            return Ok(None);
        }
        if suspects.is_empty() && !agrees {
            self.examined.is_inconsistent = true;
            return Ok(None);
        }
        suspects.truncate(if agrees { wrong } else { syndromes.len() });
        let errors = match agrees {
            true => Some(vec![BLANK; suspects.len()]),
            false => errors(shape, &suspects, syndromes),
        };
        let Some(errors) = errors else {
            return Ok(None);
        };
        // An error in a sector that was left out spoils every result, so one that is seen to be
        // right vouches for the others.
        let (mut is_sure, mut mended) = (agrees || !leaves_some_out, Vec::new());
        for (&number, error) in suspects.iter().zip(errors) {
            let mut sector = [BLANK];
            let is_readable = self.read_batch(number, &mut sector)?.is_empty();
            let [mut sector] = sector;
            xor(&mut sector, &error);
            match self.is_right(number, &sector, crc32fast::hash(&sector)) {
                Some(false) => return Ok(None),
                Some(true) => is_sure = true,
                None => is_sure |= error == BLANK,
            }
            if error != BLANK || !is_readable {
                mended.push((number, sector, error));
            }
        }
        if !is_sure {
            return Ok(None);
        }
        own.for_each(|sector| self.states[sector] = State::Right);
        mended.sort_by_key(|it| it.0);
        for (number, sector, _) in &mended {
            let (place, within) = self.run.place_of(*number);
            self.found[*number] = crc32fast::hash(sector);
            self.patch(place.start, sector[within].to_vec())?;
        }
        Ok(Some(
            mended
                .into_iter()
                .map(|(number, _, error)| (number, error))
                .collect(),
        ))
    }

    /// Makes a lost record anew, if all the checksums in it are known.
    fn mend_record(&mut self, record: usize, parity: &Sector) -> Result<()> {
        let checksum = |sector: usize| {
            let is_right = self.states[sector] == State::Right;
            self.checksums[sector].or(is_right.then(|| self.found[sector]))
        };
        match self
            .run
            .part_of(record)
            .map(checksum)
            .collect::<Option<Vec<_>>>()
        {
            Some(part) => self.patch(
                self.run.record_offset(record),
                self.run.record(record, &part, parity),
            ),
            None => Ok(()),
        }
    }

    fn patch(&mut self, offset: u64, bytes: Vec<u8>) -> Result<()> {
        let mut old = vec![0; bytes.len()];
        let lost = self.read(&mut old, offset)?;
        let is_changed = |(at, (old, new)): (u64, (&u8, &u8))| {
            old != new || lost.iter().any(|it| it.contains(&at))
        };
        let mut changed = (offset..)
            .zip(old.iter().zip(&bytes))
            .filter(|&it| is_changed(it));
        if let Some((first_wrong, _)) = changed.next() {
            self.examined.repairable_bytes += 1 + changed.count() as u64;
            self.would_spoil_a_footer |= self.changes_a_footer(offset, &bytes)?;
            self.examined.patches.push(Patch {
                offset,
                bytes,
                first_wrong,
            });
        }
        Ok(())
    }

    fn changes_a_footer(&self, offset: u64, bytes: &[u8]) -> Result<bool> {
        let end = offset + bytes.len() as u64;
        let starts = offset.saturating_sub(RECORD_HEADER_LEN - 1)..end.min(self.source.size());
        let is_changed = |header: &RecordHeader| {
            let new = |at: u64| bytes.get(at.checked_sub(offset)? as usize);
            let mut old = (header.offset.get()..).zip(header.as_bytes());
            header.kind == Kind::FOOTER
                && old.any(|(at, old)| new(at).is_some_and(|new| new != old))
        };
        Ok(last_header_in(self.source, starts, is_changed)?.is_some())
    }
}
