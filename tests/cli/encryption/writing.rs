//! What is encrypted stays so, for the same readers, unless the user says otherwise.

use std::fs::File;

use super::{decrypted, readers, run_detached, weakly_encrypt, with_an_archive, with_keys};
use crate::support::Sandbox;

const FOR_BOTH: &str = "--recipients-file ann.pub --recipients-file bob.pub";

fn is_plain(sandbox: &Sandbox, name: &str) -> bool {
    zivar::Archive::open(sandbox.path(name)).is_ok()
}

#[test]
fn every_command_that_writes_an_archive_can_encrypt_it() {
    let sandbox = with_an_archive();
    sandbox.run("create --format zip d.zip d").ok();
    sandbox.write("compacted.zva", sandbox.read("plain.zva"));
    for (line, name) in [
        ("convert d.zip converted.zva", "converted.zva"),
        ("salvage plain.zva salvaged.zva", "salvaged.zva"),
        ("merge merged.zva plain.zva", "merged.zva"),
        ("compact compacted.zva", "compacted.zva"),
    ] {
        sandbox.run(&format!("{line} {FOR_BOTH}")).ok();
        assert_eq!(readers(&sandbox, name), ["ann", "bob"], "{line}");
        let read = sandbox.run(&format!("cat {name} d/noise --identity bob"));
        assert!(read.silent().stdout == sandbox.read("d/noise"));
    }
    let piped = sandbox.run(&format!("create - d -1 {FOR_BOTH}")).silent();
    sandbox.write("piped.zva", piped.stdout);
    assert!(decrypted(&sandbox, "piped.zva", "bob") == Some(sandbox.read("plain.zva")));
}

#[test]
fn the_summary_gives_the_size_of_the_encrypted_file() {
    let sandbox = with_keys();
    let said = sandbox
        .run(&format!("create -v a.zva pass {FOR_BOTH}"))
        .ok();
    let size = zivar::internals::text::size(sandbox.stat("a.zva").len());
    said.says(&format!(" in {size} "));
}

#[test]
fn an_output_is_encrypted_as_its_input_was() {
    let sandbox = with_an_archive();
    for line in [
        "convert a.zva out.zva",
        "salvage a.zva out.zva",
        "merge out.zva plain.zva a.zva",
    ] {
        let line = format!("{line} --force --identity eve --identity ann");
        sandbox.run(&line).ok();
        assert_eq!(readers(&sandbox, "out.zva"), ["ann"], "{line}");
        sandbox.run(&format!("{line} --no-encrypt")).ok();
        assert!(is_plain(&sandbox, "out.zva"));
    }
    let piped = sandbox.pipe(&sandbox.read("a.zva"), "convert - - --identity ann");
    sandbox.write("piped.zva", piped.ok().stdout);
    assert_eq!(readers(&sandbox, "piped.zva"), ["ann"]);
}

#[test]
fn nothing_is_written_in_the_clear_or_for_fewer_readers_unasked() {
    let sandbox = with_an_archive();
    sandbox
        .run(&format!("create both.zva pass {FOR_BOTH}"))
        .ok();
    sandbox
        .run("create b.zva pass --recipients-file bob.pub")
        .ok();
    let (names, before) = (sandbox.names(""), sandbox.read("a.zva"));
    for (line, message) in [
        ("convert a.zva out.tar", "--no-encrypt allows that"),
        ("convert a.zva - --format zip", "in the clear"),
        ("convert both.zva out.zva", "to other keys than yours"),
        ("salvage both.zva out.zva", "to other keys than yours"),
        (
            "merge out.zva a.zva b.zva --identity bob",
            "different readers",
        ),
        ("create --force a.zva d", "what replaces it would not be"),
        ("convert --force plain.zva a.zva", "would not be"),
        ("create --format zip d.zip d --encrypt", "not a zip"),
        (
            "create --format tar d.tar d --passphrase-file pass",
            "not a tar",
        ),
        ("create out.zva d --encrypt", "no terminal to ask on"),
        ("create out.zva d --recipient ann.pub", "--recipients-file"),
        ("create out.zva d --recipients-file ann", "a private key"),
        (
            "add plain.zva pass --recipients-file ann.pub",
            "zivar compact",
        ),
        ("add both.zva pass", "1 of its readers would lose access"),
        ("remove both.zva pass", "would lose access"),
        (
            "add both.zva d --recipients-file ann.pub",
            "would lose access",
        ),
        ("compact a.zva --no-encrypt", "--no-encrypt a.zva a.zva`"),
        ("add a.zva pass --encrypt", "--encrypt a.zva a.zva`"),
    ] {
        let outcome = run_detached(&sandbox, &format!("{line} --identity ann"));
        assert!(outcome.status(2).says(message).stdout.is_empty(), "{line}");
    }
    assert_eq!(sandbox.names(""), names);
    assert!(sandbox.read("a.zva") == before);
    (sandbox.run("convert a.zva out.tar --identity ann --no-encrypt")).ok();
    assert_eq!(sandbox.run("list out.tar").lines().len(), 3);
}

