//! `zivar merge`.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;

use rustix::process::{Resource, Signal};

use crate::support::{Outcome, Sandbox, noise, prose};
use crate::system::{
    await_message, run_limited, send, snapshot, spawn_interruptible, write_chatter,
};

/// Packs `files` as the whole of `NAME.zva`.
fn part(sandbox: &Sandbox, name: &str, files: &[(&str, &[u8])]) {
    for (path, contents) in files {
        sandbox.write(format!("{name}/{path}"), contents);
    }
    sandbox
        .run(&format!("create {name}.zva -C {name} ."))
        .silent();
}

fn two_parts() -> Sandbox {
    let sandbox = Sandbox::new();
    part(&sandbox, "a", &[("both", b"old secret"), ("d/a", b"of a")]);
    part(&sandbox, "b", &[("both", b"new"), ("d/b", b"of b")]);
    sandbox
}

#[test]
fn the_result_unpacks_like_its_parts_one_over_the_other() {
    let sandbox = two_parts();
    for name in ["a", "b"] {
        sandbox.write(format!("{name}/{name}1"), prose(1, 200_000));
        let link = |number| sandbox.path(format!("{name}/{name}{number}"));
        fs::hard_link(link(1), link(2)).unwrap();
        sandbox.symlink(name, format!("{name}/link"));
        sandbox.run(&format!("add {name}.zva -C {name} .")).silent();
        sandbox
            .run(&format!("extract {name}.zva -C each --overwrite"))
            .silent();
    }
    sandbox.run("merge all.zva a.zva b.zva").silent();
    sandbox.run("verify all.zva").ok();
    sandbox.run("extract all.zva -C all").silent();
    assert_eq!(
        snapshot(&sandbox.path("all")),
        snapshot(&sandbox.path("each"))
    );
    let inode = |path| sandbox.stat(format!("all/{path}")).ino();
    assert!(inode("a1") == inode("a2") && inode("b1") == inode("b2") && inode("a1") != inode("b1"));

    let holds_secret = |path| memchr::memmem::find(&sandbox.read(path), b"old secret").is_some();
    assert!(holds_secret("a.zva") && !holds_secret("all.zva"));
    sandbox
        .run("salvage all.zva saved.zva")
        .ok()
        .says("no damage was found");
    sandbox.write("more", "more");
    sandbox.run("add all.zva more").silent();
    sandbox.run("verify all.zva").ok();
}

#[test]
fn it_says_what_it_did_and_what_gave_way() {
    let sandbox = two_parts();
    let outcome = sandbox.run("merge -v all.zva a.zva b.zva").ok();
    (outcome.says("d/b\nall.zva: 4 entries"))
        .says("1 block copied and 1 compressed anew; 1 entry overridden");
    part(&sandbox, "c", &[("d", b"a file now")]);
    let outcome = sandbox.run("merge more.zva all.zva c.zva").ok();
    outcome.says("warning: d: is a folder in an earlier archive");
    assert_eq!(sandbox.run("list more.zva").lines(), ["both", "d"]);
}

#[test]
fn the_command_that_it_names_gets_fragments_out_of_the_dictionary() {
    let sandbox = Sandbox::new();
    let words = |seed: u64, first: u64| -> Vec<u8> {
        let mut random = fastrand::Rng::with_seed(seed);
        let word = |_| noise(first + random.u64(..100), 40);
        (0..15_000).flat_map(word).collect()
    };
    part(
        &sandbox,
        "a",
        &[("kept", &words(1, 0)), ("secret", &words(2, 100))],
    );
    sandbox.run("remove a.zva secret").ok();
    let holds_secret = || {
        let stored = sandbox.read("b.zva");
        (100..200).any(|word| memchr::memmem::find(&stored, &noise(word, 40)[..16]).is_some())
    };
    let advice = "convert --force --format zva b.zva b.zva";
    let outcome = sandbox.run("merge b.zva a.zva").ok();
    (outcome.says("b.zva: a dictionary may still hold fragments of removed or overridden files"))
        .says(advice);
    assert!(holds_secret());
    sandbox.run(advice).ok();
    assert!(!holds_secret());
}

