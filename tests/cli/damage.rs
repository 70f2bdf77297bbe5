//! Damaged archives: every command names the cause, and none passes off wrong bytes as good.

use std::collections::BTreeMap;
use std::fs;

use zivar::internals::archive::{Archive, BlockNumber};

use crate::support::{Sandbox, noise, prose};
use crate::system::{as_each_user, set_time};

#[path = "../format/forge.rs"]
#[expect(dead_code, reason = "only the forging is needed here")]
mod forge;

const SECTOR_LEN: usize = 512;

type Files = BTreeMap<String, Vec<u8>>;

/// Packs `files` into `a.zva`, and returns its bytes.
fn pack(sandbox: &Sandbox, files: &Files) -> Vec<u8> {
    files
        .iter()
        .for_each(|(name, contents)| sandbox.write(format!("in/{name}"), contents));
    sandbox.run("create a.zva -C in . --block-size 4k").silent();
    sandbox.read("a.zva")
}

/// Three files of two blocks each.
fn three_files() -> Files {
    ["a", "b", "c"]
        .into_iter()
        .zip(1..)
        .map(|(name, seed)| (name.to_owned(), noise(seed, 8192)))
        .collect()
}

fn files_in(sandbox: &Sandbox, folder: &str) -> Files {
    let names = if sandbox.path(folder).exists() {
        sandbox.names(folder)
    } else {
        Vec::new()
    };
    names
        .into_iter()
        .map(|name| (name.clone(), sandbox.read(format!("{folder}/{name}"))))
        .collect()
}

/// What comes out of `a.zva` by way of `salvage`.
fn salvaged(sandbox: &Sandbox, options: &str) -> Files {
    let _ = fs::remove_dir_all(sandbox.path("rescued"));
    let outcome = sandbox.run(&format!("salvage a.zva rescued.zva --force {options}"));
    if outcome.code == Some(2) {
        return Files::new();
    }
    outcome.status(1);
    sandbox.run("extract rescued.zva -C rescued").silent();
    files_in(sandbox, "rescued")
}

fn block_offset(archive: &[u8], block: u64) -> usize {
    let archive = Archive::from_bytes(archive.to_vec()).unwrap();
    archive
        .block_info(BlockNumber(block))
        .unwrap()
        .archive_offset as usize
}

