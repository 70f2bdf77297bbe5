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

/// What grep prints of one file for the pattern `hit`, worked out line by line.
fn with_context(
    path: &str,
    text: &str,
    [before, after]: [usize; 2],
    invert: bool,
    output: &mut String,
) {
    let lines: Vec<_> = text.lines().collect();
    let is_hit = |line: &&str| line.contains("hit") != invert;
    let mut latest = None;
    for (index, line) in lines.iter().enumerate() {
        let near = index.saturating_sub(after)..lines.len().min(index + before + 1);
        if lines[near].iter().any(is_hit) {
            if !output.is_empty() && latest.is_none_or(|latest| latest + 1 < index) {
                output.push_str("--\n");
            }
            let mark = if is_hit(line) { ':' } else { '-' };
            output.push_str(&format!("{path}{mark}{}{mark}{line}\n", index + 1));
            latest = Some(index);
        }
    }
}

#[test]
fn context_and_inversion_agree_with_a_search_line_by_line() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(5));
    let mut files = vec![String::new(), "hit".to_owned(), "\n\nhit\n\n".to_owned()];
    for (lines, longest, rarity) in [(300, 60, 9), (40, 9000, 4), (200, 3, 2)] {
        let line =
            |_| "x".repeat(random.usize(..longest)) + ["hit", ""][random.usize(..rarity).min(1)];
        files.push((0..lines).map(line).collect::<Vec<_>>().join("\n"));
    }
    let enormous = "y".repeat(1_200_000);
    files.push(format!("{enormous}\n{enormous}hit\nlast\n{enormous}"));
    for (number, text) in files.iter().enumerate() {
        sandbox.write(format!("d/{number}"), text);
    }
    sandbox
        .run("create a.zva -C d . --codec store --block-size 4K")
        .ok();
    for (flags, margins, invert) in [
        ("-A0", [0, 0], false),
        ("-B 2", [2, 0], false),
        ("-A9 -A1 -C3", [3, 1], false),
        ("-C 99999999999999999999", [999, 999], false),
        ("--invert-match -C1", [1, 1], true),
        ("--invert-match -A0", [0, 0], true),
    ] {
        let mut expected = String::new();
        for (number, text) in files.iter().enumerate() {
            with_context(&number.to_string(), text, margins, invert, &mut expected);
        }
        let found = sandbox.run(&format!("grep {flags} hit a.zva")).silent();
        assert!(found.text() == expected, "{flags}");
    }
    let counts = sandbox.run("grep --invert-match -c hit a.zva 0 1 2 6");
    assert_eq!(counts.lines(), ["0:0", "1:0", "2:3", "6:3"]);
    sandbox
        .run("grep --invert-match -q hit a.zva 0 1")
        .status(1);
    sandbox
        .run("grep -A x hit a.zva")
        .status(2)
        .says("a number of lines");
}

#[test]
fn context_stops_where_grep_finds_a_binary_match() {
    let mut late = b"mid-mid\n".repeat(25_000);
    late[98_288..][..3].copy_from_slice(b"hit");
    late[150_000] = 0;
    let unmatched = late.clone();
    late[160_000..][..3].copy_from_slice(b"hit");
    let sandbox = packed(&[("a", b"hit\0"), ("b", &late), ("c", &unmatched)]);
    let found = sandbox.run("grep -A2 hit a.zva").ok();
    let expected = "-- b:12287:hit-mid b-12288-mid-mid \
                    -- c:12287:hit-mid c-12288-mid-mid c-12289-mid-mid";
    assert_eq!(
        found.says("b: binary file matches").lines().join(" "),
        expected
    );
}

#[test]
fn context_runs_up_to_damage_which_is_named_once() {
    let text: String = (0..3000).map(|number| format!("line {number}\n")).collect();
    let sandbox = Sandbox::new();
    sandbox.write("a", &text);
    sandbox
        .run("create a.zva a --codec store --block-size 4K")
        .ok();
    let mut bytes = sandbox.read("a.zva");
    let damaged = memchr::memmem::find(&bytes, b"line 2000\n").unwrap();
    bytes[damaged] ^= 1;
    sandbox.write("a.zva", bytes);
    let outcome = sandbox.run("grep -A 5000 1500 a.zva").status(1);
    assert_eq!(outcome.stderr.matches("not searched to its end").count(), 1);
    let shown = outcome.lines();
    assert!((2..500).contains(&shown.len()));
    for (number, line) in (1501..).zip(&shown[1..]) {
        assert_eq!(*line, format!("a-{}-line {number}", number + 1));
    }
}

#[test]
fn hard_links_give_what_copies_do() {
    let sandbox = Sandbox::new();
    let text = [
        &crate::support::prose(1, 100_000)[..],
        b"\nneedle\nand\nneedle\n",
    ]
    .concat();
    for (ending, bytes) in [
        ("text", text.clone()),
        ("binary", [b"\0", &text[..]].concat()),
        ("plain", text[..90_000].to_vec()),
    ] {
        let path = |number: u32| sandbox.path(format!("d/{number}.{ending}"));
        sandbox.write(path(0), bytes);
        (1..4).for_each(|number| std::fs::hard_link(path(0), path(number)).unwrap());
    }
    sandbox.run("create links.zva d").silent();
    sandbox.run("create copies.zva d --reproducible").silent();
    for options in [
        "",
        "-l",
        "-c",
        "-q",
        "-a",
        "-C1",
        "-c --invert-match",
        "--threads 1",
    ] {
        let [links, copies] = ["links", "copies"].map(|name| {
            sandbox
                .run(&format!("grep needle {name}.zva {options}"))
                .ok()
        });
        assert_eq!(
            (links.text(), &links.stderr),
            (copies.text(), &copies.stderr)
        );
    }
}
