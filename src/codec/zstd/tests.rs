mod build;
mod check;
mod samples;

use std::collections::BTreeSet;
use std::io::{self, BufReader, ErrorKind, Read};

use self::build::{
    MAGIC, compressed, frame, huffman_literals, raw, raw_literals, rle, rle_literals, sequence,
};
use self::check::{Replay, check_payload, check_spans, payload};
use super::block::{BlockHeader, BlockType, Context};
use super::literals::LiteralsType;
use super::{Frame, MAX_BLOCK_SIZE, Parser};
use crate::codec::{Anatomy, Span, Token};

const NO_SEQUENCES: &[u8] = &[0];

fn replay(frame: &[u8]) -> Replay {
    let replay = check::replay(&mut &frame[..], 4096, usize::MAX);
    check_spans(frame, &replay);
    replay
}

#[track_caller]
fn bytes_of(frame: &[u8]) -> Vec<u8> {
    let replay = replay(frame);
    replay.outcome.unwrap();
    replay.bytes
}

#[track_caller]
fn assert_refused(frame: &[u8], kind: ErrorKind, words: &str) {
    let error = replay(frame).outcome.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}

/// The length, distance and bits of each token of the last of `blocks`.
fn parse_last(blocks: &[Vec<u8>]) -> (Vec<(u32, u32, u32)>, Anatomy) {
    let frame = frame(17, blocks);
    let span = &replay(&frame).spans[blocks.len() - 1];
    let mut tokens = Vec::new();
    let visit = |token: Token| tokens.push((token.length, token.distance, token.bits));
    let anatomy = Parser::default().parse(&payload(&frame, span), span.raw_len as usize, visit);
    (tokens, anatomy.unwrap())
}

#[test]
fn samples_replay_and_parse() {
    for sample in samples::all() {
        assert!(bytes_of(sample.frame) == sample.original, "{}", sample.name);
    }
}

/// A process reads the setting once, so this test runs itself again.
#[test]
#[cfg(target_arch = "x86_64")]
fn the_portable_code_can_be_asked_for() {
    if std::env::var_os("ZIVAR_SIMD").is_some_and(|setting| setting == "off") {
        assert!(!super::block::has_bmi());
        return samples_replay_and_parse();
    }
    let again = std::process::Command::new(std::env::current_exe().unwrap())
        .arg("zstd::tests::the_portable_code_can_be_asked_for")
        .env("ZIVAR_SIMD", "off")
        .output();
    let report = String::from_utf8(again.unwrap().stdout).unwrap();
    assert!(report.contains("ok. 1 passed"), "{report}");
}

#[test]
fn samples_cover_the_format() {
    let mut seen = BTreeSet::new();
    for sample in samples::all() {
        let mut context = Context::default();
        for span in replay(sample.frame).spans {
            let (header, content) = sample.frame[span.bytes().start as usize..].split_at(3);
            let header = BlockHeader::parse(header, MAX_BLOCK_SIZE).unwrap();
            if header.block_type != BlockType::Compressed {
                continue;
            }
            let content = &content[..header.block_size];
            let section = context.read_sections(content, MAX_BLOCK_SIZE).unwrap();
            let literals_type = context.literals.literals_type;
            if let LiteralsType::Compressed | LiteralsType::Treeless = literals_type {
                seen.insert(("four streams", u8::from(content[0] & 0b1100 != 0)));
                seen.insert((
                    "direct weights",
                    context.literals.huffman.description[0] >> 7,
                ));
                seen.insert(("literals type", literals_type as u8));
            }
            for (table, reuses) in context.tables.0.iter().zip(section.reuses) {
                if section.number_of_sequences > 0 {
                    seen.insert(("table mode", if reuses { 3 } else { table.mode as u8 }));
                }
            }
        }
    }
    assert_eq!(seen.len(), 2 + 2 + 2 + 4, "{seen:?}");
}

#[test]
fn input_is_consumed_exactly_however_it_arrives() {
    /// Is interrupted before each read.
    struct Restless<'a>(&'a [u8], bool);
    impl Read for Restless<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.1 = !self.1;
            match self.1 {
                true => Err(ErrorKind::Interrupted.into()),
                false => self.0.read(buffer),
            }
        }
    }
    for sample in &samples::all()[..3] {
        let stream = [sample.frame, b"next"].concat();
        for step in [1, 7, 1000] {
            let mut input = BufReader::with_capacity(step, Restless(&stream, false));
            let stepped = check::replay(&mut input, step, usize::MAX);
            assert!(stepped.outcome.is_ok() && stepped.bytes == sample.original);
            assert_eq!(stepped.spans, replay(sample.frame).spans);
            assert_eq!(io::read_to_string(input).unwrap(), "next");
        }
    }
}

