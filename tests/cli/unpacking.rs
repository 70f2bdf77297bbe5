//! What `extract` does about things in its way, and that it stays inside its destination.

use std::fs;
use std::os::unix::fs::MetadataExt;

use zivar::internals::archive::{Attribute, Metadata, Special, Timestamp, WriteOptions, Writer};

use crate::support::{Sandbox, noise};
use crate::system::*;

fn pack(sandbox: &Sandbox, files: &[&str]) {
    files
        .iter()
        .for_each(|path| sandbox.write(format!("in/{path}"), path));
    sandbox.run("create a.zva -C in .").silent();
}

#[test]
fn existing_files_are_kept_unless_overwriting() {
    as_each_user(|sandbox| {
        sandbox.write("in/large", noise(1, 100_000));
        pack(sandbox, &["d/new", "d/old"]);
        ["out/d/old", "out/d/other", "out/large"]
            .iter()
            .for_each(|path| sandbox.write(path, "mine"));
        sandbox.set_mode("out/d", 0o700);
        sandbox.set_mode("out/d/old", 0o400);

        let refused = sandbox.run("extract a.zva -C out").status(1);
        refused
            .says("d/old: not extracted: it already exists")
            .says("large: ")
            .says("--overwrite");
        assert_eq!(sandbox.read("out/d/new"), b"d/new");
        sandbox.run("extract a.zva -C out --skip-existing").silent();
        assert_eq!(
            [sandbox.read("out/d/old"), sandbox.read("out/large")],
            [b"mine"; 2]
        );
        assert_eq!(sandbox.stat("out/d").mode() & 0o777, 0o700);

        sandbox.run("extract a.zva -C out --overwrite").silent();
        assert_eq!(sandbox.read("out/d/old"), b"d/old");
        assert_eq!(sandbox.read("out/large"), noise(1, 100_000));
        assert_eq!(sandbox.names("out/d"), ["new", "old", "other"]);
    });
}

#[test]
fn overwriting_never_removes_a_folder() {
    let sandbox = Sandbox::new();
    pack(&sandbox, &["file", "folder/inner"]);
    sandbox.write("out/file/precious", "mine");
    sandbox.write("out/folder", "mine");
    let skipping = sandbox
        .run("extract a.zva -C out --skip-existing")
        .status(1);
    assert!(!skipping.stderr.contains("--skip-existing"));
    skipping
        .says("--overwrite")
        .says("folder: not extracted, nor anything in it: a file is in its place");
    sandbox
        .run("extract a.zva -C out --overwrite")
        .status(1)
        .says("file: not extracted: a directory is in its place");
    assert_eq!(sandbox.read("out/file/precious"), b"mine");
    assert_eq!(sandbox.read("out/folder/inner"), b"folder/inner");
    sandbox
        .run("extract a.zva -C a.zva")
        .status(2)
        .says("a.zva: Not a directory");
}

#[test]
fn links_in_the_destination_lead_nothing_outside() {
    as_each_user(|sandbox| {
        pack(sandbox, &["dangling", "folder/file", "hard", "soft"]);
        sandbox.write("outside/victim", "safe");
        for (index, arguments) in ["", "folder/file", "--skip-existing", "--overwrite"]
            .into_iter()
            .enumerate()
        {
            let out = format!("out{index}");
            fs::create_dir(sandbox.path(&out)).unwrap();
            sandbox.symlink("../outside", format!("{out}/folder"));
            sandbox.symlink("../outside/victim", format!("{out}/soft"));
            sandbox.symlink("../outside/new", format!("{out}/dangling"));
            fs::hard_link(
                sandbox.path("outside/victim"),
                sandbox.path(format!("{out}/hard")),
            )
            .unwrap();
            let before = sandbox.stat("outside").modified().unwrap();
            let outcome = sandbox.run(&format!("extract a.zva -C {out} {arguments}"));
            match arguments {
                "--overwrite" => outcome.silent(),
                _ => outcome
                    .status(1)
                    .says("folder: not extracted, nor anything in it: a symbolic link"),
            };
            assert_eq!(sandbox.names("outside"), ["victim"]);
            assert_eq!(sandbox.read("outside/victim"), b"safe");
            assert_eq!(sandbox.stat("outside").modified().unwrap(), before);
        }
        assert_eq!(
            snapshot(&sandbox.path("out3")),
            snapshot(&sandbox.path("in"))
        );
    });
}

