//! Reads the input as a 7z, with the two checksums mended that guard its header.

#![no_main]

#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

const START: &[u8] = b"7z\xbc\xaf\x27\x1c\0\x04";
const START_LEN: usize = 32;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(offset) = input.get(12..20).filter(|_| input.len() > START_LEN) else {
        return;
    };
    // The header runs to the end, so that the fuzzer can lengthen it.
    let offset = u64::from_le_bytes(offset.try_into().unwrap());
    let offset = offset as usize % (input.len() - START_LEN);
    let header = &input[START_LEN + offset..];
    let pointer = [
        &(offset as u64).to_le_bytes()[..],
        &(header.len() as u64).to_le_bytes(),
        &crc32fast::hash(header).to_le_bytes(),
    ]
    .concat();
    let crc = crc32fast::hash(&pointer).to_le_bytes();
    exercise::exercise(&[START, &crc, &pointer, &input[START_LEN..]].concat());
});
