//! Payloads that no encoder wrote: all decoders give the same bytes, or all refuse.

use fastrand::Rng;
use zivar::internals::codec::{DecodeError, Decoder, Dictionary, MAX_RAW_LEN};

use crate::{Readers, coded, data, encode};

fn mutate(random: &mut Rng, payload: &mut Vec<u8>) {
    let position = match random.u8(..4) {
        0 => random.usize(..payload.len().min(8)),
        _ => random.usize(..payload.len()),
    };
    match random.u8(..8) {
        0 => payload.truncate(position),
        1 => payload.insert(position, random.u8(..)),
        2 => drop(payload.remove(position)),
        3 => payload[position] = [0, 0xff][random.usize(..2)],
        4 => payload[position] = random.u8(..),
        _ => payload[position] ^= 1 << random.u8(..8),
    }
}

#[test]
fn all_decoders_agree_on_mutated_blocks() {
    let mut random = Rng::with_seed(1);
    let mut readers = Readers::new();
    let (mut accepted, mut refused) = (0, 0);
    for (kind, level) in data::KINDS
        .iter()
        .flat_map(|kind| [1, 4, 7].map(|level| (kind, level)))
    {
        let bytes = kind(&mut random, 2500);
        let dictionary = random
            .bool()
            .then(|| Dictionary::new(bytes[..500].to_vec()));
        let Some(payload) = encode(level, &bytes[500..], dictionary.as_ref()) else {
            continue;
        };
        for _ in 0..150 {
            let mut mutant = payload.clone();
            mutate(&mut random, &mut mutant);
            match readers.read(coded(&mutant, 2000, dictionary.as_ref())) {
                Some(_) => accepted += 1,
                None => refused += 1,
            }
        }
    }
    assert!(
        accepted > 300 && refused > 300,
        "{accepted} accepted, {refused} refused"
    );
}

#[test]
fn what_the_buffers_held_before_never_shows() {
    let mut random = Rng::with_seed(2);
    let mut readers = Readers::new();
    let fillers = [
        data::noise(&mut random, 1500).repeat(2),
        data::text(&mut random, 3000),
    ];
    let fillers = fillers.map(|raw| encode(4, &raw, None).unwrap());
    for level in [1, 4] {
        let payload = encode(level, &data::periods(&mut random, 1000), None).unwrap();
        for _ in 0..200 {
            readers.fast.decode(coded(&fillers[0], 3000, None)).unwrap();
            readers
                .portable
                .decode(coded(&fillers[1], 3000, None))
                .unwrap();
            let mut mutant = payload.clone();
            mutate(&mut random, &mut mutant);
            readers.read(coded(&mutant, 1000, None));
        }
    }
}

#[test]
fn a_block_cannot_reach_a_dictionary_that_it_does_not_name() {
    let raw = data::noise(&mut Rng::with_seed(3), 400);
    let dictionary = Dictionary::new(raw.clone());
    let payload = encode(4, &raw, Some(&dictionary)).unwrap();
    let mut readers = Readers::new();
    assert_eq!(
        readers
            .read(coded(&payload, 400, Some(&dictionary)))
            .as_ref(),
        Some(&raw)
    );
    assert_eq!(readers.read(coded(&payload, 400, None)), None);
    assert_eq!(
        readers.read(coded(&payload, 400, Some(&dictionary))),
        Some(raw)
    );
}

#[test]
fn a_wrong_length_or_a_cut_is_refused() {
    let raw = data::text(&mut Rng::with_seed(4), 900);
    let mut readers = Readers::new();
    for level in [1, 4] {
        let payload = encode(level, &raw, None).unwrap();
        for raw_len in [0, 1, 500, 899, 901, MAX_RAW_LEN, usize::MAX] {
            assert_eq!(readers.read(coded(&payload, raw_len, None)), None);
        }
        for len in 0..payload.len() {
            assert_eq!(readers.read(coded(&payload[..len], raw.len(), None)), None);
        }
    }
}

#[test]
fn unknown_ids_are_named() {
    let cases: [(&[u8], _, _); 4] = [
        (&[9, 0, 0], "codebook", 9),
        (&[0, 2, 0], "distance mode", 2),
        (&[0, 0, 3], "filter", 3),
        (&[0, 0, 0, 3], "array mode", 3),
    ];
    for (payload, what, id) in cases {
        assert_eq!(
            Decoder::new().decode(coded(payload, 10, None)),
            Err(DecodeError::Unknown { what, id })
        );
    }
}

#[test]
fn filters_agree_on_any_bytes() {
    let mut random = Rng::with_seed(5);
    let mut readers = Readers::new();
    let filters = (1..=50)
        .chain([255])
        .map(|record_len| vec![2, record_len])
        .chain(std::iter::repeat_n(vec![1], 20));
    for filter in filters {
        let len = random.usize(..10_000) >> random.u32(..5);
        let head = [
            (len << 2) as u8 | 0x80,
            (len >> 5) as u8 | 0x80,
            (len >> 12) as u8,
        ];
        let literals: Vec<u8> = (0..len)
            .map(|_| [0xe8, 0, 0xff, random.u8(..)][random.usize(..4)])
            .collect();
        let payload = [&[0, 1], &filter[..], &head, &literals, &[0, 0]].concat();
        assert!(readers.read(coded(&payload, len, None)).is_some());
    }
}
