//! `create --format`: a tar or zip written straight from the files.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::process::Stdio;

use rustix::fs::{CWD, Mode};
use rustix::process::Resource;

use crate::support::{Outcome, Sandbox, noise, prose};
use crate::system::{as_ordinary_user, run_limited};

const FORMATS: [&str; 3] = ["tar", "tar.gz", "zip"];
/// Longer than a file that is read whole before it is written.
const LONG: usize = 1_500_000;

fn mixed_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("d/empty", "");
    sandbox.write("d/long", prose(1, LONG));
    sandbox.write(format!("d/{}/é", "n".repeat(200)), "a long name");
    sandbox.write("d/skipped.o", "");
    sandbox.write("d/small", noise(2, 3000));
    sandbox.symlink("small", "d/soft");
    fs::hard_link(sandbox.path("d/small"), sandbox.path("d/twin")).unwrap();
    fs::create_dir(sandbox.path("d/void")).unwrap();
    let sparse = File::create(sandbox.path("d/sparse")).unwrap();
    sparse.write_all_at(b"middle", 100_000).unwrap();
    sparse.set_len(300_000).unwrap();
    sandbox
}

#[test]
fn it_holds_what_an_archive_of_the_same_files_does() {
    let sandbox = mixed_tree();
    for (number, choice) in ["d --exclude *.o", "-C d . --dereference"]
        .iter()
        .enumerate()
    {
        sandbox
            .run(&format!("create {number}.zva {choice} -1"))
            .silent();
        for format in FORMATS {
            let mut command = sandbox.command();
            let line = format!("create - {choice} --format {format} -1");
            // Nothing is put aside on the way.
            command.env("TMPDIR", "/nonexistent").args(line.split(' '));
            let piped = Outcome::of(&mut command).ok().stdout;
            sandbox
                .run(&format!(
                    "create {number}.{format} {choice} --format {format} -1"
                ))
                .ok();
            let mut packed = Vec::new();
            for bytes in [piped, sandbox.read(format!("{number}.{format}"))] {
                packed.push(
                    sandbox
                        .pipe(&bytes, "convert - - --codec store")
                        .ok()
                        .stdout,
                );
            }
            let converted = sandbox.run(&format!("convert {number}.zva - --format {format} -1"));
            let expected = sandbox.pipe(&converted.ok().stdout, "convert - - --codec store");
            assert!(packed.iter().all(|it| *it == expected.stdout), "{line}");
        }
    }
}

#[test]
fn standard_input_and_made_up_files_are_stored_whole() {
    let (sandbox, dump) = (Sandbox::new(), prose(3, LONG));
    for format in ["tar", "zip"] {
        let line = format!("create - - /proc/version --name ./sql//dump --format {format}");
        let written = sandbox.pipe(&dump, &line).silent().stdout;
        sandbox.pipe(&written, "convert - a.zva --force -1").ok();
        assert!(sandbox.run("cat a.zva sql/dump").stdout == dump);
        assert_eq!(
            sandbox.run("cat a.zva proc/version").stdout,
            fs::read("/proc/version").unwrap()
        );
    }
}

#[test]
fn what_is_left_out_is_named_with_status_1() {
    as_ordinary_user(|| {
        let sandbox = Sandbox::new();
        sandbox.write("d/closed", "secret");
        sandbox.write("d/open", "words");
        sandbox.set_mode("d/closed", 0);
        rustix::fs::mkfifoat(CWD, sandbox.path("d/pipe"), Mode::RWXU).unwrap();
        for (format, held) in [("tar", "d/ d/open d/pipe"), ("zip", "d/ d/open")] {
            let outcome = sandbox
                .run(&format!("create d --format {format}"))
                .status(1);
            let outcome = outcome.says("d/closed: not stored: Permission denied");
            assert_eq!(
                outcome.stderr.contains("a zip cannot hold"),
                format == "zip"
            );
            sandbox
                .run(&format!("convert d.{format} a.zva --force"))
                .ok();
            assert_eq!(sandbox.run("list a.zva").lines().join(" "), held);
        }
    });
}

#[test]
fn a_long_file_that_changes_keeps_its_first_length() {
    for (new_len, words) in [
        (
            LONG + 9,
            "grew while it was read; stored with its first 1,500,000 bytes",
        ),
        (
            LONG - 9,
            "shrank while it was read; stored with zeros for its last 9 bytes",
        ),
    ] {
        let (sandbox, mut contents) = (Sandbox::new(), noise(4, LONG));
        sandbox.write("long", &contents);
        sandbox.write("next", "whole");
        let mut child = sandbox.spawn("create - long next --format tar");
        // The program now waits for the pipe, far from the file's end.
        let mut tar = vec![0];
        child.stdout.as_mut().unwrap().read_exact(&mut tar).unwrap();
        let file = File::options().write(true).open(sandbox.path("long"));
        file.unwrap().set_len(new_len as u64).unwrap();
        tar.extend(Outcome::after(child).status(1).says(words).stdout);
        sandbox.pipe(&tar, "convert - a.zva -1").ok();
        contents[new_len.min(LONG)..].fill(0);
        assert!(sandbox.run("cat a.zva long").stdout == contents);
        assert_eq!(sandbox.run("cat a.zva next").text(), "whole");
    }
}

#[test]
fn a_failure_costs_no_old_file_and_passes_for_no_whole_one() {
    let sandbox = Sandbox::new();
    sandbox.write("d/large", noise(5, 200_000));
    for format in FORMATS {
        let (name, options) = (format!("d/a.{format}"), format!("--format {format}"));
        sandbox.write(&name, "old");
        let line = format!("create {name} d {options}");
        sandbox.run(&line).status(2).says("--force replaces it");
        let line = format!("{line} --force");
        run_limited(&sandbox, Resource::Fsize, 50_000, &line)
            .status(2)
            .says("File too large");
        sandbox
            .run(&format!("{line} --exclude d"))
            .status(2)
            .says("not replaced");
        assert_eq!(sandbox.read(&name), b"old");
        sandbox.run(&line).ok().says("is the archive itself");
        fs::remove_file(sandbox.path(&name)).unwrap();

        let cut = sandbox.run(&format!("create - d - --name d/large/x {options}"));
        let cut = cut.status(2).says("another entry is in the way");
        sandbox.pipe(&cut.stdout, "convert - cut.zva").status(2);

        let full = File::options().write(true).open("/dev/full").unwrap();
        let mut command = sandbox.command();
        command
            .args(["create", "-", "d", "--format", format])
            .stdout(Stdio::from(full));
        Outcome::of(&mut command)
            .status(2)
            .says("standard output: No space left");
    }
    assert_eq!(sandbox.names(""), ["d"]);
}

#[test]
fn a_reproducible_zip_is_the_same_in_every_time_zone() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "text");
    let [utc, tokyo] = ["UTC0", "JST-9"].map(|zone| {
        let mut command = sandbox.command();
        command.args(["create", "a.zip", "file", "--force", "--format", "zip"]);
        command.arg("--reproducible").env("TZ", zone);
        crate::support::Outcome::of(command.env("SOURCE_DATE_EPOCH", "1700000000")).ok();
        sandbox.read("a.zip")
    });
    assert!(utc == tokyo);
}
