//! What must hold for any input. The fuzz target shares this file.

use std::io::{self, BufRead};

use super::{Frame, Parser, Span, Token};

pub struct Replay {
    pub bytes: Vec<u8>,
    pub spans: Vec<Span>,
    pub outcome: io::Result<()>,
}

/// Reads a frame `step` bytes at a time, and gives up once it has more than `max_len`.
pub fn replay(input: &mut impl BufRead, step: usize, max_len: usize) -> Replay {
    let (mut bytes, mut spans, mut buffer) = (Vec::new(), Vec::new(), vec![0; step]);
    let outcome = Frame::open(input).and_then(|mut frame| {
        frame.record_spans();
        loop {
            let read = frame.read(input, &mut buffer);
            spans.extend(frame.take_spans());
            match read {
                Ok(0) => return frame.read(input, &mut buffer).map(|len| assert_eq!(len, 0)),
                Ok(len) => bytes.extend_from_slice(&buffer[..len]),
                Err(error) => {
                    let again = frame.read(input, &mut buffer).expect_err("it repeats");
                    assert_eq!(again.kind(), error.kind());
                    assert_eq!(again.to_string(), error.to_string());
                    return Err(error);
                }
            }
            if bytes.len() > max_len {
                spans.clear();
                return Err(io::ErrorKind::FileTooLarge.into());
            }
        }
    });
    Replay {
        bytes,
        spans,
        outcome,
    }
}

pub fn payload(frame: &[u8], span: &Span) -> Vec<u8> {
    let bytes = span.bytes();
    [
        &span.preamble,
        &frame[bytes.start as usize..bytes.end as usize],
    ]
    .concat()
}

/// Checks that the spans follow each other and that each alone gives what its tokens say. They are
/// taken from the last to the first, so that nothing can be inherited by accident.
pub fn check_spans(frame: &[u8], replay: &Replay) {
    for pair in replay.spans.windows(2) {
        assert_eq!(
            pair[0].first_bit + u64::from(pair[0].bits),
            pair[1].first_bit
        );
    }
    let (mut parser, mut output) = (Parser::default(), Vec::new());
    let mut end = replay.bytes.len();
    for span in replay.spans.iter().rev() {
        let (payload, raw_len) = (payload(frame, span), span.raw_len as usize);
        let start = end - raw_len;
        let (tokens, bits) = check_tokens(&mut parser, &payload, raw_len).expect("it parses");
        assert_eq!(bits, u64::from(span.bits));
        let mut alone = replay.bytes[start..end].to_vec();
        for token in tokens.iter().filter(|token| token.is_match()) {
            let (target, len) = (start + token.position as usize, token.length as usize);
            let source = target - token.distance as usize;
            assert!(replay.bytes[source..][..len] == replay.bytes[target..][..len]);
            for place in token.position as usize..token.position as usize + len {
                let source = place.checked_sub(token.distance as usize);
                alone[place] = source.map_or(0, |source| alone[source]);
            }
        }
        (parser.decode(&payload, raw_len, &mut output)).expect("it decodes");
        assert!(output == alone);
        end = start;
    }
    assert!(end == 0 || replay.spans.is_empty());
}

/// Checks that parsing and decoding agree on a payload, whatever the output held before.
pub fn check_payload(parser: &mut Parser, payload: &[u8], raw_len: usize) {
    let parses = check_tokens(parser, payload, raw_len).is_some();
    let [first, second] = [0x55, 0xaa].map(|filler| {
        let mut output = vec![filler; raw_len.min(1 << 17) + 64];
        let outcome = parser.decode(payload, raw_len, &mut output);
        outcome.ok().map(|()| output)
    });
    assert!(first == second);
    assert_eq!(first.map(|bytes| bytes.len()), parses.then_some(raw_len));
}

/// A valid payload's tokens, which cover it exactly, and its bits.
fn check_tokens(parser: &mut Parser, payload: &[u8], raw_len: usize) -> Option<(Vec<Token>, u64)> {
    let (mut tokens, mut position, mut bits) = (Vec::new(), 0, 0);
    let outcome = parser.parse(payload, raw_len, |token| {
        assert!(token.position == position && token.length > 0);
        position += token.length;
        assert!(position as usize <= raw_len);
        bits += u64::from(token.bits);
        tokens.push(token);
    });
    let budget = outcome.ok()?.bits;
    assert_eq!((position as usize, bits), (raw_len, budget.of_tokens()));
    // Three headers, a jump table and five end marks take no more than this.
    assert!((24..=8 * (3 + 5 + 4 + 6 + 5)).contains(&budget.headers));
    Some((tokens, budget.total()))
}
