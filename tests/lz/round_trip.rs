//! What the encoders write, and that it reads back.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zivar::internals::codec::{
    Codec, Decoder, Dictionary, Encoder, Level, MAX_RAW_LEN, Method, Simd,
};

use crate::{Readers, coded, data, encode, method};

fn check_round_trip(readers: &mut Readers, level: u8, raw: &[u8], dictionary: Option<&Dictionary>) {
    let mut payload = Vec::new();
    let encoded = Encoder::new(method(level)).encode(raw, dictionary, &mut payload);
    if encoded.codec == Codec::Store {
        return assert!(payload == raw && !encoded.uses_dictionary);
    }
    assert!(payload.len() < raw.len());
    let block = coded(
        &payload,
        raw.len(),
        dictionary.filter(|_| encoded.uses_dictionary),
    );
    assert!(
        readers.read(block).as_deref() == Some(raw),
        "level {level}, {} bytes",
        raw.len()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_kind_of_data_round_trips(
        seed: u64,
        kind in 0..data::KINDS.len(),
        level in 1..=9u8,
        len in prop_oneof![0..300usize, 0..10_000usize],
        dictionary_len in proptest::option::of(0..3000usize),
    ) {
        let history_len = dictionary_len.unwrap_or(0);
        let bytes = data::KINDS[kind](&mut Rng::with_seed(seed), history_len + len);
        let dictionary = dictionary_len.map(|len| Dictionary::new(bytes[..len].to_vec()));
        check_round_trip(&mut Readers::new(), level, &bytes[history_len..], dictionary.as_ref());
    }
}

#[test]
fn every_short_length_round_trips() {
    let mut readers = Readers::new();
    for len in 0..140 {
        for level in [1, 4, 7] {
            let raw: Vec<u8> = b"abcdefg"[..len % 7 + 1]
                .iter()
                .copied()
                .cycle()
                .take(len)
                .collect();
            check_round_trip(&mut readers, level, &raw, None);
        }
    }
}

#[test]
fn blocks_around_the_reach_of_two_bytes_round_trip() {
    let mut readers = Readers::new();
    for len in [65_535, 65_536, 65_537] {
        let unit = data::patchwork(&mut Rng::with_seed(2), len);
        for level in [1, 4] {
            check_round_trip(&mut readers, level, &unit, None);
            check_round_trip(
                &mut readers,
                level,
                &[&unit[..], &unit[..2000]].concat(),
                None,
            );
        }
    }
}

#[test]
fn the_largest_block_reaches_the_start_of_the_largest_dictionary() {
    let phrase = data::noise(&mut Rng::with_seed(3), 500);
    let zeros = vec![0; MAX_RAW_LEN - phrase.len()];
    let dictionary = Dictionary::new([&phrase[..], &zeros].concat());
    let raw = [&zeros[..], &phrase].concat();
    let payload = encode(2, &raw, Some(&dictionary)).unwrap();
    assert!(payload.len() < 100, "{} bytes", payload.len());
    assert!(Readers::new().read(coded(&payload, raw.len(), Some(&dictionary))) == Some(raw));
}

#[test]
fn output_depends_neither_on_simd_nor_on_earlier_blocks() {
    let mut random = Rng::with_seed(4);
    let dictionaries =
        [data::text, data::code].map(|kind| Dictionary::new(kind(&mut random, 3000)));
    for level in 1..=9 {
        let mut used = Encoder::with_simd(method(level), Simd::PORTABLE);
        for kind in data::KINDS {
            let len = random.usize(1000..6000);
            let (raw, dictionary) = (kind(&mut random, len), dictionaries.get(random.usize(..3)));
            let mut payload = Vec::new();
            used.encode(&raw, dictionary, &mut payload);
            assert!(
                payload == encode(level, &raw, dictionary).unwrap_or(raw),
                "level {level}"
            );
        }
    }
}

#[test]
fn higher_levels_are_smaller() {
    let raw = data::text(&mut Rng::with_seed(5), 40_000);
    let sizes = [1, 2, 4, 6, 9].map(|level| encode(level, &raw, None).unwrap().len());
    assert!(
        sizes.is_sorted_by(|lower, higher| lower > higher),
        "{sizes:?}"
    );
}

#[test]
fn noise_is_stored() {
    let raw = data::noise(&mut Rng::with_seed(6), 20_000);
    assert!((1..=9).all(|level| encode(level, &raw, None).is_none()));
}

#[test]
fn a_ramp_is_not_taken_for_noise() {
    let raw: Vec<u8> = (0..32_768u16)
        .flat_map(|step| (step * 2 + step % 2).to_le_bytes())
        .collect();
    for level in 2..=9 {
        let payload = encode(level, &raw, None).expect("a payload");
        assert!(payload.len() < raw.len() / 20, "level {level}");
    }
}

#[test]
fn chance_matches_are_left_alone_where_literals_are_cheap() {
    let mut random = Rng::with_seed(9);
    let raw: Vec<u8> = (0..60_000).map(|_| b"ACGT"[random.usize(..4)]).collect();
    for level in 2..=6 {
        let bits = encode(level, &raw, None).unwrap().len() * 8;
        assert!(bits * 10 < raw.len() * 22, "level {level}: {bits} bits");
    }
}

#[test]
fn a_repeat_whose_start_recurs_is_still_one_match() {
    let mut random = Rng::with_seed(10);
    let phrase = data::noise(&mut random, 200);
    let mut raw = phrase.clone();
    for _ in 0..20 {
        raw.extend([&phrase[..30], &data::noise(&mut random, 10)].concat());
    }
    raw.extend(&phrase);
    for level in 1..=6 {
        let (payload, mut last) = (encode(level, &raw, None).unwrap(), (0, 0));
        Decoder::new()
            .parse(coded(&payload, raw.len(), None), |token| {
                last = (token.length, token.distance)
            })
            .unwrap();
        assert_eq!(last, (200, 1000), "level {level}");
    }
}

#[test]
fn only_levels_4_and_5_work_harder_on_a_small_input() {
    for (level, on_small) in (1..=9).zip([1, 2, 3, 6, 6, 6, 7, 8, 9]) {
        assert_eq!(method(level).for_input((16 << 20) - 1), method(on_small));
        assert_eq!(method(level).for_input(16 << 20), method(level));
    }
}

#[test]
fn filters_are_chosen_where_they_pay() {
    let cases: [(data::Generator, _); 4] = [
        (data::code, Some("x86")),
        (data::samples, Some("planes-2")),
        (data::text, None),
        (data::patchwork, None),
    ];
    for (kind, expected) in cases {
        let raw = kind(&mut Rng::with_seed(7), 30_001);
        let payload = encode(4, &raw, None).unwrap();
        let anatomy = Decoder::new()
            .parse(coded(&payload, raw.len(), None), |_| {})
            .unwrap();
        assert_eq!(anatomy.filter.as_deref(), expected);
        let mut unfiltered = Vec::new();
        Encoder::new(Method::Lz {
            level: Level::DEFAULT,
            filters: false,
        })
        .encode(&raw, None, &mut unfiltered);
        assert_eq!(payload.len() < unfiltered.len(), expected.is_some());
    }
}

#[test]
fn a_long_match_is_one_token() {
    let phrase = data::noise(&mut Rng::with_seed(8), 90);
    let raw = phrase.repeat(2);
    let payload = encode(4, &raw, None).unwrap();
    let mut tokens = Vec::new();
    Decoder::new()
        .parse(coded(&payload, raw.len(), None), |token| {
            tokens.push((token.length, token.distance))
        })
        .unwrap();
    assert_eq!(tokens, [(90, 0), (90, 90)]);
}
