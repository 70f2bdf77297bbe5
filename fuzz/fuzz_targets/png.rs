//! Reads the input as a PNG, with its chunks' checksums mended.

#![no_main]

#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut png = [SIGNATURE, input.strip_prefix(SIGNATURE).unwrap_or(input)].concat();
    let mut rest = &mut png[SIGNATURE.len()..];
    while let Some((len, after)) = rest.split_first_chunk_mut()
        && let Some((covered, after)) =
            after.split_at_mut_checked(4 + u32::from_be_bytes(*len) as usize)
        && let Some((crc, after)) = after.split_first_chunk_mut()
    {
        // A zero stays, so that damage can still be made.
        if *crc != [0; 4] {
            *crc = crc32fast::hash(covered).to_be_bytes();
        }
        rest = after;
    }
    exercise::exercise(&png);
});
