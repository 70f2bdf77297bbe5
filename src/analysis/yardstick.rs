//! Elias's two off-line codes, which know the frequencies beforehand.
//!
//! As in the paper, the code book is agreed on and costs nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::entropy::Frequencies;
use crate::codec::classic::{BitWriter, IntegerCode};

/// `message` with the jth commonest symbol written as the number j.
pub fn frequency_rank(message: &[u8], numbers: IntegerCode) -> BitWriter {
    let mut ranks = [0; 256];
    for ((symbol, _), rank) in Frequencies::of(message).ranked().into_iter().zip(1..) {
        ranks[usize::from(symbol)] = rank;
    }
    let mut code = BitWriter::new();
    for &symbol in message {
        numbers.write(ranks[usize::from(symbol)], &mut code);
    }
    code
}

/// `message` in its own Huffman code. In a block of 4 MiB no codeword can pass 32 bits.
pub fn huffman(message: &[u8]) -> BitWriter {
    let codewords = huffman_codewords(&Frequencies::of(message));
    let mut code = BitWriter::new();
    for &symbol in message {
        let (value, width) = codewords[usize::from(symbol)];
        // A lone symbol still needs a codeword.
        code.write(value, width.max(1));
    }
    code
}

/// Each symbol's codeword and its length. Joining two groups puts one more bit before theirs.
fn huffman_codewords(frequencies: &Frequencies) -> [(u32, u32); 256] {
    let mut codewords = [(0, 0); 256];
    let ranked = frequencies.ranked().into_iter();
    let mut groups: BinaryHeap<_> = ranked
        .map(|(symbol, count)| Reverse((count, vec![symbol])))
        .collect();
    while let (Some(Reverse(zero)), Some(Reverse(one))) = (groups.pop(), groups.pop()) {
        for (bit, symbols) in [(0, &zero.1), (1, &one.1)] {
            for &symbol in symbols {
                let (value, width) = &mut codewords[usize::from(symbol)];
                *value |= bit << *width;
                *width += 1;
            }
        }
        groups.push(Reverse((zero.0 + one.0, [zero.1, one.1].concat())));
    }
    codewords
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huffman_codewords_are_shortest_and_prefix_free() {
        let codewords = huffman_codewords(&Frequencies::of(b"aaaaaaaabbbbccde"));
        let spell = |&(value, width): &(u32, u32)| format!("{value:00$b}", width as usize);
        let spelled: Vec<_> = codewords[97..102].iter().map(spell).collect();
        assert_eq!(
            spelled.iter().map(String::len).collect::<Vec<_>>(),
            [1, 2, 3, 4, 4]
        );
        for word in &spelled {
            assert_eq!(
                spelled
                    .iter()
                    .filter(|other| other.starts_with(word))
                    .count(),
                1
            );
        }
    }
}
