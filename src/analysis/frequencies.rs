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
