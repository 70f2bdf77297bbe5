//! `inspect` in all its modes, and their JSON.

use serde_json::{Value, json};
use zivar::Writer;

use super::json::{COUNT, FLAG, NUMBER, TEXT, TEXT_OR_NULL, assert_has, assert_types, sum};
use super::run::Outcome;
use crate::fixtures::{BLOCK, Scratch, frozen, noise, plain_metadata, prose, small_blocks};

#[track_caller]
fn inspect(archive: &str, arguments: &str) -> Outcome {
    Scratch::with_frozen(archive).run(&format!("inspect a.zva --json {arguments}"))
}

#[track_caller]
fn assert_counts(object: &Value) {
    let names = [
        "raw_bytes",
        "stored_bytes",
        "literals",
        "matches",
        "matched_bytes",
        "repeated_offsets",
        "dictionary_matches",
        "run_bytes",
        "incompressible_bytes",
    ];
    assert_types(object, COUNT, &names);
    assert_types(object, NUMBER, &["bits_per_byte"]);
    assert_types(
        &object["bits"],
        COUNT,
        &["literals", "tokens", "offsets", "tables", "headers"],
    );
    assert_eq!(
        object["stored_bytes"].as_u64().unwrap() * 8,
        sum(&object["bits"])
    );
}

#[track_caller]
fn assert_findings(object: &Value) {
    assert_types(object, TEXT, &["finding", "verdict"]);
    for spread in [&object["match_length"], &object["match_distance"]] {
        assert_types(spread, NUMBER, &["mean"]);
        assert_types(spread, COUNT, &["median", "max"]);
        let mut matches = 0;
        for bucket in spread["histogram"].as_array().unwrap() {
            assert_types(bucket, COUNT, &["from", "to", "count"]);
            matches += bucket["count"].as_u64().unwrap();
        }
        assert_eq!(object["matches"], matches);
    }
}

#[test]
fn every_mode_also_prints_for_people() {
    let scratch = Scratch::with_frozen("valid/example");
    for mode in [
        "",
        "hi.txt",
        "--blocks",
        "--block 0",
        "--block 0 --tokens",
        "--compare",
    ] {
        let outcome = scratch.run(&format!("inspect a.zva {mode}"));
        assert!(
            outcome.text().contains('6'),
            "no size for {mode:?}: {}",
            outcome.text()
        );
    }
}

#[test]
fn the_summary_of_an_archive() {
    let summary = inspect("valid/example", "").object();
    let no_matches = json!({ "mean": 0.0, "median": 0, "max": 0, "histogram": [] });
    let expected = json!({
        "files": 1, "size": 6, "blocks": 1, "shared_blocks": 0, "damaged_blocks": 0,
        "codecs": { "store": 1 }, "filters": {},
        "raw_bytes": 6, "stored_bytes": 6, "bits_per_byte": 8.0, "literals": 6, "matches": 0,
        "bits": { "literals": 48, "tokens": 0, "offsets": 0, "tables": 0, "headers": 0 },
        "match_length": no_matches, "match_distance": no_matches,
        "types": [{ "extension": "txt", "files": 1, "size": 6, "stored_bytes": 6 }],
        "archive_bytes": 535, "deduplicated_bytes": 0, "hole_bytes": 0,
        "space": { "data": 6, "block_headers": 48, "dictionary": 0, "dead_space": 0 },
    });
    assert_has(&summary, expected);
    assert_counts(&summary);
    assert_findings(&summary);
    assert_types(&summary["space"], COUNT, &["manifests", "index"]);
    assert_eq!(sum(&summary["space"]), 535);
}

#[test]
fn the_summary_of_paths() {
    let summary = inspect("valid/lz", "*4/code *4/numbers *4/noise").object();
    let expected = json!({
        "files": 3, "size": 32_968, "raw_bytes": 32_968, "stored_bytes": 6549, "blocks": 3,
        "codecs": { "lz": 2, "store": 1 }, "filters": { "x86": 1, "planes-2": 1 },
        "types": [{ "extension": "", "files": 3 }],
    });
    assert_has(&summary, expected);
    assert_counts(&summary);
    assert_findings(&summary);
}

