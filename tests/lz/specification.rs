//! The specification's examples and codebooks are those of the library.

use zivar::internals::codec::Dictionary;
use zivar::internals::codec::lz::codebook::{Codebook, LONG};

use crate::{Readers, coded};

const SPECIFICATION: &str = include_str!("../../format-spec/lz.md");

/// Each line of an example is bytes in hexadecimal, then a wide gap and a comment.
fn examples() -> Vec<Vec<u8>> {
    let bytes = |example: &str| {
        let lines = example.lines().take_while(|&line| line != "```");
        let fields = lines.flat_map(|line| line.split("  ").next().unwrap().split(' '));
        fields
            .map(|field| u8::from_str_radix(field, 16).unwrap())
            .collect()
    };
    SPECIFICATION
        .split("```example\n")
        .skip(1)
        .map(bytes)
        .collect()
}

#[test]
fn the_examples_decode_as_described() {
    let expected: [&[u8]; 2] = [
        b"to be or not to be, to be!!!!!?",
        &[3, 1, 0, 0, 0, 1, 0, 3, 0, 1],
    ];
    assert_eq!(examples().len(), expected.len());
    for (payload, raw) in examples().iter().zip(expected) {
        assert_eq!(
            Readers::new()
                .read(coded(payload, raw.len(), None))
                .as_deref(),
            Some(raw)
        );
    }
}

/// The plain decoder reads its codebooks from the specification, so agreeing with it on every token
/// shows that they are the same.
#[test]
fn every_token_means_what_the_specification_says() {
    let mut readers = Readers::new();
    let history = Dictionary::new((100..200).collect());
    for (id, token) in [0, 1]
        .into_iter()
        .flat_map(|id| (0..=255).map(move |token| (id, token)))
    {
        let entry = Codebook::by_id(id).unwrap().entries[usize::from(token)];
        let is_long = entry.run == LONG || entry.length == LONG;
        let length = if entry.length == LONG {
            33 + 2
        } else {
            entry.length
        };
        let mut payload = vec![id, 1, 0, 20 << 2];
        payload.extend((0..20).chain([1 << 2, token]));
        payload.extend_from_slice(if is_long { &[1 << 2, 2] } else { &[0] });
        payload.extend_from_slice(if entry.is_new { &[70, 0] } else { &[] });
        let block = coded(&payload, 20 + usize::from(length), Some(&history));
        assert!(
            readers.read(block).is_some(),
            "codebook {id}, token {token}"
        );
    }
}
