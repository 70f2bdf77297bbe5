//! Which generation the commands read after a crash or damage, and what a rewrite keeps.

use std::io::Write;
use std::os::unix::fs::MetadataExt;

use crate::support::{Outcome, Sandbox, noise, prose};

/// Written by release 1.0: `a` and `b` were linked and removed, and then `c` and `d` were given
/// their link group. The removal's manifest and both later indexes are damaged.
const GROUP_USED_TWICE: &[u8] = include_bytes!("archives/link-group-used-twice.zva");
/// Written by release 1.0 at level 9, with no record of that.
const WITHOUT_SETTINGS: &[u8] = include_bytes!("archives/without-settings.zva");

/// An archive of `old`, to which `new` was added. Returns it, and where the update starts.
fn two_generations(sandbox: &Sandbox) -> (Vec<u8>, usize) {
    sandbox.write("t/old", "precious\n");
    sandbox.run("create a.zva -C t old").silent();
    let start = sandbox.read("a.zva").len();
    sandbox.write("new", noise(1, 200_000));
    sandbox.run("add a.zva new").silent();
    (sandbox.read("a.zva"), start)
}

#[test]
fn after_a_power_cut_reading_gives_the_generation_before_with_status_1() {
    let sandbox = Sandbox::new();
    let (whole, start) = two_generations(&sandbox);
    let end = whole.len();
    for zeros_from in [start, start + 20, start + 100_000, end - 160, end - 50] {
        let mut stored = whole.clone();
        stored[zeros_from..].fill(0);
        sandbox.write("a.zva", &stored);
        let warned = |line| sandbox.run(line).status(1).says("before that update");
        assert_eq!(warned("list a.zva").text(), "old\n");
        assert_eq!(warned("cat a.zva old").text(), "precious\n");
        assert_eq!(warned("grep prec a.zva").text(), "old:1:precious\n");
        assert_eq!(warned("diff a.zva t").text(), "");
        warned("inspect a.zva");
        warned("extract a.zva -C out --overwrite");
        assert_eq!(sandbox.names("out"), ["old"]);
        sandbox.run("verify a.zva").status(1);

        for line in [
            "add a.zva new",
            "remove a.zva old",
            "convert --force a.zva a.zva",
            "convert a.zva a.tar",
        ] {
            sandbox.run(line).status(2).says("`zivar salvage a.zva");
        }
        assert!(sandbox.read("a.zva") == stored);
        sandbox.run("salvage --force a.zva b.zva").status(1);
        assert_eq!(sandbox.run("cat b.zva old").ok().text(), "precious\n");
        let has_new = sandbox.run("cat b.zva new").stdout == noise(1, 200_000);
        assert_eq!(has_new, zeros_from >= end - 160);
    }
}

#[test]
fn an_update_that_did_not_commit_takes_nothing_away() {
    let sandbox = Sandbox::new();
    sandbox.write("t/folder/file", "in a folder");
    sandbox.write("t/file", "a file");
    sandbox.write("u/t/folder", "now a file");
    sandbox.write("u/t/file/inner", "now in a folder");
    for (update, note) in [
        ("remove a.zva t/folder t/file", "nothing is removed"),
        ("add a.zva -C u t/folder", "the earlier version is kept"),
        ("add a.zva -C u t/file/inner", "the earlier version is kept"),
    ] {
        sandbox.run("create --force a.zva t").silent();
        sandbox.run(update).ok();
        let whole = sandbox.read("a.zva");
        let footer = whole.len() - 160;
        for stored in [&whole[..footer], &[&whole[..footer], &[0; 160]].concat()] {
            sandbox.write("a.zva", stored);
            let salvaged = sandbox.run("salvage --force a.zva b.zva");
            salvaged.status(1).says(note);
            assert_eq!(sandbox.run("cat b.zva t/file").text(), "a file");
            assert_eq!(sandbox.run("cat b.zva t/folder/file").text(), "in a folder");
        }
    }
}

#[test]
fn a_removal_holds_if_its_footer_is_only_damaged() {
    let sandbox = Sandbox::new();
    two_generations(&sandbox);
    sandbox.run("remove a.zva new").ok();
    let whole = sandbox.read("a.zva");
    for back in [1, 60, 150] {
        let mut stored = whole.clone();
        stored[whole.len() - back] ^= 4;
        sandbox.write("a.zva", stored);
        let salvaged = sandbox.run("salvage --force a.zva b.zva").status(1);
        salvaged.says("removed new had finished");
        assert_eq!(sandbox.run("list b.zva").text(), "old\n");
    }
}

#[test]
fn a_damaged_update_never_costs_the_version_that_readers_are_given() {
    let sandbox = Sandbox::new();
    two_generations(&sandbox);
    sandbox.write("new", noise(2, 200_000));
    sandbox.run("add -q a.zva new").silent();
    let mut stored = sandbox.read("a.zva");
    let end = stored.len();
    stored[end - 20_000..end - 40].fill(0);
    sandbox.write("a.zva", stored);
    assert!(sandbox.run("cat a.zva new").status(1).stdout == noise(1, 200_000));
    let salvaged = sandbox.run("salvage a.zva b.zva").status(1);
    salvaged.says("the earlier version is kept");
    assert!(sandbox.run("cat b.zva new").ok().stdout == noise(1, 200_000));
}

#[test]
fn files_that_shared_only_a_number_keep_their_own_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.zva", GROUP_USED_TWICE);
    sandbox.run("salvage a.zva b.zva").status(1);
    sandbox.run("extract a.zva -C direct").status(1);
    sandbox.run("extract b.zva -C salvaged").silent();
    for out in ["direct", "salvaged"] {
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| format!("{out}/{name}"));
        assert_eq!(sandbox.read(&a), b"OLD contents\n");
        assert_eq!(sandbox.read(&c), b"new contents\n");
        let [a, b, c, d] = [a, b, c, d].map(|path| sandbox.stat(path).ino());
        assert!(a == b && c == d && a != c);
    }
}

