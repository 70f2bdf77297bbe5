//! Recovers and rewrites archives that lie behind valid checksums and are also cut and zeroed.

#![no_main]

#[expect(dead_code, reason = "the other half serves the index target")]
#[path = "../../tests/format/forge.rs"]
mod forge;

libfuzzer_sys::fuzz_target!(|input: ([u16; 4], &[u8])| {
    let ([cut_from_end, cut_from_start, zero_from, zero_len], edits) = input;
    let mut archive = forge::forged(edits);
    let zero_from = usize::from(zero_from) % archive.len();
    archive[zero_from..]
        .iter_mut()
        .take(zero_len.into())
        .for_each(|byte| *byte = 0);
    archive.truncate(archive.len().saturating_sub(cut_from_end.into()));
    archive.drain(..usize::from(cut_from_start).min(archive.len()));
    forge::exercise_salvage(archive);
});
