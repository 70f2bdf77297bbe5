//! Blocks in the classic codecs, against the specification and its plain decoders.

use zivar::internals::codec::classic::{Alphabet, IntegerCode, Scheme};
use zivar::internals::codec::{Codec, Coded, DecodeError, Decoder, Encoder, Method};

use crate::plain;
use crate::support::{block_schemes, noise, repetitive, wyner_ziv, zl77};

fn encode(scheme: Scheme, raw: &[u8]) -> Vec<u8> {
    let mut payload = b"left over".to_vec();
    let encoded = Encoder::new(Method::Classic(scheme)).encode(raw, None, &mut payload);
    assert_eq!(
        (encoded.codec, encoded.uses_dictionary),
        (scheme.codec(), false)
    );
    payload
}

/// Decodes with the library, and demands that the plain decoder agrees.
fn decode(codec: Codec, payload: &[u8], raw_len: usize) -> Result<Vec<u8>, DecodeError> {
    let block = Coded {
        codec,
        payload,
        raw_len,
        dictionary: None,
    };
    let result = Decoder::new().decode(block).map(<[u8]>::to_vec);
    let expected = plain::decode(codec as u8, payload, raw_len);
    assert!(
        result.as_ref().ok() == expected.as_ref().ok(),
        "{codec:?} {payload:02x?}"
    );
    result
}

#[test]
fn the_examples_in_the_specification() {
    let expected = [16, 0, 0, 0, 4, 0, 0, 0, 0x0f, 0, 0x61, 0x0f, 2, 0x62];
    assert_eq!(encode(zl77(256, 16, 4), b"aaab"), expected);
    let raw = [&[b'a'; 259][..], b"b"].concat();
    let expected = [&[8][..], &[b'a'; 256], &[0x60, 0x36, 0x20]].concat();
    assert_eq!(encode(wyner_ziv(256, 256), &raw), expected);
    let (raw, code) = ([2, 2, 0, 1, 1, 1, 0], IntegerCode::Gamma);
    assert_eq!(
        encode(Scheme::Interval(Alphabet::BYTES, code), &raw),
        [0, 0x76, 0x5c, 0x80]
    );
    assert_eq!(
        encode(Scheme::Recency(Alphabet::BYTES, code), &raw),
        [0, 0x74, 0xf4]
    );
}

#[test]
fn blocks_come_back_and_grow_only_so_far() {
    let blocks = [
        vec![],
        vec![255],
        vec![0; 3000],
        noise(1, 1500),
        repetitive(2, 256, 3000),
    ];
    for scheme in block_schemes() {
        for raw in &blocks {
            let payload = encode(scheme, raw);
            assert!(payload.len() <= 8 * raw.len() + 16);
            assert!(
                decode(scheme.codec(), &payload, raw.len()).as_ref() == Ok(raw),
                "{scheme:?}"
            );
        }
    }
}

#[test]
fn both_decoders_judge_damaged_payloads_alike() {
    let mut random = fastrand::Rng::with_seed(3);
    let raw = repetitive(4, 6, 600);
    for scheme in block_schemes() {
        let intact = encode(scheme, &raw);
        let decode = |payload: &[u8], raw_len| decode(scheme.codec(), payload, raw_len);
        assert!(decode(&[&intact[..], &[0]].concat(), raw.len()).is_err());
        assert!(decode(&intact, raw.len() + 9).is_err());
        assert!(decode(&intact, raw.len() - 1).is_err());
        for cut in (0..10).chain([intact.len() - 1]) {
            assert!(decode(&intact[..cut], raw.len()).is_err());
        }
        for round in 0..150 {
            let mut payload = intact.clone();
            let reach = if round % 3 == 0 { 9 } else { payload.len() };
            payload[random.usize(..reach)] ^= 1 << random.u8(..8);
            let _ = decode(&payload, raw.len());
        }
    }
}

#[test]
fn each_broken_rule_is_named() {
    let window = [&[8][..], &[0; 256]].concat();
    let huge_copy = [&window[..], &[0, 0, 0, 1, 255, 255, 255, 255, 255]].concat();
    let cases: [(Codec, &[u8], usize, &str); 12] = [
        (Codec::Zl77, &[0, 0, 0, 0, 4, 0, 0, 0], 0, "out of range"),
        (
            Codec::Zl77,
            &[16, 0, 0, 0, 4, 0, 0, 0, 16, 0, 0],
            1,
            "outside the window",
        ),
        (
            Codec::Zl77,
            &[16, 0, 0, 0, 4, 0, 0, 0, 0, 4, 0],
            5,
            "longer than",
        ),
        (Codec::WynerZiv, &[7], 0, "out of range"),
        (Codec::WynerZiv, &[255], 0, "out of range"),
        (Codec::WynerZiv, &huge_copy, 300, "past the end"),
        (Codec::Interval, &[3], 0, "unknown integer code 3"),
        (Codec::Interval, &[0, 0b1010_0000], 2, "occurred since"),
        (
            Codec::Interval,
            &[0, 0, 0, 0, 0, 255],
            1,
            "32 binary digits",
        ),
        (
            Codec::Recency,
            &[0, 0, 0b1000_0000, 0b1000_0000],
            1,
            "outside the alphabet",
        ),
        (Codec::Recency, &[1, 0b1000_0000], 1, "starts with a zero"),
        (
            Codec::Recency,
            &[0, 0b1000_0001],
            1,
            "follow the last codeword",
        ),
    ];
    for (codec, payload, raw_len, cause) in cases {
        let error = decode(codec, payload, raw_len).unwrap_err().to_string();
        assert!(error.contains(cause), "{error} for {cause}");
    }
}
