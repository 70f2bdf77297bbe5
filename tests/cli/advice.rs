//! The advice of `inspect --compare` comes true.

use serde_json::Value;
use zivar::internals::analysis::{self, Advice, Effort, Row, Scope, Selection};
use zivar::{Archive, Progress};

use crate::support::{Sandbox, noise, prose};

const KIB: usize = 1024;
/// Little enough that these small archives are sampled, as large ones are by the program.
const SAMPLING: Effort = Effort {
    sample_bytes: 64 << 10,
    survey_bytes: u64::MAX,
};

/// Lines from a stock too large for one block to learn, so that a dictionary pays.
fn phrases(seed: u64, len: usize) -> Vec<u8> {
    let stock: Vec<u8> = noise(0, 12_000).iter().map(|it| b'a' + it % 26).collect();
    let mut random = fastrand::Rng::with_seed(seed);
    let lines = std::iter::repeat_with(|| &stock[random.usize(..300) * 40..][..40]);
    lines.flatten().copied().take(len).collect()
}

/// Noise, and the same again out of step with every block size.
fn far_repeat(seed: u64, distance: usize, len: usize) -> Vec<u8> {
    let once = noise(seed, distance - 1);
    once.into_iter().cycle().take(len).collect()
}

/// Small files of text and noise, with a copy of every fifth.
fn write_small_files(sandbox: &Sandbox, count: u64) {
    let mut random = fastrand::Rng::with_seed(count);
    for seed in 0..count {
        let contents = [prose, phrases, noise][random.usize(..3)](seed, random.usize(..3000));
        if seed % 5 == 0 {
            sandbox.write(format!("in/z/copy{seed}"), &contents);
        }
        sandbox.write(format!("in/{}/file{seed}", seed % 7), contents);
    }
}

fn advise(sandbox: &Sandbox, effort: Effort) -> Advice {
    let (archive, progress) = (
        Archive::open(sandbox.path("a.zva")).unwrap(),
        Progress::new(),
    );
    let selection = Selection::in_use(&archive, &progress).unwrap();
    analysis::advise(&archive, &selection, Scope::Archive, effort, 2, &progress).unwrap()
}

fn rows(sandbox: &Sandbox) -> Vec<Value> {
    let outcome = sandbox.run("inspect a.zva --compare --json").ok();
    let lines = outcome.text().lines();
    lines.map(|it| serde_json::from_str(it).unwrap()).collect()
}

// For archives that were made with `--no-long`, which cannot show their long repeats.
const CONVERT: &str = "convert --force a.zva b.zva --no-long";
const CREATE: &str = "create --force b.zva -C in . --no-long";

#[track_caller]
fn assert_size(sandbox: &Sandbox, command: &str, flags: &str, promised: u64, margin: u64) {
    sandbox.run(&format!("{command} {flags}")).ok();
    let size = sandbox.stat("b.zva").len();
    assert!(
        size.abs_diff(promised) <= margin,
        "{command} {flags} gave {size}, not {promised} ± {margin}"
    );
}

#[track_caller]
fn follow(sandbox: &Sandbox, command: &str, row: &Row) {
    let (flags, forecast) = (row.flags.as_ref().unwrap(), row.forecast);
    assert_size(sandbox, command, flags, forecast.size, forecast.margin);
}

/// Follows the best advice, which must beat every row and be sure to a twentieth of the archive.
#[track_caller]
fn follow_best<'a>(sandbox: &Sandbox, advice: &'a Advice) -> &'a Row {
    let best = advice.best.as_ref().expect("there is something to save");
    let tables = [&advice.schemes, &advice.block_sizes, &advice.combinations];
    for row in tables.into_iter().flatten().filter(|it| it.flags.is_some()) {
        assert!(
            best.forecast.size * 99 / 100 <= row.forecast.size,
            "{row:?}"
        );
    }
    assert!(
        best.forecast.margin <= advice.stored.forecast.size / 20,
        "{best:?}"
    );
    follow(sandbox, CONVERT, best);
    best
}

