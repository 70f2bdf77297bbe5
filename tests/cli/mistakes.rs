//! Slips on the command line are caught before they cost anything.

use crate::support::{Outcome, Sandbox};

/// A sandbox with `d/file`, packed as `a.zva`.
fn packed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("d/file", "words\n");
    sandbox.run("create a.zva d").silent();
    sandbox
}

#[test]
fn an_archive_is_not_replaced_by_an_empty_one() {
    let sandbox = packed();
    let before = sandbox.read("a.zva");
    for sources in ["a.zva", "--files-from /dev/null", "d --exclude d"] {
        sandbox
            .run(&format!("create --force a.zva {sources}"))
            .status(2)
            .says("not replaced");
        assert_eq!(sandbox.read("a.zva"), before);
    }
}

#[test]
fn a_pipe_named_by_its_descriptor_is_refused() {
    let sandbox = packed();
    for command in ["create new.zva", "add a.zva"] {
        for path in ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"] {
            sandbox
                .pipe(b"dump", &format!("{command} {path}"))
                .status(2)
                .says("`- --name NAME`");
        }
    }
    assert_eq!(sandbox.names(""), ["a.zva", "d"]);
}

#[test]
fn a_forgotten_archive_name_does_not_invite_force() {
    let outcome = packed()
        .run("create d/file d")
        .status(2)
        .says("name comes first");
    assert!(!outcome.stderr.contains("--force"));
}

#[test]
fn another_formats_name_gets_a_warning() {
    let sandbox = packed();
    for name in ["x.zip", "x.tar.gz", "x.TAR"] {
        sandbox
            .run(&format!("create {name} d"))
            .ok()
            .says("`--format ")
            .says("`zivar convert`");
    }
    sandbox.run("create x.backup d").silent();
    sandbox.run("create --format zva y.zip d").silent();
    assert_eq!(sandbox.read("x.zip"), sandbox.read("a.zva"));
}

#[test]
fn swapped_arguments_get_the_line_that_was_meant() {
    let sandbox = packed();
    sandbox.run("convert a.zva a.tar").ok();
    for (typed, meant) in [
        ("create d new.zva", "create new.zva d"),
        ("c d/file d a.zva -9", "c a.zva d/file d -9"),
        ("add d a.zva", "add a.zva d"),
        ("remove d/file a.zva", "remove a.zva d/file"),
        ("cat d/file a.zva", "cat a.zva d/file"),
        ("list *.c a.zva", "list a.zva '*.c'"),
        ("extract -C out d a.zva", "extract -C out a.zva d"),
        ("inspect d a.zva", "inspect a.zva d"),
        ("grep a.zva words d", "grep words a.zva d"),
        ("grep words d a.zva", "grep words a.zva d"),
        ("diff d a.zva", "diff a.zva d"),
        ("convert new.zva a.tar", "convert a.tar new.zva"),
        ("salvage new.zva a.zva", "salvage a.zva new.zva"),
    ] {
        let outcome = sandbox.run(typed).status(2);
        let outcome = outcome.says(&format!("did you mean `zivar {meant}`?"));
        assert!(!outcome.stderr.contains("--force"), "{}", outcome.stderr);
    }
    for line in [
        "add typo.zva a.tar",
        "cat a.zva a.tar",
        "list absent d",
        "convert absent new.zva",
    ] {
        assert!(
            !sandbox.run(line).status(2).stderr.contains("swapped"),
            "{line}"
        );
    }
    sandbox
        .run("a.zva list")
        .status(2)
        .says("the command comes first");
    assert_eq!(sandbox.names(""), ["a.tar", "a.zva", "d"]);
}

#[test]
fn usage_errors_escape_what_they_repeat() {
    let sandbox = packed();
    for line in [
        "list a.zva --x{}",
        "list a.zva --threads {}",
        "x{}",
        "a.zva --codec {}",
        "man {}",
    ] {
        let line = line.replace("{}", "\x1b]2;TITLE\x07");
        let mut command = sandbox.command();
        // Without colour, clap would strip the sequence itself.
        command.env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR");
        let outcome = Outcome::of(command.args(line.split(' ')));
        let outcome = outcome.status(2).says(r"\x1b]2;TITLE\x07");
        assert!(!outcome.stderr.contains("\x1b]"), "{:?}", outcome.stderr);
    }
}

#[test]
fn color_needs_no_value() {
    let sandbox = packed();
    for (line, is_colored) in [
        ("grep --color words a.zva", true),
        ("--color grep words a.zva", true),
        ("grep words a.zva --color", true),
        ("grep --color always words a.zva", true),
        ("grep --color never words a.zva", false),
        ("grep --color=never words a.zva", false),
    ] {
        assert_eq!(
            sandbox.run(line).silent().stdout.contains(&0x1b),
            is_colored,
            "{line}"
        );
    }
    sandbox.write("d/file", "--color\n");
    sandbox.run("add a.zva d").ok();
    sandbox.run("grep -- --color a.zva").ok();
}

#[test]
fn name_encoding_is_only_for_a_zip() {
    let sandbox = packed();
    sandbox.run("convert a.zva a.tar").ok();
    sandbox.run("convert a.zva a.zip").ok();
    for line in ["convert a.zva b.zva", "convert a.tar b.zva", "browse ."] {
        sandbox
            .run(&format!("{line} --name-encoding cp866"))
            .status(2)
            .says("is not a zip");
    }
    sandbox
        .run("convert a.zip b.zva --name-encoding cp866")
        .ok();
    sandbox
        .run("browse a.zip --name-encoding cp866")
        .status(2)
        .says("needs a terminal");
}

#[test]
fn a_closed_pipe_does_not_turn_no_into_yes() {
    let sandbox = packed();
    sandbox.write("d/new", "");
    for (line, status) in [
        ("diff a.zva d", 1),
        ("grep -c absent a.zva", 1),
        ("grep words a.zva", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command();
        Outcome::of(command.args(line.split(' ')).stdout(writer)).status(status);
    }
}
