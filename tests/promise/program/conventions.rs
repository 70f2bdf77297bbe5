//! What all commands share: the general options, sizes, paths, `-` and the environment.

use std::io::Write;

use super::run::Outcome;
use crate::fixtures::{BLOCK, Scratch, archive_of, noise, prose};

/// A line for each command but `browse`, and each can be run again and again.
const LINES: [&str; 15] = [
    "create new.zva tree --force",
    "add a.zva tree",
    "remove spare.zva hi",
    "list a.zva",
    "extract a.zva -C out --overwrite",
    "cat a.zva hi",
    "inspect a.zva",
    "trace 0101",
    "verify a.zva",
    "salvage a.zva new.zva --force",
    "convert a.zva new.zva --force",
    "grep hello a.zva",
    "diff a.zva a.zva",
    "completions fish",
    "man",
];

fn workplace() -> Scratch {
    let scratch = Scratch::with_archive(&[("hi", "hello\n")]);
    scratch.write("tree/leaf", "green");
    scratch
}

#[test]
fn every_command_takes_the_general_options_before_and_after_its_name() {
    let scratch = workplace();
    for line in LINES {
        let short = if line.starts_with("grep") {
            "-q"
        } else {
            "-q -v"
        };
        for options in [
            "--threads 2 --no-mmap --color never --quiet --verbose",
            short,
        ] {
            for line in [format!("{options} {line}"), format!("{line} {options}")] {
                scratch.write("spare.zva", scratch.read("a.zva"));
                assert_eq!(scratch.run(&line).stderr, "", "{line}");
            }
        }
    }
}

#[test]
fn verbose_names_each_entry_and_quiet_keeps_errors() {
    let scratch = workplace();
    assert_eq!(scratch.run("create new.zva tree").stderr, "");
    for flag in ["-v", "--verbose"] {
        let outcome = scratch.run(&format!("create new.zva tree --force {flag}"));
        assert!(outcome.stderr.contains("tree/leaf") && outcome.stdout.is_empty());
    }
    assert_ne!(scratch.run_for(2, "list missing.zva -q").stderr, "");
}

#[test]
fn colour_goes_into_a_pipe_only_on_request() {
    let scratch = workplace();
    for (line, is_coloured) in [
        ("grep hello a.zva", false),
        ("grep hello a.zva --color auto", false),
        ("grep hello a.zva --color never", false),
        ("grep hello a.zva --color=never", false),
        ("grep hello a.zva --color always", true),
        ("grep hello a.zva --color=always", true),
        ("grep hello a.zva --color", true),
        ("grep --color hello a.zva", true),
    ] {
        assert_eq!(
            scratch.run(line).text().contains('\x1b'),
            is_coloured,
            "{line}"
        );
    }
}

#[test]
fn threads_and_the_portable_code_change_no_byte() {
    let scratch = Scratch::new();
    scratch.write("text", prose(1, 5 * BLOCK));
    let line = "create - text --block-size 4K --reproducible";
    let expected = scratch.run(line).stdout;
    assert!(scratch.run(&format!("{line} --threads 1")).stdout == expected);
    assert!(scratch.run(&format!("{line} --threads=3")).stdout == expected);
    assert!(scratch.run_with("ZIVAR_SIMD", "off", line).stdout == expected);
    scratch.write("a.zva", expected);
    let read = scratch.run_with("ZIVAR_SIMD", "off", "cat a.zva text --no-mmap");
    assert!(read.stdout == scratch.read("text"));
}

#[test]
fn sizes_are_binary_in_every_spelling() {
    let scratch = Scratch::with_archive(&[("data", noise(1, BLOCK))]);
    for (size, len) in [
        ("2048", 2048),
        ("2_048", 2048),
        ("2048B", 2048),
        ("0x800", 2048),
        ("2k", 2048),
        ("2K", 2048),
        ("2Ki", 2048),
        ("2KB", 2048),
        ("2KiB", 2048),
        ("2 kB", 2048),
        ("1.5K", 1536),
        ("0.001M", 1048),
        ("0.000001G", 1073),
        ("0.000000001T", 1099),
        ("0.000000000001P", 1125),
        ("0.000000000000001E", 1152),
    ] {
        let outcome = Outcome::of(scratch.command("cat a.zva data --length").arg(size), b"", 0);
        assert_eq!(outcome.stdout.len(), len, "{size}");
    }
}

#[test]
fn a_path_is_a_file_a_folder_or_a_glob() {
    let files = ["-dash", "b/build/x.o", "build/y.o", "top.o", "w[1]", "w1"].map(|it| (it, ""));
    let scratch = Scratch::with_archive(&files);
    for (paths, expected) in [
        ("top.o", "top.o"),
        ("./top.o /w1", "top.o w1"),
        ("build/", "build/ build/y.o"),
        ("*.o", "b/build/x.o build/y.o top.o"),
        ("build/*.o", "build/y.o"),
        ("./*.o", "top.o"),
        ("/*.o", "top.o"),
        ("b/**/?.o", "b/build/x.o"),
        ("[x-y].o", "b/build/x.o build/y.o"),
        ("{top,y}.o", "build/y.o top.o"),
        ("bu*/", "b/build/ b/build/x.o build/ build/y.o"),
        ("w[1]", "w[1]"),
        ("-- -dash", "-dash"),
    ] {
        assert_eq!(
            scratch.listing(&format!("a.zva {paths}")).join(" "),
            expected
        );
    }
}

#[test]
fn a_dash_is_an_archive_on_standard_input() {
    let scratch = workplace();
    let archive = scratch.read("a.zva");
    for (line, expected) in [
        ("list -", "hi\n"),
        ("cat - hi", "hello\n"),
        ("grep hello -", "hi:1:hello\n"),
        ("verify -", ""),
        ("diff - a.zva", ""),
        ("diff a.zva -", ""),
        ("extract - -C out", ""),
    ] {
        assert_eq!(scratch.pipe(&archive, line).text(), expected, "{line}");
    }
    assert_eq!(scratch.read("out/hi"), b"hello\n");
    assert_eq!(
        scratch.pipe(&archive, "inspect - --json").object()["size"],
        6
    );
    for line in ["salvage - -", "convert - -"] {
        let copy = scratch.pipe(&archive, line).stdout;
        assert_eq!(scratch.pipe(&copy, "cat - hi").text(), "hello\n");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn temporary_files_lie_in_tmpdir() {
    let scratch = Scratch::with(&[("tmp/.keep", "")]);
    let tmp = scratch.path("tmp").canonicalize().unwrap();
    let mut child = scratch
        .command("list -")
        .env("TMPDIR", &tmp)
        .spawn()
        .unwrap();
    // It is more than a pipe holds, so the program is at work on it when the write returns.
    let archive = archive_of(&[("data", noise(1, 64 * BLOCK))]);
    child.stdin.as_mut().unwrap().write_all(&archive).unwrap();
    for descriptor in std::fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap() {
        let file = descriptor.unwrap().path().read_link().unwrap_or_default();
        let is_temporary = file.to_string_lossy().ends_with("(deleted)");
        assert!(!is_temporary || file.starts_with(&tmp), "{file:?}");
    }
    assert_eq!(child.wait_with_output().unwrap().stdout, b"data\n");
    assert_eq!(tmp.read_dir().unwrap().count(), 1);
}