#[test]
fn every_cut_delivers_the_whole_blocks() {
    let sample = samples::small();
    let spans = replay(sample.frame).spans;
    for len in 0..sample.frame.len() {
        let cut = check::replay(&mut &sample.frame[..len], 4096, usize::MAX);
        assert_eq!(cut.outcome.unwrap_err().kind(), ErrorKind::UnexpectedEof);
        let whole = spans.iter().filter(|span| span.bytes().end <= len as u64);
        let whole_len: u32 = whole.map(|span| span.raw_len).sum();
        assert!(cut.bytes == sample.original[..whole_len as usize]);
    }
}

#[test]
fn every_bit_flip_is_refused_or_harmless() {
    let sample = samples::small();
    for bit in 0..sample.frame.len() * 8 {
        let mut frame = sample.frame.to_vec();
        frame[bit / 8] ^= 1 << (bit % 8);
        let flipped = check::replay(&mut &frame[..], 4096, usize::MAX);
        assert!(flipped.outcome.is_err() || flipped.bytes == sample.original);
        if bit % 7 == 0 {
            check_spans(&frame, &flipped);
        }
    }
}

#[test]
fn damaged_payloads_are_judged_alike_by_parse_and_decode() {
    let (mut random, mut parser) = (fastrand::Rng::with_seed(1), Parser::default());
    for sample in &samples::all()[..3] {
        for span in replay(sample.frame).spans {
            let (intact, raw_len) = (payload(sample.frame, &span), span.raw_len as usize);
            for wrong_len in [0, raw_len - 1, raw_len + 1, usize::MAX] {
                assert!(parser.parse(&intact, wrong_len, |_| {}).is_err());
                check_payload(&mut parser, &intact, wrong_len);
            }
            for _ in 0..20 {
                let mut damaged = intact.clone();
                let reach = random.usize(1..=damaged.len());
                damaged[random.usize(..reach)] ^= 1 << random.u8(..8);
                check_payload(&mut parser, &damaged, raw_len);
                check_payload(&mut parser, &intact[..reach - 1], raw_len);
            }
        }
    }
}

#[test]
fn a_wrong_checksum_comes_after_all_the_bytes() {
    let sample = samples::small();
    let mut frame = sample.frame.to_vec();
    *frame.last_mut().unwrap() ^= 1;
    assert!(replay(&frame).bytes == sample.original);
    assert_refused(
        &frame,
        ErrorKind::InvalidData,
        "the zstd checksum does not match",
    );
}

#[test]
fn frame_headers_are_checked() {
    use ErrorKind::{InvalidData, Unsupported};
    let headed = |header: &[u8]| [&MAGIC[..], header, &raw(b"abc"), &[1, 0, 0]].concat();
    assert_eq!(bytes_of(&headed(&[0x20, 3])), b"abc");
    assert_eq!(bytes_of(&headed(&[0x01, 0, 0])), b"abc");
    assert_eq!(bytes_of(&headed(&[0x00, 21 << 3])), b"abc");
    assert_refused(
        &headed(&[0x00, 21 << 3 | 1]),
        Unsupported,
        "more than 2 GiB",
    );
    assert_refused(
        &headed(&[0xa0, 1, 0, 0, 0x80]),
        Unsupported,
        "more than 2 GiB",
    );
    assert_refused(
        &headed(&[0x02, 0, 1, 1]),
        Unsupported,
        "dictionary (number 257)",
    );
    assert_refused(&headed(&[0x08, 0]), InvalidData, "reserved bit");
    assert_refused(&headed(&[0x20, 2]), InvalidData, "too many bytes");
    assert_refused(&headed(&[0x20, 4]), InvalidData, "fewer bytes");
    assert_refused(b"not zstd", InvalidData, "magic number");
}

