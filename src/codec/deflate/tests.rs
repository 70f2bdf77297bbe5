mod oracle;
mod writer;

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use fastrand::Rng;
use flate2::{Compress, Compression, FlushCompress};

use super::{Inflater, Parser, WINDOW_LEN};
use crate::codec::span::MAX_UNTAKEN_SPANS;
use crate::codec::{BitBudget, DecodeError, MAX_SPAN_LEN, Span, Token};
use oracle::{check, check_payload, payload, replay};
use writer::Writer;

const LARGE: usize = 1 << 16;

/// Noise, skewed letters and repeats at all distances.
fn sample(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0];
    while bytes.len() < len {
        let count = 1 << rng.u32(..7);
        match rng.u8(..8) {
            0 => bytes.extend((0..count).map(|_| rng.u8(..))),
            1..4 => bytes.extend((0..count).map(|_| b'a' + rng.u32(..).trailing_zeros() as u8)),
            _ => {
                let reach = bytes.len().min(1 << rng.u32(..17));
                let distance = rng.usize(1..=reach);
                for _ in 0..rng.usize(..5 * count) {
                    bytes.push(bytes[bytes.len() - distance]);
                }
            }
        }
    }
    bytes.truncate(len);
    bytes
}

/// Compresses with `flush` after every `step` bytes.
fn compress(bytes: &[u8], level: u32, flush: FlushCompress, step: usize) -> Vec<u8> {
    let mut deflater = Compress::new(Compression::new(level), false);
    let mut stream = Vec::with_capacity(2 * bytes.len() + 1024);
    let pieces = bytes.chunks(step).map(|piece| (piece, flush));
    for (piece, flush) in pieces.chain([(&[][..], FlushCompress::Finish)]) {
        deflater.compress_vec(piece, &mut stream, flush).unwrap();
    }
    stream
}

/// The lengths of a random complete code, which often has codes of 15 bits.
fn random_code(rng: &mut Rng, symbols: usize) -> Vec<u8> {
    let mut lengths = vec![1, 1];
    while lengths.len() < symbols {
        let last = lengths.len() - 1;
        let leaf = if rng.bool() { last } else { rng.usize(..last) };
        if lengths[leaf] < 15 {
            lengths[leaf] += 1;
            lengths.push(lengths[leaf]);
        }
    }
    rng.shuffle(&mut lengths);
    lengths
}

/// Literal and length code lengths, of which only these are not 0.
fn sparse(codes: &[(usize, u8)]) -> Vec<u8> {
    let mut lengths = vec![0; 286];
    for &(symbol, len) in codes {
        lengths[symbol] = len;
    }
    lengths
}

/// A short stream with blocks of all three types.
fn mixed_stream() -> Vec<u8> {
    let mut writer = Writer::default();
    writer.fixed(false).symbol(200).symbol(7).repeat(9, 2).end();
    writer.stored(false, b"stored").stored(false, b"");
    let text = sample(&mut Rng::with_seed(5), 600);
    let text: Vec<u8> = text.iter().map(|byte| byte % 16).collect();
    let tail = compress(&text, 9, FlushCompress::None, LARGE);
    assert_eq!(tail[0] & 6, 4, "a dynamic block");
    [writer.bytes, tail].concat()
}

fn stream(write: impl FnOnce(&mut Writer) -> &mut Writer) -> Vec<u8> {
    std::mem::take(&mut write(&mut Writer::default()).bytes)
}

#[test]
fn replays_every_level_and_flush_mode() {
    use FlushCompress::{Full, None, Partial, Sync};
    let mut rng = Rng::with_seed(1);
    for level in 0..=9 {
        for (flush, len) in [(None, 70_000), (Partial, 6000), (Sync, 6000), (Full, 6000)] {
            let bytes = sample(&mut rng, len);
            let stream = compress(&bytes, level, flush, rng.usize(100..3000));
            let found = check(&stream, 1 << rng.u32(..17), 1 << rng.u32(4..17));
            assert!(found.bytes == bytes && found.end == Ok(stream.len()));
            assert!(found.spans.iter().all(|span| !span.preamble.spilled()));
        }
    }
}

#[test]
fn leaves_the_trailer_whatever_the_pieces() {
    let stored = stream(|w| w.stored(true, b"last"));
    let empty = stream(|w| w.fixed(true).end());
    for stream in [mixed_stream(), stored, empty] {
        let input = [&stream[..], &[0xff; 20]].concat();
        let spans = check(&input, LARGE, LARGE).spans;
        for piece_len in 1..40 {
            let found = check(&input, piece_len, piece_len);
            assert_eq!((found.end, &found.spans), (Ok(stream.len()), &spans));
        }
    }
}

