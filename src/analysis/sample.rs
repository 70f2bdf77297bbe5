//! Choosing a few blocks to stand for many, and saying how far the result can be trusted.
//!
//! The blocks are sorted into kinds by what they are expected to take, and each kind is sampled
//! apart, so that none that matters is missed. Within a kind, a block's chance follows its bytes,
//! both original and stored. A total is the known total of the kind times the ratio that the
//! sample shows, and its margin comes from how that ratio differs between neighbouring picks.

use std::collections::BTreeMap;

/// A kind with less than this share of the bytes joins the largest.
const LEAST_SHARE: f64 = 0.005;
/// A kind gets a further pick for each of these shares that it has, to show a spread of its own.
const SHARES_FOR_MORE: [f64; 3] = [0.03, 0.25, 0.5];
/// How far a lone pick is taken to be from the rest of its kind.
const LONE_DEVIATION: f64 = 0.15;
/// Picks that happen to agree do not prove that all other blocks do.
const LEAST_MARGIN: f64 = 0.005;

/// What is known of every block before any is encoded.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Unit {
    pub raw_bytes: f64,
    /// A guess at its payload, above 0. Only its proportion to the others' counts.
    pub expected_bytes: f64,
    /// Whether it joins repeats that now lie in different blocks.
    pub has_far_repeats: bool,
}

/// What a measurement is roughly proportional to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Guide {
    Raw,
    Expected,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    FarRepeats,
    Repetitive,
    Ordinary,
    Incompressible,
}

impl Unit {
    fn size(&self, guide: Guide) -> f64 {
        match guide {
            Guide::Raw => self.raw_bytes,
            Guide::Expected => self.expected_bytes,
        }
    }

    fn rate(&self) -> f64 {
        self.expected_bytes / self.raw_bytes
    }

    fn kind(&self) -> Kind {
        match self.rate() {
            _ if self.has_far_repeats => Kind::FarRepeats,
            ..0.1 => Kind::Repetitive,
            ..0.9 => Kind::Ordinary,
            _ => Kind::Incompressible,
        }
    }
}

/// A projected total, which about 19 samples in 20 bring within `margin` of the truth.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    pub value: f64,
    pub margin: f64,
}

struct Pick {
    index: usize,
    unit: Unit,
    /// The inverse of its chance of being picked.
    weight: f64,
}

/// Units that are projected together. One that stands for itself alone is a stratum too.
struct Stratum {
    picks: Vec<Pick>,
    members: usize,
    total: Unit,
}

impl Stratum {
    fn new(units: &[Unit], members: &[usize], picks: Vec<Pick>) -> Self {
        let sum = |guide| members.iter().map(|&it| units[it].size(guide)).sum();
        Self {
            picks,
            members: members.len(),
            total: Unit {
                raw_bytes: sum(Guide::Raw),
                expected_bytes: sum(Guide::Expected),
                has_far_repeats: false,
            },
        }
    }

    fn of_one(units: &[Unit], index: usize) -> Self {
        let (unit, weight) = (units[index], 1.0);
        let pick = Pick {
            index,
            unit,
            weight,
        };
        Self::new(units, &[index], vec![pick])
    }

    /// The picks' weights, adjusted so that they project `guide` itself without error.
    fn weights(&self, guide: Guide) -> impl Iterator<Item = f64> {
        let projected = self.picks.iter().map(|it| it.weight * it.unit.size(guide));
        let adjustment = self.total.size(guide) / projected.sum::<f64>();
        self.picks.iter().map(move |it| it.weight * adjustment)
    }

    /// The total of `values`, one for each pick, and its variance.
    fn project(&self, values: &[f64], guide: Guide) -> (f64, f64) {
        let weighted = self.weights(guide).zip(values);
        let total: f64 = weighted.map(|(weight, value)| weight * value).sum();
        let rate = total / self.total.size(guide);
        let residuals: Vec<f64> = (self.weights(guide).zip(values).zip(&self.picks))
            .map(|((weight, value), pick)| weight * (value - rate * pick.unit.size(guide)))
            .collect();
        let count = residuals.len() as f64;
        let steps = residuals.windows(2).map(|it| (it[1] - it[0]).powi(2));
        let variance = match residuals.len() {
            1 => (LONE_DEVIATION * total).powi(2),
            _ => steps.sum::<f64>() * count / (2.0 * (count - 1.0)),
        };
        (total, variance * (1.0 - count / self.members as f64))
    }
}

pub(super) struct Sample {
    strata: Vec<Stratum>,
}

impl Sample {
    /// About `count` of `units`, or all if there are no more. The same units give the same sample.
    pub fn draw(units: &[Unit], count: usize) -> Self {
        if units.len() <= count {
            let strata = (0..units.len()).map(|index| Stratum::of_one(units, index));
            return Self {
                strata: strata.collect(),
            };
        }
        let [raw, expected] = [Guide::Raw, Guide::Expected]
            .map(|guide| units.iter().map(|it| it.size(guide)).sum::<f64>());
        let shares: Vec<f64> = (units.iter())
            .map(|it| (it.raw_bytes / raw + it.expected_bytes / expected) / 2.0)
            .collect();
        let mut strata = Vec::new();
        for mut members in kinds(units, &shares) {
            let share = sum_of(&members, &shares);
            let least = 1 + SHARES_FOR_MORE.partition_point(|&it| it <= share);
            let mut wanted = ((share * count as f64).round() as usize).max(least);
            // A unit too large to be left to chance stands for itself.
            while !members.is_empty() {
                let step = sum_of(&members, &shares) / wanted as f64;
                let is_certain = |it: &usize| members.len() <= wanted || shares[*it] >= step;
                let (certain, rest): (Vec<_>, _) = members.iter().copied().partition(is_certain);
                if certain.is_empty() {
                    let picks = spread(units, &members, &shares, wanted);
                    strata.push(Stratum::new(units, &members, picks));
                    break;
                }
                wanted = wanted.saturating_sub(certain.len()).max(least);
                strata.extend(certain.iter().map(|&it| Stratum::of_one(units, it)));
                members = rest;
            }
        }
        Self { strata }
    }

