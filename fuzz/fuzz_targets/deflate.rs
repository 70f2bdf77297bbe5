//! The input is read twice: as a DEFLATE stream, on which the inflater must agree with flate2 and
//! whose spans and tokens must add up, and as the payload of a span.

#![no_main]

#[path = "../../src/codec/deflate/tests/oracle.rs"]
mod oracle;

use libfuzzer_sys::fuzz_target;
use zivar::internals::codec::deflate::{Inflater, Parser};
use zivar::internals::codec::{MAX_SPAN_LEN, Span, Token};

fuzz_target!(|input: &[u8]| {
    let Some((&[piece, low, high], stream)) = input.split_first_chunk() else {
        return;
    };
    let piece_len = 1 + usize::from(piece) * usize::from(piece) / 16;
    let choice = usize::from(u16::from_le_bytes([low, high]));
    let whole = oracle::check(stream, piece_len, 1 + choice);
    oracle::check_payload(&mut Parser::default(), stream, choice);

    // One read from a part of the input stops at an arbitrary place, from which the rest must follow.
    let mut inflater = Inflater::new();
    let mut part = &stream[..stream.len().min(piece_len)];
    let Ok(delivered) = inflater.read(&mut part, &mut vec![0; choice]) else {
        return;
    };
    let checkpoint = inflater.checkpoint();
    let offset = checkpoint.input_offset as usize;
    let mut resumed = Inflater::resume(&checkpoint);
    resumed.record_spans();
    let rest = oracle::replay(&mut resumed, &stream[offset..], 4096, 4096);
    assert!(rest.bytes == whole.bytes[delivered..] && whole.spans.ends_with(&rest.spans));
    assert_eq!(rest.end.map(|len| offset + len), whole.end);
});