#[test]
fn copies_short_periods_of_all_lengths() {
    let mut rng = Rng::with_seed(2);
    let mut writer = Writer::default();
    writer.fixed(true);
    for distance in 1..=66 {
        for length in (3..70).chain([127, 128, 129, 257, 258]) {
            for _ in 0..distance.min(if length == 3 { 66 } else { 3 }) {
                writer.symbol(rng.usize(..256));
            }
            writer.repeat(length, distance);
        }
    }
    assert!(check(&writer.end().bytes, LARGE, LARGE).end.is_ok());
}

#[test]
fn decodes_random_codes_with_subtables() {
    let mut rng = Rng::with_seed(3);
    let mut writer = Writer::default();
    writer.stored(false, &sample(&mut rng, WINDOW_LEN));
    for _ in 0..40 {
        writer.dynamic(
            false,
            &random_code(&mut rng, 286),
            &random_code(&mut rng, 30),
        );
        for _ in 0..300 {
            let reach = 1 << rng.u32(..16);
            match rng.bool() {
                true => writer.symbol(rng.usize(..256)),
                false => writer.repeat(rng.usize(3..=258), rng.usize(1..=reach)),
            };
        }
        writer.repeat(258, WINDOW_LEN).end();
    }
    writer.stored(true, b"");
    for piece_len in [1, 23, LARGE] {
        assert_eq!(check(&writer.bytes, piece_len, LARGE).spans.len(), 42);
    }
}

#[test]
fn accepts_the_odd_codes_that_zlib_does() {
    let three = sparse(&[(0, 1), (256, 2), (257, 2)]);
    for stream in [
        stream(|w| w.dynamic(true, &sparse(&[(256, 1)]), &[0]).end()),
        stream(|w| w.dynamic(true, &three, &[0]).symbol(0).end()),
        stream(|w| w.dynamic(true, &three, &[1]).symbol(0).repeat(3, 1).end()),
        // The longest match can also be written as symbol 284 with all extra bits set.
        stream(|w| {
            w.fixed(true).symbol(0).symbol(284).field(31, 5);
            w.distance_symbol(0).end()
        }),
    ] {
        assert_eq!(check(&stream, 1, 1).end, Ok(stream.len()));
    }
}

#[test]
fn names_each_fault() {
    let refuses = |cause: &str, write: &dyn Fn(&mut Writer) -> &mut Writer| {
        // The padding lets the quick loop meet the fault too.
        let input = [stream(write), vec![0; 64]].concat();
        for piece_len in [1, LARGE] {
            let (kind, message) = check(&input, piece_len, 64).end.unwrap_err();
            assert_eq!(kind, ErrorKind::InvalidData);
            assert!(message.contains(cause), "{message}");
        }
    };
    let three = sparse(&[(0, 1), (256, 2), (257, 2)]);
    refuses("reserved type", &|w| w.field(7, 3));
    refuses("complement", &|w| w.field(1, 8).field(5, 32));
    refuses("more than 286", &|w| w.counts(true, [287, 1], &[2; 4]));
    refuses("more than 30", &|w| w.counts(true, [257, 31], &[2; 4]));
    for (cause, precode) in [
        ("code lengths is over-subscribed", [1; 4]),
        ("code lengths is incomplete", [0; 4]),
        ("code lengths is incomplete", [0, 0, 0, 1]),
        ("begin with a repeat", [1, 1, 0, 0]),
        ("runs past", [0, 1, 1, 0]),
    ] {
        refuses(cause, &|w| w.counts(true, [258, 1], &precode));
    }
    for (cause, codes) in [
        ("no end-of-block", &[(0, 1), (1, 1)][..]),
        ("length code is over", &[(0, 1), (1, 1), (256, 1)]),
        ("length code is incomplete", &[(0, 1), (256, 2)]),
        ("length code is incomplete", &[(256, 2)]),
    ] {
        refuses(cause, &|w| w.dynamic(true, &sparse(codes), &[0]));
    }
    refuses("distance code is over", &|w| {
        w.dynamic(true, &three, &[1; 3])
    });
    refuses("distance code is incomplete", &|w| {
        w.dynamic(true, &three, &[2])
    });
    refuses("length code is invalid", &|w| {
        w.fixed(true).symbol(0).symbol(286)
    });
    refuses("length code is invalid", &|w| {
        w.dynamic(true, &sparse(&[(256, 1)]), &[0]).field(1, 1)
    });
    refuses("distance code is invalid", &|w| {
        w.fixed(true).symbol(0).symbol(257).distance_symbol(30)
    });
    for distances in [[0], [1]] {
        refuses("distance code is invalid", &|w| {
            w.dynamic(true, &three, &distances)
                .symbol(0)
                .symbol(257)
                .field(1, 1)
        });
    }
    refuses("before the start", &|w| {
        w.fixed(true).symbol(0).repeat(3, 2)
    });
}

