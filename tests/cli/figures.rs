//! The figures for one file, folder or archive agree wherever they are shown.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::FileExt;

use fastrand::Rng;
use serde_json::Value;

use crate::support::{Sandbox, noise, prose};

fn objects(sandbox: &Sandbox, line: &str) -> Vec<Value> {
    let outcome = sandbox.run(line).silent();
    let objects = outcome.lines().into_iter().map(serde_json::from_str);
    objects.collect::<Result<_, _>>().unwrap()
}

fn number(object: &Value, field: &str) -> u64 {
    object[field].as_u64().unwrap_or_else(|| panic!("{field}"))
}

fn listed(sandbox: &Sandbox) -> BTreeMap<String, Value> {
    let rows = objects(sandbox, "list a.zva --json --costs").into_iter();
    (rows.map(|row| (row["path"].as_str().unwrap().to_owned(), row))).collect()
}

/// Text, noise and numbers side by side, with copies, links, a shared start and holes.
fn write_mixed_tree(sandbox: &Sandbox, random: &mut Rng) {
    let mut earlier: Vec<String> = Vec::new();
    for index in 0..24 {
        let (seed, len) = (random.u64(..), random.usize(1..3000) << random.u32(..4));
        let folder = ["t", "t/a", "t/a/b", "t/c"][random.usize(..4)];
        let path = |ending: &str| format!("{folder}/{index}.{ending}");
        let other = random.choice(&earlier).cloned();
        let (path, bytes) = match (random.u8(..7), other) {
            (0, Some(other)) => (path("copy"), sandbox.read(other)),
            (1, Some(other)) => (path("txt"), [sandbox.read(other), prose(seed, 99)].concat()),
            (2, Some(other)) => {
                fs::create_dir_all(sandbox.path(folder)).unwrap();
                fs::hard_link(sandbox.path(other), sandbox.path(path("link"))).unwrap();
                continue;
            }
            (3, _) => (path("gz"), noise(seed, len)),
            (4, _) => {
                let rising = (0..len as u32 / 4).flat_map(|it| (it * 977).to_le_bytes());
                (path("bin"), rising.collect())
            }
            _ => (path("txt"), prose(seed, len)),
        };
        sandbox.write(&path, bytes);
        earlier.push(path);
    }
    let sparse = fs::File::create(sandbox.path("t/sparse")).unwrap();
    sparse.write_all_at(&prose(1, 5000), 1 << 20).unwrap();
    sandbox.write("t/zeros", vec![0; 70_000]);
}

#[test]
fn lists_folders_types_and_the_whole_agree_with_inspect() {
    let choices = [
        "--block-size 4K",
        "-1",
        "--block-size 16K -9",
        "--codec zl77",
    ];
    for (seed, flags) in (0..).zip(choices) {
        let (sandbox, mut random) = (Sandbox::new(), Rng::with_seed(seed));
        write_mixed_tree(&sandbox, &mut random);
        sandbox.run(&format!("create a.zva t {flags}")).silent();
        if seed % 2 == 1 {
            sandbox.write("t/a/later.txt", prose(7, 3000));
            sandbox.run("add a.zva t").silent();
            sandbox.run("remove a.zva t/c").ok();
        }
        let inspect =
            |path: &str| objects(&sandbox, &format!("inspect a.zva --json {path}")).remove(0);
        let (files, whole) = (listed(&sandbox), inspect(""));
        for (path, row) in files.iter().filter(|(_, row)| row["type"] == "file") {
            let own = inspect(path);
            let (cost, stored) = (number(row, "cost_bytes"), number(&own, "stored_bytes"));
            assert!(
                cost.abs_diff(stored) <= 1 + number(&own, "shared_blocks"),
                "{path}"
            );
            for field in ["raw_bytes", "shared_bytes", "shares_with"] {
                assert_eq!(row[field], own[field], "{path} {field}");
            }
            assert!(row.get("cost_is_estimate").is_none());
        }
        for summary in [&whole, &inspect("t/a")] {
            let parts = ["raw_bytes", "deduplicated_bytes", "hole_bytes"];
            let sum: u64 = parts.iter().map(|field| number(summary, field)).sum();
            assert_eq!(sum, number(summary, "size"));
        }
        for kind in whole["types"].as_array().unwrap() {
            let Some(ending @ ("txt" | "gz" | "copy" | "link")) = kind["extension"].as_str() else {
                continue;
            };
            let own = inspect(&format!("*.{ending}"));
            let (cost, stored) = (number(kind, "cost_bytes"), number(&own, "stored_bytes"));
            assert!(
                cost.abs_diff(stored) <= 1 + number(&own, "blocks"),
                "{ending}"
            );
            assert_eq!(kind["raw_bytes"], own["raw_bytes"]);
        }
        let costliest = files.values().map(|row| number(row, "cost_bytes")).max();
        assert_eq!(whole["costliest"][0]["cost_bytes"].as_u64(), costliest);
        let shared: u64 = files.values().map(|row| number(row, "shared_bytes")).sum();
        assert_eq!(number(&whole, "shared_bytes"), shared);

        let heading = sandbox.run("inspect a.zva").silent().lines()[0].to_owned();
        let rate = 8.0 * number(&whole, "stored_bytes") as f64 / number(&whole, "raw_bytes") as f64;
        assert!(
            heading.ends_with(&format!("{rate:.2} bits per byte")),
            "{heading}"
        );
        check_folders(&sandbox, inspect);
    }
}

