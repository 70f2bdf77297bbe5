//! The `lz` codec against its specification, on valid and on damaged blocks.

mod damage;
mod data;
mod dictionary;
#[path = "../plain/lz.rs"]
mod plain;
mod round_trip;
mod specification;

use zivar::internals::codec::{
    Codec, Coded, Decoder, Dictionary, Encoder, Level, Method, Simd, Token,
};

fn method(level: u8) -> Method {
    Method::Lz {
        level: Level::new(level).unwrap(),
        filters: true,
    }
}

/// A block's payload, or `None` if it is stored.
fn encode(level: u8, raw: &[u8], dictionary: Option<&Dictionary>) -> Option<Vec<u8>> {
    let mut payload = Vec::new();
    let encoded = Encoder::new(method(level)).encode(raw, dictionary, &mut payload);
    (encoded.codec == Codec::Lz).then_some(payload)
}

fn coded<'a>(payload: &'a [u8], raw_len: usize, dictionary: Option<&'a Dictionary>) -> Coded<'a> {
    Coded {
        codec: Codec::Lz,
        payload,
        raw_len,
        dictionary,
    }
}

/// Every way to read a payload. Kept from block to block, each has other leftovers in its buffers.
struct Readers {
    fast: Decoder,
    portable: Decoder,
}

impl Readers {
    fn new() -> Self {
        Self {
            fast: Decoder::new(),
            portable: Decoder::with_simd(Simd::PORTABLE),
        }
    }

    /// What they all agree that the block holds; `None` if they all refuse it.
    fn read(&mut self, block: Coded<'_>) -> Option<Vec<u8>> {
        let history = block.dictionary.map_or(&[][..], Dictionary::bytes);
        let expected = plain::decode(block.payload, block.raw_len, history).ok();
        for (name, decoder) in [("fast", &mut self.fast), ("portable", &mut self.portable)] {
            assert!(
                decoder.decode(block).ok() == expected.as_deref(),
                "the {name} decoder disagrees"
            );
            assert!(decoder.output() == expected.as_deref().unwrap_or_default());
        }
        let mut tokens = Vec::new();
        let parsed = Decoder::new().parse(block, |token| tokens.push(token));
        assert_eq!(
            parsed.is_ok(),
            expected.is_some(),
            "parsing disagrees: {:?}",
            parsed.err()
        );
        if let Ok(anatomy) = parsed {
            assert_eq!(anatomy.bits.total(), block.payload.len() as u64 * 8);
            assert_eq!(
                tokens
                    .iter()
                    .map(|token| u64::from(token.bits))
                    .sum::<u64>(),
                anatomy.bits.of_tokens()
            );
            check_tokens(
                &tokens,
                history,
                Decoder::new().decode_filtered(block).unwrap(),
            );
        }
        expected
    }
}

/// The tokens must cover the block, tell the truth, and be merged as far as they can be.
fn check_tokens(tokens: &[Token], history: &[u8], filtered: &[u8]) {
    let window = [history, filtered].concat();
    let mut position = history.len();
    for token in tokens {
        let (length, distance) = (token.length as usize, token.distance as usize);
        assert!(length > 0 && history.len() + token.position as usize == position);
        assert!(window[position..][..length] == window[position - distance..][..length]);
        position += length;
    }
    assert_eq!(position, window.len());
    for pair in tokens.windows(2) {
        assert!(
            pair[0].is_match() || pair[1].is_match(),
            "two runs in a row"
        );
        assert!(
            !(pair[0].is_match() && pair[1].repeated_offset),
            "a match in two parts"
        );
    }
}