#[test]
fn judges_every_cut_and_flipped_bit_as_flate2_does() {
    let mut stream = mixed_stream();
    for len in 0..stream.len() {
        let (kind, _) = check(&stream[..len], 1 + len % 50, 512).end.unwrap_err();
        assert_eq!(kind, ErrorKind::UnexpectedEof);
    }
    for bit in 0..8 * stream.len() {
        stream[bit / 8] ^= 1 << (bit % 8);
        check(&stream, [1, 512][bit % 2], 512);
        stream[bit / 8] ^= 1 << (bit % 8);
    }
}

#[test]
fn resumes_from_checkpoints_at_random_places() {
    let mut rng = Rng::with_seed(4);
    let long = compress(&sample(&mut rng, 300_000), 2, FlushCompress::Sync, 9000);
    let stored = compress(&sample(&mut rng, 70_000), 0, FlushCompress::None, LARGE);
    let short = mixed_stream();
    let cut = short[..short.len() - 9].to_vec();
    for (stream, piece_len, most) in [
        (&long, LARGE, 30_000),
        (&stored, 9999, 9999),
        (&short, 1, 9),
        (&short, 30, 30),
        (&cut, LARGE, 200),
    ] {
        let whole = check(stream, LARGE, LARGE);
        let mut input = BufReader::with_capacity(piece_len, &stream[..]);
        let (mut inflater, mut delivered, mut is_over) = (Inflater::new(), 0, false);
        loop {
            let checkpoint = inflater.checkpoint();
            assert!(checkpoint.history.len() <= WINDOW_LEN);
            let offset = checkpoint.input_offset as usize;
            let mut resumed = Inflater::resume(&checkpoint);
            resumed.record_spans();
            let rest = replay(&mut resumed, &stream[offset..], LARGE, LARGE);
            assert!(rest.bytes == whole.bytes[delivered..] && whole.spans.ends_with(&rest.spans));
            assert_eq!(rest.end.map(|len| offset + len), whole.end);
            if is_over {
                break;
            }
            match inflater.read(&mut input, &mut vec![0; rng.usize(1..most)]) {
                Ok(len @ 1..) => delivered += len,
                _ => is_over = true,
            }
        }
    }
}

/// Yields one byte at a time, fails before each, and must not be asked past its end.
struct Stuttering<'a>(&'a [u8], bool);

impl Read for Stuttering<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        assert!(!self.0.is_empty(), "a pipe would block here");
        self.1 = !self.1;
        match self.1 {
            true => Err(ErrorKind::Interrupted.into()),
            false => self.0.read(&mut buffer[..1]),
        }
    }
}

#[test]
fn goes_on_after_an_input_error_and_asks_for_no_more_than_the_stream() {
    let stream = mixed_stream();
    let mut input = BufReader::new(Stuttering(&stream, false));
    let (mut inflater, mut bytes, mut buffer) = (Inflater::new(), Vec::new(), [0; 64]);
    loop {
        match inflater.read(&mut input, &mut buffer) {
            Ok(0) => break,
            Ok(len) => bytes.extend_from_slice(&buffer[..len]),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Interrupted),
        }
    }
    assert!(bytes == check(&stream, LARGE, LARGE).bytes);
}

#[test]
fn spans_are_recorded_only_on_request() {
    let found = replay(&mut Inflater::new(), &mixed_stream(), 9, 9);
    assert!(found.end.is_ok() && found.spans.is_empty());
}

#[test]
fn cuts_a_block_only_past_the_longest_span() {
    for (excess, expected) in [(0, &[MAX_SPAN_LEN][..]), (1, &[MAX_SPAN_LEN - 257, 258])] {
        let mut writer = Writer::default();
        writer.dynamic(true, &sparse(&[(7, 2), (256, 2), (285, 1)]), &[1]);
        for _ in 0..MAX_SPAN_LEN % 258 + excess {
            writer.symbol(7);
        }
        for _ in 0..MAX_SPAN_LEN / 258 {
            writer.repeat(258, 1);
        }
        let spans = check(&writer.end().bytes, 999, LARGE).spans;
        let lens: Vec<_> = spans.iter().map(|span| span.raw_len as usize).collect();
        assert_eq!(lens, expected);
    }
}

