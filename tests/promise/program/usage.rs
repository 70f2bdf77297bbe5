//! Help, the version, completions and the manual page.

use crate::fixtures::Scratch;

const COMMANDS: [&str; 16] = [
    "create",
    "list",
    "extract",
    "cat",
    "browse",
    "inspect",
    "trace",
    "verify",
    "salvage",
    "add",
    "remove",
    "convert",
    "grep",
    "diff",
    "completions",
    "man",
];

#[test]
fn the_program_and_every_command_have_help() {
    let scratch = Scratch::new();
    for line in ["help", "--help", "-h"] {
        let help = scratch.run(line);
        assert!(COMMANDS.iter().all(|name| help.text().contains(name)));
    }
    for name in COMMANDS {
        for line in [
            format!("help {name}"),
            format!("{name} --help"),
            format!("{name} -h"),
        ] {
            assert!(scratch.run(&line).text().contains(&format!("zivar {name}")));
        }
    }
}

#[test]
fn version() {
    for flag in ["--version", "-V"] {
        let expected = concat!("zivar ", env!("CARGO_PKG_VERSION"));
        assert!(Scratch::new().run(flag).text().starts_with(expected));
    }
}

#[test]
fn completions_for_every_shell() {
    for (shell, registration) in [
        ("bash", "complete "),
        ("zsh", "#compdef zivar"),
        ("fish", "complete -c zivar"),
        ("elvish", "arg-completer[zivar]"),
        ("powershell", "Register-ArgumentCompleter"),
    ] {
        let script = Scratch::new().run(&format!("completions {shell}"));
        assert!(script.text().contains(registration), "{shell}");
    }
}

#[test]
fn the_manual_page_is_roff() {
    let page = Scratch::new().run("man");
    assert!(page.lines().iter().any(|line| line.starts_with(".TH")));
    assert!(COMMANDS.iter().all(|name| page.text().contains(name)));
}