#[test]
fn the_summary_counts_what_is_shared_or_never_stored() -> zivar::Result<()> {
    let (mut writer, metadata) = (Writer::new(Vec::new(), &small_blocks())?, plain_metadata());
    writer.add_file(b"odd.\xe9", &metadata, &b"short"[..])?;
    writer.add_file("original", &metadata, &noise(1, 100)[..])?;
    writer.add_file("copy", &metadata, &noise(1, 100)[..])?;
    let mut sparse = writer.begin_file("sparse", &metadata)?;
    sparse.hole(9000);
    sparse.finish()?;
    let scratch = Scratch::new();
    scratch.write("a.zva", writer.finish()?.0);

    let whole = scratch.run("inspect a.zva --json").object();
    assert_has(
        &whole,
        json!({ "size": 9205, "deduplicated_bytes": 100, "hole_bytes": 9000 }),
    );
    let odd = json!({
        "shared_blocks": 1,
        "types": [{ "extension": r"\xe9", "extension_hex": "e9", "files": 1, "size": 5 }],
    });
    assert_has(&scratch.run("inspect a.zva odd.* --json").object(), odd);
    Ok(())
}

#[test]
fn a_row_for_each_block() {
    let rows = inspect("valid/lz", "--blocks").objects();
    assert_eq!(rows.len(), 21);
    for (number, row) in rows.iter().enumerate() {
        assert_eq!(row["block"], number);
        assert_types(row, TEXT, &["codec"]);
        assert_types(row, TEXT_OR_NULL, &["filter"]);
        assert_types(row, COUNT, &["archive_offset"]);
        assert_counts(row);
    }
    assert_has(
        &rows[3],
        json!({ "codec": "store", "filter": null, "archive_offset": 11_408 }),
    );
    let code = json!({ "block": 7, "codec": "lz", "filter": "x86", "stored_bytes": 3637 });
    assert_has(&inspect("valid/lz", "*4/code --blocks").object(), code);
}

#[test]
fn one_block_in_full() {
    let run = inspect("valid/lz", "--block 1").object();
    let expected = json!({
        "block": 1, "codec": "lz", "filter": null, "parameters": null, "archive_offset": 10_493,
        "raw_bytes": 16_384, "stored_bytes": 619, "literals": 600, "matches": 1,
        "matched_bytes": 15_784, "run_bytes": 15_784, "repeated_offsets": 0,
        "dictionary_matches": 0,
        "match_length": {
            "mean": 15_784.0, "median": 15_784, "max": 15_784,
            "histogram": [{ "from": 8192, "to": 16_383, "count": 1 }],
        },
        "match_distance": {
            "mean": 600.0, "median": 600, "max": 600,
            "histogram": [{ "from": 512, "to": 1023, "count": 1 }],
        },
    });
    assert_has(&run, expected);
    assert_counts(&run);
    assert_findings(&run);
    let classic = json!({ "codec": "zl77", "parameters": "--buffer 209 --max-word 9" });
    assert_has(&inspect("valid/classic", "--block 1").object(), classic);
    // The explorer prints numbers with separators, and they can be copied from there.
    assert_eq!(
        inspect("valid/lz", "*4/code --block 0,007").object()["block"],
        7
    );
}

#[test]
fn tokens_of_every_kind() {
    let first_tokens = [
        (
            "example",
            json!({ "length": 6, "distance": 0, "bits": 48, "literals_hex": "68656c6c6f0a" }),
        ),
        (
            "dictionaries",
            json!({ "length": 18, "distance": 2540, "source": "dictionary" }),
        ),
        (
            "classic",
            json!({ "length": 20, "distance": 1, "source": "zeros" }),
        ),
    ];
    for (archive, first) in first_tokens {
        let tokens = inspect(&format!("valid/{archive}"), "--block 0 --tokens").objects();
        assert_has(&tokens[0], first);
        let mut position = 0;
        for token in tokens {
            assert_types(&token, COUNT, &["position", "length", "distance", "bits"]);
            assert_eq!(token["position"], position);
            position += token["length"].as_u64().unwrap();
            if token["distance"] == 0 {
                assert_types(&token, TEXT, &["literals_hex"]);
            } else {
                assert_types(&token, TEXT, &["source"]);
                assert_types(&token, FLAG, &["repeated_offset"]);
            }
        }
    }
    let run = json!([
        { "position": 0, "length": 1, "distance": 0 },
        { "position": 1, "length": 16_383, "distance": 1, "source": "block", "repeated_offset": true },
    ]);
    assert_has(
        &json!(inspect("valid/lz", "--block 4 --tokens").objects()),
        run,
    );
}

