//! Making one parse of the stretches' matches.

use super::{Found, GOES_BACK, MIN_MATCH};
use crate::codec::lz::encode::text::{Sequence, Text};

/// How far a match is followed backwards through other matches, which bounds the work on periods.
const MOST_SWALLOWED: u32 = 256;

/// Cuts matches that overlap at a seam, and extends backwards those that may start earlier.
#[inline(always)]
pub fn join(
    text: Text<'_>,
    stretches: &[(u32, u32)],
    found: &[Found],
    sequences: &mut Vec<Sequence>,
) {
    let mut anchor = text.start() as u32;
    for &(first, end) in stretches {
        let found = &found[first as usize..end as usize];
        let covered = found
            .iter()
            .take_while(|found| {
                found.position.max(anchor + 1) + MIN_MATCH > found.position + found.length
            })
            .count();
        let mut found = &found[covered..];
        if let (Some(head), Some(last)) = (found.first(), sequences.last_mut())
            && head.position <= anchor
            && head.distance & !GOES_BACK == last.distance
        {
            last.length += head.position + head.length - anchor;
            (anchor, found) = (head.position + head.length, &found[1..]);
        }
        let mut count = sequences.len();
        sequences.resize(count + found.len(), Sequence::default());
        let room = &mut sequences[..];
        for (index, found) in found.iter().enumerate() {
            let (position, end) = (found.position.max(anchor), found.position + found.length);
            let mut sequence = Sequence {
                run: position - std::mem::replace(&mut anchor, end),
                length: end - position,
                distance: found.distance & !GOES_BACK,
            };
            // A lane does not look behind the start of its stretch.
            if found.distance & GOES_BACK != 0 || index == 0 {
                count = extend_backwards(text, position, &mut sequence, &room[..count]);
            }
            room[count] = sequence;
            count += 1;
        }
        sequences.truncate(count);
    }
}

/// Lets the match at `position` take in the literals before it, and the `earlier` matches of which
/// it would leave too little. Returns how many of those remain.
///
/// So a long repeat becomes one match even if the search met it only in its middle.
#[inline(always)]
fn extend_backwards(
    text: Text<'_>,
    position: u32,
    sequence: &mut Sequence,
    mut earlier: &[Sequence],
) -> usize {
    let most = (sequence.run + MOST_SWALLOWED).min(position - text.start() as u32);
    let source = (position - sequence.distance) as usize;
    let behind = text.match_len_before(source, position as usize, most as usize) as u32;
    while let [rest @ .., last] = earlier
        && behind + MIN_MATCH > sequence.run + last.length
    {
        sequence.run += last.length + last.run;
        earlier = rest;
    }
    let behind = behind.min(sequence.run);
    sequence.run -= behind;
    sequence.length += behind;
    earlier.len()
}