#[test]
fn every_row_comes_true_whatever_the_archive_was_made_with() {
    for (options, current, command) in [
        ("--level 7 --block-size 16K", "lz level 7", CREATE),
        ("--level 1", "lz level 1", CONVERT),
        ("--codec store --block-size 5000", "store", CONVERT),
        (
            "--codec wyner-ziv --window 512",
            "wyner-ziv, own parameters",
            CREATE,
        ),
    ] {
        let sandbox = Sandbox::new();
        write_small_files(&sandbox, 12);
        sandbox.write("in/repeats", far_repeat(1, 5000, 20_000));
        sandbox
            .run(&format!("create a.zva -C in . --no-long {options}"))
            .ok();
        let rows = rows(&sandbox);
        let now = sandbox.stat("a.zva").len();
        assert_eq!(rows[0]["size_bytes"], now);
        for row in rows.iter().filter(|row| row["flags"].is_string()) {
            let [size, margin] = ["size_bytes", "margin_bytes"].map(|it| row[it].as_u64().unwrap());
            assert_eq!(row["sampled"], false);
            assert!(row["pack_seconds"].is_f64() && row["read_seconds"].is_f64());
            assert_size(
                &sandbox,
                command,
                row["flags"].as_str().unwrap(),
                size,
                margin,
            );
            assert_eq!(row["current"].is_null(), row["kind"] != "block-size");
            if row["now"] == true {
                assert_eq!(size, now, "{row}");
                assert!(
                    row["kind"] == "block-size" || row["name"] == current,
                    "{row}"
                );
            }
        }
    }
}

#[test]
fn far_repeats_lead_the_advice_to_the_blocks_that_see_them() {
    for (distance, len, options, block_size) in [
        (100 * KIB, 350 * KIB, "", 1 << 20),
        (2048 * KIB, 2300 * KIB, "--level 1", 4 << 20),
    ] {
        let sandbox = Sandbox::new();
        write_small_files(&sandbox, 20);
        sandbox.write("in/3/large", far_repeat(2, distance, len));
        sandbox
            .run(&format!("create a.zva -C in . --no-long {options}"))
            .ok();
        let advice = advise(&sandbox, SAMPLING);
        let best = follow_best(&sandbox, &advice);
        assert_eq!(best.block_size, block_size);
        assert!(best.forecast.size < (distance + 60 * KIB) as u64);
    }
}

#[test]
fn a_sample_of_mixed_data_counts_the_dictionary_and_the_one_large_file() {
    let sandbox = Sandbox::new();
    write_small_files(&sandbox, 200);
    let large = [
        phrases(3, 800 * KIB),
        noise(4, 100 * KIB),
        prose(5, 100 * KIB),
    ]
    .concat();
    sandbox.write("in/4/large", &large);
    sandbox.write("in/5/copy", &large);
    let options = "--block-size 8K --no-dictionary";
    sandbox.run(&format!("create a.zva -C in . {options}")).ok();
    // Eight blocks are too few to find how much of this is noise.
    let effort = Effort {
        sample_bytes: 192 << 10,
        ..SAMPLING
    };
    let advice = advise(&sandbox, effort);
    follow_best(&sandbox, &advice);
    let current = advice.schemes.iter().find(|it| it.is_current).unwrap();
    assert!(current.forecast.dictionary_bytes > 0);
    assert!(current.forecast.sample_bytes < advice.total_bytes / 5);
    follow(&sandbox, CREATE, current);
    follow(&sandbox, CONVERT, &advice.schemes[0]);
    follow(&sandbox, CONVERT, &advice.block_sizes[3]);
}

#[test]
fn duplicates_that_only_one_block_size_finds_are_counted() {
    let sandbox = Sandbox::new();
    let (pages, mut random) = (noise(6, 200 * KIB), fastrand::Rng::with_seed(6));
    for file in 0..12 {
        let page = |_| &pages[random.usize(..50) * 4 * KIB..][..4 * KIB];
        let image = (0..10).map(page).collect::<Vec<_>>().concat();
        sandbox.write(format!("in/{file}"), image);
    }
    sandbox.run("create a.zva -C in . --no-long").ok();
    let advice = advise(&sandbox, SAMPLING);
    assert!(advice.block_sizes[0].forecast.size < 220 * KIB as u64);
    for row in &advice.block_sizes {
        follow(&sandbox, CREATE, row);
    }
}

#[test]
fn an_archive_too_large_to_read_is_projected_from_stretches() {
    let sandbox = Sandbox::new();
    let parts = (0..8).flat_map(|seed| [prose(seed, 13 * KIB), noise(seed, 17 * KIB)]);
    sandbox.write("in/large", parts.collect::<Vec<_>>().concat());
    sandbox.run("create a.zva -C in . -1 --block-size 4K").ok();
    let effort = Effort {
        survey_bytes: 128 << 10,
        ..SAMPLING
    };
    let advice = advise(&sandbox, effort);
    assert!(advice.surveyed_bytes < advice.total_bytes * 2 / 3);
    for row in advice.schemes.iter().filter(|it| it.name.starts_with("lz")) {
        follow(&sandbox, CONVERT, row);
    }
}

