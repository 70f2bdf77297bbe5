//! Exact mean, median, maximum and histogram of match lengths or distances.

use std::collections::BTreeMap;

/// How a set of positive numbers is spread. All is 0 for an empty set.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Distribution {
    /// How many there are.
    pub count: u64,
    /// Their average.
    pub mean: f64,
    /// The middle value; the lower of the two where the count is even.
    // Above 8 Mi, which only zstd reaches, it is rounded down by at most 0.1%.
    pub median: u32,
    /// The largest.
    pub max: u32,
    /// One bucket for each power of two, from the first that is not empty to the last.
    pub histogram: Vec<Bucket>,
}

/// How many values lie from `from` to `to`, inclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    /// The smallest value that it counts.
    pub from: u32,
    /// The largest value that it counts.
    pub to: u32,
    /// How many it counts.
    pub count: u64,
}

/// A block and its dictionary reach this far. A larger value is counted by its first bits.
const MAX_EXACT: u32 = 8 << 20;
const COUNTED_BITS: u32 = 11;

/// How often each value occurred.
#[derive(Debug, Default)]
pub(super) struct Tally {
    /// The low bits of each count. Narrow counters keep a table of all distances in the cache.
    low: Vec<u16>,
    /// The rest of the counts that outgrew `low`.
    carried: BTreeMap<u32, u64>,
    far: Far,
}

/// The values above [`MAX_EXACT`].
#[derive(Debug, Default)]
struct Far {
    /// By the place of the first bit, and then the bits after it.
    counts: Vec<u64>,
    /// What rounding has taken off them all.
    remainders: u64,
    max: u32,
}

impl Far {
    const FIRST_SHIFT: u32 = MAX_EXACT.ilog2() + 1 - COUNTED_BITS;
    const STEPS: u32 = 1 << (COUNTED_BITS - 1);

    fn add(&mut self, value: u32, times: u64) {
        let shift = value.ilog2() + 1 - COUNTED_BITS;
        let index =
            ((shift - Self::FIRST_SHIFT) * Self::STEPS + (value >> shift) - Self::STEPS) as usize;
        self.counts.resize(self.counts.len().max(index + 1), 0);
        self.counts[index] += times;
        self.remainders += u64::from(value % (1 << shift)) * times;
        self.max = self.max.max(value);
    }

    /// Each rounded value that occurred, rising, with its count.
    fn occurring(&self) -> impl Iterator<Item = (u32, u64)> {
        let value = |index: u32| {
            (Self::STEPS + index % Self::STEPS) << (Self::FIRST_SHIFT + index / Self::STEPS)
        };
        let counted = (0..).zip(&self.counts).filter(|(_, times)| **times > 0);
        counted.map(move |(index, &times)| (value(index), times))
    }
}

impl Tally {
    #[inline]
    pub(super) fn record(&mut self, value: u32) {
        match self.low.get_mut(value as usize) {
            Some(count) if *count < u16::MAX => *count += 1,
            _ => self.add(value, 1),
        }
    }

    #[cold]
    fn add(&mut self, value: u32, times: u64) {
        if value > MAX_EXACT {
            return self.far.add(value, times);
        }
        if self.low.len() <= value as usize {
            self.low.resize(value as usize + 1, 0);
        }
        let low = &mut self.low[value as usize];
        let sum = u64::from(*low) + times;
        *low = sum as u16;
        if sum > u64::from(*low) {
            *self.carried.entry(value).or_default() += sum - u64::from(*low);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (value, times) in other.occurring() {
            self.add(value, times);
        }
        self.far.remainders += other.far.remainders;
        self.far.max = self.far.max.max(other.far.max);
    }

    /// Each value that occurred, rising, with its count.
    fn occurring(&self) -> impl Iterator<Item = (u32, u64)> {
        let mut carried = self.carried.iter().peekable();
        let near = (0u32..).zip(&self.low).filter_map(move |(value, &low)| {
            let high = carried.next_if(|(key, _)| **key == value);
            let times = u64::from(low) + high.map_or(0, |(_, &high)| high);
            (times > 0).then_some((value, times))
        });
        near.chain(self.far.occurring())
    }

    pub(super) fn distribution(&self) -> Distribution {
        let mut result = Distribution::default();
        let mut sum = self.far.remainders as f64;
        for (value, times) in self.occurring() {
            result.count += times;
            result.max = value.max(self.far.max);
            sum += f64::from(value) * times as f64;
            bucket_for(&mut result.histogram, value).count += times;
        }
        let mut seen = 0;
        let middle = self.occurring().find(|(_, times)| {
            seen += times;
            seen >= result.count.div_ceil(2)
        });
        if let Some((median, _)) = middle {
            result.median = median;
            result.mean = sum / result.count as f64;
        }
        result
    }
}

/// The last bucket, once `histogram` has been extended to hold `value`.
fn bucket_for(histogram: &mut Vec<Bucket>, value: u32) -> &mut Bucket {
    while histogram.last().is_none_or(|last| last.to < value) {
        let from = histogram
            .last()
            .map_or(1 << value.ilog2(), |last| last.to + 1);
        let to = from + (from - 1);
        histogram.push(Bucket { from, to, count: 0 });
    }
    histogram.last_mut().expect("the loop leaves a bucket")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(values: impl IntoIterator<Item = u32>) -> Tally {
        let mut tally = Tally::default();
        values.into_iter().for_each(|value| tally.record(value));
        tally
    }

    #[test]
    fn figures_are_exact() {
        let spread = tally([20, 3, 2, 3, 7, 31]).distribution();
        assert_eq!(
            (spread.count, spread.mean, spread.median, spread.max),
            (6, 11.0, 3, 31)
        );
        let buckets: Vec<_> = spread
            .histogram
            .iter()
            .map(|b| (b.from, b.to, b.count))
            .collect();
        assert_eq!(buckets, [(2, 3, 3), (4, 7, 1), (8, 15, 0), (16, 31, 2)]);
        assert_eq!(tally([]).distribution(), Distribution::default());
    }

    #[test]
    fn counts_outgrow_their_counters() {
        let mut first = tally(std::iter::repeat_n(5, 65_536));
        first.merge(&tally(std::iter::repeat_n([5, 9], 200_000).flatten()));
        assert_eq!(
            first.occurring().collect::<Vec<_>>(),
            [(5, 265_536), (9, 200_000)]
        );
    }
}
