//! `grep`.

use crate::fixtures::Scratch;

fn texts() -> Scratch {
    Scratch::with_archive(&[
        ("a.txt", "cat\nCat\nconcat\nc.t\n"),
        ("b/c.md", "dog\ncat\n"),
        ("binary", "\0\nbird\n"),
    ])
}

#[test]
fn patterns_paths_and_flags_in_each_spelling() {
    let scratch = texts();
    for (spellings, arguments, expected) in [
        (
            &[""][..],
            "cat a.zva",
            "a.txt:1:cat a.txt:3:concat b/c.md:2:cat",
        ),
        (
            &[""],
            r"^(do|c\.)\w+$ a.zva b *.txt",
            "a.txt:4:c.t b/c.md:1:dog",
        ),
        (
            &["-i", "--ignore-case"],
            "^CAT a.zva a.txt",
            "a.txt:1:cat a.txt:2:Cat",
        ),
        (&["-F", "--fixed-strings"], "c.t a.zva", "a.txt:4:c.t"),
        (&["-w", "--word-regexp"], "cat a.zva a.txt", "a.txt:1:cat"),
        (&["-l", "--files-with-matches"], "cat a.zva", "a.txt b/c.md"),
        (&["-c", "--count"], "cat a.zva", "a.txt:2 b/c.md:1 binary:0"),
        (&["-a", "--text"], "bird a.zva", "binary:2:bird"),
        (&[""], "bird a.zva", ""),
        (&["-q", "--quiet"], "cat a.zva", ""),
        (&["-iwc"], "cat a.zva a.txt", "a.txt:2"),
        (
            &["-n", "-r", "-E", "-H", "-rnHE", "--verbose"],
            "dog a.zva",
            "b/c.md:1:dog",
        ),
    ] {
        for flag in spellings {
            let line = format!("grep {flag} {arguments}");
            assert_eq!(scratch.run(&line).lines().join(" "), expected, "{line}");
        }
    }
}

#[test]
fn no_match_is_status_1() {
    for flag in ["", "-q", "-l"] {
        assert_eq!(
            texts()
                .run_for(1, &format!("grep {flag} fish a.zva"))
                .text(),
            ""
        );
    }
}
