//! The real encoders, held to the papers' results.

use zivar::internals::analysis::entropy::{Frequencies, cost_bound, h_parameter};
use zivar::internals::analysis::yardstick;
use zivar::internals::codec::classic::{Alphabet, IntegerCode, MatchFinder, Scheme, Zl77};

use crate::support::{alphabet, bits, coding, noise, repetitive, wyner_ziv, zl77};

/// Digits of code for each symbol of `message`.
fn rate(scheme: Scheme, message: &[u8]) -> f64 {
    coding(scheme, message).code.len() as f64 / message.len() as f64
}

/// σ(m) for the binary strings without `11`: a Fibonacci number.
fn sigma(length: usize) -> usize {
    (0..length)
        .fold((1, 2), |(this, next), _| (next, this + next))
        .0
}

fn without_11(seed: u64, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut previous = 0;
    let mut next = || {
        // This chance makes all allowed strings about equally likely, the hardest case.
        previous = u8::from(previous == 0 && random.f64() < 0.382);
        previous
    };
    (0..len).map(|_| next()).collect()
}

/// Every allowed string by rising length, so that words stay as short as they can.
fn every_string_without_11(len: usize) -> Vec<u8> {
    let strings = (1..).flat_map(|length| {
        let allowed = (0u32..1 << length).filter(|string| string & string >> 1 == 0);
        allowed.flat_map(move |string| (0..=length).map(move |bit| (string >> bit & 1) as u8))
    });
    strings.take(len).collect()
}

/// The window n − Ls that equations 9 and 10 give for words of `longest` + 1 symbols.
fn window_of_equations_9_and_10(longest: usize) -> usize {
    let lambda = sigma(longest).ilog2() as usize;
    let words = |length: usize| {
        if length <= lambda {
            1 << length
        } else {
            sigma(longest)
        }
    };
    let full_words: usize = (1..=longest)
        .map(|length| (longest - length) * words(length))
        .sum();
    let short_words: usize = (1..=longest).map(|length| length * words(length)).sum();
    let buffer = short_words + (longest + 1) * (full_words + 1);
    buffer - (longest + 1)
}

fn codeword_digits(window: usize, longest: usize) -> f64 {
    let scheme = Zl77::new(alphabet(2), window as u64, longest as u64 + 1).unwrap();
    scheme.codeword_digits().into()
}

#[test]
fn the_1977_bound_holds_with_the_papers_buffer() {
    for longest in [3, 5, 8, 11] {
        let window = window_of_equations_9_and_10(longest);
        let ell = longest as f64;
        let bound = codeword_digits(window, longest) / ell;
        let h = (sigma(longest) as f64).log2() / ell;
        let epsilon = (3.0 + 3.0 * ell.log2() + ((ell + 1.0) / 2.0).log2()) / ell;
        assert!(bound <= h + epsilon, "Ls − 1 = {longest}");
        for message in [
            without_11(1, window),
            every_string_without_11(window),
            vec![0; window],
        ] {
            let ratio = rate(zl77(2, window, longest + 1), &message);
            assert!(
                ratio <= bound,
                "{ratio} passes {bound} at Ls − 1 = {longest}"
            );
        }
    }
}

#[test]
fn longer_words_worsen_the_1977_bound_only_a_little() {
    let own = 7;
    let window = window_of_equations_9_and_10(own);
    let bound = codeword_digits(window, own) / own as f64;
    for raised in [8, 14, 15, 63, 500] {
        let slack = (raised as f64 / own as f64).log2().ceil() / own as f64;
        assert!(codeword_digits(window, raised) / own as f64 <= bound + slack + 1e-9);
        for message in [without_11(2, window), every_string_without_11(window)] {
            assert!(rate(zl77(2, window, raised + 1), &message) <= bound + slack);
        }
    }
}