#[test]
fn a_comparison_has_rows_of_every_kind() {
    let rows = inspect("valid/dictionaries", "--compare").objects();
    for row in &rows {
        assert_types(row, TEXT, &["kind", "name"]);
        assert_types(row, NUMBER, &["bits_per_byte"]);
        assert_has(
            row,
            json!({ "sample_bytes": 16_384, "total_bytes": 16_384, "sampled": false }),
        );
    }
    let find = |kind: &str, field: &str, value: Value| {
        let found = rows
            .iter()
            .find(|row| row["kind"] == kind && row[field] == value);
        found.unwrap_or_else(|| panic!("no {kind} whose {field} is {value}"))
    };
    let current = json!({ "stored_bytes": 3092, "projected_bytes": 3092, "flags": null });
    assert_has(find("current", "name", json!("as stored")), current);
    for (name, flags) in [
        ("lz level 1", "--level 1"),
        ("lz level 4", "--level 4"),
        ("lz level 9", "--level 9"),
        ("lz level 4, no dictionary", "--no-dictionary"),
        ("zl77", "--codec zl77"),
        ("wyner-ziv", "--codec wyner-ziv"),
        ("interval gamma", "--codec interval --code gamma"),
        ("interval c2", "--codec interval --code c2"),
        ("interval delta", "--codec interval --code delta"),
        ("recency gamma", "--codec recency --code gamma"),
        ("recency c2", "--codec recency --code c2"),
        ("recency delta", "--codec recency --code delta"),
    ] {
        let row = find("scheme", "name", json!(name));
        assert_types(row, COUNT, &["stored_bytes", "projected_bytes"]);
        assert!(row["flags"].as_str().unwrap().contains(flags), "{row}");
    }
    for name in ["Huffman", "frequency rank"] {
        let row = find("yardstick", "name", json!(name));
        assert_types(row, COUNT, &["stored_bytes", "projected_bytes"]);
        assert_has(row, json!({ "flags": null }));
    }
    for (kind, name) in [
        ("lower-bound", "order-0 entropy"),
        ("upper-bound", "Elias's interval bound"),
        ("upper-bound", "Elias's recency bound"),
        ("estimate", "h(1)"),
        ("estimate", "match-length entropy"),
    ] {
        assert!(find(kind, "name", json!(name))["bits_per_byte"].as_f64() > Some(0.0));
    }
    for (size, current, flags) in [
        (4096, true, "--block-size 4K"),
        (16_384, false, "--block-size 16K"),
    ] {
        let row = find("block-size", "block_size", json!(size));
        assert_has(
            row,
            json!({ "current": current, "decoded_per_read": size, "flags": flags }),
        );
        assert_types(row, COUNT, &["projected_bytes"]);
    }
}

#[test]
fn a_comparison_can_be_of_a_path_or_a_block() {
    for (subject, bytes) in [("*4/noise", 200), ("--block 2", 200)] {
        let rows = inspect("valid/lz", &format!("--compare {subject}")).objects();
        assert_has(&rows[0], json!({ "total_bytes": bytes }));
    }
}

#[test]
fn every_finding_keeps_its_name() {
    for (archive, subject, finding) in [
        ("empty", "", "empty"),
        ("example", "", "too-small"),
        ("updates", "kept", "already-compressed"),
        ("classic", "--block 6", "grew"),
        ("classic", "--block 5", "symbol-coded"),
        ("lz", "--block 4", "long-runs"),
        ("lz-constant", "", "few-repeats"),
        ("lz", "--block 13", "costly-literals"),
        ("lz", "--block 12", "short-repeats"),
        ("dictionaries", "", "dictionary"),
        ("lz", "--block 7", "repeats"),
    ] {
        assert_eq!(
            inspect(&format!("valid/{archive}"), subject).object()["finding"],
            finding
        );
    }

    let scratch = Scratch::new();
    let refrain = (0..40).flat_map(|verse| [noise(0, 90), noise(verse + 1, 4)].concat());
    for (data, options, finding) in [
        (prose(1, BLOCK), "--codec store", "stored"),
        (
            [noise(1, BLOCK), vec![b'a'; BLOCK]].concat(),
            "--block-size 4K",
            "mixed",
        ),
        (refrain.collect(), "", "long-repeats"),
    ] {
        let archive = scratch.pipe(&data, &format!("create - - {options}")).stdout;
        assert_eq!(
            scratch.pipe(&archive, "inspect - --json").object()["finding"],
            finding
        );
    }
    scratch.write("a.zva", frozen("invalid/block-checksum"));
    assert_eq!(
        scratch.run_for(1, "inspect a.zva --json").object()["finding"],
        "unreadable"
    );
}
