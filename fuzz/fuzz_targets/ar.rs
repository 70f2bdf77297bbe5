//! Reads the input as an ar archive, whatever it starts with.

#![no_main]

#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

const SIGNATURE: &[u8] = b"!<arch>\n";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise::exercise(&[SIGNATURE, input.strip_prefix(SIGNATURE).unwrap_or(input)].concat());
});
