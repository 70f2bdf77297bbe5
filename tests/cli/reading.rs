//! `list` and `cat`, and how PATH arguments pick entries.

use std::io::Read;

use serde_json::{Value, json};

use crate::support::{Outcome, Sandbox, noise};
use crate::system::set_time;

fn sample() -> Sandbox {
    let sandbox = Sandbox::new();
    for path in [
        "README.md",
        "[id].md",
        "d.md",
        "src/lib.rs",
        "src/codec/lz.rs",
        "src/codec/notes.md",
        "src.txt",
    ] {
        sandbox.write(format!("in/{path}"), path);
    }
    sandbox.run("create a.zva -C in .").silent();
    sandbox
}

#[test]
fn a_path_is_a_file_a_folder_or_a_glob() {
    let sandbox = sample();
    let codec = "src/codec/ src/codec/lz.rs src/codec/notes.md";
    for (paths, expected) in [
        ("src/codec", codec),
        ("./src/codec/ /src/codec src/codec/lz.rs", codec),
        ("src.txt src/lib.rs", "src/lib.rs src.txt"),
        ("*.rs", "src/codec/lz.rs src/lib.rs"),
        ("src/*.rs", "src/lib.rs"),
        ("src/**/*.md", "src/codec/notes.md"),
        ("src/c* */*/lz.rs", codec),
        ("[id].md", "[id].md"),
        ("[de].md", "d.md"),
    ] {
        assert_eq!(
            sandbox
                .run(&format!("list a.zva {paths}"))
                .silent()
                .lines()
                .join(" "),
            expected
        );
    }
    assert_eq!(
        sandbox.run("list a.zva .").stdout,
        sandbox.run("list a.zva").stdout
    );
    assert_eq!(
        sandbox.run("list a.zva src/lib.rs d.md --null").stdout,
        b"d.md\0src/lib.rs\0"
    );
}

#[test]
fn a_path_that_matches_nothing_gets_the_nearest_name() {
    let sandbox = sample();
    for (typed, nearest) in [
        ("src/lbi.rs", "src/lib.rs"),
        ("readme.md", "README.md"),
        ("lz.rs", "src/codec/lz.rs"),
        ("scr/codec", "src/codec"),
    ] {
        for command in ["list", "cat", "extract -C out", "remove"] {
            let outcome = sandbox.run(&format!("{command} a.zva {typed}")).status(2);
            outcome.says(&format!(
                "nothing in it matches {typed}\n  did you mean {nearest}?"
            ));
        }
    }
    sandbox
        .run("list a.zva d.md *.zip")
        .status(2)
        .says("matches *.zip");
    sandbox
        .run_args(["remove", "a.zva", ""])
        .status(2)
        .says("matches ''");
    sandbox.run("remove a.zva ..").status(2);
    assert_eq!(sandbox.names(""), ["a.zva", "in"]);
}

#[test]
fn long_and_json_listings_show_the_metadata() {
    use std::os::unix::ffi::OsStrExt;
    let sandbox = Sandbox::new();
    let file = std::ffi::OsStr::from_bytes(b"in/caf\xe9");
    sandbox.write(file, noise(1, 1000));
    sandbox.set_mode(file, 0o1751);
    set_time(&sandbox.path(file), -90, 7);
    sandbox.symlink("tar\u{9b}get", "in/link");
    sandbox.run("create a.zva -C in .").silent();

    let long = Outcome::of(
        sandbox
            .command()
            .args(["list", "--long", "a.zva"])
            .env("TZ", "UTC0"),
    )
    .silent();
    let lines = long.lines();
    assert!(lines[0].starts_with("-rwxr-x--t "), "{lines:?}");
    assert!(
        lines[0].ends_with(r" 1000 100.0% 1969-12-31 23:58 caf\xe9"),
        "{lines:?}"
    );
    assert!(lines[1].ends_with(r"link -> tar\u{9b}get"));

    let listed = sandbox.run("list a.zva --json").silent();
    assert!(!listed.text().contains('\u{9b}'));
    let rows: Vec<Value> = listed
        .lines()
        .iter()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let expected = json!({"path": r"caf\xe9", "path_hex": "636166e9", "type": "file", "size": 1000,
        "stored_bytes": 1000, "mode": 0o1751, "mtime": -90, "mtime_nanos": 7});
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&rows[0][field], value, "{field}");
    }
    assert_eq!(
        (&rows[1]["target"], rows[1].get("path_hex")),
        (&json!("tar\u{9b}get"), None)
    );
}

#[test]
fn cat_writes_any_range() {
    const LEN: usize = 1_200_000;
    let sandbox = Sandbox::new();
    let contents = noise(1, LEN);
    sandbox.write("file", &contents);
    sandbox
        .run("create a.zva file --codec store --block-size 12k")
        .silent();
    for (options, range) in [
        ("", 0..LEN),
        ("--length 0", 0..0),
        ("--offset 12287 --length 2", 12_287..12_289),
        ("--offset 0x1000 --length 1M", 4096..4096 + (1 << 20)),
        ("--offset -1k", LEN - 1024..LEN),
        ("--offset=-10 --length 4", LEN - 10..LEN - 6),
        ("--offset -1G --length 3", 0..3),
        ("--offset 1G --length 18446744073709551615", 0..0),
    ] {
        assert!(
            sandbox
                .run(&format!("cat a.zva file {options}"))
                .silent()
                .stdout
                == contents[range],
            "{options}"
        );
    }
    sandbox
        .run("cat a.zva file --length -1")
        .status(2)
        .says("expected a size");
}