    /// The units that were picked, in the order that values and weights follow.
    pub fn picks(&self) -> impl Iterator<Item = usize> {
        let picks = self.strata.iter().flat_map(|it| &it.picks);
        picks.map(|pick| pick.index)
    }

    /// How many times each pick counts in a total.
    pub fn weights(&self, guide: Guide) -> impl Iterator<Item = f64> {
        self.strata.iter().flat_map(move |it| it.weights(guide))
    }

    /// The total over all units of what has these `values` for the picks.
    pub fn total(&self, mut values: &[f64], guide: Guide) -> Estimate {
        let (mut value, mut projected, mut variance, mut unsteadiness) = (0.0, 0.0, 0.0, 0.0);
        for stratum in &self.strata {
            let own;
            (own, values) = values.split_at(stratum.picks.len());
            let (total, own_variance) = stratum.project(own, guide);
            value += total;
            variance += own_variance;
            if own.len() > 1 {
                unsteadiness += own_variance.powi(2) / (own.len() - 1) as f64;
            }
            if stratum.members > own.len() {
                projected += total;
            }
        }
        // Satterthwaite's degrees of freedom: a stratum that hardly varies adds none.
        let freedom = (variance.powi(2) / unsteadiness).round() as usize;
        let margin = student(freedom) * variance.sqrt() + LEAST_MARGIN * projected;
        Estimate { value, margin }
    }
}

fn sum_of(members: &[usize], shares: &[f64]) -> f64 {
    members.iter().map(|&index| shares[index]).sum()
}

/// The units of each kind, by their rate and then by their place, so that neighbours are alike.
fn kinds(units: &[Unit], shares: &[f64]) -> Vec<Vec<usize>> {
    let mut by_kind = BTreeMap::<Kind, Vec<usize>>::new();
    for (index, unit) in units.iter().enumerate() {
        by_kind.entry(unit.kind()).or_default().push(index);
    }
    let (mut kinds, slight): (Vec<_>, Vec<_>) =
        (by_kind.into_values()).partition(|it| sum_of(it, shares) >= LEAST_SHARE);
    if let Some(largest) = kinds.iter_mut().max_by_key(|it| it.len()) {
        largest.extend(slight.into_iter().flatten());
    }
    for members in &mut kinds {
        members.sort_by_cached_key(|&it| ((4.0 * units[it].rate().log2()).floor() as i32, it));
    }
    kinds
}

/// One pick from each of `count` equal parts of `members`.
fn spread(units: &[Unit], members: &[usize], shares: &[f64], count: usize) -> Vec<Pick> {
    // Its multiples fall in step with no period that the data may have.
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let step = sum_of(members, shares) / count as f64;
    let point = |part: usize| (part as f64 + (0.5 + part as f64 * GOLDEN_RATIO).fract()) * step;
    let (mut picks, mut part, mut end) = (Vec::new(), 0, 0.0);
    for &index in members {
        end += shares[index];
        let hits = (part..count).take_while(|&it| point(it) < end).count();
        part += hits;
        if hits > 0 {
            picks.push(Pick {
                index,
                unit: units[index],
                weight: hits as f64 * step / shares[index],
            });
        }
    }
    picks
}

/// Student's t for 95%, with this many degrees of freedom. There are none if nothing varies.
fn student(freedom: usize) -> f64 {
    match freedom {
        0 => 2.0,
        1 => 12.7,
        2 => 4.3,
        _ => 1.96 + 2.4 / (freedom as f64 - 1.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(rate: f64) -> Unit {
        Unit {
            raw_bytes: 1000.0,
            expected_bytes: 1000.0 * rate,
            has_far_repeats: false,
        }
    }

    fn estimate(units: &[Unit], values: &[f64], count: usize) -> Estimate {
        let sample = Sample::draw(units, count);
        let picked: Vec<_> = sample.picks().map(|index| values[index]).collect();
        sample.total(&picked, Guide::Expected)
    }

    #[test]
    fn a_sample_of_everything_has_no_margin() {
        let total = estimate(&[unit(0.2), unit(1.0)], &[150.0, 990.0], 2);
        assert_eq!((total.value, total.margin), (1140.0, 0.0));
    }

    #[test]
    fn a_rare_kind_is_picked_wherever_it_lies() {
        for place in 0..100 {
            let mut units = [unit(1.0); 100];
            units[place].has_far_repeats = true;
            assert!(Sample::draw(&units, 4).picks().any(|it| it == place));
        }
    }

    #[test]
    fn nine_intervals_in_ten_at_least_hold_the_truth() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [4, 8, 64] {
            let holds = |_: &u32| {
                let rates = std::iter::repeat_with(|| (0.02 + 1.2 * random.f64()).min(1.0));
                let units: Vec<_> = rates.map(unit).take(300).collect();
                let values: Vec<_> = (units.iter())
                    .map(|it| it.expected_bytes * (1.0 - (1.0 - it.rate()) * random.f64()))
                    .collect();
                let total = estimate(&units, &values, count);
                (total.value - values.iter().sum::<f64>()).abs() <= total.margin
            };
            let held = (0..200).filter(holds).count();
            assert!(held >= 180, "{held} of 200 with {count} picks");
        }
    }
}
