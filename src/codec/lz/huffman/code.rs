//! Choosing code lengths for the symbols' counts.

use super::{MAX_CODE_LEN, REVERSED, TABLE_LEN};

pub type Histogram = [u32; 256];

pub fn histogram(symbols: &[u8]) -> Histogram {
    // Four tables, so that a run of one symbol does not wait on one counter.
    let mut tables = [[0u32; 256]; 4];
    let (groups, rest) = symbols.as_chunks::<4>();
    for group in groups {
        for (table, &symbol) in tables.iter_mut().zip(group) {
            table[usize::from(symbol)] += 1;
        }
    }
    for &symbol in rest {
        tables[0][usize::from(symbol)] += 1;
    }
    let [counts, others @ ..] = &mut tables;
    for other in others {
        for (count, more) in counts.iter_mut().zip(other) {
            *count += *more;
        }
    }
    *counts
}

/// A complete prefix code.
pub struct Code {
    /// Each symbol's length in bits; 0 if it has no code.
    pub lengths: [u8; 256],
}

impl Code {
    /// A short code for counts of which at least two are not 0.
    pub fn for_counts(counts: &Histogram) -> Self {
        // Raising the rarest to what the longest code stands for leaves little for `limit` to do.
        let floor = counts.iter().sum::<u32>() / (TABLE_LEN as u32 * 5 / 4);
        let mut keys = [0u32; 257];
        let mut used = 0;
        for (symbol, &count) in counts.iter().enumerate() {
            keys[used] = count << 8 | symbol as u32;
            used += usize::from(count > 0);
        }
        let keys = &mut keys[..used];
        keys.sort_unstable();
        let mut per_length = depths(keys.iter().map(|key| (key >> 8).max(floor)));
        limit(&mut per_length);
        let mut lengths = [0; 256];
        let mut commonest_first = keys.iter().rev();
        for (length, &count) in per_length.iter().enumerate() {
            for key in commonest_first.by_ref().take(count) {
                lengths[*key as usize & 0xff] = length as u8;
            }
        }
        Self { lengths }
    }

    pub fn cost_in_bits(&self, counts: &Histogram) -> usize {
        let costs = counts
            .iter()
            .zip(self.lengths)
            .map(|(&count, length)| count * u32::from(length));
        costs.sum::<u32>() as usize
    }

    /// Each symbol's bits in the order in which they are written.
    pub(super) fn words(&self) -> [u16; 256] {
        let mut next = [0; MAX_CODE_LEN + 2];
        for &length in self.lengths.iter().filter(|&&length| length > 0) {
            next[usize::from(length) + 1] += TABLE_LEN >> length;
        }
        for length in 1..next.len() {
            next[length] += next[length - 1];
        }
        self.lengths.map(|length| {
            let start = next[usize::from(length)];
            next[usize::from(length)] += TABLE_LEN >> length;
            REVERSED[start % TABLE_LEN]
        })
    }
}

/// How many leaves a Huffman tree has at each depth, those too deep counted at the limit.
///
/// The weights ascend, and so do the nodes made of them, so two queues do the work of a heap.
fn depths(weights: impl ExactSizeIterator<Item = u32>) -> [usize; MAX_CODE_LEN + 1] {
    const FIRST_NODE: usize = 257;
    let leaves = weights.len();
    let mut weight = [u32::MAX; 2 * FIRST_NODE];
    let mut parent = [0u16; 2 * FIRST_NODE];
    weight
        .iter_mut()
        .zip(weights)
        .for_each(|(slot, value)| *slot = value);
    let (mut leaf, mut node) = (0, FIRST_NODE);
    let root = FIRST_NODE + leaves - 2;
    for new in FIRST_NODE..=root {
        let mut sum = 0;
        for _ in 0..2 {
            let takes_leaf = weight[leaf] <= weight[node];
            let child = std::hint::select_unpredictable(takes_leaf, leaf, node);
            sum += weight[child];
            parent[child] = new as u16;
            leaf += usize::from(takes_leaf);
            node += usize::from(!takes_leaf);
        }
        weight[new] = sum;
    }
    let mut depth = [0u8; 2 * FIRST_NODE];
    for node in (FIRST_NODE..root).rev() {
        depth[node] = depth[usize::from(parent[node])] + 1;
    }
    let mut per_length = [0; MAX_CODE_LEN + 1];
    for &parent in &parent[..leaves] {
        per_length[MAX_CODE_LEN.min(usize::from(depth[usize::from(parent)]) + 1)] += 1;
    }
    per_length
}

/// Makes an overfull code exactly full, by pairing a longest code with the next longest.
fn limit(per_length: &mut [usize; MAX_CODE_LEN + 1]) {
    let space: usize = (1..=MAX_CODE_LEN)
        .map(|length| per_length[length] * (TABLE_LEN >> length))
        .sum();
    for _ in TABLE_LEN..space {
        let length = (1..MAX_CODE_LEN).rfind(|&length| per_length[length] > 0);
        let length = length.expect("256 longest codes do not fill the code space");
        per_length[length] -= 1;
        per_length[length + 1] += 2;
        per_length[MAX_CODE_LEN] -= 1;
    }
}
