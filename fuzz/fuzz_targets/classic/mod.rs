//! What the four targets for the classic codecs demand of any input.

#[path = "../../../tests/plain/classic.rs"]
mod plain;

use zivar::internals::codec::classic;
use zivar::internals::codec::{Codec, Coded, Decoder};

/// Reads `input` as a 16-bit length and a payload.
///
/// The library and the plain decoder must agree on it, and its tokens must account for every
/// byte and bit. Then the input serves as a block for the parameters that it names.
pub fn check(codec: Codec, input: &[u8]) {
    let Some((raw_len, payload)) = input.split_first_chunk() else {
        return;
    };
    decode(codec, payload, u16::from_le_bytes(*raw_len).into());
    if let Ok((scheme, raw)) = classic::scheme_of(codec, payload) {
        let mut encoded = Vec::new();
        classic::encode(scheme, raw, &mut encoded);
        assert!(encoded.len() <= 8 * raw.len() + 16);
        assert_eq!(decode(codec, &encoded, raw.len()).as_deref(), Some(raw));
    }
}

fn decode(codec: Codec, payload: &[u8], raw_len: usize) -> Option<Vec<u8>> {
    let block = Coded {
        codec,
        payload,
        raw_len,
        dictionary: None,
    };
    let mut decoder = Decoder::new();
    let raw = decoder.decode(block).ok().map(<[u8]>::to_vec);
    assert_eq!(raw, plain::decode(codec as u8, payload, raw_len).ok());

    let (mut position, mut bits) = (0, 0);
    let anatomy = decoder.parse(block, |token| {
        assert!(token.position == position && token.length > 0);
        position += token.length;
        bits += u64::from(token.bits);
    });
    assert_eq!(anatomy.is_ok(), raw.is_some());
    let budget = anatomy.ok()?.bits;
    assert_eq!((position as usize, bits), (raw_len, budget.of_tokens()));
    assert_eq!(budget.total(), 8 * payload.len() as u64);
    raw
}
