//! The true longest match in a sliding window, and the nearest among equals.
//!
//! With the suffixes in sorted order, the best match among any set of earlier positions is one
//! of the two members of that set that sort next to the current suffix. [`Latest`] finds those
//! two for the set "every position from here on". The set from the window's old end gives the
//! longest length; raising that end as far as the length allows gives the nearest source.
//!
//! Hash chains would be quicker on text, but they must either give up or crawl on runs and small
//! alphabets. Here a match of length L costs O(L log w) on any input.
//!
//! Two things are only for speed. To stay in the cache, a segment of a few windows is sorted at a
//! time. And in noise, where words are many and short, [`LastSeen`] settles most of them.

use super::suffix_array::suffix_array;

/// A segment serves at least this many positions, so that small windows do not sort too often.
const MIN_SEGMENT_LEN: usize = 1 << 16;
/// A segment serves this many windows of positions, besides its history and look-ahead.
const WINDOWS_PER_SEGMENT: usize = 4;
/// Equally long matches are usually few, so this many are stepped through before bisecting.
const STEPS_BEFORE_BISECTING: usize = 4;
const FAN_OUT: usize = 16;

/// A copy of `length` symbols from `distance` back. It may overlap the symbols that it yields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    pub distance: u32,
    pub length: u32,
}

/// Finds matches in one text, at rising positions.
pub struct MatchFinder<'a> {
    text: &'a [u8],
    window: usize,
    /// How many symbols decide between two sources. Two that both match for a whole window lie
    /// in one periodic stretch, and so go on to match equally far.
    horizon: usize,
    last_seen: LastSeen,
    segment: Segment<'a>,
    /// Where the segment's text begins.
    segment_start: usize,
    /// The first position that the segment cannot serve.
    segment_end: usize,
}

impl<'a> MatchFinder<'a> {
    /// A finder of matches up to `window` back and up to `max_length` long.
    pub fn new(text: &'a [u8], window: usize, max_length: usize) -> Self {
        Self {
            text,
            window,
            horizon: window.min(max_length),
            last_seen: LastSeen::new(),
            segment: Segment::new(&[]),
            segment_start: 0,
            segment_end: 0,
        }
    }

    /// The longest match at `position` of at most `limit` symbols, which the text must have.
    pub fn longest(&mut self, position: usize, limit: usize) -> Option<Match> {
        let wanted = &self.text[position..][..limit];
        let oldest = position.saturating_sub(self.window);
        self.last_seen.advance(self.text, position);
        let source = match self.last_seen.pair(wanted).filter(|&it| it >= oldest) {
            Some(nearest) => self.best_source(position, oldest, nearest, limit)?,
            None => self.last_seen.symbol(wanted).filter(|&it| it >= oldest)?,
        };
        Some(Match {
            distance: (position - source) as u32,
            length: common_prefix(&self.text[source..], wanted) as u32,
        })
    }

    fn best_source(
        &mut self,
        position: usize,
        oldest: usize,
        nearest: usize,
        limit: usize,
    ) -> Option<usize> {
        if position >= self.segment_end {
            self.sort_from(position);
        }
        let start = self.segment_start;
        let [position, oldest, nearest] = [position, oldest, nearest].map(|it| it - start);
        let limit = limit.min(self.horizon);
        Some(start + self.segment.best_source(position, oldest, nearest, limit)?)
    }

    fn sort_from(&mut self, position: usize) {
        self.segment_start = position.saturating_sub(self.window);
        self.segment_end = position + MIN_SEGMENT_LEN.max(self.window * WINDOWS_PER_SEGMENT);
        let text_end = self.text.len().min(self.segment_end + self.horizon);
        self.segment = Segment::new(&self.text[self.segment_start..text_end]);
    }
}

/// Where each symbol and each pair of symbols last began, counted from 1; 0 for never.
struct LastSeen {
    symbols: [u32; 256],
    pairs: Vec<u32>,
    passed: usize,
}

impl LastSeen {
    fn new() -> Self {
        Self {
            symbols: [0; 256],
            pairs: vec![0; 1 << 16],
            passed: 0,
        }
    }

    /// Takes in all that begins before `position`.
    fn advance(&mut self, text: &[u8], position: usize) {
        for pair in text[self.passed..].windows(2).take(position - self.passed) {
            self.passed += 1;
            self.symbols[usize::from(pair[0])] = self.passed as u32;
            self.pairs[usize::from(u16::from_le_bytes([pair[0], pair[1]]))] = self.passed as u32;
        }
    }

    fn symbol(&self, wanted: &[u8]) -> Option<usize> {
        (self.symbols[usize::from(*wanted.first()?)] as usize).checked_sub(1)
    }

    fn pair(&self, wanted: &[u8]) -> Option<usize> {
        let pair = u16::from_le_bytes(*wanted.first_chunk()?);
        (self.pairs[usize::from(pair)] as usize).checked_sub(1)
    }
}

