//! The input is read twice: as a frame, whose spans and tokens must add up and whose bytes must be
//! those that ruzstd finds, and as a lone payload, on which parsing and decoding must agree.

#![no_main]

#[path = "../../src/codec/zstd/tests/check.rs"]
mod check;

use std::io::{BufReader, Read};

use libfuzzer_sys::fuzz_target;
use ruzstd::decoding::StreamingDecoder;
use zivar::internals::codec::zstd::{Frame, Parser};
use zivar::internals::codec::{Span, Token};

/// Four bytes can yield 128 KiB, so longer frames would only slow the search.
const MAX_LEN: usize = 1 << 20;
/// ruzstd may reserve a frame's whole window at once.
const MAX_ORACLE_WINDOW_LOG: u8 = 23;

fuzz_target!(|input: &[u8]| {
    check_frame(input);
    if let Some((&raw_len, payload)) = input.split_first_chunk() {
        let raw_len = u16::from_le_bytes(raw_len).into();
        check::check_payload(&mut Parser::default(), payload, raw_len);
    }
});

fn check_frame(frame: &[u8]) {
    let whole = check::replay(&mut &frame[..], 1 << 17, MAX_LEN);
    check::check_spans(frame, &whole);

    let pieces = check::replay(&mut BufReader::with_capacity(3, frame), 1 << 17, MAX_LEN);
    assert!(pieces.bytes == whole.bytes && pieces.spans == whole.spans);
    assert_eq!(pieces.outcome.is_ok(), whole.outcome.is_ok());

    if whole.outcome.is_ok()
        && has_modest_window(frame)
        && let Ok(mut oracle) = StreamingDecoder::new(frame)
    {
        let mut expected = Vec::new();
        assert!(oracle.read_to_end(&mut expected).is_err() || expected == whole.bytes);
    }
}

/// A single segment's window is its content, which is short.
fn has_modest_window(frame: &[u8]) -> bool {
    let is_single_segment = frame[4] & 1 << 5 != 0;
    is_single_segment || 10 + (frame[5] >> 3) <= MAX_ORACLE_WINDOW_LOG
}
