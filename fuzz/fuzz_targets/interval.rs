//! Any bytes as a `interval` payload, and as a block to encode.

#![no_main]

mod classic;

use zivar::internals::codec::Codec;

libfuzzer_sys::fuzz_target!(|input: &[u8]| classic::check(Codec::Interval, input));
