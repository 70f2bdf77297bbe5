//! `compact`, and when other commands mention it.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;

use memchr::memmem;
use rustix::process::Resource;

use super::three_generations;
use crate::support::{Sandbox, noise};
use crate::system::{as_ordinary_user, run_limited};

fn generation_count(sandbox: &Sandbox) -> usize {
    sandbox.run("history a.zva").silent().lines().len()
}

#[test]
fn it_keeps_the_latest_entries_and_nothing_else() {
    let sandbox = three_generations();
    let holds = |text: &str| memmem::find(&sandbox.read("a.zva"), text.as_bytes()).is_some();
    sandbox.set_mode("a.zva", 0o640);
    sandbox.symlink("a.zva", "link.zva");
    let outcome = sandbox.run("compact link.zva").ok();
    outcome
        .says("link.zva: saved ")
        .says("2 generations dropped");
    assert!(sandbox.stat("a.zva").len() < sandbox.stat("3.zva").len());
    assert_eq!(sandbox.stat("a.zva").mode() & 0o777, 0o640);
    assert!(sandbox.stat("link.zva").is_symlink());
    assert_eq!(generation_count(&sandbox), 1);
    assert!(!holds("to be removed") && !holds("secret") && !holds("first"));
    sandbox.run("verify -q a.zva").silent();
    sandbox.run("diff --times a.zva 3.zva").silent();

    let file = sandbox.stat("a.zva").ino();
    sandbox.run("compact a.zva").ok().says("nothing to drop");
    assert_eq!(sandbox.stat("a.zva").ino(), file);
}

#[test]
fn it_goes_back_to_a_generation_only_by_force() {
    let sandbox = three_generations();
    (sandbox.run("compact a.zva --generation 1").status(2)).says("--force");
    assert!(sandbox.read("a.zva") == sandbox.read("3.zva"));
    sandbox.run("compact a.zva --generation 1 --force").ok();
    sandbox.run("diff --times a.zva 1.zva").silent();
    assert_eq!(generation_count(&sandbox), 1);
}

#[test]
fn a_torn_update_is_dropped_with_a_warning_and_a_damaged_one_only_by_force() {
    let sandbox = three_generations();
    let mut bytes = sandbox.read("2.zva");
    sandbox.write("a.zva", &bytes[..bytes.len() - 200]);
    sandbox.run("compact a.zva").ok().says("unfinished update");
    sandbox.run("diff a.zva 1.zva").silent();

    *bytes.iter_mut().nth_back(50).unwrap() ^= 1;
    sandbox.write("a.zva", &bytes);
    sandbox.run("compact a.zva").status(2).says("zivar salvage");
    (sandbox.run("compact a.zva --generation 1").status(2)).says("--force");
    assert!(sandbox.read("a.zva") == bytes);
    sandbox.run("compact a.zva --generation 1 --force").ok();
    sandbox.run("diff a.zva 1.zva").silent();
}

#[test]
fn a_failure_leaves_the_archive_as_it_was() {
    as_ordinary_user(|| {
        let sandbox = three_generations();
        let (names, mut bytes) = (sandbox.names(""), sandbox.read("a.zva"));
        let is_untouched =
            |bytes: &[u8]| sandbox.read("a.zva") == bytes && sandbox.names("") == names;

        let lock = File::open(sandbox.path("a.zva")).unwrap();
        lock.lock().unwrap();
        (sandbox.run("compact a.zva").status(2)).says("another process is updating");
        lock.unlock().unwrap();
        let outcome = run_limited(&sandbox, Resource::Fsize, 100_000, "compact a.zva");
        assert_ne!(outcome.code, Some(0));
        sandbox.set_mode("a.zva", 0o444);
        (sandbox.run("compact a.zva").status(2)).says("Permission denied");
        sandbox.set_mode("a.zva", 0o644);
        (sandbox.run("compact missing.zva").status(2)).says("No such file");
        (sandbox.run("compact d/large").status(2)).says("not a zivar archive");
        (sandbox.run("compact -").status(2)).says("regular file");
        assert!(is_untouched(&bytes));

        bytes[100_000] ^= 1;
        sandbox.write("a.zva", &bytes);
        sandbox.run("compact a.zva").status(2).says("is damaged");
        assert!(is_untouched(&bytes));
    });
}

