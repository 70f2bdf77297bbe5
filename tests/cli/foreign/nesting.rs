//! Archives inside archives.

use zivar::internals::foreign::MAX_NESTING;

use super::making::*;
use crate::support::Sandbox;

fn package() -> Sandbox {
    let data = [
        ("./usr/bin/hello", b"a program with a needle\n".to_vec()),
        ("./usr/doc/changelog.gz", gzip(b"first\nthe needle\nlast\n")),
        (
            "./usr/lib/app.jar",
            zip(&[("Main.txt", b"another needle\n".to_vec())]),
        ),
    ];
    let members = [
        ("debian-binary", b"2.0\n".to_vec()),
        ("data.tar.xz", xz(&tar(&data))),
    ];
    let sandbox = Sandbox::new();
    sandbox.write("a.deb", ar(&members));
    sandbox
}

#[test]
fn a_path_goes_on_through_a_file() {
    let sandbox = package();
    let cat = |path: &str| sandbox.run(&format!("cat a.deb data.tar.xz/usr/{path}"));
    assert_eq!(
        cat("bin/hello").silent().text(),
        "a program with a needle\n"
    );
    assert_eq!(
        cat("lib/app.jar/Main.txt").silent().text(),
        "another needle\n"
    );
    for path in ["doc/changelog.gz/changelog", "doc/changelog.gz/"] {
        assert_eq!(cat(path).silent().text(), "first\nthe needle\nlast\n");
    }
    assert!(
        cat("doc/changelog.gz")
            .silent()
            .stdout
            .starts_with(b"\x1f\x8b")
    );
    cat("bin/helo")
        .status(2)
        .says("a.deb/data.tar.xz: nothing in it matches usr/bin/helo");
    cat("bin/hello/more")
        .status(2)
        .says("nothing in it matches usr/bin/hello/more");

    let listed =
        sandbox.run("list a.deb debian-binary data.tar.xz/usr/lib/app.jar/ data.tar.xz/*.gz");
    let wanted = [
        "debian-binary",
        "data.tar.xz/usr/doc/changelog.gz",
        "data.tar.xz/usr/lib/app.jar/Main.txt",
    ];
    assert_eq!(listed.silent().lines(), wanted);
    sandbox
        .run("extract a.deb data.tar.xz/usr/bin -C out")
        .silent();
    assert_eq!(sandbox.names("out/usr"), ["bin"]);
    let mixed = sandbox.run("extract a.deb debian-binary data.tar.xz/usr -C both");
    mixed.status(2).says("two archives");
}

#[test]
fn in_a_zva_a_slash_after_a_file_still_means_the_file() {
    let sandbox = package();
    sandbox.run("create a.zva a.deb").ok();
    assert_eq!(sandbox.run("list a.zva a.deb/").lines(), ["a.deb"]);
    assert_eq!(
        sandbox.run("list a.zva a.deb/*").lines(),
        ["a.deb/data.tar.xz", "a.deb/debian-binary"]
    );
    assert_eq!(sandbox.run("cat a.zva a.deb/debian-binary").text(), "2.0\n");
}

#[test]
fn grep_looks_inside_when_asked() {
    let sandbox = package();
    sandbox.run("grep needle a.deb").status(1);
    let wanted = [
        "data.tar.xz/usr/bin/hello:1:a program with a needle",
        "data.tar.xz/usr/doc/changelog.gz/changelog:2:the needle",
        "data.tar.xz/usr/lib/app.jar/Main.txt:1:another needle",
    ];
    assert_eq!(sandbox.run("grep -z needle a.deb").silent().lines(), wanted);
    let around = sandbox
        .run("grep -z -B1 the a.deb data.tar.xz/usr/doc")
        .silent();
    assert_eq!(
        around.lines(),
        [
            "data.tar.xz/usr/doc/changelog.gz/changelog-1-first",
            wanted[1]
        ]
    );
    assert!(
        sandbox
            .run("grep -zq needle a.deb")
            .silent()
            .stdout
            .is_empty()
    );
}

#[test]
fn damage_inside_is_named_and_the_search_goes_on() {
    let cut = gzip(b"a needle\nand more\n");
    let files = [
        ("a.gz", cut[..cut.len() - 4].to_vec()),
        ("b.zip", b"PK\x03\x04 needle".to_vec()),
        ("c", b"needle\n".to_vec()),
    ];
    let found = Sandbox::new()
        .pipe(&zip(&files), "grep -zl needle -")
        .status(1);
    assert_eq!(
        found
            .says("a.gz: it is truncated")
            .says("b.zip: not looked into")
            .lines(),
        ["a.gz/a", "b.zip", "c"]
    );
}

#[test]
fn nesting_is_refused_past_its_limit() {
    let sandbox = Sandbox::new();
    let mut bytes = zip(&[("text", b"needle\n".to_vec())]);
    for depth in 1..=MAX_NESTING + 1 {
        bytes = zip(&[("in", bytes)]);
        let outcomes = [
            format!("cat - {}text", "in/".repeat(depth)),
            "grep -z needle -".to_owned(),
        ];
        for (outcome, refused) in outcomes
            .map(|line| sandbox.pipe(&bytes, &line))
            .into_iter()
            .zip([2, 1])
        {
            match depth {
                ..=MAX_NESTING => assert!(outcome.silent().text().ends_with("needle\n")),
                _ => drop(outcome.status(refused).says("more than 8 archives")),
            }
        }
    }
}
