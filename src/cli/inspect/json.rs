//! The JSON objects of `inspect`. Scripts rely on these names; `docs/commands.md` lists them.

use serde_json::{Map, Value, json};

use super::Subject;
use super::summary::Summary;
use super::tables::LIST_LEN;
use crate::analysis::{
    ArchiveCosts, BlockDetail, BlockFigures, BlockRow, Cost, Counts, Covered, Distribution, Source,
    Statistics, Verdict,
};
use crate::archive::Parity;
use crate::cli::json::{hex, hex_unless_text, text_of};
use crate::codec::{Codec, Token};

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

fn counts(subject: &Subject<'_>, counts: &Counts) -> Value {
    let mut fields = json!({
        "raw_bytes": counts.raw_bytes,
        "stored_bytes": counts.stored_bytes,
        "bits_per_byte": rounded(counts.bits_per_byte()),
        "literals": counts.literals,
        "matches": counts.matches,
        "matched_bytes": counts.matched_bytes,
        "repeated_offsets": counts.repeated_offsets,
        "dictionary_matches": counts.dictionary_matches,
        "window_matches": counts.window_matches,
        "unparsed_bytes": counts.unparsed_bytes,
        "run_bytes": counts.run_bytes,
        "incompressible_bytes": counts.incompressible_bytes,
        "bits": {
            "literals": counts.bits.literals,
            "tokens": counts.bits.tokens,
            "offsets": counts.bits.offsets,
            "tables": counts.bits.tables,
            "headers": counts.bits.headers,
        },
    });
    if counts.unparsed_bytes > 0 {
        fields["why_no_tokens"] = subject.why_no_tokens().into();
    }
    fields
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

fn findings(statistics: &Statistics, verdict: Verdict) -> Value {
    json!({
        "match_length": distribution(&statistics.lengths),
        "match_distance": distribution(&statistics.distances),
        "finding": verdict.name(),
        "verdict": verdict.to_string(),
    })
}

pub(super) fn row(subject: &Subject<'_>, row: &BlockRow) -> Value {
    let place = json!({
        "block": row.block.0,
        "codec": row.codec.name(),
        "filter": row.filter,
        "archive_offset": row.archive_offset,
    });
    let fields = joined(place, counts(subject, &row.counts));
    marked(fields, row.codec == Codec::Unparsed)
}

pub(super) fn block(subject: &Subject<'_>, figures: &BlockFigures) -> Value {
    let parameters = json!({ "parameters": figures.parameters });
    joined(
        joined(row(subject, &figures.row), parameters),
        findings(&figures.statistics, figures.statistics.verdict()),
    )
}

pub(super) fn summary(subject: &Subject<'_>, summary: &Summary) -> Value {
    let (statistics, files) = (&summary.statistics, &summary.files);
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
        "missing_bytes": files.missing_bytes,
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
    let costliest = (files.costliest.iter().take(LIST_LEN))
        .map(|file| joined(named("path", &file.path), cost(file.cost)));
    let lists = json!({
        "types": types.collect::<Value>(),
        "costliest": costliest.collect::<Value>(),
        "formats": subject.archive.profile().formats,
    });
    let outside = |it: Cost| {
        let sizes = json!({ "raw_bytes": it.raw_bytes, "cost_bytes": it.bytes() });
        json!({ "outside_files": marked(sizes, it.is_estimate) })
    };
    let always = [
        counts(subject, &statistics.counts),
        findings(statistics, summary.verdict()),
        far_repeats(summary),
        lists,
    ];
    let sometimes = [
        summary.space.as_ref().map(archive),
        (summary.generation).map(|number| json!({ "generation": number, "parity_percent": summary.parity.map(Parity::percent) })),
        summary.outside.map(outside),
        (summary.partner.as_ref()).map(|path| named("shares_with", path)),
    ];
    let parts = always.into_iter().chain(sometimes.into_iter().flatten());
    marked(parts.fold(extent, joined), summary.is_estimate)
}

fn far_repeats(summary: &Summary) -> Value {
    let repeats = &summary.files.far_repeats;
    let covered = |it: Covered| json!({ "count": it.count, "bytes": it.bytes });
    let sources = summary.sources.iter();
    let sources = sources.map(|(path, it)| joined(named("path", path), covered(*it)));
    let origins = json!({
        "within_files": covered(repeats.within_files),
        "source_files": summary.source_files,
        "sources": sources.collect::<Value>(),
    });
    json!({
        "far_repeats": joined(covered(repeats.all), origins),
        "new_bytes": repeats.new.raw_bytes,
        "new_cost_bytes": repeats.new.bytes(),
    })
}

/// Says so if the stored size among `fields` is only a share by length.
pub(super) fn marked(mut fields: Value, is_estimate: bool) -> Value {
    if is_estimate {
        fields["cost_is_estimate"] = true.into();
    }
    fields
}

/// A name as text, and under `FIELD_hex` too if it is not UTF-8.
fn named(field: &str, name: &[u8]) -> Value {
    let mut fields = json!({ field: text_of(name) });
    if let Some(digits) = hex_unless_text(name) {
        fields[format!("{field}_hex")] = digits.into();
    }
    fields
}

fn cost(cost: Cost) -> Value {
    let fields = json!({
        "size": cost.size,
        "raw_bytes": cost.raw_bytes,
        "cost_bytes": cost.bytes(),
        "shared_bytes": cost.shared_bytes,
    });
    marked(fields, cost.is_estimate)
}

fn archive(costs: &ArchiveCosts) -> Value {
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
        json!({ "source": source, "repeated_offset": token.repeated_offset }),
    )
}
