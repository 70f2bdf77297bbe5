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

/// How often each value occurred. Values are bounded by a block and its dictionary.
#[derive(Debug, Default)]
pub(super) struct Tally {
    /// The low bits of each count. Narrow counters keep a table of all distances in the cache.
    low: Vec<u16>,
    /// The rest of the counts that outgrew `low`.
    carried: BTreeMap<u32, u64>,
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
    }

    /// Each value that occurred, rising, with its count.
    fn occurring(&self) -> impl Iterator<Item = (u32, u64)> {
        let mut carried = self.carried.iter().peekable();
        (0u32..).zip(&self.low).filter_map(move |(value, &low)| {
            let high = carried.next_if(|(key, _)| **key == value);
            let times = u64::from(low) + high.map_or(0, |(_, &high)| high);
            (times > 0).then_some((value, times))
        })
    }

    pub(super) fn distribution(&self) -> Distribution {
        let mut result = Distribution::default();
        let mut sum = 0.0;
        for (value, times) in self.occurring() {
            result.count += times;
            result.max = value;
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