#[test]
fn what_does_not_open_is_named_by_every_command() {
    let sandbox = Sandbox::new();
    let archive = pack(&sandbox, &three_files());
    sandbox.write("empty", "");
    sandbox.write("text", prose(1, 5000));
    sandbox.write("cut", &archive[..archive.len() / 2]);
    for (name, cause) in [
        ("missing", "missing: No such file"),
        ("empty", "empty: the file is empty"),
        ("text", "text: not a zivar archive"),
        ("cut", "cut: the archive is truncated"),
    ] {
        for line in [
            "list {}",
            "cat {} a",
            "extract {} -C out",
            "add {} in",
            "remove {} a",
        ] {
            let outcome = sandbox.run(&line.replace("{}", name)).status(2).says(cause);
            assert_eq!(
                outcome.stderr.contains("`zivar salvage cut rescued.zva`"),
                name == "cut"
            );
        }
        for line in ["verify {}", "salvage {} rescued.zva"] {
            sandbox
                .run(&line.replace("{}", name))
                .status(if name == "cut" { 1 } else { 2 })
                .says(cause);
        }
    }
    sandbox.run("list in").status(2).says("in: is a folder");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_damaged_block_costs_only_its_file() {
    as_each_user(|sandbox| {
        let mut files = three_files();
        let mut archive = pack(sandbox, &files);
        let offset = block_offset(&archive, 3);
        archive[offset + 100] ^= 1;
        sandbox.write("a.zva", &archive);
        let mut lost = files.remove("b").unwrap();

        let verified = sandbox
            .run("verify a.zva")
            .status(1)
            .says("a.zva: block 3 is damaged")
            .says("it holds part of b\n");
        assert_eq!(
            verified.says("1 file is damaged, 2 are intact").text(),
            "b\n"
        );
        sandbox
            .run("extract a.zva -C out")
            .status(1)
            .says("b: not extracted: block 3 is damaged");
        assert_eq!(files_in(sandbox, "out"), files);
        sandbox.write("out/b", "old");
        sandbox.run("extract a.zva -C out --overwrite").status(1);
        assert_eq!(sandbox.read("out/b"), b"old");
        assert_eq!(
            sandbox
                .run("cat a.zva b")
                .status(2)
                .says("cut short at byte 4,096")
                .stdout,
            lost[..4096]
        );
        sandbox.run("cat a.zva b --length 4k").silent();

        sandbox
            .run("salvage a.zva b.zva")
            .status(1)
            .says("b: partly lost")
            .says("--partial");
        sandbox
            .run("salvage a.zva a.zva --force")
            .status(2)
            .says("the damaged archive itself");
        assert_eq!(salvaged(sandbox, ""), files);
        lost[4096..].fill(0);
        files.insert("b.partial".into(), lost);
        assert_eq!(salvaged(sandbox, "--partial"), files);

        // Adding the original again mends the file.
        sandbox.run("add a.zva -C in b").ok();
        assert_eq!(sandbox.run("cat a.zva b").silent().stdout, noise(2, 8192));
    });
}

#[test]
fn every_file_that_reaches_a_damaged_block_by_a_far_repeat_is_named() {
    let sandbox = Sandbox::new();
    let source = noise(1, 60_000);
    let around = |seed, range: std::ops::Range<usize>| {
        [
            &noise(seed, 5001)[..],
            &source[range],
            &noise(seed + 1, 5000),
        ]
        .concat()
    };
    let mut files = Files::from([
        ("a".to_owned(), source.clone()),
        ("b".to_owned(), around(2, 3..30_000)),
        ("c".to_owned(), around(4, 9001..50_000)),
        ("other".to_owned(), around(6, 30_000..60_000)),
    ]);
    pack(&sandbox, &files);
    for (removed, lost) in [(None, &["a", "b", "c"][..]), (Some("a"), &["b", "c"])] {
        removed.map(|name| sandbox.run(&format!("remove a.zva {name}")).ok());
        let intact = sandbox.read("a.zva");
        let mut archive = intact.clone();
        archive[block_offset(&intact, 4) + 100] ^= 1;
        sandbox.write("a.zva", archive);

        assert_eq!(sandbox.run("verify a.zva").status(1).lines(), lost);
        let outcome = sandbox.run("salvage a.zva b.zva --force").status(1);
        lost.iter().fold(outcome, |outcome, name| {
            outcome.says(&format!("{name}: partly lost"))
        });
        files.retain(|name, _| name == "other");
        assert_eq!(salvaged(&sandbox, ""), files);
        sandbox.write("a.zva", intact);
    }
}

#[test]
fn a_lost_header_index_or_footer_costs_no_file() {
    as_each_user(|sandbox| {
        let files = three_files();
        let archive = pack(sandbox, &files);
        let data_end = block_offset(&archive, 5) + 4096;
        for lost in [
            0..16,
            data_end..data_end + 80,
            data_end..archive.len(),
            archive.len() - 20..archive.len(),
        ] {
            let mut damaged = archive.clone();
            damaged[lost.clone()].fill(0);
            sandbox.write("a.zva", &damaged);
            assert_eq!(sandbox.run("verify a.zva").status(1).text(), "", "{lost:?}");
            assert_eq!(salvaged(sandbox, ""), files, "{lost:?}");
        }
    });
}

#[test]
fn a_lost_copy_of_the_dictionary_costs_no_file() {
    let sandbox = Sandbox::new();
    let file = |seed| {
        (
            format!("{seed:03}"),
            [noise(0, 3000), noise(seed, 100)].concat(),
        )
    };
    let files: Files = (1..400).map(file).collect();
    let mut archive = pack(&sandbox, &files);
    archive[SECTOR_LEN..2 * SECTOR_LEN].fill(0);
    sandbox.write("a.zva", &archive);
    let verified = sandbox.run("verify a.zva").status(1);
    assert_eq!(
        verified.says("a copy of the dictionary is damaged").text(),
        ""
    );
    sandbox.run("extract a.zva -C out").ok();
    assert!(files_in(&sandbox, "out") == files && salvaged(&sandbox, "") == files);
}

#[test]
fn extracting_carries_on_without_the_index() {
    let sandbox = Sandbox::new();
    let files = three_files();
    let mut archive = pack(&sandbox, &files);
    let data_end = block_offset(&archive, 5) + 4096;
    // Each record after the data, whether an index page or a table, in turn.
    for offset in (data_end..archive.len()).step_by(29) {
        let mut damaged = archive.clone();
        damaged[offset] ^= 1;
        if Archive::from_bytes(damaged.clone()).is_ok() {
            sandbox.write("a.zva", &damaged);
            sandbox.run(&format!("extract a.zva -C out{offset}"));
            assert!(
                files_in(&sandbox, &format!("out{offset}")) == files,
                "{offset}"
            );
        }
    }
    archive[data_end + 60] ^= 1;
    sandbox.write("a.zva", &archive);
    sandbox
        .run("extract a.zva -C out")
        .status(1)
        .says("the index is damaged");
    assert_eq!(files_in(&sandbox, "out"), files);
    sandbox.run("extract a.zva b -C one").status(1);
    assert_eq!(sandbox.names("one"), ["b"]);
}

#[test]
fn a_cut_off_download_keeps_the_files_before_the_cut() {
    let sandbox = Sandbox::new();
    let mut files = three_files();
    let archive = pack(&sandbox, &files);
    sandbox.write("a.zva", &archive[..block_offset(&archive, 3) + 10]);
    assert_eq!(
        sandbox
            .run("verify a.zva")
            .status(1)
            .says("after the cut")
            .lines(),
        ["b", "c"]
    );
    sandbox
        .run("salvage a.zva b.zva")
        .status(1)
        .says("b: partly lost")
        .says("c: lost");
    files.retain(|name, _| name == "a");
    assert_eq!(salvaged(&sandbox, ""), files);
}

/// Runs every reading command on each damaged copy of a small archive.
fn sweep(bit_step: usize, length_step: usize) {
    let sandbox = Sandbox::new();
    let contents = [
        ("a", prose(1, 4200)),
        ("b", noise(2, 40)),
        ("empty", Vec::new()),
    ];
    let files: Files = contents
        .into_iter()
        .map(|(name, bytes)| (name.to_owned(), bytes))
        .collect();
    let archive = pack(&sandbox, &files);
    let changed = |change: &dyn Fn(&mut Vec<u8>)| {
        let mut copy = archive.clone();
        change(&mut copy);
        copy
    };
    let len = archive.len();
    let flips = (0..len * 8)
        .step_by(bit_step)
        .map(|bit| changed(&|copy| copy[bit / 8] ^= 1 << (bit % 8)));
    let cuts = (0..len)
        .step_by(length_step)
        .map(|cut| changed(&|copy| copy.truncate(cut)));
    let sectors = (0..len)
        .step_by(SECTOR_LEN)
        .map(|at| changed(&|copy| copy[at..len.min(at + SECTOR_LEN)].fill(0)));
    for damaged in flips.chain(cuts).chain(sectors) {
        sandbox.write("a.zva", &damaged);
        check_damaged(&sandbox, &files);
    }
}

fn check_damaged(sandbox: &Sandbox, files: &Files) {
    let assert_true = |found: &Files| {
        assert!(
            found
                .iter()
                .all(|(name, bytes)| files.get(name) == Some(bytes))
        )
    };
    let run = |line| {
        let outcome = sandbox.run(line);
        assert!(matches!(outcome.code, Some(0..=2)), "{line}: {outcome:?}");
        assert!(
            outcome.code == Some(0) || outcome.stderr.contains("error: "),
            "{line}: {outcome:?}"
        );
        (outcome.code == Some(0), outcome.stdout)
    };
    assert!(!run("verify a.zva").0);
    let (is_good, listed) = run("list a.zva");
    assert!(!is_good || listed == b"a\nb\nempty\n");
    let (is_good, bytes) = run("cat a.zva a");
    assert!(files["a"].starts_with(&bytes) && (!is_good || bytes == files["a"]));
    let _ = fs::remove_dir_all(sandbox.path("out"));
    let (is_good, _) = run("extract a.zva -C out");
    let extracted = files_in(sandbox, "out");
    assert_true(&extracted);
    assert!(!is_good || extracted == *files);
    let rescued = salvaged(sandbox, "");
    assert_true(&rescued);
    // From an archive that opens, extracting gets all that salvaging does.
    assert!(extracted == rescued || Archive::open(sandbox.path("a.zva")).is_err());
}

#[test]
fn a_sample_of_flips_and_cuts_fools_no_command() {
    sweep(211, 97);
}

#[test]
#[ignore = "starts about 100,000 processes; run it with --release"]
fn no_flip_or_cut_fools_any_command() {
    sweep(1, 1);
}

#[test]
fn no_forgery_with_valid_checksums_crashes_a_command_or_gets_out() {
    as_each_user(|sandbox| {
        let mut random = fastrand::Rng::with_seed(u64::from(crate::system::is_root()));
        for round in 0..25 {
            let edits = [
                random.u8(..),
                random.u8(..),
                [0, 1, 0x7f, 0xff, b'/', b'.'][round % 6],
            ];
            sandbox.write("a.zva", forge::forged(&edits));
            let extract = format!("extract a.zva -C out/{round} --max-size 10M");
            for line in ["list a.zva --json", "verify a.zva", &extract] {
                let outcome = sandbox.run(line);
                assert!(
                    matches!(outcome.code, Some(0..=2)),
                    "{edits:?}: {outcome:?}"
                );
            }
        }
        assert_eq!(sandbox.names(""), ["a.zva", "out"]);
        assert!(
            sandbox
                .names("out")
                .iter()
                .all(|name| name.parse::<u8>().is_ok())
        );
    });
}

#[test]
fn comparing_contents_replaces_a_damaged_file() {
    let sandbox = Sandbox::new();
    let files = three_files();
    let mut archive = pack(&sandbox, &files);
    let offset = block_offset(&archive, 2) + 100;
    archive[offset] ^= 1;
    sandbox.write("a.zva", &archive);
    // Long after the files were written, so that their times are trusted.
    set_time(&sandbox.path("a.zva"), i64::from(i32::MAX), 0);
    sandbox
        .run("verify a.zva")
        .status(1)
        .says("--compare-contents");
    sandbox.run("add a.zva -C in . --compare-contents").silent();
    sandbox.run("extract a.zva -C out").silent();
    assert_eq!(files_in(&sandbox, "out"), files);
    sandbox.run("convert a.zva b.zva").silent();
    sandbox.run("verify b.zva").ok();
}

#[test]
fn an_update_warns_that_it_drops_an_unfinished_one() {
    let sandbox = Sandbox::new();
    pack(&sandbox, &three_files());
    sandbox.write("more", noise(9, 8192));
    sandbox.run("add a.zva more").silent();
    let archive = sandbox.read("a.zva");
    for line in ["add a.zva more", "remove a.zva a"] {
        sandbox.write("a.zva", &archive[..archive.len() - 10]);
        sandbox.run(line).ok().says("drops the unfinished update");
    }
}

#[test]
fn inspect_names_a_damaged_index_once() {
    let sandbox = Sandbox::new();
    let archive = pack(&sandbox, &three_files());
    let hides_the_blocks = |offset: usize| {
        let mut damaged = archive.clone();
        damaged[offset] ^= 1;
        let opened = Archive::from_bytes(damaged.clone()).ok()?;
        (opened.lookup("a").is_ok() && opened.block_info(BlockNumber(0)).is_err())
            .then_some(damaged)
    };
    sandbox.write(
        "a.zva",
        (0..archive.len()).rev().find_map(hides_the_blocks).unwrap(),
    );
    for options in ["", "--blocks", "--compare", "a"] {
        let outcome = sandbox
            .run(&format!("inspect a.zva {options}"))
            .status(2)
            .says("`zivar salvage");
        assert_eq!(outcome.stderr.matches("is damaged").count(), 1, "{options}");
    }
}