#[test]
fn updates_rewrite_it_with_its_generations_and_its_readers() {
    let sandbox = with_an_archive();
    sandbox
        .run(&format!("create both.zva d -1 {FOR_BOTH}"))
        .ok();
    sandbox.set_mode("both.zva", 0o640);
    let keys = "--identity ann --recipients-file bob.pub";
    for line in ["add @ pass", "remove @ d/noise", "add @ pass"] {
        sandbox.run(&line.replace('@', "plain.zva")).ok();
        (sandbox.run(&line.replace('@', &format!("both.zva {keys}")))).ok();
        assert_eq!(readers(&sandbox, "both.zva"), ["ann", "bob"]);
        assert!(decrypted(&sandbox, "both.zva", "bob") == Some(sandbox.read("plain.zva")));
    }
    let old = sandbox.run("cat both.zva d/noise --generation 2 --identity bob");
    assert!(old.silent().stdout == sandbox.read("d/noise"));

    (sandbox.run("compact both.zva --identity ann --identity bob")).ok();
    assert_eq!(readers(&sandbox, "both.zva"), ["ann", "bob"]);
    assert!(sandbox.stat("both.zva").len() < 10_000);
    let mode = std::os::unix::fs::MetadataExt::mode(&sandbox.stat("both.zva"));
    assert_eq!(mode & 0o777, 0o640);
}

#[test]
fn an_update_keeps_the_passphrase_and_raises_a_weak_work_factor() {
    let sandbox = with_an_archive();
    weakly_encrypt(&sandbox, "plain.zva", "p.zva");
    sandbox.run("add p.zva pass --passphrase-file pass").ok();
    assert!(memchr::memmem::find(&sandbox.read("p.zva")[..70], b" 18\n").is_some());
    let read = sandbox.run("cat p.zva pass --passphrase-file pass");
    assert_eq!(read.silent().text(), "right\n");
}

#[test]
fn an_update_that_cannot_be_done_leaves_the_file_alone() {
    let sandbox = with_an_archive();
    let before = sandbox.read("a.zva");
    let held = File::open(sandbox.path("a.zva")).unwrap();
    held.lock().unwrap();
    let locked = sandbox.run("add a.zva pass --identity ann");
    locked.status(2).says("another process is updating");
    held.unlock().unwrap();
    sandbox.run("add a.zva d --identity ann").ok();
    sandbox.run("remove a.zva nothing --identity ann");
    sandbox.run("compact a.zva --identity ann").ok();
    assert!(sandbox.read("a.zva") == before);

    let mut changed = before.clone();
    changed[70_000] ^= 1;
    for damaged in [changed, before[..140_000].to_vec()] {
        sandbox.write("a.zva", &damaged);
        let refused = sandbox.run("add a.zva pass --identity ann");
        refused.status(2).says("fails authentication");
        assert!(sandbox.read("a.zva") == damaged);
    }
}

#[test]
fn an_archive_inside_the_folder_is_not_added_to_itself() {
    let sandbox = with_an_archive();
    sandbox
        .run("create d/a.zva d --recipients-file ann.pub")
        .ok();
    sandbox.write("d/new", "new");
    sandbox.run("add d/a.zva d --identity ann").ok();
    let listing = sandbox.run("list d/a.zva --identity ann");
    assert_eq!(
        listing.lines(),
        ["d/", "d/new", "d/noise", "d/private-name"]
    );
}

#[test]
fn salvage_of_a_cut_archive_keeps_what_came_before_the_cut() {
    let sandbox = with_keys();
    sandbox
        .run("create a.zva pass --recipients-file ann.pub")
        .ok();
    sandbox.run("add a.zva d --identity ann").ok();
    sandbox.write("cut.zva", &sandbox.read("a.zva")[..100_000]);
    sandbox.run("list cut.zva --identity ann").status(2);
    sandbox.run("verify cut.zva --identity ann").status(1);
    (sandbox
        .run("salvage cut.zva out.zva --identity ann")
        .status(1))
    .says("truncated");
    assert_eq!(readers(&sandbox, "out.zva"), ["ann"]);
    let read = sandbox.run("cat out.zva pass --identity ann");
    assert_eq!(read.silent().text(), "right\n");
}