/// The explorer's totals for folders.
fn check_folders(sandbox: &Sandbox, inspect: impl Fn(&str) -> Value) {
    let archive = zivar::Archive::open(sandbox.path("a.zva")).unwrap();
    let costs = zivar::internals::analysis::Costs::of(&archive, None, 2, &Default::default());
    let costs = costs.unwrap();
    let entries = archive.walk(&archive.root().unwrap()).map(Result::unwrap);
    for (path, folder) in entries.filter(|(_, entry)| entry.is_dir()) {
        let (cost, own) = (costs.get(&folder), inspect(str::from_utf8(&path).unwrap()));
        let stored = number(&own, "stored_bytes");
        assert!(cost.bytes().abs_diff(stored) <= 1 + number(&own, "shared_blocks"));
        assert_eq!(cost.raw_bytes, number(&own, "raw_bytes"));
        assert_eq!(cost.shared_bytes, number(&own, "shared_bytes"));
    }
}

#[test]
fn a_file_is_not_charged_for_its_neighbours() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a.gz", noise(1, 20_000));
    sandbox.write("d/b.txt", prose(2, 20_000));
    sandbox.run("create a.zva d").silent();
    let files = listed(&sandbox);
    let [gz, text] = ["d/a.gz", "d/b.txt"].map(|path| &files[path]);
    assert!(number(gz, "stored_bytes").abs_diff(number(text, "stored_bytes")) <= 1);
    assert!(number(gz, "cost_bytes") >= 20_000 && number(text, "cost_bytes") < 5000);
    let both = &objects(&sandbox, "inspect a.zva --json")[0];
    assert_eq!(both["finding"], "mixed");
    assert!(number(both, "incompressible_bytes").abs_diff(20_000) < 200);
    let long = sandbox.run("list -l a.zva d/a.gz").silent();
    assert!(
        long.text().contains(" 10") && !long.text().contains('~'),
        "{}",
        long.text()
    );
}

#[test]
fn a_verdict_tells_a_file_from_its_neighbours() {
    let sandbox = Sandbox::new();
    let numbers: String = (1..100).map(|number| format!("{number}\n")).collect();
    let packed = noise(1, 12_000);
    sandbox.write("d/a.gz", &packed);
    sandbox.write("d/b.gz", [&packed[..], b"."].concat());
    sandbox.write("d/c.txt", numbers);
    sandbox.run("create a.zva d").silent();
    for (path, finding, incompressible) in [
        ("d/a.gz", "already-compressed", 12_000),
        ("d/b.gz", "like-neighbours", 0),
        ("d/c.txt", "shared-codes", 0),
    ] {
        let own = &objects(&sandbox, &format!("inspect a.zva {path} --json"))[0];
        assert_eq!(own["finding"], finding, "{}", own["verdict"]);
        assert_eq!(number(own, "incompressible_bytes"), incompressible);
        assert_eq!(own["stored_bytes"], listed(&sandbox)[path]["cost_bytes"]);
    }
}

