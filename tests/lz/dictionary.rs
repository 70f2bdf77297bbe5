//! When a dictionary is trained, kept and used.

use fastrand::Rng;
use zivar::internals::codec::{Dictionary, Encoder, Level, choose_dictionary, sample_blocks};

use crate::{data, encode, method};

fn train(kind: data::Generator, total_bytes: u64) -> Option<Dictionary> {
    let bytes = kind(&mut Rng::with_seed(1), 64 * 4096);
    choose_dictionary(
        method(4),
        &bytes.chunks(4096).collect::<Vec<_>>(),
        total_bytes,
    )
}

#[test]
fn small_inputs_and_level_1_do_not_wait_for_training() {
    assert_eq!(sample_blocks(Level::FASTEST, 1 << 40, 65_536), 0);
    assert_eq!(sample_blocks(Level::SMALLEST, 500_000, 4096), 0);
    assert_eq!(sample_blocks(Level::DEFAULT, 0, 65_536), 0);
}

#[test]
fn the_sample_is_bounded() {
    for block_len in [4096, 65_536, 4 << 20] {
        let blocks = sample_blocks(Level::SMALLEST, u64::MAX, block_len);
        assert!(blocks > 0 && blocks * block_len <= 32 << 20);
    }
}

#[test]
fn a_dictionary_shrinks_blocks_that_it_never_saw() {
    let dictionary = train(data::text, 2 << 20).unwrap();
    assert_eq!(
        dictionary.bytes(),
        train(data::text, 2 << 20).unwrap().bytes()
    );
    let raw = data::text(&mut Rng::with_seed(2), 4096);
    for level in [2, 4, 7] {
        let [without, with] = [None, Some(&dictionary)]
            .map(|dictionary| encode(level, &raw, dictionary).unwrap().len());
        assert!(
            with * 10 < without * 7,
            "level {level}: {with} against {without}"
        );
    }
}

#[test]
fn a_dictionary_that_does_not_pay_is_dropped() {
    assert!(train(data::noise, 1 << 30).is_none());
    assert!(train(data::text, 200).is_none());
    assert!(choose_dictionary(method(4), &[&[][..]; 20], 1 << 30).is_none());
}

#[test]
fn a_block_without_matches_in_the_dictionary_does_not_name_it() {
    let dictionary = Dictionary::new(data::noise(&mut Rng::with_seed(3), 2000));
    let mut encoder = Encoder::new(method(4));
    assert!(
        !encoder
            .encode(&[7; 1000], Some(&dictionary), &mut Vec::new())
            .uses_dictionary
    );
    assert!(
        encoder
            .encode(
                &dictionary.bytes()[100..1100],
                Some(&dictionary),
                &mut Vec::new()
            )
            .uses_dictionary
    );
}
