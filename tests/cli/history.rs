//! `history` and `--generation`.

mod compacting;
mod deleting;

use std::fs;

use serde_json::Value;

use crate::foreign::making::{files, gzip, in_every_format};
use crate::remote::server::Server;
use crate::support::{Sandbox, noise};

/// `a.zva` with three generations, each of which is also saved as it was: `1.zva` and so on.
fn three_generations() -> Sandbox {
    let sandbox = Sandbox::new();
    let save = |name: &str| sandbox.write(name, sandbox.read("a.zva"));
    sandbox.write("d/large", noise(1, 200_000));
    sandbox.write("d/note", "first needle\n");
    sandbox.write("d/secret", "a needle to be removed\n");
    sandbox.run("create a.zva d").silent();
    save("1.zva");
    sandbox.write("d/note", "other needle\n");
    sandbox.write("d/new", "new\n");
    sandbox.run("add a.zva d").silent();
    save("2.zva");
    sandbox.run("remove a.zva d/secret").ok();
    save("3.zva");
    sandbox
}

fn json_lines(sandbox: &Sandbox, line: &str) -> Vec<Value> {
    let outcome = sandbox.run(line).silent();
    let parse = |line| serde_json::from_str(line).unwrap();
    outcome.lines().into_iter().map(parse).collect()
}

#[test]
fn history_has_a_line_for_each_generation() {
    let sandbox = three_generations();
    let history = json_lines(&sandbox, "history --json a.zva");
    assert_eq!(history.len(), 3);
    for (number, line) in (1..).zip(&history) {
        let entries = json_lines(&sandbox, &format!("list --json {number}.zva"));
        let newest = entries.iter().map(|it| it["mtime"].as_i64()).max().unwrap();
        assert_eq!(line["generation"], number);
        assert_eq!(line["entries"], entries.len());
        assert_eq!(
            line["archive_bytes"],
            sandbox.stat(format!("{number}.zva")).len()
        );
        assert_eq!(line["newest_mtime"].as_i64(), newest);
    }
    sandbox.run("create --reproducible r.zva d/note").silent();
    let outcome = sandbox.run_with(&[("TZ", "UTC")], "history r.zva").silent();
    let line = Vec::from_iter(outcome.text().split_whitespace()).join(" ");
    assert!(line.starts_with("1 2 entries 13 B in "), "{line}");
    assert!(line.ends_with(" newest 1970-01-01 00:00"), "{line}");
    assert_eq!(sandbox.run("history a.zva").silent().lines().len(), 3);
}

#[test]
fn every_reading_command_sees_the_archive_as_it_was() {
    let (sandbox, server) = (three_generations(), Server::start());
    let url = server.put("a.zva", sandbox.read("a.zva"));
    sandbox.write("a.zva.gz", gzip(&sandbox.read("a.zva")));
    for line in [
        "list -l @",
        "cat @ d/note",
        "cat @ d/secret",
        "grep needle @",
        "verify -q @",
        "diff @ 3.zva",
        "inspect --blocks --json @ d/note",
        "convert @ - --format tar",
        "convert @ -",
        "merge - @",
    ] {
        for (number, archive) in [(1, "a.zva"), (2, "a.zva"), (1, &url), (2, "a.zva.gz")] {
            // Only the file's own name may differ, and the wrapper's.
            if line.starts_with("inspect") && archive.ends_with(".gz") {
                continue;
            }
            let then = sandbox.run(&line.replace('@', &format!("{number}.zva")));
            let line = line.replace('@', &format!("--generation {number} {archive}"));
            let now = sandbox.run(&line);
            assert!(then.code < Some(2), "{line}: {}", then.stderr);
            assert_eq!((now.code, &now.stderr), (then.code, &then.stderr), "{line}");
            assert!(now.stdout == then.stdout, "{line}");
        }
    }
    sandbox.run("extract a.zva --generation 1 -C out").silent();
    assert_eq!(sandbox.names("out/d"), ["large", "note", "secret"]);
    assert_eq!(sandbox.read("out/d/note"), b"first needle\n");
    let piped = sandbox.pipe(&sandbox.read("a.zva"), "cat - d/note --generation 1");
    assert_eq!(piped.silent().text(), "first needle\n");
}

#[test]
fn the_number_is_of_the_outermost_archive_only() {
    let sandbox = three_generations();
    sandbox.run("create outer.zva a.zva").silent();
    sandbox.run("remove outer.zva a.zva").ok();
    let outcome = sandbox.run("cat --generation 1 outer.zva a.zva/d/note");
    assert_eq!(outcome.silent().text(), "other needle\n");
}

#[test]
fn a_generation_that_is_not_there_is_an_error() {
    let sandbox = three_generations();
    for line in [
        "list a.zva",
        "verify a.zva",
        "diff a.zva",
        "compact --force a.zva",
    ] {
        let outcome = sandbox.run(&format!("{line} --generation 4")).status(2);
        outcome.says("a.zva: the archive has no generation 4");
    }
    (sandbox.run("list a.zva --generation 0").status(2)).says("numbered from 1");
    (sandbox.run("merge - 1.zva 2.zva --generation 1").status(2)).says("takes one INPUT");

    const ONLY: &str = "only a .zva has generations";
    for (name, bytes) in in_every_format(&files()) {
        sandbox.write(name, bytes);
        for line in [
            "list @",
            "inspect @",
            "convert @ -",
            "convert @ - --format tar",
        ] {
            let line = line.replace('@', name) + " --generation 1";
            sandbox.run(&line).status(2).says(ONLY);
        }
        sandbox.run(&format!("history {name}")).status(2).says(ONLY);
    }
    sandbox.write("one.gz", gzip(b"one file"));
    for line in [
        "cat one.gz",
        "inspect d",
        "inspect d/large",
        "diff a.zva d --to-generation 1",
    ] {
        sandbox
            .run(&format!("{line} --generation 1"))
            .status(2)
            .says(ONLY);
    }
}

#[test]
fn diff_compares_two_generations() {
    let sandbox = three_generations();
    let changes = |line: &str| sandbox.run(line).status(1).lines().join(", ");
    let since_first = "A d/new, M d/note, D d/secret";
    assert_eq!(changes("diff a.zva --generation 1"), since_first);
    assert_eq!(changes("diff a.zva a.zva --generation 1"), since_first);
    for other in ["", "a.zva"] {
        let line = format!("diff a.zva {other} --generation 3 --to-generation 2");
        assert_eq!(changes(&line), "A d/secret");
    }
    assert_eq!(sandbox.run("diff a.zva --generation 3").silent().text(), "");
    sandbox.run("diff a.zva").status(2).says("<OTHER>");
}

#[test]
fn damage_to_one_generation_does_not_hide_the_others() {
    let sandbox = three_generations();
    let break_footer = |number: u32| {
        let mut bytes = sandbox.read("3.zva");
        bytes[sandbox.stat(format!("{number}.zva")).len() as usize - 50] ^= 1;
        fs::write(sandbox.path("a.zva"), bytes).unwrap();
    };
    break_footer(1);
    let outcome = sandbox.run("history a.zva").status(1);
    assert_eq!(outcome.says("the footer of generation 1").lines().len(), 2);
    (sandbox.run("list a.zva --generation 1").status(2)).says("the footer of generation 1");

    break_footer(3);
    assert_eq!(sandbox.run("history a.zva").status(1).lines().len(), 2);
    sandbox.run("verify -q a.zva --generation 2").silent();
    (sandbox.run("list a.zva --generation 3").status(2)).says("the footer is damaged");
}
