//! Level 1's parser: one hash table, and the first match that is long enough.

use super::chains::Chains;
use super::text::{Sequence, Text};
use crate::codec::lz::distance::MAX_PLAIN;
use crate::codec::lz::simd::Kernel;

const KEY_LEN: u32 = 5;
const HASH_BITS: u32 = 13;
/// The stride grows by one for each `1 << SKIP_SHIFT` bytes without a match.
const SKIP_SHIFT: usize = 6;

/// Two-byte links wrap around in a large block, which limits distances just as level 1 stores them.
#[inline(always)]
pub fn parse(
    kernel: impl Kernel,
    text: Text<'_>,
    chains: &mut Chains<u16>,
    sequences: &mut Vec<Sequence>,
) {
    let key_len = tune!("GK", KEY_LEN as i32) as u32;
    let links = chains.build(text, key_len, tune!("GB", HASH_BITS as i32) as u32);
    let (start, len) = (text.start(), links.len());
    let (mut anchor, mut index) = (0, 1);
    while let Some(&link) = links.get(index) {
        let distance = index.wrapping_sub(link.into()) & MAX_PLAIN;
        let position = start + index;
        let source = position - distance;
        if (text.word(source) ^ text.word(position)) << (64 - 8 * key_len) != 0 || distance == 0 {
            index += 1 + ((index - anchor) >> SKIP_SHIFT);
            continue;
        }
        if index + key_len as usize > len {
            break;
        }
        let ahead = text.match_len(kernel, source, position, len - index);
        let behind = text.match_len_before(source, position, index - anchor);
        sequences.push(Sequence {
            run: (index - behind - anchor) as u32,
            length: (behind + ahead) as u32,
            distance: distance as u32,
        });
        index += ahead;
        anchor = index;
    }
}