#[test]
fn a_file_that_lends_only_some_bytes_is_not_called_a_duplicate() {
    let sandbox = Sandbox::new();
    let piece = noise(1, 4096);
    sandbox.write("d/a", [&piece[..], &noise(2, 4096)].concat());
    sandbox.write("d/b", piece.repeat(5));
    sandbox.run("create a.zva d --block-size 4K").silent();
    let long = sandbox.run("list -l a.zva").silent();
    assert!(long.lines()[1].ends_with("d/a (has bytes in common with d/b)"));
    assert!(long.lines()[2].ends_with("d/b (20.0 KiB of it repeat d/a)"));
}

#[test]
fn sharing_is_named_and_kept_apart_from_compression() {
    let sandbox = Sandbox::new();
    let bytes = noise(1, 3 * 4096);
    sandbox.write("d/a", &bytes);
    sandbox.write("d/copy", &bytes);
    sandbox.write("d/longer", [bytes, noise(2, 4096)].concat());
    fs::hard_link(sandbox.path("d/a"), sandbox.path("d/link")).unwrap();
    sandbox.run("create a.zva d --block-size 4K").silent();
    let files = listed(&sandbox);
    let long = sandbox.run("list -l a.zva").silent();
    for (path, shared, partner, words) in [
        ("d/a", 0, "d/link", "hard link with d/link"),
        ("d/copy", 12_288, "d/a", "shares all its bytes with d/a"),
        ("d/link", 12_288, "d/a", "hard link with d/a"),
        ("d/longer", 12_288, "d/a", "shares 12.0 KiB with d/a"),
    ] {
        let row = &files[path];
        assert_eq!(row["cost_bytes"], row["size"]);
        assert_eq!(
            (number(row, "shared_bytes"), &row["shares_with"]),
            (shared, &partner.into())
        );
        let ending = format!(" {path} ({words})");
        let line = long
            .lines()
            .into_iter()
            .find(|line| line.ends_with(&ending));
        assert!(line.unwrap().contains("100.0%"));
        let inspected = sandbox.run(&format!("inspect a.zva {path}")).silent();
        assert!(inspected.text().contains(words));
    }
    let whole = sandbox.run("inspect a.zva").silent();
    assert_eq!(
        whole.lines()[0],
        "a.zva: 4 files, 52.0 KiB; distinct: 16.0 KiB → 16.0 KiB, 100.0%, 8.00 bits per byte"
    );
    assert!(
        whole
            .text()
            .contains("Duplicates 36.0 KiB, 69.2% of the size")
    );
}

#[test]
fn the_cost_of_a_file_in_a_damaged_block_is_marked_as_an_estimate() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", noise(1, 2000));
    sandbox.write("d/b", noise(2, 2000));
    sandbox.run("create a.zva d").silent();
    let mut stored = sandbox.read("a.zva");
    stored[1000] ^= 1;
    sandbox.write("a.zva", stored);
    let row = &listed(&sandbox)["d/a"];
    assert_eq!(
        (number(row, "cost_bytes"), &row["cost_is_estimate"]),
        (2000, &true.into())
    );
    let summary = sandbox.run("inspect a.zva d/a --json").status(1);
    let summary: Value = serde_json::from_str(summary.text()).unwrap();
    assert_eq!(summary["costliest"][0]["cost_is_estimate"], true);
    assert!(
        sandbox
            .run("list -l a.zva d/b")
            .silent()
            .text()
            .contains("~100.0%")
    );
}

fn inspected(sandbox: &Sandbox, paths: &str) -> Value {
    objects(sandbox, &format!("inspect a.zva {paths} --json")).remove(0)
}

/// The files that far repeats come from, each with how many there are and what they cover.
fn sources(summary: &Value) -> Vec<(&str, u64, u64)> {
    let sources = summary["far_repeats"]["sources"].as_array().unwrap().iter();
    sources
        .map(|it| {
            let path = it["path"].as_str().unwrap();
            (path, number(it, "count"), number(it, "bytes"))
        })
        .collect()
}

