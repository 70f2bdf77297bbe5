use std::collections::HashMap;
use std::io::BufReader;

use super::*;
use crate::transfer::convert::testing::{self, *};

const TEXT: &[u8] = b"one two three, one two three, one two three";

/// The bytes, and whether others were ignored after them. The input comes a byte at a time, so that
/// every signature straddles the end of a buffer.
fn decode(stream: &[u8]) -> io::Result<(Vec<u8>, bool)> {
    let mut decompressor = Decompressor::new(BufReader::with_capacity(1, stream));
    let mut bytes = Vec::new();
    decompressor.read_to_end(&mut bytes)?;
    Ok((bytes, decompressor.outcome().has_trailing_bytes))
}

/// Compresses as `compress -b` does, but clears the table as soon as it is full.
fn lzw(bytes: &[u8], max_width: u8) -> Vec<u8> {
    let mut stream = vec![0x1f, 0x9d, 0x80 | max_width];
    let mut put_group = |codes: &mut Vec<usize>, width: usize, is_padded: bool| {
        let shift_in = |bits: u128, &code: &usize| bits << width | code as u128;
        let bits = codes.iter().rev().fold(0, shift_in);
        let length = (codes.len() * width).div_ceil(8);
        stream.extend(&bits.to_le_bytes()[..if is_padded { width } else { length }]);
        codes.clear();
    };
    let (mut table, mut group, mut width) = (HashMap::new(), Vec::new(), 9);
    let mut code = usize::from(bytes[0]);
    for &byte in &bytes[1..] {
        if let Some(&longer) = table.get(&(code, byte)) {
            code = longer;
            continue;
        }
        group.push(code);
        let next_code = 257 + table.len();
        table.insert((code, byte), next_code);
        code = byte.into();
        let is_at_limit = next_code == 1 << width;
        if group.len() == 8 || (is_at_limit && width < usize::from(max_width)) {
            put_group(&mut group, width, true);
        }
        if is_at_limit && width == usize::from(max_width) {
            group.push(256);
            put_group(&mut group, width, true);
            (table, width) = (HashMap::new(), 9);
        } else if is_at_limit {
            width += 1;
        }
    }
    group.push(code);
    put_group(&mut group, width, false);
    stream
}

#[test]
fn what_follows_a_stream_is_no_member_just_for_its_first_bytes() {
    let trailers: [&[u8]; 7] = [
        b"\x1f\x8b\xff garbage",
        b"\x1f\x9d\x90 garbage",
        b"BZh9 garbage",
        b"\xfd7z garbage",
        b"(signed)",
        b"Payload ends",
        b"\0\0\0\0\0 LZIP",
    ];
    let compressors = [
        gzip,
        bzip2,
        xz,
        testing::zstd,
        testing::lzma,
        lzip,
        testing::lz4,
        legacy_lz4,
    ];
    for (index, compress) in compressors.into_iter().enumerate() {
        let stream = compress(TEXT);
        let padded = [&stream[..], &[0; 9]].concat();
        assert_eq!(decode(&padded).unwrap(), (TEXT.to_vec(), false), "{index}");
        for trailer in trailers {
            let followed = [&stream, trailer].concat();
            assert_eq!(decode(&followed).unwrap(), (TEXT.to_vec(), true), "{index}");
        }
        // A legacy frame may end after its signature, or with a number.
        for length in 9..stream.len() {
            let error = decode(&stream[..length]).unwrap_err();
            assert_eq!(
                error.kind(),
                io::ErrorKind::UnexpectedEof,
                "{index} {length}"
            );
        }
    }
}

#[test]
fn members_of_different_compressors_follow_each_other() {
    let skippable = b"\x5f\x2a\x4d\x18\x03\0\0\0abc".to_vec();
    let members = [
        skippable.clone(),
        legacy_lz4(b"1"),
        legacy_lz4(b"2"),
        skippable.clone(),
        testing::lz4(b"3"),
        lzip(b"4"),
        gzip(b"5"),
        skippable,
    ];
    let stream = members.concat();
    assert_eq!(Compression::of(&stream), Some(Compression::Lz4));
    assert_eq!(decode(&stream).unwrap(), (b"12345".to_vec(), false));
}

#[test]
fn a_bare_lzma_stream_may_give_its_size_but_not_any_window() {
    let mut stream = testing::lzma(TEXT);
    assert_eq!(Compression::of(&stream), Some(Compression::Lzma));
    stream[1..5].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    assert!(decode(&stream).unwrap_err().to_string().contains("512 MiB"));
    stream[5..13].copy_from_slice(&(TEXT.len() as u64).to_le_bytes());
    assert_eq!(decode(&stream).unwrap(), (TEXT.to_vec(), false));
    let mut greedy = lzip(TEXT);
    greedy[5] = 30;
    assert!(decode(&greedy).unwrap_err().to_string().contains("512 MiB"));
    assert_eq!(Compression::of(&[0; 20]), None);
}

#[test]
fn lzw_codes_widen_and_are_cleared() {
    // The codes of `a`, of `aa` as it is being defined, and of `b`.
    let by_hand = [0x1f, 0x9d, 0x90, 0x61, 0x02, 0x8a, 0x01];
    assert_eq!(decode(&by_hand).unwrap(), (b"aaab".to_vec(), false));
    let bytes = [TEXT.repeat(300), noise(9000), vec![7; 5000]].concat();
    for max_width in [10, 12, 16] {
        assert!(decode(&lzw(&bytes, max_width)).unwrap() == (bytes.clone(), false));
    }
    let (decoded, has_trailer) = decode(&[lzw(TEXT, 16), vec![0xff; 20]].concat()).unwrap();
    assert!(decoded.starts_with(TEXT) && has_trailer);
    assert!(
        decode(b"\x1f\x9d\x91")
            .unwrap_err()
            .to_string()
            .contains("17 bits")
    );
}

#[test]
fn a_stream_without_a_checksum_survives_any_change() {
    let bytes = [TEXT.repeat(9), noise(900)].concat();
    let mut random = fastrand::Rng::with_seed(3);
    for stream in [lzw(&bytes, 10), legacy_lz4(&bytes), testing::lzma(&bytes)] {
        let differs = |_: &u32| {
            let mut changed = stream.clone();
            changed[random.usize(2..stream.len())] ^= 1 << random.u8(..8);
            !decode(&changed).is_ok_and(|(decoded, _)| decoded == bytes)
        };
        assert!((0..150).filter(differs).count() > 100);
    }
}
