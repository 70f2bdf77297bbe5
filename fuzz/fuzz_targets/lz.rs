//! The input is read twice: as a payload, on which all decoders must agree whatever their buffers
//! held before, and as original bytes, which must round-trip.

#![no_main]

#[path = "../../tests/plain/lz.rs"]
mod plain;

use libfuzzer_sys::fuzz_target;
use zivar::internals::codec::{Codec, Coded, Decoder, Dictionary, Encoder, Level, Method, Simd};

fuzz_target!(|input: &[u8]| {
    let Some((&[options, history_len, low, high], rest)) = input.split_first_chunk() else {
        return;
    };
    let (history, bytes) = rest.split_at(rest.len().min(history_len.into()));
    let dictionary = Dictionary::new(history.to_vec());
    let dictionary = Some(&dictionary).filter(|_| !history.is_empty());
    let choice = usize::from(u16::from_le_bytes([low, high]));
    let block = Coded {
        codec: Codec::Lz,
        payload: bytes,
        raw_len: choice,
        dictionary,
    };
    decode_every_way(block);

    let level = Level::new(options % 9 + 1).expect("a level");
    let method = Method::Lz {
        level,
        filters: options < 192,
    };
    let (mut payload, mut portable) = (Vec::new(), Vec::new());
    let encoded = Encoder::new(method).encode(bytes, dictionary, &mut payload);
    Encoder::with_simd(method, Simd::PORTABLE).encode(bytes, dictionary, &mut portable);
    assert!(payload == portable);
    if encoded.codec == Codec::Lz {
        let dictionary = dictionary.filter(|_| encoded.uses_dictionary);
        let block = Coded {
            payload: &payload,
            raw_len: bytes.len(),
            dictionary,
            ..block
        };
        assert!(decode_every_way(block).as_deref() == Some(bytes));
        // A valid payload with one bit changed gets much further than random bytes do.
        portable[choice / 8 % payload.len()] ^= 1 << (choice % 8);
        decode_every_way(Coded {
            payload: &portable,
            ..block
        });
    }
});

fn decode_every_way(block: Coded<'_>) -> Option<Vec<u8>> {
    let history = block.dictionary.map_or(&[][..], Dictionary::bytes);
    let expected = plain::decode(block.payload, block.raw_len, history).ok();
    for (simd, filler) in [(Simd::detect(), 0x55), (Simd::PORTABLE, 0xaa)] {
        let mut decoder = Decoder::with_simd(simd);
        fill_buffers(&mut decoder, block, filler);
        assert!(decoder.decode(block).ok() == expected.as_deref());
    }
    let (mut bytes, mut bits) = (0, 0);
    let parsed = Decoder::new().parse(block, |token| {
        bytes += token.length as usize;
        bits += u64::from(token.bits);
    });
    assert_eq!(parsed.is_ok(), expected.is_some());
    if let Ok(anatomy) = parsed {
        assert_eq!((bytes, bits), (block.raw_len, anatomy.bits.of_tokens()));
        assert_eq!(anatomy.bits.total(), block.payload.len() as u64 * 8);
    }
    expected
}

/// Decodes a longer block that is one constant array of literals.
fn fill_buffers(decoder: &mut Decoder, like: Coded<'_>, filler: u8) {
    let raw_len = like.raw_len + 512;
    let head = raw_len << 2 | 1;
    let varint = [
        head as u8 | 0x80,
        (head >> 7) as u8 | 0x80,
        (head >> 14) as u8 | 0x80,
        (head >> 21) as u8,
    ];
    let payload = [&[0, 1, 0], &varint[..], &[filler, 0, 0]].concat();
    decoder
        .decode(Coded {
            payload: &payload,
            raw_len,
            ..like
        })
        .expect("a valid block");
}
