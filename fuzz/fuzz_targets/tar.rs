//! Reads the input as a tar, with the checksums mended of all blocks that look like headers.

#![no_main]

mod converting;
#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

const CHECKSUM: std::ops::Range<usize> = 148..156;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut tar = input.to_vec();
    for (number, block) in tar.chunks_exact_mut(512).enumerate() {
        if number == 0 || block[257..].starts_with(b"ustar") {
            block[CHECKSUM].fill(b' ');
            let sum: u32 = block.iter().copied().map(u32::from).sum();
            block[CHECKSUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
        }
    }
    exercise::exercise(&tar);
    converting::convert(tar);
});