#[test]
fn malformed_blocks_are_refused_after_the_blocks_before_them() {
    let abc = raw_literals(b"abc");
    for (block, words) in [
        (vec![6, 0, 0], "reserved type"),
        (rle(0, 1025), "too large"),
        (compressed(&abc, &sequence(3, 4, 1022)), "too many bytes"),
        (compressed(&abc, &sequence(2, 4, 1022)), "too many bytes"),
        (compressed(&abc, &sequence(4, 4, 3)), "more literals"),
        (
            compressed(&abc, &sequence(3, 3 + 9, 3)),
            "outside the window",
        ),
        (compressed(&abc, &sequence(0, 3, 3)), "outside the window"),
        (compressed(&abc, &[]), "middle of a field"),
        (compressed(&abc, &[0, 0]), "without sequences"),
        (compressed(&abc, &[1, 0xfc, 1]), "reuses an FSE table"),
        (compressed(&abc, &[1, 0x55, 1, 0, 0, 1]), "reserved bit"),
        (compressed(&abc, &[1, 0x54, 36, 0, 0, 1]), "unknown code"),
        (compressed(&abc, &[1, 0x54, 1, 0, 0, 0]), "no end mark"),
        (
            compressed(&abc, &[1, 0x54, 1, 0, 0, 2]),
            "does not end with",
        ),
        (
            compressed(&abc, &[1, 0x54, 1, 2, 0, 2]),
            "does not end with",
        ),
        (compressed(&abc, &[1, 0x80, 5, 1]), "too many states"),
        (
            compressed(&huffman_literals(&[], &["1"]), NO_SEQUENCES),
            "reuses a Huffman code",
        ),
        (
            compressed(&huffman_literals(&[129, 0x31], &["1"]), NO_SEQUENCES),
            "no complete code",
        ),
        (
            compressed(&huffman_literals(&[128, 0x10], &["11"]), NO_SEQUENCES),
            "does not end with",
        ),
    ] {
        let frame = frame(10, &[raw(b"first"), block]);
        assert_refused(&frame, ErrorKind::InvalidData, words);
        assert_eq!(replay(&frame).bytes, b"first");
    }
}

#[test]
fn plain_blocks_have_plain_tokens() {
    assert_eq!(parse_last(&[raw(b"abc")]).0, [(3, 0, 24)]);
    assert_eq!(parse_last(&[rle(7, 500)]).0, [(1, 0, 8), (499, 1, 0)]);
    assert_eq!(parse_last(&[rle(7, 1)]).0, [(1, 0, 8)]);
    for empty in [
        raw(b""),
        rle(7, 0),
        compressed(&[], &[]),
        compressed(&rle_literals(7, 0), &[128, 0]),
    ] {
        assert_eq!(parse_last(&[empty]).0, []);
    }
}

#[test]
fn each_token_pays_for_its_own_bits() {
    // Bytes 0, 1 and 2 have the codes 1, 00 and 01.
    let literals = huffman_literals(&[129, 0x21], &["1", "00", "01", "1"]);
    let first = compressed(&literals, &sequence(3, 3 + 2, 40));
    let (tokens, anatomy) = parse_last(std::slice::from_ref(&first));
    assert_eq!(tokens, [(3, 0, 5), (40, 2, 2 + 1), (1, 0, 1)]);
    let bits = anatomy.bits;
    assert_eq!(
        [bits.literals, bits.tokens, bits.offsets, bits.tables],
        [6, 1, 2, 40]
    );
    assert_eq!(anatomy.literal_bits.unwrap()[..4], [1, 2, 2, 0]);

    let treeless = compressed(&huffman_literals(&[], &["01"]), NO_SEQUENCES);
    let (tokens, anatomy) = parse_last(&[first, treeless]);
    assert_eq!((tokens, anatomy.bits.tables), (vec![(1, 0, 2)], 0));

    let (tokens, anatomy) = parse_last(&[compressed(&rle_literals(7, 20), &sequence(17, 1, 3))]);
    assert_eq!(tokens, [(17, 0, 8 + 1), (3, 1, 0), (3, 0, 0)]);
    assert_eq!(anatomy.literal_bits, None);

    // State 0 of each predefined table gives code 0, and takes 6, 5 and 6 bits to name.
    let predefined = compressed(&raw_literals(b""), &[1, 0, 0, 0, 2]);
    assert_eq!(parse_last(&[raw(b"abcd"), predefined]).0, [(3, 4, 17)]);
}

#[test]
fn codes_may_have_twelve_bits() {
    let description = [139, 0xcb, 0xa9, 0x87, 0x65, 0x43, 0x21];
    let literals = huffman_literals(&description, &["1", "000000000001", "000000000000", "01"]);
    let frame = frame(10, &[compressed(&literals, NO_SEQUENCES)]);
    assert_eq!(bytes_of(&frame), [0, 12, 11, 1]);
}