#[test]
fn it_warns_that_another_name_keeps_the_old_file() {
    let sandbox = three_generations();
    fs::hard_link(sandbox.path("a.zva"), sandbox.path("twin.zva")).unwrap();
    sandbox.run("compact a.zva").ok().says("other hard links");
}

#[test]
fn the_command_that_it_names_gets_fragments_out_of_the_dictionary() {
    let sandbox = Sandbox::new();
    for (name, first) in [("kept", 0), ("secret", 100)] {
        let mut random = fastrand::Rng::with_seed(first);
        let word = |_| noise(first + random.u64(..100), 40);
        sandbox.write(name, Vec::from_iter((0..15_000).flat_map(word)));
    }
    sandbox.run("create a.zva kept secret").silent();
    sandbox.run("remove a.zva secret").ok();
    let holds_secret = || {
        let stored = sandbox.read("a.zva");
        (100..200).any(|word| memmem::find(&stored, &noise(word, 40)[..16]).is_some())
    };
    let (advice, removed) = (
        "convert --force --format zva a.zva a.zva",
        sandbox.read("a.zva"),
    );
    // A new dictionary is trained only on what files still use.
    for line in [advice, "salvage --force removed.zva a.zva"] {
        sandbox.write("removed.zva", &removed);
        sandbox.run(line).ok();
        assert!(!holds_secret(), "{line}");
        sandbox.write("a.zva", &removed);
    }
    let outcome = sandbox.run("compact -q a.zva").ok();
    outcome.says("may still hold fragments").says(advice);
    assert!(holds_secret());
    sandbox.run(advice).ok();
    assert!(!holds_secret());
}

#[test]
fn add_and_remove_tell_when_a_quarter_is_dead() {
    let sandbox = Sandbox::new();
    for (name, len) in [("large", 500_000), ("small", 100_000)] {
        sandbox.write(name, noise(len, len as usize));
    }
    sandbox.run("create a.zva large small").silent();
    sandbox.write("small", noise(1, 100_000));
    sandbox.run("add a.zva small").silent();
    sandbox.write("b.zva", sandbox.read("a.zva"));
    (sandbox.run("remove b.zva small").ok().says("dead space")).says("`zivar compact b.zva`");
    sandbox.write("small", noise(2, 100_000));
    (sandbox.run("add a.zva small").ok().says("dead space")).says("`zivar compact a.zva`");

    sandbox.run("compact a.zva").ok();
    let outcome = sandbox.run("remove a.zva small").ok().says("stay readable");
    assert!(!outcome.stderr.contains("dead space"));
}

#[test]
fn parity_is_added_kept_and_taken_away() {
    let sandbox = three_generations();
    let share = |name: &str| {
        let archive = zivar::Archive::open(sandbox.path(name)).unwrap();
        archive.parity().unwrap().map(zivar::Parity::percent)
    };
    sandbox.run("compact a.zva").ok();
    sandbox
        .run("compact --parity 10% a.zva")
        .ok()
        .says("grew by");
    assert_eq!(share("a.zva"), Some(10.0));
    (sandbox.run("compact --parity 10% a.zva").ok()).says("nothing to drop");
    sandbox.run("remove a.zva d/new").ok();
    sandbox.run("compact a.zva").ok();
    assert_eq!(share("a.zva"), Some(10.0));

    sandbox.run("merge --parity 3% b.zva 1.zva").ok();
    sandbox.run("merge c.zva 2.zva a.zva b.zva").ok();
    assert_eq!((share("b.zva"), share("c.zva")), (Some(3.0), Some(10.0)));
    sandbox.run("remove --parity 20% c.zva d/note").ok();
    assert_eq!(share("c.zva"), Some(20.0));

    let mut bytes = sandbox.read("a.zva");
    bytes[100_000] ^= 1;
    sandbox.write("a.zva", bytes);
    sandbox.run("compact --parity 0 a.zva").ok();
    assert_eq!(share("a.zva"), None);
    assert!(sandbox.run("cat a.zva d/large").silent().stdout == sandbox.read("d/large"));
}
