//! Tunes a token codebook on the encoder's own matches, and prints it for the source and the spec.
//!
//! `cargo run --release --example codebook -- general|fast FILE...`
//!
//! It starts from every possible entry and keeps dropping those whose loss would cost least, until
//! 256 remain. Each file weighs the same, and each stretch of a file has prices of its own, as
//! blocks have. A codebook's id fixes its entries for ever, so a new result needs a new id.

use std::collections::{BTreeMap, BTreeSet};

use zivar::internals::codec::lz::codebook::{Entry, LONG, MAX_SHORT_MATCH, MAX_SHORT_RUN};
use zivar::internals::codec::lz::encode::Encoder;
use zivar::internals::codec::lz::encode::spelling::{self, LONG_COLUMN, MAX_SPELLED_RUN};
use zivar::internals::codec::{self, Level, Method, Simd};

const BLOCK_LEN: usize = 64 << 10;
const STRETCHES: usize = 8;
const BLOCKS_PER_STRETCH: usize = 8;
/// What a token's decoding time is worth in bits.
const TOKEN_TIME: f64 = 3.0;

/// A number for each entry. As a key for what must be spelled, a length may exceed a token's.
type Table = BTreeMap<Entry, f64>;

fn entry(run: usize, length: usize, is_new: bool) -> Entry {
    Entry {
        run: run as u8,
        length: length as u8,
        is_new,
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (levels, files): (&[u8], _) = match arguments.split_first() {
        Some((kind, files @ [_, ..])) if kind == "general" => (&[4, 8], files),
        Some((kind, files @ [_, ..])) if kind == "fast" => (&[1], files),
        _ => return Err("usage: codebook general|fast FILE...".into()),
    };
    let mut stretches = Vec::new();
    for path in files {
        let bytes = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
        for level in levels.iter().filter_map(|&level| Level::new(level)) {
            stretches.extend(demands(&bytes, level));
        }
    }
    print(&tune(&stretches, levels != [1]));
    Ok(())
}

/// How often each run and match occurs in each stretch of a file, as shares of the file's.
fn demands(bytes: &[u8], level: Level) -> Vec<Table> {
    let blocks: Vec<_> = bytes.chunks(BLOCK_LEN).collect();
    let spread = |count: usize| {
        blocks
            .iter()
            .copied()
            .step_by(blocks.len().div_ceil(count.max(1)).max(1))
            .collect::<Vec<_>>()
    };
    let samples = spread(codec::sample_blocks(level, bytes.len() as u64, BLOCK_LEN));
    let dictionary = codec::choose_dictionary(
        Method::Lz {
            level,
            filters: true,
        },
        &samples,
        bytes.len() as u64,
    );
    let mut encoder = Encoder::new(Simd::detect());
    let mut stretches = Vec::new();
    for stretch in spread(STRETCHES * BLOCKS_PER_STRETCH - 1).chunks(BLOCKS_PER_STRETCH) {
        let mut counts = Table::new();
        for block in stretch {
            encoder.encode(level, true, block, dictionary.as_ref(), &mut Vec::new());
            let mut latest = 1;
            for sequence in encoder.sequences() {
                let run = match sequence.run as usize {
                    run @ 1..=MAX_SPELLED_RUN => (run - 1) % MAX_SHORT_RUN + 1,
                    _ => 0,
                };
                let length =
                    match spelling::column(sequence.length as usize, sequence.distance as usize) {
                        LONG_COLUMN => LONG.into(),
                        length => length,
                    };
                *counts
                    .entry(entry(run, length, sequence.distance != latest))
                    .or_default() += 1.0;
                latest = sequence.distance;
            }
        }
        stretches.push(counts);
    }
    let total: f64 = stretches.iter().flat_map(Table::values).sum();
    stretches
        .iter_mut()
        .flat_map(Table::values_mut)
        .for_each(|count| *count /= total);
    stretches
}

/// The entries without which some sequence could not be spelled in a few tokens.
fn is_required(entry: Entry) -> bool {
    match (entry.run, entry.length, entry.is_new) {
        (run, 0, _) => run.is_power_of_two() || run == LONG,
        (0, length, false) => length.is_power_of_two() || matches!(length, 3 | 12 | 24 | LONG),
        (0, length, true) => matches!(length, 3 | 32 | LONG),
        _ => false,
    }
}

/// The chosen entries, each with its share of all tokens.
fn tune(stretches: &[Table], is_coded: bool) -> Table {
    let mut entries = BTreeSet::from([entry(LONG.into(), 0, false)]);
    for run in 0..=MAX_SHORT_RUN {
        for length in (0..=MAX_SHORT_MATCH - run).chain([LONG.into()]) {
            entries.extend((run + length > 0).then_some(entry(run, length, false)));
            entries.extend((length >= 3).then_some(entry(run, length, true)));
        }
    }
    let mut usages = vec![Table::new(); stretches.len()];
    loop {
        let mut losses: Table = entries.iter().map(|&entry| (entry, 0.0)).collect();
        for (demands, usage) in stretches.iter().zip(&mut usages) {
            let mut speller = Speller::new(&entries, usage, is_coded);
            *usage = speller.usage(demands);
            for (&entry, count) in usage.iter() {
                let loss = speller.best_split(entry).0 - speller.prices[&entry];
                *losses.entry(entry).or_default() += count * loss;
            }
        }
        if entries.len() == 256 {
            let total: f64 = usages.iter().flat_map(Table::values).sum();
            let demand: f64 = stretches.iter().flat_map(Table::values).sum();
            eprintln!("{:.3} tokens for each match", total / demand);
            let share = |entry| {
                usages
                    .iter()
                    .filter_map(|usage| usage.get(entry))
                    .sum::<f64>()
                    / total
            };
            return entries.iter().map(|entry| (*entry, share(entry))).collect();
        }
        let mut optional: Vec<_> = losses
            .into_iter()
            .filter(|&(entry, _)| !is_required(entry))
            .collect();
        optional.sort_by(|left, right| left.1.total_cmp(&right.1));
        for (entry, _) in &optional[..(entries.len() - 256).div_ceil(6)] {
            entries.remove(entry);
        }
    }
}

/// Finds the cheapest tokens for runs and matches at one stretch's prices.
struct Speller {
    prices: Table,
    /// The price, and the two parts unless one token is cheapest.
    known: BTreeMap<Entry, (f64, Option<[Entry; 2]>)>,
}

impl Speller {
    fn new(entries: &BTreeSet<Entry>, usage: &Table, is_coded: bool) -> Self {
        let total: f64 = usage.values().sum();
        let price = |entry| match usage.get(entry) {
            Some(count) if is_coded => (total / count).log2().min(12.0) + TOKEN_TIME,
            _ => 12.0 + TOKEN_TIME,
        };
        Self {
            prices: entries.iter().map(|entry| (*entry, price(entry))).collect(),
            known: BTreeMap::new(),
        }
    }

    fn spell(&mut self, whole: Entry) -> (f64, Option<[Entry; 2]>) {
        if let Some(&known) = self.known.get(&whole) {
            return known;
        }
        let split = self.best_split(whole);
        let best = self
            .prices
            .get(&whole)
            .filter(|&&price| price <= split.0)
            .map_or(split, |&price| (price, None));
        self.known.insert(whole, best);
        best
    }

    /// The cheapest way that starts with a token for only a part.
    fn best_split(&mut self, whole: Entry) -> (f64, Option<[Entry; 2]>) {
        let (run, length) = (usize::from(whole.run), usize::from(whole.length));
        let runs = (1..run + length.min(1)).map(|part| {
            [
                entry(part, 0, false),
                entry(run - part, length, whole.is_new),
            ]
        });
        let matches = (1..length.min(MAX_SHORT_MATCH + 1)).filter(|_| whole.length != LONG);
        let matches = matches.map(|part| {
            [
                entry(run, part, whole.is_new),
                entry(0, length - part, false),
            ]
        });
        let mut best = (f64::INFINITY, None);
        for parts in runs.chain(matches) {
            if let Some(&first) = self.prices.get(&parts[0]) {
                let price = first + self.spell(parts[1]).0;
                best = if price < best.0 {
                    (price, Some(parts))
                } else {
                    best
                };
            }
        }
        best
    }

    fn usage(&mut self, demands: &Table) -> Table {
        let mut usage = Table::new();
        for (&whole, count) in demands {
            let mut rest = whole;
            while let (_, Some([first, others])) = self.spell(rest) {
                *usage.entry(first).or_default() += count;
                rest = others;
            }
            *usage.entry(rest).or_default() += count;
        }
        usage
    }
}

/// Like entries go side by side, so that neighbouring code lengths are alike and cheap to describe.
fn print(shares: &Table) {
    let mut entries: Vec<Entry> = shares.keys().copied().collect();
    entries.sort_by_key(|entry| {
        let length = i32::from(entry.length);
        let length = if entry.run % 2 == 0 { length } else { -length };
        (!entry.is_new, entry.length == 0, entry.run, length)
    });
    let rows = |width: usize, cell: &dyn Fn(&Entry) -> String| {
        entries
            .chunks(width)
            .map(|row| row.iter().map(cell).collect::<String>())
            .collect::<Vec<_>>()
    };
    println!("Entries:");
    for row in rows(8, &|entry| {
        format!(
            " ({}, {}, {}),",
            entry.run,
            entry.length,
            u8::from(entry.is_new)
        )
    }) {
        println!("   {row}");
    }
    println!("Typical prices:");
    for row in rows(16, &|entry| {
        format!(" {:3.0},", 16.0 * (-shares[entry].log2()).min(12.0))
    }) {
        println!("   {row}");
    }
    println!("Specification:");
    for (index, row) in rows(16, &|entry| format!("{:>6}", name(*entry)))
        .iter()
        .enumerate()
    {
        println!("{index:x}0: {row}");
    }
}

fn name(entry: Entry) -> String {
    let number = |value: u8| {
        if value == LONG {
            "L".to_owned()
        } else {
            value.to_string()
        }
    };
    match (entry.length, entry.is_new) {
        (0, _) => format!("{}-", number(entry.run)),
        (length, true) => format!("{}n{}", number(entry.run), number(length)),
        (length, false) => format!("{}r{}", number(entry.run), number(length)),
    }
}