#[test]
fn a_block_may_have_more_than_32512_sequences() {
    let sequences = [255, 1, 0, 0b0101_0100, 1, 0, 0, 1];
    let frame = frame(17, &[compressed(&rle_literals(7, 0x7f01), &sequences)]);
    assert!(bytes_of(&frame) == vec![7; 4 * 0x7f01]);
}

#[test]
fn a_sequence_may_have_more_extra_bits_than_one_refill() {
    let offset = u32::MAX - 3;
    let block = compressed(
        &rle_literals(7, 70_000),
        &sequence(70_000, offset as usize + 3, 40_000),
    );
    let (payload, mut tokens) = ([&[0xfc], &block[..]].concat(), Vec::new());
    let visit = |token: Token| tokens.push((token.length, token.distance, token.bits));
    Parser::default().parse(&payload, 110_000, visit).unwrap();
    assert_eq!(tokens, [(70_000, 0, 8 + 16), (40_000, offset, 31 + 15)]);
}

#[test]
fn matches_of_every_shape_survive_the_ring() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut expected: Vec<u8> = (0..1024).map(|_| random.u8(..)).collect();
    let (mut blocks, mut recent) = (vec![raw(&expected)], vec![1, 4, 8]);
    let mut repeats = Vec::new();
    for _ in 0..2000 {
        let [run, len] = [0, 3].map(|least| least + (random.usize(..500) >> random.u8(..10)));
        let literals: Vec<u8> = (0..run).map(|_| random.u8(..)).collect();
        let offset_value = match random.u8(..4) {
            0 if recent[0] > 1 => random.usize(1..=3),
            1 => 3 + 1024 - random.usize(..40),
            _ => 4 + (random.usize(..1024) >> random.u8(..8)),
        };
        let offset = match offset_value + usize::from(run == 0) {
            _ if offset_value > 3 => offset_value - 3,
            4 => recent[0] - 1,
            choice => recent.remove(choice - 1),
        };
        recent.insert(0, offset);
        repeats.push(offset_value <= 3);
        expected.extend_from_slice(&literals);
        for _ in 0..len {
            expected.push(expected[expected.len() - offset]);
        }
        blocks.push(compressed(
            &raw_literals(&literals),
            &sequence(run, offset_value, len),
        ));
    }
    let frame = frame(10, &blocks);
    let (replay, mut parser) = (replay(&frame), Parser::default());
    assert!(replay.outcome.is_ok() && replay.bytes == expected);
    for (span, repeats) in replay.spans[1..].iter().zip(repeats) {
        let visit = |token: Token| assert_eq!(token.repeated_offset, token.is_match() && repeats);
        (parser.parse(&payload(&frame, span), span.raw_len as usize, visit)).unwrap();
    }
}

#[test]
fn what_lies_before_a_span_reads_as_zeros() {
    let block = compressed(&raw_literals(b"c"), &sequence(1, 3 + 5, 12));
    let (payload, mut output) = ([&[0xfc], &block[..]].concat(), vec![9; 100]);
    (Parser::default().decode(&payload, 13, &mut output)).unwrap();
    assert_eq!(output, b"c\0\0\0\0c\0\0\0\0c\0\0");
}

#[test]
fn a_preamble_holds_only_what_its_block_reuses() {
    let literals = huffman_literals(&[129, 0x21], &["1", "00"]);
    let blocks = [
        compressed(&literals, &sequence(2, 1, 3)),
        raw(b"between"),
        compressed(&huffman_literals(&[], &["01"]), NO_SEQUENCES),
        compressed(&literals, &[1, 0b1101_0100, 0, 0, 1]),
    ];
    let spans = replay(&frame(10, &blocks)).spans;
    let lens: Vec<_> = spans.iter().map(|span| span.preamble.len()).collect();
    assert_eq!(lens, [1 + 12, 1, 1 + 2, 1 + 12 + 1, 1]);
    assert_eq!(spans[0].first_bit, 6 * 8);
}

#[test]
fn spans_are_off_by_default_and_a_frame_can_change_threads() {
    let mut input = samples::small().frame;
    let mut frame = Frame::open(&mut input).unwrap();
    let thread = std::thread::spawn(move || {
        while frame.read(&mut input, &mut [0; 500]).unwrap() > 0 {}
        frame.take_spans()
    });
    assert_eq!(thread.join().unwrap(), []);
}
