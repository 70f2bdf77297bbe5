//! Any bytes as a `zl77` payload, and as a block to encode.

#![no_main]

mod classic;

use zivar::internals::codec::Codec;

libfuzzer_sys::fuzz_target!(|input: &[u8]| classic::check(Codec::Zl77, input));