#[test]
fn pipes_give_the_same_bytes() {
    let sandbox = two_parts();
    sandbox.run("merge all.zva a.zva b.zva").silent();
    let piped = sandbox.pipe(&sandbox.read("b.zva"), "merge - a.zva -");
    assert!(piped.silent().stdout == sandbox.read("all.zva"));
    (sandbox.run("merge - - -").status(2)).says("standard input can be read only once");
}

#[test]
fn an_existing_output_is_replaced_only_by_force_and_may_be_an_input() {
    let sandbox = two_parts();
    sandbox.run("merge all.zva a.zva b.zva").silent();
    let before = sandbox.read("a.zva");
    (sandbox.run("merge a.zva b.zva").status(2)).says("a.zva: already exists\n");
    (sandbox.run("merge a/both b.zva").status(2)).says("--force replaces it");

    let appending = File::options().append(true).open(sandbox.path("a.zva"));
    let mut command = sandbox.command();
    command
        .args(["merge", "-", "a.zva", "b.zva"])
        .stdout(appending.unwrap());
    (Outcome::of(&mut command).status(2)).says("a.zva: would be written while it is read");

    let update = File::open(sandbox.path("a.zva")).unwrap();
    update.lock().unwrap();
    (sandbox.run("merge --force a.zva a.zva b.zva").status(2)).says("another process is updating");
    update.unlock().unwrap();
    assert!(sandbox.read("a.zva") == before);

    sandbox.run("merge --force a.zva a.zva b.zva").silent();
    assert!(sandbox.read("a.zva") == sandbox.read("all.zva"));
}

#[test]
fn an_input_that_will_not_do_is_named_and_nothing_is_written() {
    let sandbox = two_parts();
    let good = sandbox.read("b.zva");
    let mut damaged = good.clone();
    damaged[memchr::memmem::find(&good, b"of b").unwrap()] ^= 1;
    sandbox.write("damaged.zva", damaged);
    sandbox.write("cut.zva", &good[..good.len() / 2]);
    sandbox.write("empty.zva", "");
    sandbox.run("convert b.zva b.tar.gz").ok();
    sandbox.run("convert b.zva b.zip").ok();
    let names = sandbox.names("");
    for (input, words) in [
        ("damaged.zva", "block 0 is damaged"),
        ("cut.zva", "the archive is truncated"),
        ("empty.zva", "the file is empty"),
        ("missing.zva", "No such file"),
        ("b", "is a folder"),
        ("b/both", "not a zivar archive"),
        ("b.tar.gz", "is a gzip"),
        (
            "b.zip",
            "is a zip archive, and only zivar archives can be merged",
        ),
    ] {
        for output in ["all.zva", "--force b.zva"] {
            let outcome = sandbox.run(&format!("merge {output} a.zva {input}"));
            outcome.status(2).says(&format!("{input}: {words}"));
        }
    }
    let piped = sandbox.pipe(&sandbox.read("b.zip"), "merge all.zva -");
    piped.status(2).says("standard input: is in zip format");
    assert!(sandbox.names("") == names && sandbox.read("b.zva") == good);
}

#[test]
fn there_may_be_more_inputs_than_the_usual_limit_of_open_files() {
    let sandbox = two_parts();
    let script = format!(
        "ulimit -Sn 64 && exec \"$0\" merge all.zva {}",
        "b.zva a.zva ".repeat(200)
    );
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &script]).arg(crate::system::program());
    Outcome::of(shell.current_dir(sandbox.path(""))).silent();
    assert_eq!(sandbox.run("cat all.zva both").text(), "old secret");
}

#[test]
fn a_full_disk_or_a_signal_leaves_no_file() {
    let sandbox = Sandbox::new();
    write_chatter(&sandbox, "a");
    part(&sandbox, "a", &[("large", &noise(1, 300_000))]);
    let outcome = run_limited(&sandbox, Resource::Fsize, 100_000, "merge all.zva a.zva");
    outcome.status(2).says("all.zva: File too large");
    for signal in [Signal::INT, Signal::KILL] {
        let mut child = spawn_interruptible(&sandbox, "merge -v all.zva a.zva");
        await_message(&mut child);
        send(&child, signal);
        let status = child.wait_with_output().unwrap().status;
        assert_eq!(status.signal(), Some(signal.as_raw()));
    }
    assert_eq!(sandbox.names(""), ["a", "a.zva"]);
}
