//! What must hold for any input, valid or not. The tests and the fuzzer share it.

use std::io::{BufReader, ErrorKind};

use flate2::{Decompress, FlushDecompress, Status};

use super::{Inflater, MAX_SPAN_LEN, Parser, Span, Token};

/// What an inflater made of a stream.
pub struct Replay {
    pub bytes: Vec<u8>,
    pub spans: Vec<Span>,
    /// How many bytes it consumed, or why it failed.
    pub end: Result<usize, (ErrorKind, String)>,
}

/// Reads to the end or to an error, with pieces of input and reads of these sizes.
pub fn replay(inflater: &mut Inflater, stream: &[u8], piece_len: usize, read_len: usize) -> Replay {
    let mut input = BufReader::with_capacity(piece_len, stream);
    let (mut bytes, mut buffer) = (Vec::new(), vec![0; read_len]);
    let mut read = |buffer: &mut [u8]| {
        let outcome = inflater.read(&mut input, buffer);
        outcome.map_err(|error| (error.kind(), error.to_string()))
    };
    let last = loop {
        match read(&mut buffer) {
            Ok(len @ 1..) => bytes.extend_from_slice(&buffer[..len]),
            last => break last,
        }
    };
    assert_eq!(read(&mut buffer), last);
    let unread = input.buffer().len() + input.get_ref().len();
    Replay {
        bytes,
        spans: inflater.take_spans(),
        end: last.map(|_| stream.len() - unread),
    }
}

/// Replays `stream`, compares the outcome with flate2's, and checks every span.
pub fn check(stream: &[u8], piece_len: usize, read_len: usize) -> Replay {
    let mut inflater = Inflater::new();
    inflater.record_spans();
    let found = replay(&mut inflater, stream, piece_len, read_len);
    let (bytes, end) = inflate_with_flate2(stream);
    assert!(found.bytes == bytes, "the bytes differ; {:?}", found.end);
    match &found.end {
        Ok(len) => assert_eq!(Ok(*len), end),
        // zlib reads on after a precode without any code, so it may meet a cut before the fault.
        Err((_, cause)) if cause.ends_with("code lengths is incomplete") => assert!(end.is_err()),
        Err((kind, cause)) => assert_eq!(Err(*kind), end, "{cause}"),
    }
    let (mut parser, mut bit, mut start) = (Parser::default(), 0, 0);
    for span in &found.spans {
        assert_eq!(span.first_bit, bit);
        bit += u64::from(span.bits);
        let end = start + span.raw_len as usize;
        check_span(&mut parser, stream, span, &bytes[..end]);
        start = end;
    }
    if let Ok(len) = found.end {
        assert_eq!((bit, start), (8 * len as u64, bytes.len()));
    }
    found
}

pub fn payload(stream: &[u8], span: &Span) -> Vec<u8> {
    let bytes = span.bytes();
    let bytes = &stream[bytes.start as usize..bytes.end as usize];
    [&span.preamble[..], bytes].concat()
}

/// Checks that parsing and decoding give the same verdict on anything.
pub fn check_payload(parser: &mut Parser, payload: &[u8], raw_len: usize) {
    let (mut covered, mut output) = (0, Vec::new());
    let parsed = parser.parse(payload, raw_len, |token| covered += token.length as usize);
    let decoded = parser.decode(payload, raw_len, &mut output);
    assert_eq!(parsed.err(), decoded.clone().err());
    assert!(covered <= raw_len);
    assert!(decoded.is_err() || (covered, output.len()) == (raw_len, raw_len));
}

/// `bytes` is the stream's output up to the end of the span.
fn check_span(parser: &mut Parser, stream: &[u8], span: &Span, bytes: &[u8]) {
    let (payload, raw_len) = (payload(stream, span), span.raw_len as usize);
    assert!(raw_len <= MAX_SPAN_LEN);
    let start = bytes.len() - raw_len;
    let mut tokens: Vec<Token> = Vec::new();
    let parsed = parser.parse(&payload, raw_len, |token| tokens.push(token));
    let anatomy = parsed.expect("a span that parses");
    let (mut position, mut literal_bits, mut match_bits) = (start, 0, 0);
    let (mut follows_literals, mut alone) = (false, Vec::new());
    for token in tokens {
        assert_eq!(start + token.position as usize, position);
        assert!(token.length > 0 && !token.repeated_offset);
        let own = &bytes[position..][..token.length as usize];
        if token.is_match() {
            assert!(bytes[position - token.distance as usize..].starts_with(own));
            match_bits += u64::from(token.bits);
            for _ in own {
                let source = alone.len().checked_sub(token.distance as usize);
                alone.push(source.map_or(0, |source| alone[source]));
            }
        } else {
            let costs = anatomy.literal_bits.as_ref().unwrap_or(&[8; 256]);
            let costs = own.iter().map(|&byte| u32::from(costs[usize::from(byte)]));
            assert_eq!(token.bits, costs.sum::<u32>());
            assert!(!follows_literals);
            literal_bits += u64::from(token.bits);
            alone.extend_from_slice(own);
        }
        follows_literals = !token.is_match();
        position += own.len();
    }
    assert_eq!(position, bytes.len());
    assert_eq!(literal_bits, anatomy.bits.literals);
    assert_eq!(match_bits, anatomy.bits.tokens + anatomy.bits.offsets);
    assert_eq!(anatomy.bits.total(), u64::from(span.bits));

    let mut output = b"stale".to_vec();
    let decoded = parser.decode(&payload, raw_len, &mut output);
    assert!(decoded.is_ok() && output == alone);
}

fn inflate_with_flate2(stream: &[u8]) -> (Vec<u8>, Result<usize, ErrorKind>) {
    let (mut inflater, mut bytes) = (Decompress::new(false), Vec::new());
    let mut buffer = vec![0; 32 << 10];
    loop {
        let rest = &stream[inflater.total_in() as usize..];
        let status = inflater.decompress(rest, &mut buffer, FlushDecompress::None);
        let len = inflater.total_out() as usize - bytes.len();
        bytes.extend_from_slice(&buffer[..len]);
        match status {
            Ok(Status::StreamEnd) => return (bytes, Ok(inflater.total_in() as usize)),
            Ok(_) if len == buffer.len() => {}
            Ok(_) => return (bytes, Err(ErrorKind::UnexpectedEof)),
            Err(_) => return (bytes, Err(ErrorKind::InvalidData)),
        }
    }
}
