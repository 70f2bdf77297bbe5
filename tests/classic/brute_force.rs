//! Each fast scheme against one that follows its definition word for word.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zivar::internals::codec::classic::{IntegerCode, Scheme};

use crate::support::{alphabet, coding, repetitive, wyner_ziv, zl77};

/// The length and distance of the longest match, trying every distance from the nearest up.
fn longest(text: &[u8], position: usize, window: usize, limit: usize) -> (usize, usize) {
    let mut best = (0, 1);
    for distance in 1..=window {
        let mut length = 0;
        while length < limit && text[position + length] == text[position + length - distance] {
            length += 1;
        }
        if length > best.0 {
            best = (length, distance);
        }
    }
    best
}

/// `number` in as many digits of `radix` as `values` different numbers need.
fn in_radix(mut number: usize, radix: usize, values: usize) -> Vec<u8> {
    let mut digits = Vec::new();
    while radix.pow(digits.len() as u32) < values {
        digits.insert(0, (number % radix) as u8);
        number /= radix;
    }
    digits
}

fn integer(code: IntegerCode, number: usize) -> Vec<u8> {
    let binary = in_radix(number, 2, number + 1);
    match code {
        IntegerCode::Gamma => [vec![0; binary.len() - 1], binary].concat(),
        IntegerCode::C2 => [integer(IntegerCode::Gamma, binary.len()), binary].concat(),
        IntegerCode::Delta => [&integer(IntegerCode::Gamma, binary.len()), &binary[1..]].concat(),
    }
}

fn slow_zl77(message: &[u8], size: usize, window: usize, max_word: usize) -> Vec<u8> {
    let text = [&vec![0; window], message].concat();
    let (mut position, mut code) = (window, Vec::new());
    while position < text.len() {
        let limit = (max_word - 1).min(text.len() - position - 1);
        let (length, distance) = longest(&text, position, window, limit);
        code.extend(in_radix(window - distance, size, window));
        code.extend(in_radix(length, size, max_word));
        code.push(text[position + length]);
        position += length + 1;
    }
    code
}

fn slow_wyner_ziv(message: &[u8], size: usize, window: usize) -> Vec<u8> {
    let plain = |letters: &[u8]| -> Vec<u8> {
        letters
            .iter()
            .flat_map(|&letter| in_radix(letter.into(), 2, size))
            .collect()
    };
    let mut position = window.min(message.len());
    let mut code = plain(&message[..position]);
    while position < message.len() {
        let (length, distance) = longest(message, position, window, message.len() - position);
        let length = length.max(1);
        let letters = plain(&message[position..][..length]);
        let pointer = in_radix(distance % window, 2, window);
        code.extend(integer(IntegerCode::Gamma, length));
        code.extend(if letters.len() > pointer.len() {
            pointer
        } else {
            letters
        });
        position += length;
    }
    code
}

/// `number` is given what was sent since the symbol last occurred, the symbol included.
fn slow_elias(message: &[u8], size: u32, code: IntegerCode, number: fn(&[u8]) -> usize) -> Vec<u8> {
    let mut history: Vec<u8> = (0..size).rev().map(|symbol| symbol as u8).collect();
    let mut bits = Vec::new();
    for &symbol in message {
        let last = history
            .iter()
            .rposition(|&earlier| earlier == symbol)
            .unwrap();
        bits.extend(integer(code, number(&history[last..])));
        history.push(symbol);
    }
    bits
}

fn distinct(symbols: &[u8]) -> usize {
    symbols
        .iter()
        .collect::<std::collections::BTreeSet<_>>()
        .len()
}

/// An alphabet's size, and a message in it that is either random or full of repeats.
fn messages() -> impl Strategy<Value = (u32, Vec<u8>)> {
    prop_oneof![2..=4u32, 2..=256u32].prop_flat_map(|size| {
        let random = prop::collection::vec(0..=(size - 1) as u8, 0..200);
        let repeats = (any::<u64>(), 0..600usize);
        let repeats = repeats.prop_map(move |(seed, len)| repetitive(seed, size, len));
        (Just(size), prop_oneof![random, repeats])
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1977),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn zl77_is_the_slow_one(
        (size, message) in messages(),
        window in prop_oneof![1..12usize, 1..400usize],
        max_word in prop_oneof![1..12usize, 1..400usize],
    ) {
        let expected = slow_zl77(&message, size as usize, window, max_word);
        prop_assert_eq!(coding(zl77(size, window, max_word), &message).code, expected);
    }

    #[test]
    fn wyner_ziv_is_the_slow_one((size, message) in messages(), doublings in 0..6u32) {
        let window = (size.next_power_of_two() as usize) << doublings;
        let expected = slow_wyner_ziv(&message, size as usize, window);
        prop_assert_eq!(coding(wyner_ziv(size, window), &message).code, expected);
    }

    #[test]
    fn elias_is_the_slow_one((size, message) in messages(), code in 0..3usize) {
        let code = IntegerCode::ALL[code];
        let intervals = coding(Scheme::Interval(alphabet(size), code), &message).code;
        prop_assert_eq!(intervals, slow_elias(&message, size, code, <[u8]>::len));
        let ranks = coding(Scheme::Recency(alphabet(size), code), &message).code;
        prop_assert_eq!(ranks, slow_elias(&message, size, code, distinct));
    }
}

/// The finder sorts 64 KiB at a time, and matches must not notice the seams.
#[test]
fn long_messages_match_across_segments() {
    let mut message = repetitive(1, 3, 140_000);
    message[65_000..67_000].fill(1);
    assert!(coding(zl77(3, 100, 300), &message).code == slow_zl77(&message, 3, 100, 300));
    assert!(coding(wyner_ziv(3, 64), &message).code == slow_wyner_ziv(&message, 3, 64));
}

/// After a long run, a short one has many equally long sources, each nearer than the last.
#[test]
fn the_nearest_of_many_equal_matches_wins() {
    for (long_end, short_end) in [(2, 0), (0, 2), (2, 3), (3, 2)] {
        let message = [&[1; 700][..], &[long_end, 4, 4], &[1; 9], &[short_end, 4]].concat();
        assert_eq!(
            coding(zl77(5, 999, 7), &message).code,
            slow_zl77(&message, 5, 999, 7)
        );
        assert_eq!(
            coding(wyner_ziv(5, 512), &message).code,
            slow_wyner_ziv(&message, 5, 512)
        );
    }
}
