//! `zivar grep`. Block borders, long lines and holes are tested beside the engine.

use std::io::Read;

use crate::support::{Sandbox, noise, prose};

fn packed(files: &[(&str, &[u8])]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (path, contents) in files {
        sandbox.write(format!("tree/{path}"), contents);
    }
    sandbox.run("create a.zva -1 -C tree .").ok();
    sandbox
}

#[test]
fn options_and_statuses_are_greps() {
    let sandbox = packed(&[
        ("b/two", b"a.c\nCat\nconcat"),
        ("a", b"cat\n\nabc cat\n"),
        ("empty", b""),
    ]);
    let cases: [(&str, &[&str]); 8] = [
        ("cat a.zva", &["a:1:cat", "a:3:abc cat", "b/two:3:concat"]),
        ("-iw cat a.zva b", &["b/two:2:Cat"]),
        ("-F a.c a.zva", &["b/two:1:a.c"]),
        ("-rnE ^$ a.zva", &["a:2:"]),
        ("-l cat a.zva", &["a", "b/two"]),
        ("-lc cat a.zva b/*", &["b/two"]),
        ("-c cat a.zva", &["a:2", "b/two:1", "empty:0"]),
        (
            "--color always on a.zva",
            &["\x1b[35mb/two\x1b[0m:\x1b[32m3\x1b[0m:c\x1b[1;31mon\x1b[0mcat"],
        ),
    ];
    for (line, expected) in cases {
        assert_eq!(sandbox.run(&format!("grep {line}")).ok().lines(), expected);
    }
    assert_eq!(sandbox.run("grep dog a.zva").status(1).text(), "");
    sandbox
        .run("grep (cat a.zva")
        .status(2)
        .says("unclosed group");
    sandbox.run("grep -v cat a.zva").status(2).says("-v");
    sandbox
        .run("grep cat a.zva absent")
        .status(2)
        .says("absent");
}

#[test]
fn binary_files_are_named_and_not_printed() {
    let sandbox = packed(&[("binary", b"cat\0cat\n")]);
    let plain = sandbox.run("grep cat a.zva").ok();
    assert_eq!(plain.says("binary: binary file matches").text(), "");
    assert_eq!(sandbox.run("grep -c cat a.zva").text(), "binary:2\n");
    assert_eq!(
        sandbox.run("grep -a cat a.zva").text(),
        "binary:1:cat\0cat\n"
    );
}

#[test]
fn a_large_file_and_an_enormous_line_print_whole_on_any_number_of_threads() {
    let text = String::from_utf8(prose(3, 4_500_000)).unwrap();
    let text = format!("{text}\n{}window of window\nlast", "x".repeat(1_300_000));
    let sandbox = packed(&[("big", text.as_bytes())]);
    let matching = (1..).zip(text.lines());
    let matching = matching.filter(|(_, line)| line.contains("window of window"));
    let expected: Vec<_> = matching
        .map(|(number, line)| format!("big:{number}:{line}"))
        .collect();
    for threads in ["1", "4"] {
        let found = sandbox.run_args(["grep", "window of window", "a.zva", "--threads", threads]);
        assert!(found.ok().lines() == expected);
    }
}

#[test]
fn damage_is_named_and_the_other_files_are_searched() {
    let sandbox = packed(&[("a", &noise(1, 300_000)), ("b", b"needle\n")]);
    let mut bytes = sandbox.read("a.zva");
    bytes[150_000] ^= 1;
    sandbox.write("a.zva", bytes);
    let outcome = sandbox.run("grep needle a.zva").status(1);
    assert_eq!(
        outcome.says("a was not searched to its end").text(),
        "b:1:needle\n"
    );
}

#[test]
fn contents_cannot_steer_a_terminal() {
    let sandbox = packed(&[("a\x1b", b"hit\t\x1b[2J\xc2\x9b\xff\\\r\n")]);
    let piped = sandbox.run("grep hit a.zva").stdout;
    assert_eq!(piped, b"a\\x1b:1:hit\t\x1b[2J\xc2\x9b\xff\\\r\n");

    let terminal = portable_pty::native_pty_system();
    let terminal = terminal.openpty(portable_pty::PtySize::default()).unwrap();
    let mut command = portable_pty::CommandBuilder::new(env!("CARGO_BIN_EXE_zivar"));
    command.args(["grep", "--color", "never", "hit"]);
    command.arg(sandbox.path("a.zva"));
    let mut child = terminal.slave.spawn_command(command).unwrap();
    drop(terminal.slave);
    let mut shown = String::new();
    let mut screen = terminal.master.try_clone_reader().unwrap();
    screen.read_to_string(&mut shown).unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(shown, "a\\x1b:1:hit\t\\x1b[2J\\u{9b}\\xff\\\r\n");
}

#[test]
fn quiet_answers_by_status_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", "hay\n");
    sandbox.write("d/b", "needle\nneedle\n");
    sandbox.run("create a.zva d").ok();
    for flags in ["-q", "-qc", "-ql"] {
        assert_eq!(
            sandbox
                .run(&format!("grep {flags} needle a.zva"))
                .silent()
                .text(),
            ""
        );
        assert_eq!(
            sandbox
                .run(&format!("grep {flags} pin a.zva"))
                .status(1)
                .text(),
            ""
        );
    }
}