#[test]
fn cat_follows_links_inside_the_archive_only() {
    let sandbox = sample();
    for (target, path) in [
        ("src/codec", "folder"),
        ("folder/../lib.rs", "file"),
        ("../in/d.md", "outside"),
        ("loop", "loop"),
    ] {
        sandbox.symlink(target, format!("in/{path}"));
    }
    sandbox.run("add -q a.zva -C in .").silent();
    assert_eq!(sandbox.run("cat a.zva file").silent().text(), "src/lib.rs");
    assert_eq!(
        sandbox.run("cat a.zva folder/lz.rs").silent().text(),
        "src/codec/lz.rs"
    );
    assert_eq!(
        sandbox.run("cat a.zva lz.*").silent().text(),
        "src/codec/lz.rs"
    );
    sandbox
        .run("cat a.zva outside")
        .status(2)
        .says("a link to ../in/d.md");
    sandbox
        .run("cat a.zva loop")
        .status(2)
        .says("a link to loop");
    sandbox
        .run("cat a.zva src")
        .status(2)
        .says("src is a folder");
    sandbox
        .run("cat a.zva *.rs")
        .status(2)
        .says("matches 2 entries");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let sandbox = Sandbox::new();
    crate::system::write_chatter(&sandbox, "d");
    sandbox.write("d/file", noise(1, 2 << 20));
    sandbox.run("create a.zva d --codec store").silent();
    for (line, code) in [
        ("list a.zva", Some(0)),
        ("list a.zva --json", Some(0)),
        ("cat a.zva d/file", Some(0)),
        ("create - d --codec store", None),
    ] {
        let mut child = sandbox.spawn(line);
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let outcome = Outcome::after(child);
        assert_eq!(
            (outcome.code, outcome.stderr.as_str()),
            (code, ""),
            "{line}"
        );
    }
}

#[test]
fn a_long_list_is_the_same_on_several_threads() {
    use zivar::internals::archive::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    let sandbox = Sandbox::new();
    let metadata = Metadata::new(0o644, Timestamp::default());
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    let long = "n".repeat(4000);
    for number in 0..2500 {
        let mut paths = vec![
            format!("flat/{number}"),
            format!("tree/{}/{}/{number}", number % 3, number % 50),
        ];
        paths.extend((number < 300).then(|| format!("wide/{long}/{number}")));
        for path in paths {
            writer.add_file(path, &metadata, &[][..]).unwrap();
        }
    }
    sandbox.write("a.zva", writer.finish().unwrap().0);
    let archive = Archive::open(sandbox.path("a.zva")).unwrap();
    let mut expected = Vec::new();
    for (path, entry) in archive.walk(&archive.root().unwrap()).map(Result::unwrap) {
        expected.extend([&path[..], if entry.is_dir() { b"/\n" } else { b"\n" }].concat());
    }
    for arguments in ["--threads 1", "--threads 3", "wide tree flat"] {
        assert!(
            sandbox
                .run(&format!("list a.zva {arguments}"))
                .silent()
                .stdout
                == expected
        );
    }
}

#[test]
fn accents_match_composed_or_not_when_nothing_else_does() {
    let sandbox = Sandbox::new();
    let (composed, decomposed) = ("\u{e9}", "e\u{301}");
    let spell = |text: &str| text.replace('C', composed).replace('D', decomposed);
    for path in ["mac/cafD", "pc/thC", "C/D", "both/C", "both/D"] {
        sandbox.write(format!("in/{}", spell(path)), path);
    }
    sandbox.symlink("mac", "in/link");
    sandbox.run("create a.zva -C in .").silent();
    for (typed, found) in [
        ("mac/cafC", "mac/cafD"),
        ("pc/thD", "pc/thC"),
        ("C/C", "C/D"),
        ("D/C", "C/D"),
        ("*fC", "mac/cafD"),
        ("pc/*D", "pc/thC"),
        ("both/C", "both/C"),
        ("both/D", "both/D"),
        ("both/*C", "both/C"),
    ] {
        let run = |command| {
            sandbox
                .run(&format!("{command} a.zva {}", spell(typed)))
                .silent()
        };
        assert_eq!(run("list").lines(), [spell(found)]);
        assert_eq!(run("cat").text(), found);
    }
    assert_eq!(
        sandbox.run(&spell("cat a.zva link/cafC")).silent().text(),
        "mac/cafD"
    );
    for missing in ["mac/cafe", "mac/C", "pc/*fC"] {
        sandbox
            .run(&spell(&format!("list a.zva {missing}")))
            .status(2)
            .says("nothing in it matches");
    }

    sandbox
        .run(&spell(
            "extract a.zva --directory out --exclude *fC --exclude thD --exclude both/C",
        ))
        .silent();
    assert!(sandbox.names("out/mac").is_empty() && sandbox.names("out/pc").is_empty());
    assert_eq!(sandbox.names("out/both"), [decomposed]);
}

#[test]
fn packing_excludes_the_other_form_of_an_accent_when_nothing_else_matches() {
    let sandbox = Sandbox::new();
    for name in ["cafe\u{301}", "th\u{e9}", "the\u{301}"] {
        sandbox.write(format!("in/{name}"), name);
    }
    sandbox
        .run("create a.zva -C in . --exclude caf\u{e9} --exclude th\u{e9}")
        .silent();
    assert_eq!(sandbox.run("list a.zva").lines(), ["the\u{301}"]);
}
