//! Reads the input as a zip, whatever it starts with.

#![no_main]

mod converting;
#[expect(dead_code, reason = "only the tests look at what was opened")]
#[path = "../../tests/cli/foreign/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let rest = input.strip_prefix(b"PK\x03\x04").unwrap_or(input);
    let zip = [b"PK\x03\x04", rest].concat();
    exercise::exercise(&zip);
    converting::convert(zip);
});
