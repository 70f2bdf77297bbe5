//! Help, mistakes in the arguments, terminals, and the generated manual and completions.

use std::io::Read;

use crate::support::{Sandbox, noise};

#[test]
fn a_mistyped_command_gets_a_suggestion() {
    let sandbox = Sandbox::new();
    sandbox.write("a.zva", "");
    for (typed, meant) in [
        ("lsit", "'list'"),
        ("extrcat", "'extract'"),
        ("--quiet verfy", "'verify'"),
    ] {
        sandbox.run(&format!("{typed} a.zva")).status(2).says(meant);
    }
    for line in ["-xf a.zva", "nonesuch"] {
        sandbox.run(line).status(2).says("begin with a command");
    }
    sandbox
        .run("nonesuch.zva")
        .status(2)
        .says("nonesuch.zva: No such file");
    sandbox
        .run("create folder b.zva")
        .status(2)
        .says("the archive comes first");
    sandbox.run("").status(2).says("Usage:");
    sandbox.run("create a.zva").status(2).says("<PATH>");
}

#[test]
fn the_manual_and_completions_come_from_the_definitions() {
    let sandbox = Sandbox::new();
    let manual = sandbox.run("man").silent();
    for words in ["ZIVAR EXTRACT", r"strip\-components", "zivar cat logs.zva"] {
        assert!(manual.text().contains(words), "{words}");
    }
    for shell in ["bash", "zsh", "fish"] {
        let script = sandbox.run(&format!("completions {shell}")).silent();
        assert!(script.text().contains("strip-components"), "{shell}");
    }
}

#[test]
fn colour_is_for_terminals_or_on_request() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run("list missing").stderr.starts_with("error: "));
    assert!(
        sandbox
            .run("--color always list missing")
            .stderr
            .starts_with("\x1b[")
    );
}

/// Runs a command line on a terminal, and returns its status and all that it showed.
fn on_terminal(sandbox: &Sandbox, line: &str) -> (u32, String) {
    let terminal = portable_pty::native_pty_system()
        .openpty(Default::default())
        .unwrap();
    let mut command = portable_pty::CommandBuilder::new(crate::system::program());
    command.args(line.split(' '));
    command.cwd(sandbox.path(""));
    let mut child = terminal.slave.spawn_command(command).unwrap();
    drop(terminal.slave);
    let mut shown = Vec::new();
    // Reading fails once the program has closed its end.
    let _ = terminal
        .master
        .try_clone_reader()
        .unwrap()
        .read_to_end(&mut shown);
    (
        child.wait().unwrap().exit_code(),
        String::from_utf8(shown).unwrap(),
    )
}

#[test]
fn a_terminal_gets_a_summary_and_never_an_archive() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise(1, 2048));
    for (line, status, words) in [
        ("create a.zva file", 0, "a.zva: 1 entry, 2.0 KiB in "),
        ("create - file", 2, "standard output: is a terminal"),
        ("salvage a.zva -", 2, "standard output: is a terminal"),
        ("list -", 2, "standard input: is a terminal"),
    ] {
        let (code, shown) = on_terminal(&sandbox, line);
        assert!(
            code == status && shown.contains(words),
            "{line}: {code} {shown}"
        );
    }
    assert_eq!(
        on_terminal(&sandbox, "create b.zva file --quiet"),
        (0, String::new())
    );
}
