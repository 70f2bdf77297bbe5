//! An estimate of the entropy rate, from the lengths of matches.
//!
//! Wyner and Ziv show that the longest match in a window of w symbols approaches log₂ w / H. Their
//! quotient is far off at any window that a block can have, so this departs from it in three ways.
//!
//! - The message is cut into words, each a longest match and one more symbol, and the mean is over
//!   words. A long run then counts once, and not once for each of its symbols.
//! - The rate of a stretch is that of the uniform source whose words would be as long in the same
//!   window. The stretches' rates are averaged, so that a header counts for its own length only.
//! - Knowing more never raises an entropy, so the result is capped by the entropy of a symbol
//!   given none, one or two before it.

use crate::analysis::entropy::{Frequencies, OCCURRENCES_PER_STRING};
use crate::codec::classic::MatchFinder;

/// A shorter message has too few words.
pub(super) const MIN_LEN: usize = 2048;
/// Of a longer message, a part of this length is sorted at a time.
const MAX_LEN: usize = 256 << 10;
/// The first symbols only fill the window.
const WARM_UP_LEN: usize = 256;
const STRETCH_LEN: usize = 1024;
/// A word this many times as long as the mean is a run or a copy, and a stretch of its own.
const OUTLIER_FACTOR: usize = 16;
/// A stretch of noise may come out above 8 bits by chance, to make up for one that falls below.
const MOST_BITS: f64 = 9.0;

/// Bits per symbol, never above the order-0 entropy. `None` if `message` is too short.
pub fn entropy_rate(message: &[u8]) -> Option<f64> {
    if message.len() < MIN_LEN {
        return None;
    }
    let parts = message.chunks(message.len().div_ceil(message.len().div_ceil(MAX_LEN)));
    let bits = parts.map(|part| {
        let bounds = [1, 2].map(|order| conditional_entropy(part, order));
        let bound = (bounds.into_iter().flatten()).fold(Frequencies::of(part).entropy(), f64::min);
        by_match_lengths(part).min(bound) * part.len() as f64
    });
    Some(bits.sum::<f64>() / message.len() as f64)
}

fn by_match_lengths(message: &[u8]) -> f64 {
    let mut finder = MatchFinder::new(message, message.len(), message.len());
    let (mut position, mut bits) = (WARM_UP_LEN, 0.0);
    // The symbols of ordinary words, which are all that offers new matches, and those words' count.
    let (mut window, mut words) = (WARM_UP_LEN, WARM_UP_LEN / 4);
    let mut stretch = Words::default();
    while position < message.len() {
        let found = finder.longest(position, message.len() - position - 1);
        let len = found.map_or(0, |it| it.length as usize) + 1;
        position += len;
        if len > OUTLIER_FACTOR * window / words {
            bits += Words::default().with(len, window).bits();
            continue;
        }
        stretch = stretch.with(len, window);
        (window, words) = (window + len, words + 1);
        // A scrap at the end would have too few words of its own.
        if stretch.len >= STRETCH_LEN && message.len() - position >= STRETCH_LEN / 2 {
            bits += std::mem::take(&mut stretch).bits();
        }
    }
    (bits + stretch.bits()) / (message.len() - WARM_UP_LEN) as f64
}

/// Some words that are taken to come from one source.
#[derive(Clone, Copy, Default)]
struct Words {
    count: u32,
    len: usize,
    log_windows: f64,
}

impl Words {
    fn with(self, len: usize, window: usize) -> Self {
        Self {
            count: self.count + 1,
            len: self.len + len,
            log_windows: self.log_windows + (window as f64).ln(),
        }
    }

    fn bits(self) -> f64 {
        if self.count == 0 {
            return 0.0;
        }
        let (len, count) = (self.len as f64, f64::from(self.count));
        len * uniform_rate((self.log_windows / count).exp(), len / count - 1.0)
    }
}

/// The rate of the uniform source whose longest match in `window` symbols is `mean_match` long.
fn uniform_rate(window: f64, mean_match: f64) -> f64 {
    const EULER: f64 = 0.577_215_664_901_532_9;
    // The limit of the sum below, which is close once matches are long.
    if mean_match > 16.0 {
        return (window.ln() + EULER) / (mean_match + 0.5) / 2f64.ln();
    }
    // The sum over k of the chance that k symbols occur somewhere in the window.
    let expected = |rate: f64| -> f64 {
        let occurrences = (1..).map(|length| window * (-rate * f64::from(length)).exp2());
        let likely = occurrences.take_while(|&it| it > 1e-4);
        likely.map(|it| 1.0 - (-it).exp()).sum()
    };
    let (mut low, mut high) = (0.25, MOST_BITS);
    for _ in 0..14 {
        let middle = (low + high) / 2.0;
        if expected(middle) > mean_match {
            low = middle;
        } else {
            high = middle;
        }
    }
    (low + high) / 2.0
}

/// The entropy of a symbol given the `order` before it. `None` if their strings are too rare to
/// count: a context that is seen once seems to predict perfectly.
fn conditional_entropy(message: &[u8], order: usize) -> Option<f64> {
    let pack = |string: &[u8]| string.iter().fold(0, |key, &it| key << 8 | u32::from(it));
    let mut strings: Vec<u32> = message.windows(order + 1).map(pack).collect();
    strings.sort_unstable();
    let (mut bits, mut contexts, mut distinct) = (0.0, 0, 0);
    for context in strings.chunk_by(|a, b| a >> 8 == b >> 8) {
        contexts += 1;
        for string in context.chunk_by(|a, b| a == b) {
            distinct += 1;
            bits += string.len() as f64 * (context.len() as f64 / string.len() as f64).log2();
        }
    }
    // Miller and Madow's correction for what counting on a sample leaves out.
    bits += (distinct - contexts) as f64 / (2.0 * 2f64.ln());
    (distinct * OCCURRENCES_PER_STRING <= strings.len()).then(|| bits / strings.len() as f64)
}