#[test]
fn links_in_the_archive_lead_nothing_outside() {
    as_each_user(|sandbox| {
        sandbox.write("world/outside/victim", "safe");
        let metadata = Metadata::new(0o777, Timestamp::new(1, 0));
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
        // With their first names dropped, these paths meet in both orders.
        for (links, others) in [("a/1", "b/1"), ("b/2", "a/2")] {
            writer
                .add_symlink(format!("{links}folder"), "../world/outside", &metadata)
                .unwrap();
            writer
                .add_directory(format!("{others}folder"), &metadata)
                .unwrap();
            writer
                .add_file(format!("{others}folder/victim"), &metadata, &b"harm"[..])
                .unwrap();
            writer
                .add_symlink(format!("{links}file"), "../world/outside/victim", &metadata)
                .unwrap();
            writer
                .add_special(format!("{others}file"), Special::Fifo, &metadata)
                .unwrap();
            writer
                .add_hard_link(format!("{others}hard"), format!("{links}file"))
                .unwrap();
        }
        sandbox.write("a.zva", writer.finish().unwrap().0);
        let before = snapshot(&sandbox.path("world"));
        for options in ["", "--overwrite", "--overwrite b"] {
            sandbox.run(&format!(
                "extract a.zva -C out --strip-components 1 {options}"
            ));
            assert_eq!(snapshot(&sandbox.path("world")), before);
        }
    });
}

#[test]
fn stripping_merges_folders_and_reports_files_that_meet() {
    let sandbox = Sandbox::new();
    pack(&sandbox, &["a/d/one", "a/same", "b/d/two", "b/same", "top"]);
    let outcome = sandbox
        .run("extract a.zva -C out --strip-components 1 --overwrite")
        .status(1);
    outcome.says("b/same: not extracted: another entry has the same path");
    assert_eq!(sandbox.names("out"), ["d", "same"]);
    assert_eq!(sandbox.names("out/d"), ["one", "two"]);
    assert_eq!(sandbox.read("out/same"), b"a/same");
    sandbox
        .run("extract a.zva -C none --strip-components 9")
        .says("nothing was extracted");
}

#[test]
fn a_selection_brings_its_folders_as_they_were() {
    let sandbox = Sandbox::new();
    sandbox.write("in/private/skip.o", "");
    sandbox.set_mode("in/private", 0o700);
    pack(&sandbox, &["private/inner/key", "private/other", "public"]);
    sandbox
        .run("extract a.zva private/inner/key -C out")
        .silent();
    assert_eq!(sandbox.names("out/private"), ["inner"]);
    assert_eq!(sandbox.stat("out/private").mode() & 0o777, 0o700);
    sandbox
        .run("extract a.zva -C rest --exclude *.o --exclude inner")
        .silent();
    assert_eq!(sandbox.names("rest/private"), ["other"]);
}

#[test]
fn too_much_is_refused_before_anything_is_written() {
    let sandbox = Sandbox::new();
    let metadata = Metadata::new(0o644, Timestamp::default());
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    writer.add_file("small", &metadata, &[1; 1024][..]).unwrap();
    let mut huge = writer.begin_file("vast", &metadata).unwrap();
    huge.hole(1 << 60);
    huge.finish().unwrap();
    sandbox.write("a.zva", writer.finish().unwrap().0);

    sandbox
        .run("extract a.zva -C out --max-size 1T")
        .status(2)
        .says("1.0 EiB")
        .says("--max-size");
    sandbox
        .run("extract a.zva small -C out --max-size 1023")
        .status(2);
    assert_eq!(sandbox.names(""), ["a.zva"]);
    sandbox
        .run("extract a.zva small -C out --max-size 1K")
        .silent();
}

#[test]
fn names_that_differ_only_in_case_are_no_clash_where_the_disk_tells_them_apart() {
    as_each_user(|sandbox| {
        pack(
            sandbox,
            &["D/x", "README", "Readme", "d/x", "readme", "readme."],
        );
        sandbox.write("out/readme", "mine");
        for options in [
            "--skip-existing",
            "--overwrite",
            "--skip-existing",
            "--overwrite",
        ] {
            sandbox
                .run(&format!("extract a.zva -C out {options}"))
                .silent();
        }
        assert_eq!(
            snapshot(&sandbox.path("out")),
            snapshot(&sandbox.path("in"))
        );
    });
}

#[test]
fn a_warning_for_every_file_becomes_a_count() {
    let sandbox = Sandbox::new();
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    for number in 10..60 {
        let mut metadata = Metadata::new(0o644, Timestamp::default());
        let (name, value) = (format!("com.apple.label{number}").into(), b"x".to_vec());
        metadata.attributes.push(Attribute { name, value });
        writer
            .add_file(format!("f{number}"), &metadata, &b""[..])
            .unwrap();
    }
    sandbox.write("a.zva", writer.finish().unwrap().0);
    assert_eq!(
        sandbox.run("extract a.zva -C out").ok().stderr,
        "warning: f10: the attribute com.apple.label10 is not restored: Operation not supported \
         (and 49 more like it)\n--verbose names each of them\n"
    );
    let verbose = sandbox.run("extract a.zva -C other --verbose").ok();
    assert_eq!(verbose.stderr.matches("warning: ").count(), 50);
    let refused = sandbox.run("extract a.zva -C out").status(1);
    assert_eq!(refused.stderr.matches("error: ").count(), 50);

    for number in 10..60 {
        sandbox.symlink("nowhere", format!("out/link{number}"));
    }
    for command in ["create b.zva", "add a.zva"] {
        let outcome = sandbox
            .run(&format!("{command} out --dereference --quiet"))
            .ok();
        assert_eq!(
            outcome.says("(and 49 more like it)").stderr.lines().count(),
            1
        );
    }
}