#[test]
fn cuts_a_block_with_much_input_at_the_same_places_for_any_reads() {
    // Every byte in the middle of this block is the same, so more of them make more literals.
    let short = stream(|w| {
        (0..9)
            .fold(w.fixed(false).end().fixed(true), |w, _| w.symbol(7))
            .end()
    });
    let stream = [&short[..5], &vec![short[5]; 9 << 18], &short[5..]].concat();
    let spans = check(&stream, LARGE, LARGE).spans;
    assert_eq!(spans.len(), 4);
    assert!(spans.iter().all(|span| span.bits < 10 << 20));
    let mut inflater = Inflater::new();
    inflater.record_spans();
    assert_eq!(replay(&mut inflater, &stream, 777, 9999).spans, spans);
}

#[test]
fn stops_recording_endless_empty_blocks() {
    let four = stream(|w| (0..4).fold(w, |w, _| w.fixed(false).end()));
    let endless = four.repeat(MAX_UNTAKEN_SPANS / 4 + 1);
    let tail = stream(|w| w.stored(false, b"x"));
    let mut input = endless.chain(&tail[..]).chain(&[3, 0][..]);
    let mut inflater = Inflater::new();
    inflater.record_spans();
    assert_eq!(inflater.read(&mut input, &mut [0]).unwrap(), 1);
    assert_eq!(inflater.take_spans().len(), MAX_UNTAKEN_SPANS);
    assert_eq!(inflater.read(&mut input, &mut [0]).unwrap(), 0);
    assert!(inflater.take_spans().is_empty() && input.fill_buf().unwrap().is_empty());
}

#[test]
fn charges_each_bit_to_its_part() {
    let literals = sparse(&[(0, 1), (256, 3), (257, 3), (269, 2)]);
    let stream = stream(|w| {
        w.stored(false, b"abcde")
            .dynamic(true, &literals, &[1, 0, 0, 0, 1]);
        w.symbol(0)
            .symbol(0)
            .repeat(20, 6)
            .repeat(3, 1)
            .repeat(3, 1)
            .end()
    });
    let spans = check(&stream, LARGE, LARGE).spans;
    let parts = |span: &Span| {
        let mut tokens = Vec::new();
        let note = |token: Token| tokens.push((token.length, token.distance, token.bits));
        let parsed = Parser::default().parse(&payload(&stream, span), span.raw_len as usize, note);
        (tokens, parsed.unwrap().bits)
    };
    let stored = BitBudget {
        literals: 40,
        headers: 3 + 5 + 32,
        ..BitBudget::default()
    };
    assert_eq!(parts(&spans[0]), (vec![(5, 0, 40)], stored));
    let dynamic = BitBudget {
        literals: 2,
        tokens: 4 + 3 + 3,
        offsets: 2 + 1 + 1,
        tables: 14 + 19 * 3 + 291 * 4,
        headers: 3 + 3 + 7,
    };
    let tokens = vec![(2, 0, 2), (20, 6, 6), (3, 1, 4), (3, 1, 4)];
    assert_eq!(parts(&spans[1]), (tokens, dynamic));
}

#[test]
fn what_lies_before_a_span_reads_as_zeros() {
    let stream = stream(|w| {
        w.fixed(true).symbol(7).repeat(5, 3);
        w.repeat(3, WINDOW_LEN).end()
    });
    let (payload, mut output) = ([&[0], &stream[..]].concat(), vec![9; 100]);
    Parser::default().decode(&payload, 9, &mut output).unwrap();
    assert_eq!(output, [7, 0, 0, 7, 0, 0, 0, 0, 0]);
}

#[test]
fn refuses_damaged_payloads_without_panicking() {
    let (stream, mut parser) = (mixed_stream(), Parser::default());
    for span in check(&stream, LARGE, LARGE).spans {
        let (mut payload, raw_len) = (payload(&stream, &span), span.raw_len as usize);
        let mut parse = |payload: &[u8], len| parser.parse(payload, len, |_| {}).err();
        let (found, expected) = (raw_len, raw_len + 1);
        let too_short = DecodeError::WrongLength { found, expected };
        assert_eq!(parse(&payload, expected), Some(too_short));
        assert!(parse(&payload, raw_len.wrapping_sub(1)).is_some());
        assert!(parse(&[&payload[..], &[0]].concat(), raw_len).is_some());
        assert!((0..payload.len()).all(|len| parse(&payload[..len], raw_len).is_some()));
        for bit in 0..8 * payload.len() {
            payload[bit / 8] ^= 1 << (bit % 8);
            check_payload(&mut parser, &payload, raw_len);
            payload[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn can_move_between_threads() {
    fn is_send<T: Send + Default>() {}
    is_send::<Inflater>();
    is_send::<Parser>();
}
