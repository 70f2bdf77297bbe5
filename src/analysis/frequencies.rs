//! How often each byte value occurs, and what that alone says of some bytes.

/// How often each symbol occurs in a message.
#[derive(Clone, Debug)]
pub struct Frequencies {
    counts: [u64; 256],
    pub(super) total: u64,
}

impl Frequencies {
    pub fn of<'a>(message: impl IntoIterator<Item = &'a u8>) -> Self {
        let mut counts = [0; 256];
        for &symbol in message {
            counts[usize::from(symbol)] += 1;
        }
        let total = counts.iter().sum();
        Self { counts, total }
    }

    /// The symbols that occur with their counts, the commonest first.
    pub fn ranked(&self) -> Vec<(u8, u64)> {
        let counted = (0..=u8::MAX).zip(self.counts);
        let mut ranked: Vec<_> = counted.filter(|(_, count)| *count > 0).collect();
        ranked.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        ranked
    }

    /// Elias's Q(j), from j = 1.
    pub(super) fn shares(&self) -> impl Iterator<Item = f64> {
        let ranked = self.ranked().into_iter();
        ranked.map(|(_, count)| count as f64 / self.total as f64)
    }

    /// The order-0 entropy H: no code that gives each symbol a fixed codeword costs less.
    pub fn entropy(&self) -> f64 {
        self.shares()
            .fold(0.0, |sum, share| sum + share * share.recip().log2())
    }
}

/// Whether the byte values are about as evenly spread as in compressed data, by a quick sample.
pub(super) fn looks_random(bytes: &[u8]) -> bool {
    // An odd stride does not fall in step with fields of 2, 4 or 8 bytes.
    let stride = (bytes.len() / 1024) | 1;
    let frequencies = Frequencies::of(bytes.iter().step_by(stride));
    // A sample of N from 256 equally likely values falls short of 8 bits by about 184 / N.
    frequencies.entropy() + 184.0 / frequencies.total as f64 >= 7.6
}
