//! Repairs an archive by the advice at the end of `format-spec/parity.md`.

use super::container::{Record, crc32, integer};
use super::field::{add_multiple, solve};
use super::parity::{Run, fields, sector_of, symbols};

/// The archive with all mended that its parity can mend.
pub fn repair(damaged: &[u8]) -> Vec<u8> {
    let mut archive = damaged.to_vec();
    // The generation and attempt of the footer that was met last.
    let mut committed = None;
    let mut end = archive.len();
    while let Some(offset) = end.checked_sub(1) {
        end = offset;
        let Some(record) = sound_record(&archive, offset) else {
            continue;
        };
        if record.kind == 10 {
            committed = Some((record.generation, record.attempt));
        } else if let Ok(run) = Run::of(&record) {
            let is_sealed = match committed {
                Some((generation, attempt)) if generation == run.generation => {
                    attempt != run.attempt
                }
                _ => run.has_footer && is_followed(&archive, &run, offset),
            };
            if !is_sealed {
                repair_group(&mut archive, &run);
                committed = Some((run.generation, run.attempt));
                end = run.previous_run_end.max(run.generation_start);
            }
        }
    }
    archive
}

fn sound_record(archive: &[u8], offset: usize) -> Option<Record<'_>> {
    let may_be_one = archive.get(offset) == Some(&0xF5);
    may_be_one.then(|| Record::at(archive, offset).ok())?
}

/// Whether a record of the run's generation, but not of the run, lies after `offset`.
fn is_followed(archive: &[u8], run: &Run, offset: usize) -> bool {
    (offset..archive.len())
        .filter_map(|offset| sound_record(archive, offset))
        .any(|it| it.generation == run.generation && Run::of(&it).as_ref() != Ok(run))
}

fn repair_group(archive: &mut Vec<u8>, run: &Run) {
    let mut checksums = vec![None; run.sectors()];
    let mut parities = vec![None; run.records()];
    for (number, parity) in parities.iter_mut().enumerate() {
        let record = sound_record(archive, run.record_offset(number));
        if let Some(record) = record.filter(|it| Run::of(it).as_ref() == Ok(run)) {
            let (part, sector) = fields(&record);
            for (at, sector) in run.checksummed_by(number).enumerate() {
                checksums[sector] = integer(part, 4 * at, 4).ok();
            }
            *parity = Some(symbols(sector, 1));
        }
    }
    let read = |sector: usize| {
        let passes = |bytes: &Vec<u8>| checksums[sector].is_none_or(|it| it == crc32(bytes));
        run.sector(archive, sector).filter(passes)
    };
    let sectors = Vec::from_iter((0..run.sectors()).map(read));

    let mut is_whole = true;
    for lane in 0..run.lanes {
        let Some(solved) = repair_lane(run, lane, &sectors, &checksums, &parities) else {
            is_whole = false;
            continue;
        };
        for (sector, bytes) in solved {
            let (range, zeros) = run.place(sector);
            put(archive, range.start, &bytes[zeros..][..range.len()]);
        }
    }
    if is_whole && run.has_footer {
        let lost = (0..run.records()).filter(|&number| parities[number].is_none());
        make_records(archive, run, lost);
    }
}

/// The number and the bytes of each sector that the lane had lost, or might have.
fn repair_lane(
    run: &Run,
    lane: usize,
    sectors: &[Option<Vec<u8>>],
    checksums: &[Option<usize>],
    parities: &[Option<Vec<u16>>],
) -> Option<Vec<(usize, Vec<u8>)>> {
    let members = || run.in_lane(lane, run.sectors());
    let records = run.in_lane(lane, run.records());
    let records = Vec::from_iter(records.filter_map(|it| Some((it, parities[it].as_ref()?))));
    let is_lost = |&sector: &usize| sectors[sector].is_none();
    let is_in_doubt = |sector: &usize| is_lost(sector) || checksums[*sector].is_none();
    let mut unknowns = Vec::from_iter(members().filter(is_in_doubt));
    let has_enough = unknowns.len() <= records.len();
    if !has_enough {
        unknowns.retain(is_lost);
    }

    let mut sums = Vec::from_iter(records.iter().map(|(_, parity)| parity.to_vec()));
    // Where sectors are taken on trust, the equations that are left over have to vouch for them.
    sums.truncate(unknowns.len() + usize::from(!has_enough));
    for sector in members().filter(|sector| !unknowns.contains(sector)) {
        let known = symbols(sectors[sector].as_ref()?, 1);
        for (sum, &(record, _)) in sums.iter_mut().zip(&records) {
            add_multiple(sum, run.factor(sector, record), &known);
        }
    }
    let factors = |record| unknowns.iter().map(move |&it| run.factor(it, record));
    let (needed, spare) = sums.split_at_mut_checked(unknowns.len())?;
    let equations = (needed.iter().zip(&records))
        .map(|(sum, &(record, _))| factors(record).chain(sum.clone()).collect());
    let values = solve(equations.collect());

    let mut is_vouched_for = has_enough || unknowns.iter().any(|&it| checksums[it].is_some());
    if let [sum] = spare {
        for (factor, value) in factors(records[unknowns.len()].0).zip(&values) {
            add_multiple(sum, factor, value);
        }
        is_vouched_for = sum.iter().all(|&symbol| symbol == 0);
    }
    let solved = Vec::from_iter(
        unknowns
            .into_iter()
            .zip(values.iter().map(|it| sector_of(it))),
    );
    let passes =
        |(sector, bytes): &(usize, Vec<u8>)| checksums[*sector].is_none_or(|it| it == crc32(bytes));
    (is_vouched_for && solved.iter().all(passes)).then_some(solved)
}

/// Writes these records of a run from the bytes of its group.
pub fn make_records(archive: &mut Vec<u8>, run: &Run, numbers: impl Iterator<Item = usize>) {
    let sectors = Vec::from_iter((0..run.sectors()).map(|it| run.sector(archive, it).unwrap()));
    let checksums = Vec::from_iter(sectors.iter().map(|sector| crc32(sector)));
    let sectors = Vec::from_iter(sectors.iter().map(|sector| symbols(sector, 1)));
    for number in numbers {
        let mut payload = run.description.clone();
        payload.extend(run.checksums_field(number, &checksums));
        payload.extend(sector_of(&run.parity(number, &sectors)));
        put_record(archive, run, number, &payload);
    }
}

/// Writes one record of a run, with CRCs that fit `payload`.
pub fn put_record(archive: &mut Vec<u8>, run: &Run, number: usize, payload: &[u8]) {
    let (offset, len, crc) = (run.record_offset(number), payload.len(), crc32(payload));
    let mut record = vec![0xF5, 0x7A, 0x76, 0x72, 131, 0, 0, run.attempt];
    record.extend(
        [offset, number]
            .map(|it| (it as u64).to_le_bytes())
            .concat(),
    );
    for field in [run.generation, len, len, crc, crc] {
        record.extend((field as u32).to_le_bytes());
    }
    record.extend((crc32(&record) as u32).to_le_bytes());
    record.extend(payload);
    put(archive, offset, &record);
}

fn put(archive: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    archive.resize(archive.len().max(offset + bytes.len()), 0);
    archive[offset..][..bytes.len()].copy_from_slice(bytes);
}
