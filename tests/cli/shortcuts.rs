//! `create FOLDER`, `--exclude-caches` and `extract --into-folder`.

use crate::packing::sandbox_with;
use crate::support::{Outcome, Sandbox};

const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55";

fn files_in(sandbox: &Sandbox, archive: &str) -> String {
    let listing = sandbox.run(&format!("list {archive}")).ok();
    let mut files = listing.lines();
    files.retain(|path| !path.ends_with('/'));
    files.join(" ")
}

#[test]
fn a_folder_alone_gives_the_archive_its_name() {
    let sandbox = sandbox_with(&["d/sub/file", "v1.2/file", "x.zva/file"]);
    sandbox.symlink("d/sub", "link");
    for (arguments, archive, files) in [
        ("d", "d.zva", "d/sub/file"),
        ("d/sub//", "d/sub.zva", "d/sub/file"),
        ("./v1.2/.", "v1.2.zva", "v1.2/file"),
        ("x.zva", "x.zva.zva", "x.zva/file"),
        ("link", "link.zva", "link/file"),
        ("-C d sub", "sub.zva", "sub/file"),
    ] {
        sandbox.run(&format!("create {arguments}")).silent();
        assert_eq!(files_in(&sandbox, archive), files);
    }
    sandbox
        .run("create v1.2")
        .status(2)
        .says("v1.2.zva: already exists");
    sandbox.run("create v1.2 --force").silent();
    sandbox.run("create v1.2 --format tgz").silent();
    assert!(sandbox.read("v1.2.tar.gz").starts_with(b"\x1f\x8b"));
    for (name, words) in [
        ("d/sub/file", "packs that file"),
        ("absent", "<PATH>"),
        ("-", "<PATH>"),
        ("/", "no name"),
    ] {
        sandbox.run(&format!("create {name}")).status(2).says(words);
    }
}

#[test]
fn dots_stand_for_the_folders_real_name_and_write_here() {
    let sandbox = sandbox_with(&["top/sub/file"]);
    for (dots, archive, files) in [
        (".", "top/sub/sub.zva", "file"),
        ("..", "top/sub/top.zva", "sub/file sub/sub.zva"),
    ] {
        let mut command = sandbox.command();
        Outcome::of(
            command
                .current_dir(sandbox.path("top/sub"))
                .args(["create", dots]),
        )
        .ok();
        assert_eq!(files_in(&sandbox, archive), files);
    }
}

#[test]
fn only_a_folder_with_a_true_tag_is_a_cache() {
    let sandbox = sandbox_with(&[
        "d/cache/deep/file",
        "d/link/file",
        "d/nested/CACHEDIR.TAG/file",
    ]);
    sandbox.write("d/cache/CACHEDIR.TAG", format!("{TAG}\n# More may follow."));
    sandbox.write("d/bare/CACHEDIR.TAG", TAG);
    sandbox.write("d/short/CACHEDIR.TAG", &TAG[..42]);
    sandbox.write("d/spaced/CACHEDIR.TAG", format!(" {TAG}"));
    sandbox.symlink("../bare/CACHEDIR.TAG", "d/link/CACHEDIR.TAG");
    let kept = "d/link/CACHEDIR.TAG d/link/file d/nested/CACHEDIR.TAG/file \
                d/short/CACHEDIR.TAG d/spaced/CACHEDIR.TAG";
    sandbox.run("create a.zva d --exclude-caches").silent();
    sandbox.run("add a.zva d --exclude-caches").silent();
    assert_eq!(files_in(&sandbox, "a.zva"), kept);
    assert!(!sandbox.run("list a.zva").text().contains("cache"));

    let named = sandbox.run("create b.zva d/cache d/cache/deep/file --exclude-caches");
    named.ok().says("d/cache: is tagged as a cache");
    assert_eq!(files_in(&sandbox, "b.zva"), "d/cache/deep/file");
    sandbox.run("add -q a.zva d").silent();
    assert!(files_in(&sandbox, "a.zva").contains("d/cache/deep/file"));
}

#[test]
fn loose_entries_get_a_folder_and_a_single_folder_does_not() {
    let sandbox = sandbox_with(&["one/a", "one/b", "two/inner/c"]);
    for (archive, paths, options, arrives) in [
        ("single.zva", "one", "", "one/a"),
        ("loose.zva", "one two", "", "loose/two/inner/c"),
        ("part.zva", "one two", "one", "part/one/a"),
        ("file-1.0.zva", "-C one a", "", "file-1.0/a"),
        ("spilt.zva", "one", "--strip-components 1", "spilt/a"),
        ("nested.zva", "two", "--strip-components 1", "inner/c"),
        ("site.tar.zva", "-C one .", "", "site/b"),
        ("plain", "-C one .", "", "plain.d/b"),
        ("...zva", "-C one .", "", "...zva.d/b"),
    ] {
        sandbox.run(&format!("create {archive} {paths}")).silent();
        let out = format!("out-{archive}");
        sandbox
            .run(&format!(
                "extract {archive} --into-folder -C {out} {options}"
            ))
            .silent();
        assert_eq!(sandbox.names(&out).len(), 1, "{archive}");
        assert!(sandbox.path(&out).join(arrives).is_file(), "{archive}");
    }
    sandbox.run("extract loose.zva --into-folder").silent();
    assert_eq!(sandbox.names("loose"), ["one", "two"]);
    sandbox
        .run("extract loose.zva --into-folder")
        .status(1)
        .says("already exists");
}

#[test]
fn the_folder_is_never_a_link_and_needs_a_name() {
    let sandbox = sandbox_with(&["a", "elsewhere/kept"]);
    sandbox.run("create loose.zva a").silent();
    sandbox.symlink("elsewhere", "loose");
    sandbox
        .run("extract loose.zva --into-folder --overwrite")
        .status(2)
        .says("loose: a file or a link");
    assert_eq!(sandbox.names("elsewhere"), ["kept"]);
    sandbox
        .pipe(&sandbox.read("loose.zva"), "extract - --into-folder")
        .status(2)
        .says("has no name");
}