#[test]
fn a_removed_link_groups_number_is_not_used_again() {
    let sandbox = Sandbox::new();
    sandbox.write("one", "contents");
    std::fs::hard_link(sandbox.path("one"), sandbox.path("two")).unwrap();
    let group = || {
        let listed = sandbox.run("list --json a.zva one").ok();
        let entry: serde_json::Value = serde_json::from_str(listed.text()).unwrap();
        entry["link_group"].as_u64().unwrap()
    };
    sandbox.run("create a.zva one two").silent();
    let first = group();
    sandbox.run("remove a.zva one two").ok();
    sandbox.run("add -q a.zva one two").silent();
    assert_ne!(group(), first);
}

#[test]
fn verify_tells_a_running_update_from_a_dead_one() {
    let sandbox = Sandbox::new();
    let (whole, _) = two_generations(&sandbox);
    let mut update = sandbox.spawn("add a.zva - --name piped --codec store");
    let mut input = update.stdin.take().unwrap();
    for seed in 0.. {
        input.write_all(&noise(seed, 1 << 20)).unwrap();
        if sandbox.stat("a.zva").len() > whole.len() as u64 {
            break;
        }
    }
    let running = sandbox.run("verify a.zva").ok();
    running.says("another process is updating").says("intact");
    sandbox.run("list a.zva").silent();
    update.kill().unwrap();
    assert_eq!(Outcome::after(update).code, None);
    sandbox.run("verify a.zva").status(1).says("did not finish");
    let rewritten = sandbox.run("convert --force a.zva a.zva").ok();
    rewritten.says("warning: a.zva: an update");
}

#[test]
fn rewriting_keeps_the_level_and_the_codec_unless_told_otherwise() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 30_000));
    sandbox.write("scrap", "scrap");
    let created = |flags: &str| {
        let line = format!("create --force fresh.zva text {flags}");
        sandbox.run(&line).silent();
        let line = format!("convert --force fresh.zva fresh.zva {flags}");
        sandbox.run(&line).silent();
        sandbox.read("fresh.zva")
    };
    let stored_bytes = |archive: &str| {
        let listed = sandbox.run(&format!("list --json {archive} text")).ok();
        let entry: serde_json::Value = serde_json::from_str(listed.text()).unwrap();
        entry["stored_bytes"].as_u64().unwrap()
    };
    for flags in ["-9", "-1", "--codec store", "--codec zl77 --window 512"] {
        let expected = created(flags);
        let line = format!("create --force a.zva scrap {flags}");
        sandbox.run(&line).silent();
        sandbox.run("add a.zva text").silent();
        assert_eq!(stored_bytes("a.zva"), stored_bytes("fresh.zva"), "{flags}");
        // A choice made for one update is not the archive's.
        sandbox
            .run("add a.zva - --name other --codec recency")
            .silent();
        sandbox.run("remove a.zva scrap other").ok();
        for command in ["convert", "salvage"] {
            sandbox.run(&format!("{command} --force a.zva b.zva")).ok();
            assert!(sandbox.read("b.zva") == expected, "{command} {flags}");
        }
        sandbox.run("convert --force a.zva b.zva -2").silent();
        assert!(sandbox.read("b.zva") == created("-2"), "{flags}");
    }
    sandbox.run("convert --force a.zva b.zva --codec lz").ok();
    assert!(sandbox.read("b.zva") == created(""));
}

#[test]
fn a_parameter_alone_adjusts_the_archives_own_scheme() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 20_000));
    let create = "create --force --codec zl77 --max-word 20";
    sandbox.run(&format!("{create} a.zva text")).silent();
    let narrow = format!("{create} --window 512 b.zva text");
    sandbox.run(&narrow).silent();
    sandbox.run("convert --force b.zva b.zva").silent();
    sandbox.run("convert a.zva c.zva --window 512").silent();
    assert!(sandbox.read("c.zva") == sandbox.read("b.zva"));
    let refused = sandbox.run("add a.zva text --code gamma");
    refused.status(2).says("but the codec is zl77");
}

#[test]
fn salvage_finds_the_level_at_either_end() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 60_000));
    sandbox.run("create -9 a.zva text").silent();
    sandbox.run("convert -9 --force a.zva a.zva").silent();
    let whole = sandbox.read("a.zva");
    let without_start = [&whole[..16], &[0; 50], &whole[66..]].concat();
    let second_copy = memchr::memmem::rfind(&whole, b"\xf5zvr\x81").unwrap();
    for stored in [&without_start[..], &whole[..second_copy]] {
        sandbox.write("a.zva", stored);
        sandbox.run("salvage --force a.zva b.zva").status(1);
        assert!(sandbox.read("b.zva") == whole);
    }
    sandbox.write("a.zva", without_start);
    sandbox.run("convert --force a.zva b.zva").silent();
    assert!(sandbox.read("b.zva") == whole);
}

#[test]
fn rewriting_an_archive_of_unknown_level_says_what_it_chose() {
    let sandbox = Sandbox::new();
    sandbox.write("a.zva", WITHOUT_SETTINGS);
    sandbox.write("new", "new");
    sandbox.run("add -q a.zva new").silent();
    let rewritten = sandbox.run("convert a.zva b.zva").ok();
    rewritten.says("does not say what level").says("level 4");
    sandbox.run("convert -9 a.zva c.zva").silent();
}
