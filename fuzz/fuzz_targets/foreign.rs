//! Reads the input as whatever it seems to be: mostly a compressed file, or a program with an archive.

#![no_main]

#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise::exercise(input);
});
