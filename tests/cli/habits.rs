//! What people type because tar, unzip or 7z taught them to.

use crate::support::Sandbox;

#[test]
fn each_alias_is_its_command_and_is_offered() {
    let sandbox = Sandbox::new();
    sandbox.write("d/one", "1");
    sandbox.write("d/two", "2");
    for line in [
        "c a.zva d/one",
        "a a.zva d/two",
        "rm a.zva d/one",
        "x a.zva -C out",
    ] {
        sandbox.run(line).ok();
    }
    assert_eq!(sandbox.names("out/d"), ["two"]);
    let help = sandbox.run("--help");
    let script = sandbox.run("completions bash");
    for (alias, command) in [
        ("l", "list"),
        ("ls", "list"),
        ("t", "verify"),
        ("test", "verify"),
        ("info", "inspect"),
    ] {
        let [short, long] = [alias, command].map(|word| sandbox.run(&format!("{word} a.zva")).ok());
        assert_eq!((short.stdout, short.stderr), (long.stdout, long.stderr));
        assert!(
            script.text().contains(&format!("zivar,{alias})")),
            "{alias}"
        );
    }
    assert!(help.text().contains("l, ls]"), "{}", help.text());
    assert!(sandbox.run("man").text().contains("ALIASES\nt, test"));
}

#[test]
fn a_file_named_like_an_alias_still_opens_in_the_explorer() {
    let sandbox = Sandbox::new();
    sandbox.run("test").status(2).says("<ARCHIVE>");
    sandbox.write("test/file", "");
    sandbox.write("a", "");
    for line in ["test", "a", "-q test", "test -9", "--codec zl77 a"] {
        sandbox
            .run(line)
            .status(2)
            .says("the explorer needs a terminal");
    }
    sandbox.run("c test").silent();
    sandbox.run("test test.zva").ok().says("intact");
    sandbox
        .run("all.zva")
        .status(2)
        .says("all.zva: No such file");
}

#[test]
fn another_tools_flag_is_refused_with_our_equivalent() {
    let sandbox = Sandbox::new();
    sandbox.write("d/file", "");
    sandbox.run("create a.zva d").silent();
    let cases: [(&str, &[&str]); 20] = [
        ("extract -f a.zva", &["without -f", "--overwrite"]),
        ("extract a.zva -d out", &["use -C DIR"]),
        ("x a.zva -o", &["-C DIR", "--overwrite", "--no-same-owner"]),
        ("x a.zva -aoa", &["to replace existing files"]),
        ("x a.zva -ofolder", &["-C DIR"]),
        (
            "x -vxzf a.zva",
            &["the command itself", "told by the contents", "without -f"],
        ),
        ("create -r b.zva d", &["-r is not needed"]),
        ("create -zf b.tgz d", &["--format tar.gz", "--force"]),
        ("a a.zva d -mx=9", &["--level N"]),
        ("rm -rf a.zva d", &["-r is not needed", "without -f"]),
        ("list --file a.zva", &["without -f"]),
        ("grep -iv x a.zva", &["--invert-match"]),
        ("-xf a.zva", &["`zivar extract ARCHIVE`", "without -f"]),
        ("xzf a.zva", &["`zivar extract ARCHIVE`"]),
        (
            "czvf b.tgz d",
            &["`zivar create ARCHIVE PATH...`", "--format tar.gz"],
        ),
        ("cat a.zva d/file -o out", &["`> FILE`"]),
        ("grep -o x a.zva", &["`grep -o`"]),
        ("grep -f patterns a.zva", &["no equivalent"]),
        ("tf a.zva", &["`zivar list ARCHIVE`"]),
        ("a.zva -d out", &["`zivar extract ARCHIVE -C DIR`"]),
    ];
    for (line, tips) in cases {
        let outcome = sandbox.run(line).status(2);
        let outcome = tips.iter().fold(outcome, |outcome, tip| outcome.says(tip));
        assert!(!outcome.stderr.contains("as a value"), "{}", outcome.stderr);
    }
    sandbox
        .run("grep ->next a.zva")
        .status(2)
        .says("as a value");
    assert_eq!(sandbox.names(""), ["a.zva", "d"]);
}

#[test]
fn no_command_answers_the_four_disputed_flags_with_the_tip_about_dashes() {
    let sandbox = Sandbox::new();
    let commands = "create list extract cat browse inspect trace verify salvage add remove convert \
                    grep diff completions man";
    for command in commands.split(' ') {
        for flag in ["-f", "-d", "-o", "-r"] {
            let line = format!("{command} {flag}");
            if line != "grep -r" {
                let said = sandbox.run(&line).status(2).says("tip:").stderr;
                assert!(!said.contains("as a value"), "{line}: {said}");
            }
        }
    }
}

#[test]
fn a_destination_before_the_archive_is_shown_its_flag() {
    let sandbox = Sandbox::new();
    sandbox.write("d/file", "");
    sandbox.run("create a.zva -C d .").silent();
    for (typed, meant) in [
        ("x d a.zva", "x a.zva -C d"),
        ("x out a.zva file", "x a.zva -C out file"),
        ("x file a.zva", "x a.zva file"),
        ("x *.c a.zva", "x a.zva '*.c'"),
    ] {
        sandbox
            .run(typed)
            .status(2)
            .says(&format!("`zivar {meant}`?"));
    }
}

#[test]
fn force_does_not_replace_a_file_that_was_swapped_with_the_archive() {
    let sandbox = Sandbox::new();
    sandbox.write("notes.txt", "precious");
    sandbox.write("other", "text");
    for (archive, format) in [("out.zva", "zva"), ("out.zip", "zip"), ("out.tgz", "tgz")] {
        sandbox
            .run(&format!("create --format {format} {archive} other"))
            .silent();
        sandbox
            .run(&format!("create --force notes.txt other {archive}"))
            .status(2)
            .says("remove it first")
            .says(&format!(
                "`zivar create --force {archive} notes.txt other`?"
            ));
        assert_eq!(sandbox.read("notes.txt"), b"precious");
    }
    sandbox.write("false.zva", "text");
    for (old, line) in [
        (&b""[..], "target out.zva"),
        (&sandbox.read("out.zva"), "target out.zva"),
        (b"text", "target.zva out.zva"),
        (b"text", "target out.zva other"),
        (b"text", "target false.zva"),
    ] {
        sandbox.write(line.split(' ').next().unwrap(), old);
        sandbox.run(&format!("create --force {line}")).silent();
    }
}