#[test]
fn h_counts_fibonacci_strings_and_is_silent_on_noise() {
    let sample = [without_11(3, 20_000)];
    for length in 1..=8 {
        let expected = (sigma(length) as f64).log2() / length as f64;
        assert_eq!(h_parameter(&sample, length), Some(expected));
    }
    let sample = [noise(4, 20_000)];
    assert_eq!(h_parameter(&sample, 1), Some(8.0));
    assert_eq!(h_parameter(&sample, 2), None);
}

#[test]
fn every_wyner_ziv_word_costs_what_the_formula_says() {
    for (size, window) in [
        (2u32, 2usize),
        (2, 64),
        (3, 16),
        (5, 1024),
        (256, 256),
        (256, 1 << 16),
    ] {
        let letter_bits = f64::from(size).log2().ceil() as u32;
        let coding = coding(wyner_ziv(size, window), &repetitive(5, size, window + 5000));
        assert_eq!(bits(&coding.words[0]), window as u32 * letter_bits);
        for word in &coding.words[1..] {
            let length = word.copied + word.spelled;
            let expected = 2 * length.ilog2() + 1 + window.ilog2().min(letter_bits * length);
            assert_eq!(bits(word), expected);
        }
        assert_eq!(
            coding.words.iter().map(bits).sum::<u32>() as usize,
            coding.code.len()
        );
    }
}

/// A binary source that repeats its last letter nine times in ten.
fn markov(len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1994);
    let mut letter = 0;
    let mut next = || {
        letter ^= u8::from(random.u8(..10) == 0);
        letter
    };
    (0..len).map(|_| next()).collect()
}

const MARKOV_ENTROPY: f64 = 0.4690;

#[test]
fn the_rate_falls_toward_the_entropy_as_the_window_grows() {
    const CODED: usize = 60_000;
    let source = markov((1 << 16) + CODED);
    let rates = [4, 8, 12, 16].map(|window_bits| {
        // The same letters follow each window, and the plain start is left out.
        let window = 1 << window_bits;
        let coding = coding(wyner_ziv(2, window), &source[(1 << 16) - window..]);
        (coding.code.len() - window) as f64 / CODED as f64
    });
    assert!(rates.is_sorted_by(|wide, wider| wider < wide), "{rates:?}");
    assert!(rates[3] > MARKOV_ENTROPY, "{rates:?}");
    assert!(
        rates[3] - MARKOV_ENTROPY < 0.6 * (rates[0] - MARKOV_ENTROPY),
        "{rates:?}"
    );
}

#[test]
fn match_lengths_estimate_the_entropy_rate() {
    let (message, window) = (markov(1 << 17), 1 << 16);
    let mut finder = MatchFinder::new(&message, window, 1024);
    let positions = (window..message.len() - 1024).step_by(32);
    let probes = positions.len() as f64;
    let lengths = positions.map(|position| finder.longest(position, 1024).unwrap().length);
    let estimate = f64::from(window.ilog2()) / (f64::from(lengths.sum::<u32>()) / probes);
    assert!((estimate - MARKOV_ENTROPY).abs() < 0.05, "{estimate}");
}

#[test]
fn the_mean_wait_for_a_letter_is_the_inverse_of_its_probability() {
    let mut random = fastrand::Rng::with_seed(7);
    let message: Vec<u8> = (0..40_000)
        .map(|_| [0, 0, 0, 0, 0, 1, 1, 2][random.usize(..8)])
        .collect();
    let words = coding(Scheme::Interval(alphabet(3), IntegerCode::Gamma), &message).words;
    for (letter, expected) in [(0, 1.6), (1, 4.0), (2, 8.0)] {
        let own = words
            .iter()
            .filter(|word| message[word.position as usize] == letter);
        let mean = own.clone().map(|word| f64::from(word.value)).sum::<f64>() / own.count() as f64;
        assert!(
            (mean / expected - 1.0).abs() < 0.05,
            "{mean} for {expected}"
        );
    }
}

fn cycle(size: u32, rounds: usize) -> Vec<u8> {
    (0..rounds)
        .flat_map(|_| (0..size).map(|symbol| symbol as u8))
        .collect()
}