#[test]
fn the_headline_weighs_block_sizes_and_dead_space_and_may_advise_nothing() {
    let sandbox = Sandbox::new();
    let headline = || sandbox.run("inspect a.zva --compare").ok().lines()[1].to_owned();
    sandbox.write("in/far", far_repeat(7, 10 * KIB, 60 * KIB));
    sandbox.write("in/photo", noise(8, 12 * KIB));
    sandbox.run("create a.zva -C in far --block-size 4K").ok();
    let line = headline();
    assert!(
        line.starts_with("--level 4 --block-size 64K does best"),
        "{line}"
    );

    sandbox.run("create --force a.zva -C in photo").ok();
    assert!(headline().starts_with("No other choice"));
    assert_eq!(rows(&sandbox).last().unwrap()["flags"], Value::Null);

    sandbox.run("add a.zva -C in far").ok();
    sandbox.run("remove a.zva far").ok();
    follow_best(&sandbox, &advise(&sandbox, SAMPLING));
}

#[test]
fn forecasts_keep_the_long_repeats_of_an_archive_that_has_them() {
    let sandbox = Sandbox::new();
    let mut text = prose(1, 200 * KIB);
    for version in 0..4 {
        sandbox.write(format!("in/{version}"), &text);
        for edit in 1..4 {
            let at = edit * 47 * KIB + version * 9001;
            text.splice(at..at + 100, prose((9 * version + edit) as u64 + 1, 3000));
        }
    }
    sandbox.run("create a.zva -C in .").ok();
    let advice = advise(&sandbox, Effort::default());
    assert!(advice.counts_long_repeats);
    let now = advice.stored.forecast.size;
    let rows = advice.schemes.iter().chain(&advice.block_sizes);
    for row in rows.filter(|row| row.flags.as_ref().is_some_and(|it| !it.contains("codec"))) {
        let is_without = row.name == "lz level 1" || row.block_size < 16 << 10;
        let command = if is_without {
            CREATE
        } else {
            "create --force b.zva -C in ."
        };
        follow(&sandbox, command, row);
        let is_close = row.forecast.margin < row.forecast.size / 20;
        assert!(is_close || row.block_size != 64 << 10, "{row:?}");
        assert_eq!(row.forecast.size > 2 * now, is_without, "{row:?}");
    }
}

#[test]
fn forecasts_of_an_archive_with_parity_include_it() {
    let sandbox = Sandbox::new();
    write_small_files(&sandbox, 60);
    // The first share earns fewer records than any archive gets.
    for share in ["1%", "60%"] {
        let create = format!("create --force a.zva -C in . --no-long --parity {share}");
        sandbox.run(&create).ok();
        let advice = advise(&sandbox, Effort::default());
        assert_eq!(advice.stored.forecast.size, sandbox.stat("a.zva").len());
        let current = advice.schemes.iter().find(|row| row.is_current).unwrap();
        for row in [current, &advice.schemes[0], &advice.block_sizes[0]] {
            follow(&sandbox, CONVERT, row);
        }
        assert!(!advice.best.is_some_and(|row| row.is_current));
    }
}

#[test]
fn a_zip_is_forecast_with_the_dictionary_that_convert_gives_it() {
    let sandbox = Sandbox::new();
    // A zip is sampled at the start of each entry, so `convert` sees nothing but noise in it.
    for seed in 1..10 {
        let halves = [noise(seed, 64 * KIB), phrases(seed, 64 * KIB)];
        sandbox.write(format!("in/{seed}"), halves.concat());
    }
    sandbox.run("create a.zip --format zip -C in .").ok();
    let outcome = sandbox.run("inspect a.zip --compare --json").ok();
    let rows = outcome.text().lines();
    let mut rows = rows.map(|it| serde_json::from_str::<Value>(it).unwrap());
    let row = rows.find(|row| row["default"] == true).unwrap();
    let [size, margin] = ["size_bytes", "margin_bytes"].map(|it| row[it].as_u64().unwrap());
    assert_size(&sandbox, "convert a.zip b.zva", "", size, margin);
    let written = Archive::open(sandbox.path("b.zva")).unwrap();
    assert_eq!(row["dictionary_bytes"], written.space().unwrap().dictionary);
}
