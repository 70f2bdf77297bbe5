//! An option that has no effect says so, and the command goes on.

use crate::support::Sandbox;
use crate::system::as_each_user;

fn packed(sandbox: &Sandbox) {
    sandbox.write("d/file", "words\n");
    sandbox.run("create a.zva d").silent();
    sandbox.run("create stored.zva d --codec store").silent();
}

#[test]
fn each_idle_option_is_named_once() {
    let sandbox = Sandbox::new();
    packed(&sandbox);
    for (line, warning) in [
        (
            "create - d --codec store -9 --no-filters",
            "--level and --no-filters have",
        ),
        (
            "create - d --codec zl77 --no-dictionary",
            "--no-dictionary has",
        ),
        ("create - d -1 --no-filters", "--no-filters has"),
        ("create - d --format tar -9", "--level has"),
        (
            "create - d --format zip -9 --block-size 1M",
            "--block-size has",
        ),
        ("create - d --force", "--force has"),
        (
            "create - - --name x -C d --exclude y --gitignore",
            "-C, --exclude and --gitignore have",
        ),
        (
            "add a.zva - --name x --compare-contents",
            "--compare-contents has",
        ),
        ("add stored.zva d --no-filters", "--no-filters has"),
        (
            "convert stored.zva - --no-dictionary",
            "--no-dictionary has",
        ),
        ("convert a.zva - --format tar -1", "--level has"),
        (
            "convert a.zva - --ignore-end-marker",
            "--ignore-end-marker has",
        ),
        ("salvage a.zva - --codec store -2", "--level has"),
        ("grep -lc -A1 words a.zva", "-A and -c have"),
        ("grep -c -C1 words a.zva", "-C has"),
        ("grep -A1 -B1 -C2 words a.zva", "-C has"),
    ] {
        let outcome = sandbox
            .run(line)
            .ok()
            .says(&format!("warning: {warning} no effect"));
        assert_eq!(outcome.stderr.matches("warning").count(), 1, "{line}");
    }
    let absolute = sandbox.path("d");
    let outcome = sandbox.run(&format!("create - -C d {}", absolute.display()));
    outcome.ok().says("-C has no effect");
    sandbox
        .run("grep -lc absent a.zva")
        .status(1)
        .says("no effect");
}

#[test]
fn an_archive_is_browsed_and_listed_as_it_is() {
    let sandbox = Sandbox::new();
    packed(&sandbox);
    sandbox.run("a.zva -9").says("--level has no effect");
    assert!(!sandbox.run("d -9").stderr.contains("no effect"));
    let listed = sandbox.run("list a.zva --json -l");
    listed.ok().says("--long has no effect");
}

#[test]
fn an_option_that_does_something_is_silent() {
    let sandbox = Sandbox::new();
    packed(&sandbox);
    for line in [
        "create - d -2 --no-filters --no-dictionary",
        "create - d --format tar.gz -9",
        "create - d --codec store --block-size 4K",
        "add stored.zva d -9 --no-filters",
        "grep -A1 -C2 words a.zva",
    ] {
        sandbox.run(line).silent();
    }
}

#[test]
fn numeric_owner_is_for_whoever_restores_owners() {
    as_each_user(|sandbox| {
        packed(sandbox);
        let line = "extract a.zva --numeric-owner --skip-existing";
        let outcome = sandbox.run(line).ok();
        assert_eq!(
            outcome.stderr.contains("only root"),
            !crate::system::is_root()
        );
        let outcome = sandbox.run(&format!("{line} --no-same-owner"));
        outcome.ok().says("--numeric-owner has no effect");
    });
}