fn clusters(size: u32, run: usize) -> Vec<u8> {
    (0..size)
        .flat_map(|symbol| vec![symbol as u8; run])
        .collect()
}

#[test]
fn elias_theorem_2_holds_for_every_sequence() {
    for (seed, size) in (0..60).zip([2, 3, 16, 100, 256].into_iter().cycle()) {
        let uniform = noise(seed, 500)
            .into_iter()
            .map(|byte| (u32::from(byte) % size) as u8);
        let repeats = repetitive(seed, size, 1 + 13 * seed as usize);
        for message in [
            repeats,
            uniform.collect(),
            cycle(size, 3),
            clusters(size, 4),
        ] {
            check_theorem_2(alphabet(size), &message);
        }
    }
}

fn check_theorem_2(alphabet: Alphabet, message: &[u8]) {
    const ROUNDING: f64 = 1e-9;
    let frequencies = Frequencies::of(message);
    let len = message.len() as f64;
    let ranked = frequencies.ranked().into_iter().zip(1u32..);
    let log_rank: f64 = ranked
        .map(|((_, count), rank)| count as f64 / len * f64::from(rank).log2())
        .sum();
    for code in IntegerCode::ALL {
        let interval = rate(Scheme::Interval(alphabet, code), message);
        let recency = rate(Scheme::Recency(alphabet, code), message);
        let loose = cost_bound(code, frequencies.interval_exponent(alphabet)) + ROUNDING;
        let tight = cost_bound(code, frequencies.recency_exponent(alphabet));
        assert!(recency <= interval && interval <= loose, "{message:?}");
        assert!(recency <= tight + ROUNDING && tight <= loose, "{message:?}");
        let by_frequency = yardstick::frequency_rank(message, code).bit_len() as f64 / len;
        assert!(by_frequency <= cost_bound(code, log_rank) + ROUNDING);
    }
    let (entropy, huffman) = (
        frequencies.entropy(),
        yardstick::huffman(message).bit_len() as f64 / len,
    );
    assert!(entropy.max(1.0) - ROUNDING <= huffman && huffman <= entropy + 1.0);
}

#[test]
fn the_bounds_have_the_papers_form() {
    assert_eq!(cost_bound(IntegerCode::Gamma, 3.0), 7.0);
    assert_eq!(cost_bound(IntegerCode::C2, 3.0), 9.0);
    // H = 1.5 and (m − 1) / N = 0.5.
    let frequencies = Frequencies::of(&[0, 0, 1, 2]);
    assert_eq!(
        frequencies.interval_exponent(alphabet(3)),
        1.5 + 1.5f64.log2()
    );
    let expected = 1.5 + 0.5 * 1.5f64.log2() + 0.5 * 1.25f64.log2();
    assert!((frequencies.recency_exponent(alphabet(3)) - expected).abs() < 1e-12);
}

#[test]
fn a_cycle_costs_one_bit_more_than_twice_its_entropy() {
    for size_bits in 1..=8 {
        let size = 1 << size_bits;
        for scheme in [Scheme::Interval, Scheme::Recency] {
            let words = coding(scheme(alphabet(size), IntegerCode::Gamma), &cycle(size, 3)).words;
            assert!(
                words[size as usize..]
                    .iter()
                    .all(|word| bits(word) == 1 + 2 * size_bits)
            );
        }
    }
}

#[test]
fn clusters_approach_one_bit_far_below_huffman() {
    for scheme in [Scheme::Interval, Scheme::Recency] {
        let scheme = scheme(alphabet(16), IntegerCode::Gamma);
        let rates = [10, 100, 2000].map(|run| rate(scheme, &clusters(16, run)));
        assert!(
            rates[0] > rates[1] && rates[1] > rates[2] && rates[2] < 1.02,
            "{rates:?}"
        );
    }
    assert_eq!(
        yardstick::huffman(&clusters(16, 2000)).bit_len(),
        4 * 16 * 2000
    );
}
