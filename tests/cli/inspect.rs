//! `zivar inspect`, and the classic schemes' parameters on `create`.

use serde_json::Value;

use crate::support::{Outcome, Sandbox, noise, prose};

fn packed(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in/text/a.txt", prose(1, 20_000));
    sandbox.write("in/text/copy.txt", prose(1, 20_000));
    sandbox.write("in/photo.jpg", noise(2, 8192));
    sandbox.write("in/empty", "");
    let size = if options.contains("--block-size") {
        ""
    } else {
        "--block-size 8K"
    };
    sandbox
        .run(&format!("create a.zva -C in . {size} {options}"))
        .ok();
    sandbox
}

fn objects(outcome: &Outcome) -> Vec<Value> {
    let lines = outcome.text().lines();
    lines
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn json(sandbox: &Sandbox, arguments: &str) -> Vec<Value> {
    objects(
        &sandbox
            .run(&format!("inspect a.zva --json {arguments}"))
            .ok(),
    )
}

fn number(value: &Value) -> u64 {
    value
        .as_u64()
        .unwrap_or_else(|| panic!("{value} is not a count"))
}

fn sum_of_fields(object: &Value) -> u64 {
    object.as_object().unwrap().values().map(number).sum()
}

#[test]
fn the_summary_adds_up_to_the_rows_and_to_the_file() {
    let sandbox = packed("");
    let (summary, rows) = (&json(&sandbox, "")[0], json(&sandbox, "--blocks"));
    for field in [
        "raw_bytes",
        "stored_bytes",
        "literals",
        "matches",
        "matched_bytes",
    ] {
        assert_eq!(
            number(&summary[field]),
            rows.iter().map(|row| number(&row[field])).sum::<u64>()
        );
    }
    assert_eq!(
        sum_of_fields(&summary["bits"]),
        8 * number(&summary["stored_bytes"])
    );
    assert_eq!(
        sum_of_fields(&summary["space"]),
        sandbox.read("a.zva").len() as u64
    );
    assert_eq!(summary["deduplicated_bytes"], 20_000);

    let stored = &json(&sandbox, "photo.jpg --blocks")[0];
    assert_eq!(stored["codec"], "store");
    let payload = &sandbox.read("a.zva")[number(&stored["archive_offset"]) as usize..][..8192];
    assert!(payload == noise(2, 8192));
}

#[test]
fn each_subject_gets_its_own_verdict() {
    let sandbox = packed("");
    for (arguments, words) in [
        ("", "dead space"),
        ("photo.jpg", "Already compressed"),
        ("./text/", "2 files"),
        ("text/*.txt", "Duplicates"),
        ("empty", "Nothing to compress"),
        ("--block 0", "Holds      photo.jpg"),
        ("--blocks", "Matched"),
        ("--block 1 --tokens", "literals"),
        ("text --compare", "lower bound"),
    ] {
        let outcome = sandbox.run(&format!("inspect a.zva {arguments}")).ok();
        assert!(
            outcome.text().contains(words),
            "{arguments}: {}",
            outcome.text()
        );
    }
}

#[test]
fn json_tokens_alone_rebuild_a_block_in_every_codec() {
    for (options, parameters) in [
        ("--codec lz --no-dictionary --no-filters", None),
        ("--codec store", None),
        (
            "--codec zl77 --buffer 1000 --max-word 20",
            Some("--buffer 1000 --max-word 20"),
        ),
        ("--codec wyner-ziv --window 1K", Some("--window 1024")),
        ("--codec interval --code c2", Some("--code c2")),
        ("--codec recency", Some("--code gamma")),
    ] {
        let sandbox = packed(options);
        let block = &json(&sandbox, "--block 1")[0];
        assert_eq!(block["codec"], options.split(' ').nth(1).unwrap());
        assert_eq!(block["parameters"].as_str(), parameters);
        let mut bytes = Vec::new();
        for token in json(&sandbox, "--block 1 --tokens") {
            assert_eq!(token["position"], bytes.len());
            for index in 0..number(&token["length"]) as usize {
                bytes.push(match token["literals_hex"].as_str() {
                    Some(hex) => u8::from_str_radix(&hex[2 * index..][..2], 16).unwrap(),
                    None => bytes[bytes.len() - number(&token["distance"]) as usize],
                });
            }
        }
        assert!(bytes == prose(1, 8192), "{options}");
        assert!(sandbox.run("cat a.zva photo.jpg").ok().stdout == noise(2, 8192));
        sandbox.run("verify a.zva").ok();
    }
}

#[test]
fn the_flags_of_a_comparison_give_the_size_that_it_promised() {
    let sandbox = packed("");
    let rows = json(&sandbox, "--compare");
    for kind in [
        "current",
        "yardstick",
        "lower-bound",
        "upper-bound",
        "estimate",
        "block-size",
    ] {
        assert!(rows.iter().any(|row| row["kind"] == kind), "{kind}");
    }
    for row in rows.iter().filter(|row| row["kind"] == "scheme") {
        assert_eq!(row["sampled"], false);
        let flags = row["flags"].as_str().unwrap();
        assert!(flags.ends_with("--block-size 8K"), "{flags}");
        let repacked = packed(flags);
        assert_eq!(
            json(&repacked, "")[0]["stored_bytes"],
            row["stored_bytes"],
            "{row}"
        );
    }
}

#[test]
fn removed_data_counts_as_dead_space_only() {
    let sandbox = packed("");
    sandbox.run("remove a.zva text").ok();
    let summary = &json(&sandbox, "")[0];
    assert_eq!(summary["raw_bytes"], 8192);
    assert_eq!(summary["finding"], "already-compressed");
    assert!(number(&summary["space"]["dead_space"]) > 1000);
    assert_eq!(json(&sandbox, "--blocks").len(), 4);
}

#[test]
fn a_damaged_block_is_named_and_the_rest_is_shown() {
    let sandbox = packed("");
    let rows = json(&sandbox, "--blocks");
    let mut bytes = sandbox.read("a.zva");
    bytes[number(&rows[1]["archive_offset"]) as usize + 3] ^= 1;
    sandbox.write("a.zva", bytes);
    let run = |arguments: &str| {
        sandbox
            .run(&format!("inspect a.zva {arguments}"))
            .says("block 1 is damaged")
    };
    assert_eq!(
        objects(&run("--blocks --json").status(1)).len(),
        rows.len() - 1
    );
    assert_eq!(objects(&run("--json").status(1))[0]["damaged_blocks"], 1);
    assert_eq!(run("--compare").status(1).stderr.lines().count(), 1);
    run("--block 1").status(2);
}

#[test]
fn mistakes_are_explained() {
    let sandbox = packed("");
    for (line, cause) in [
        (
            "inspect a.zva --block 99",
            "no block 99; its blocks lie from 0 to 3",
        ),
        ("inspect a.zva photo.jpg --block 2", "its only block is 0"),
        ("inspect a.zva --tokens", "--block"),
        ("inspect a.zva --blocks --compare", "cannot be used with"),
        ("inspect a.zva foto.jpg", "photo.jpg"),
        (
            "create b.zva in --window 4K",
            "--window goes with --codec zl77 or wyner-ziv",
        ),
        (
            "create b.zva in --codec wyner-ziv --window 128",
            "smaller than the alphabet",
        ),
        (
            "create b.zva in --codec zl77 --buffer 100",
            "leaves no window",
        ),
    ] {
        sandbox.run(line).status(2).says(cause);
    }
    assert!(!sandbox.path("b.zva").exists());
}

#[test]
fn json_gives_an_extension_as_it_is() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a.\\\u{202e}", "words");
    sandbox.run("create a.zva d").ok();
    let outcome = sandbox.run("inspect a.zva --json").ok();
    assert!(!outcome.text().contains('\u{202e}'));
    let summary: serde_json::Value = serde_json::from_str(outcome.text()).unwrap();
    let extension = summary["types"][0]["extension"].as_str().unwrap();
    assert_eq!(extension.trim_start_matches('.'), "\\\u{202e}");
}