/// A stretch of text with its suffixes sorted.
struct Segment<'a> {
    text: &'a [u8],
    /// The place of each position's suffix in sorted order.
    ranks: Vec<u32>,
    latest: Latest,
    /// How many positions `latest` holds.
    passed: usize,
}

impl<'a> Segment<'a> {
    fn new(text: &'a [u8]) -> Self {
        let mut ranks = vec![0; text.len()];
        for (rank, start) in suffix_array(text).into_iter().enumerate() {
            ranks[start as usize] = rank as u32;
        }
        Self {
            text,
            ranks,
            latest: Latest::new(text.len()),
            passed: 0,
        }
    }

    /// The latest of the sources from `oldest` to `nearest` that match longest. None that is
    /// later than `nearest` may match as long.
    fn best_source(
        &mut self,
        position: usize,
        oldest: usize,
        nearest: usize,
        limit: usize,
    ) -> Option<usize> {
        for passed in self.passed..position {
            self.latest.insert(self.ranks[passed] as usize, passed);
        }
        self.passed = position;

        let (length, mut source) = self.best_neighbour(position, oldest, limit)?;
        if self.text[nearest..][..length] == self.text[position..][..length] {
            return Some(nearest);
        }
        // No source at `too_near` or later is as long.
        let mut too_near = nearest;
        let mut steps = 0;
        while source + 1 < too_near {
            let from = if steps < STEPS_BEFORE_BISECTING {
                source + 1
            } else {
                source.midpoint(too_near)
            };
            match self.best_neighbour(position, from, length) {
                Some((found, nearer)) if found == length => source = nearer,
                _ => too_near = from,
            }
            steps += 1;
        }
        Some(source)
    }

    /// The length and source of a longest match among the sources from `oldest` on.
    fn best_neighbour(
        &self,
        position: usize,
        oldest: usize,
        limit: usize,
    ) -> Option<(usize, usize)> {
        let rank = self.ranks[position] as usize;
        let wanted = &self.text[position..][..limit];
        let measure = |source: usize| (common_prefix(&self.text[source..], wanted), source);
        let below = self.latest.neighbour::<false>(rank, oldest).map(measure);
        let above = self.latest.neighbour::<true>(rank, oldest).map(measure);
        below.max(above).filter(|&(length, _)| length > 0)
    }
}

/// The positions passed so far, by rank, under a tree of the latest position in each range.
///
/// Positions arrive in rising order, so inserting is overwriting; and a search names the oldest
/// position that it accepts, so nothing is ever removed.
struct Latest {
    /// From the leaves up. A slot with no position holds −1.
    levels: Vec<Vec<[i32; FAN_OUT]>>,
}

impl Latest {
    fn new(mut slots: usize) -> Self {
        let mut levels = Vec::new();
        loop {
            slots = slots.div_ceil(FAN_OUT);
            levels.push(vec![[-1; FAN_OUT]; slots]);
            if slots <= 1 {
                return Self { levels };
            }
        }
    }

    fn insert(&mut self, mut slot: usize, position: usize) {
        for level in &mut self.levels {
            level.as_flattened_mut()[slot] = position as i32;
            slot /= FAN_OUT;
        }
    }

    /// The position from `oldest` on whose rank is the next above or below `rank`.
    fn neighbour<const ABOVE: bool>(&self, rank: usize, oldest: usize) -> Option<usize> {
        let closest = |lanes: u32| if ABOVE { lanes.trailing_zeros() } else { lanes.ilog2() } as usize;
        let mut slot = rank;
        for (height, level) in self.levels.iter().enumerate() {
            let (group, lane) = (slot / FAN_OUT, slot % FAN_OUT);
            let side = if ABOVE { !1 << lane } else { (1 << lane) - 1 };
            let lanes = lanes_from(&level[group], oldest) & side;
            if lanes == 0 {
                slot = group;
                continue;
            }
            slot = group * FAN_OUT + closest(lanes);
            for level in self.levels[..height].iter().rev() {
                slot = slot * FAN_OUT + closest(lanes_from(&level[slot], oldest));
            }
            return Some(self.levels[0].as_flattened()[slot] as usize);
        }
        None
    }
}

/// One bit for each slot that holds `oldest` or a later position.
fn lanes_from(group: &[i32; FAN_OUT], oldest: usize) -> u32 {
    let mut lanes = 0;
    for (lane, &position) in group.iter().enumerate() {
        lanes |= u32::from(position >= oldest as i32) << lane;
    }
    lanes
}

fn common_prefix(first: &[u8], second: &[u8]) -> usize {
    let mut length = 0;
    for (left, right) in first
        .as_chunks::<8>()
        .0
        .iter()
        .zip(second.as_chunks::<8>().0)
    {
        let difference = u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    let rest = first[length..].iter().zip(&second[length..]);
    length + rest.take_while(|(left, right)| left == right).count()
}
