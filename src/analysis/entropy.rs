//! The papers' bounds and estimates, in bits per symbol.

pub use super::frequencies::Frequencies;
use crate::codec::classic::{Alphabet, IntegerCode, MatchFinder};

/// h(m) is reported only while the sample has this many strings for each distinct one. With
/// fewer, the count measures the sample's size, and noise would seem to compress.
const OCCURRENCES_PER_STRING: usize = 16;
/// The match-length estimate needs a window of at least this many symbols.
const MIN_WINDOW: usize = 256;
/// How many positions the match-length estimate tries.
const PROBES: usize = 2048;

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

/// Wyner and Ziv's estimate of the entropy rate: log₂ w over the mean longest match, with the
/// largest window w that fits twice into `message`. `None` where that is too small.
///
/// Matches in noise are so short that the quotient passes the size of a plain symbol, which no
/// entropy can; it is capped there.
pub fn match_length_estimate(message: &[u8], alphabet: Alphabet) -> Option<f64> {
    let window = 1usize << (message.len() / 2).checked_ilog2()?;
    if window < MIN_WINDOW {
        return None;
    }
    let mut finder = MatchFinder::new(message, window, window);
    let stride = (message.len() - window).div_ceil(PROBES);
    let positions = (window..message.len()).step_by(stride);
    let probes = positions.len();
    // Measuring each probe of a run to its end would take quadratic time.
    let longest = window.min(1 << 14);
    let length_at = |position| {
        let found = finder.longest(position, longest.min(message.len() - position));
        found.map_or(0, |found| u64::from(found.length))
    };
    let mean = super::ratio(positions.map(length_at).sum(), probes as u64);
    Some((f64::from(window.ilog2()) / mean).min(f64::from(alphabet.size()).log2()))
}
