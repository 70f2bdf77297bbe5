//! The papers' bounds and estimates, in bits per symbol.

pub use super::frequencies::Frequencies;
use crate::codec::classic::{Alphabet, IntegerCode};

/// h(m) is reported only while the sample has this many strings for each distinct one. With
/// fewer, the count measures the sample's size, and noise would seem to compress.
pub(super) const OCCURRENCES_PER_STRING: usize = 16;

impl Frequencies {
    /// Elias's Theorem 2: interval coding costs at most G of this.
    pub fn interval_exponent(&self, alphabet: Alphabet) -> f64 {
        self.entropy() + (1.0 + self.start_up(alphabet)).log2()
    }

    /// Theorem 2's tighter bound: recency-rank coding costs at most G of this.
    pub fn recency_exponent(&self, alphabet: Alphabet) -> f64 {
        let mut rarer = 1.0;
        let terms = self.shares().zip(1u32..).map(|(share, rank)| {
            rarer -= share;
            share * (f64::from(rank) * share + rarer + self.start_up(alphabet)).log2()
        });
        self.entropy() + terms.sum::<f64>()
    }

    /// (m − 1) / N, which pays for the first occurrence of each symbol.
    fn start_up(&self, alphabet: Alphabet) -> f64 {
        super::ratio(u64::from(alphabet.size()) - 1, self.total)
    }
}

/// Elias's G: the most that numbers whose mean logarithm is `exponent` cost on average.
pub fn cost_bound(code: IntegerCode, exponent: f64) -> f64 {
    match code {
        IntegerCode::Gamma => 1.0 + 2.0 * exponent,
        IntegerCode::C2 => 2.0 + exponent + 2.0 * (1.0 + exponent).log2(),
        IntegerCode::Delta => cost_bound(IntegerCode::C2, exponent) - 1.0,
    }
}

/// The 1977 paper's h(m) = log σ(m) / m for m from 1 to 8, counted within each of `messages`.
/// `None` where they are too short to tell.
pub fn h_parameter(messages: &[impl AsRef<[u8]>], string_len: usize) -> Option<f64> {
    assert!((1..=8).contains(&string_len), "a string must fit in a u64");
    let pack = |string: &[u8]| {
        string
            .iter()
            .fold(0, |key, &byte| key << 8 | u64::from(byte))
    };
    let strings = messages
        .iter()
        .flat_map(|it| it.as_ref().windows(string_len));
    let most = strings.clone().count() / OCCURRENCES_PER_STRING;
    let mut distinct = std::collections::HashSet::<u64>::new();
    for string in strings {
        if distinct.insert(pack(string)) && distinct.len() > most {
            return None;
        }
    }
    (most > 0).then(|| (distinct.len() as f64).log2() / string_len as f64)
}
