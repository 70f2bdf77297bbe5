//! The JSON objects of `inspect`. Scripts rely on these names; `docs/statistics.md` lists them.

use serde_json::{Map, Value, json};

use crate::analysis::{
    ArchiveCosts, BlockDetail, BlockRow, Breakdown, Cost, Counts, Distribution, Source, Statistics,
};
use crate::cli::json::{hex, hex_unless_text, text_of};
use crate::codec::Token;

/// `first` with the fields of `second` after its own.
pub(super) fn joined(mut first: Value, second: Value) -> Value {
    if let (Some(fields), Value::Object(more)) = (first.as_object_mut(), second) {
        fields.extend(more);
    }
    first
}

/// Four decimals say all that a mean or a rate has to say.
pub(super) fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

fn by_name<Name: AsRef<str>>(parts: impl IntoIterator<Item = (Name, u64)>) -> Map<String, Value> {
    let field = |(name, number): (Name, u64)| (name.as_ref().to_owned(), number.into());
    parts.into_iter().map(field).collect()
}

fn counts(counts: &Counts) -> Value {
    json!({
        "raw_bytes": counts.raw_bytes,
        "stored_bytes": counts.stored_bytes,
        "bits_per_byte": rounded(counts.bits_per_byte()),
        "literals": counts.literals,
        "matches": counts.matches,
        "matched_bytes": counts.matched_bytes,
        "repeated_offsets": counts.repeated_offsets,
        "dictionary_matches": counts.dictionary_matches,
        "run_bytes": counts.run_bytes,
        "incompressible_bytes": counts.incompressible_bytes,
        "bits": by_name(counts.budget_parts()),
    })
}

fn distribution(spread: &Distribution) -> Value {
    let buckets = spread.histogram.iter();
    let buckets = buckets.map(|it| json!({ "from": it.from, "to": it.to, "count": it.count }));
    json!({
        "mean": rounded(spread.mean),
        "median": spread.median,
        "max": spread.max,
        "histogram": buckets.collect::<Value>(),
    })
}

fn findings(statistics: &Statistics) -> Value {
    let verdict = statistics.verdict();
    json!({
        "match_length": distribution(&statistics.lengths),
        "match_distance": distribution(&statistics.distances),
        "finding": verdict.name(),
        "verdict": verdict.to_string(),
    })
}

pub(super) fn row(row: &BlockRow) -> Value {
    let place = json!({
        "block": row.block.0,
        "codec": row.codec.name(),
        "filter": row.filter,
        "archive_offset": row.archive_offset,
    });
    joined(place, counts(&row.counts))
}

pub(super) fn block(detail: &BlockDetail) -> Value {
    let parameters = json!({ "parameters": detail.parameters });
    joined(
        joined(row(&detail.row), parameters),
        findings(&detail.statistics),
    )
}

pub(super) fn summary(statistics: &Statistics, files: &Breakdown) -> Value {
    let codecs = statistics
        .codecs
        .iter()
        .map(|&(codec, blocks)| (codec.name(), blocks));
    let extent = json!({
        "files": files.files,
        "size": files.total.size,
        "cost_bytes": statistics.counts.stored_bytes,
        "shared_bytes": files.total.shared_bytes,
        "deduplicated_bytes": files.deduplicated_bytes(),
        "hole_bytes": files.hole_bytes,
        "blocks": statistics.blocks,
        "shared_blocks": statistics.shared_blocks,
        "damaged_blocks": statistics.damage.len(),
        "codecs": by_name(codecs),
        "filters": by_name(statistics.filters.iter().cloned()),
    });
    let types = files.types.iter().map(|kind| {
        let sums = json!({ "files": kind.files, "stored_bytes": kind.stored_bytes });
        joined(
            joined(named("extension", &kind.extension), sums),
            cost(kind.cost),
        )
    });
    let costliest = (files.costliest.iter().take(super::summary::LIST_LEN))
        .map(|file| joined(named("path", &file.path), cost(file.cost)));
    let lists = json!({
        "types": types.collect::<Value>(),
        "costliest": costliest.collect::<Value>(),
    });
    let figures = joined(counts(&statistics.counts), findings(statistics));
    joined(joined(extent, figures), lists)
}

/// A name as text, and under `FIELD_hex` too if it is not UTF-8.
pub(super) fn named(field: &str, name: &[u8]) -> Value {
    let mut fields = json!({ field: text_of(name) });
    if let Some(digits) = hex_unless_text(name) {
        fields[format!("{field}_hex")] = digits.into();
    }
    fields
}

fn cost(cost: Cost) -> Value {
    let mut fields = json!({
        "size": cost.size,
        "raw_bytes": cost.raw_bytes,
        "cost_bytes": cost.bytes(),
        "shared_bytes": cost.shared_bytes,
    });
    if cost.is_estimate {
        fields["cost_is_estimate"] = true.into();
    }
    fields
}

pub(super) fn archive(costs: &ArchiveCosts) -> Value {
    let parts = costs
        .parts()
        .into_iter()
        .map(|(name, bytes)| (name.replace(' ', "_"), bytes));
    json!({
        "archive_bytes": costs.total,
        "space": by_name(parts),
    })
}

pub(super) fn token(detail: &BlockDetail, token: &Token) -> Value {
    let common = json!({
        "position": token.position,
        "length": token.length,
        "distance": token.distance,
        "bits": token.bits,
    });
    let source = match detail.source(token) {
        Some(Source::Block(_)) => "block",
        Some(Source::Dictionary(_)) => "dictionary",
        Some(Source::Window(_)) => "window",
        Some(Source::Zeros) => "zeros",
        None => {
            return joined(
                common,
                json!({ "literals_hex": hex(detail.bytes_of(token)) }),
            );
        }
    };
    joined(
        common,
        json!({ "source": source, "repeated_offset": token.repeats_distance }),
    )
}