#[test]
fn far_repeats_are_counted_to_the_byte_and_named_by_their_source() {
    let sandbox = Sandbox::new();
    let (a, b, own) = (noise(1, 300_000), noise(2, 90_000), noise(3, 100_000));
    let parts: [&[u8]; 8] = [
        &own,
        &a[5007..205_007],
        &noise(4, 5000),
        &b[50_000..70_000],
        &noise(5, 5000),
        &a[250_001..280_001],
        &noise(6, 5000),
        &own[1000..11_000],
    ];
    sandbox.write("d/a", &a);
    sandbox.write("d/b", &b);
    sandbox.write("d/c", parts.concat());
    fs::hard_link(sandbox.path("d/c"), sandbox.path("d/link")).unwrap();
    sandbox.run("create a.zva d").silent();

    for paths in ["d/c", ""] {
        let summary = inspected(&sandbox, paths);
        let repeats = &summary["far_repeats"];
        assert_eq!(sources(&summary), [("d/a", 2, 230_000), ("d/b", 1, 20_000)]);
        assert_eq!(number(&repeats["within_files"], "bytes"), 10_000);
        assert_eq!(
            ["count", "bytes"].map(|it| number(repeats, it)),
            [4, 260_000]
        );
    }
    let (copy, listed) = (inspected(&sandbox, "d/c"), listed(&sandbox));
    assert!(copy["verdict"].to_string().starts_with("\"Far repeats: "));
    assert_eq!(copy["finding"], "already-compressed");
    assert_eq!(number(&copy, "new_bytes"), 115_000);
    assert_eq!(number(&listed["d/c"], "shared_bytes"), 250_000);
    assert_eq!(number(&listed["d/link"], "shared_bytes"), 375_000);
    assert_eq!(number(&inspected(&sandbox, "d"), "shared_bytes"), 625_000);
    for path in ["d/a", "d/link"] {
        let summary = inspected(&sandbox, path);
        assert_eq!(summary["far_repeats"]["count"], 0);
        assert_eq!(summary["finding"], "already-compressed");
    }
    let told = sandbox.run("inspect a.zva d/c").silent();
    for words in [
        "Far repeats: 69.3% of the bytes were already stored",
        "254 KiB in 4 far repeats, 69.3% of the data",
        "61.3%        2  d/a",
        "2.7%        1  (earlier in the same file)",
    ] {
        assert!(told.text().contains(words), "{}", told.text());
    }
}

#[test]
fn a_far_repeat_comes_from_the_oldest_file_that_is_left_whatever_its_name() {
    let sandbox = Sandbox::new();
    let old = noise(1, 150_000);
    let (head, tail) = (noise(2, 9000), noise(3, 9000));
    sandbox.write("z-old", &old);
    sandbox.write("grown", [&old[..], &tail].concat());
    sandbox.write("excerpt", &old[70_000..100_000]);
    sandbox.write("changed", [&head[..], &old[10_000..]].concat());
    sandbox.run("create a.zva z-old").silent();
    for name in ["grown", "excerpt", "changed"] {
        sandbox.run(&format!("add a.zva {name}")).ok();
    }
    let check = |expected: &[(&str, &str, u64)]| {
        let listed = listed(&sandbox);
        for &(path, source, bytes) in expected {
            assert_eq!(sources(&inspected(&sandbox, path)), [(source, 1, bytes)]);
            assert_eq!(listed[path]["shares_with"], source);
            assert_eq!(listed[path]["shared_bytes"], bytes);
            assert_eq!(listed[source]["shared_bytes"], 0);
        }
    };
    check(&[
        ("grown", "z-old", 150_000),
        ("excerpt", "z-old", 30_000),
        ("changed", "z-old", 140_000),
    ]);
    sandbox.write("z-old", noise(4, 1000));
    sandbox.run("add a.zva z-old").ok();
    check(&[("excerpt", "grown", 30_000), ("changed", "grown", 140_000)]);
    sandbox.run("remove a.zva grown").ok();
    check(&[("changed", "excerpt", 30_000)]);
}
