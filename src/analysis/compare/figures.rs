//! The papers' bounds and estimates for a sample of blocks, each with what it means.

use super::rate;
use crate::analysis::entropy::{Frequencies, cost_bound, h_parameter};
use crate::analysis::stop_if_cancelled;
use crate::archive::Result;
use crate::codec::classic::{Alphabet, IntegerCode::Gamma};
use crate::pool;
use crate::progress::Progress;
use crate::text::size;

/// The string lengths m for which h(m) is tried.
const STRING_LENGTHS: [usize; 5] = [1, 2, 3, 4, 8];
/// No code beats the entropy rate, so an estimate this far above one is wrong.
const RATE_TOLERANCE: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct Theory {
    /// The order-0 entropy comes first.
    pub figures: Vec<Figure>,
    /// Why the entropy rate is not among them.
    pub omission: Option<String>,
}

/// A figure from theory, as opposed to the size of a real encoding.
#[derive(Clone, Debug)]
pub struct Figure {
    pub name: String,
    pub kind: FigureKind,
    pub bits_per_byte: f64,
    /// What it bounds or estimates, as a phrase to follow the kind's label.
    pub meaning: String,
}

/// How far a figure can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FigureKind {
    LowerBound,
    UpperBound,
    Estimate,
}

impl FigureKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::LowerBound => "lower bound",
            Self::UpperBound => "upper bound",
            Self::Estimate => "estimate",
        }
    }
}

/// The figures that `blocks` are large enough for. Since every scheme starts afresh in each
/// block, all but h(m) are means over the blocks, by size and by `weights`.
///
/// `achieved` is the fewest bits per byte that a codec took for them without a dictionary.
pub(super) fn of(
    blocks: &[Vec<u8>],
    weights: &[f64],
    achieved: f64,
    threads: usize,
    progress: &Progress,
) -> Result<Theory> {
    use FigureKind::{Estimate, LowerBound, UpperBound};

    let mut figures = Vec::new();
    let mut add = |name: &str, kind, meaning: &str, value: Option<f64>| {
        figures.extend(value.map(|bits_per_byte| Figure {
            name: name.to_owned(),
            kind,
            bits_per_byte,
            meaning: meaning.to_owned(),
        }));
        stop_if_cancelled(progress)
    };
    let by_frequencies = |figure: fn(Frequencies) -> f64| {
        let values = blocks
            .iter()
            .map(|block| Some(figure(Frequencies::of(block))));
        weighted_mean(blocks, weights, values)
    };

    let entropy = by_frequencies(|it| it.entropy());
    add("order-0 entropy", LowerBound, "for the yardsticks", entropy)?;
    let interval = by_frequencies(|it| cost_bound(Gamma, it.interval_exponent(Alphabet::BYTES)));
    add(
        "Elias's interval bound",
        UpperBound,
        "for interval gamma",
        interval,
    )?;
    let recency = by_frequencies(|it| cost_bound(Gamma, it.recency_exponent(Alphabet::BYTES)));
    add(
        "Elias's recency bound",
        UpperBound,
        "for recency gamma",
        recency,
    )?;
    for length in STRING_LENGTHS {
        let Some(value) = h_parameter(blocks, length) else {
            break;
        };
        let meaning = format!("from the {length}-byte strings seen");
        add(&format!("h({length})"), Estimate, &meaning, Some(value))?;
    }
    let rate = mean_rate(blocks, weights, threads, progress)?;
    let omission = match rate {
        None => Some(format!(
            "it needs blocks of at least {}",
            size(rate::MIN_LEN as u64)
        )),
        Some(rate) if rate > achieved * (1.0 + RATE_TOLERANCE) => {
            Some("a real code beats it, so it misses some order in the data".to_owned())
        }
        Some(_) => None,
    };
    // The blocks that were too short for it may have brought the order-0 entropy down.
    let rate = rate.zip(entropy).map(|(rate, entropy)| rate.min(entropy));
    let rate = rate.filter(|_| omission.is_none());
    add(
        "match-length entropy",
        Estimate,
        "of the entropy rate",
        rate,
    )?;
    Ok(Theory { figures, omission })
}

/// `None` unless most of the bytes lie in blocks that are long enough.
fn mean_rate(
    blocks: &[Vec<u8>],
    weights: &[f64],
    threads: usize,
    progress: &Progress,
) -> Result<Option<f64>> {
    let mut rates = Vec::new();
    let work = |(): &mut (), block: &Vec<u8>| rate::entropy_rate(block);
    let keep = |rate| {
        rates.push(rate);
        stop_if_cancelled(progress)
    };
    pool::ordered(threads, blocks.iter(), || (), work, keep)?;
    let has_rate = rates.iter().map(|it| Some(f64::from(it.is_some())));
    let is_typical = weighted_mean(blocks, weights, has_rate) >= Some(0.5);
    Ok(weighted_mean(blocks, weights, rates).filter(|_| is_typical))
}

/// The mean over those blocks that have a value.
fn weighted_mean(
    blocks: &[Vec<u8>],
    weights: &[f64],
    values: impl IntoIterator<Item = Option<f64>>,
) -> Option<f64> {
    let (mut sum, mut bytes) = (0.0, 0.0);
    for ((block, weight), value) in blocks.iter().zip(weights).zip(values) {
        if let Some(value) = value {
            sum += value * weight * block.len() as f64;
            bytes += weight * block.len() as f64;
        }
    }
    (bytes > 0.0).then(|| sum / bytes)
}
