//! `zivar mount` and the library's `Mount`, through the kernel. Without FUSE they say so.

mod damage;
mod entries;
mod library;
mod lifetime;

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use zivar::{Metadata, Timestamp, WriteOptions, Writer};

use crate::support::{Outcome, Sandbox};

/// Whether this user can mount. Only a lack of FUSE or of rights counts as no: all else must fail.
fn has_fuse() -> bool {
    static LACK: OnceLock<Option<String>> = OnceLock::new();
    let lack = LACK.get_or_init(|| {
        if let Err(error) = File::options().read(true).write(true).open("/dev/fuse") {
            return Some(format!("/dev/fuse: {error}"));
        }
        let place = Place::with(|_| ());
        let said = place.run("mount a.zva mnt").stderr;
        let is_refused = said.contains("Operation not permitted") || said.contains("install");
        is_refused.then_some(said)
    });
    if let Some(lack) = lack {
        let thread = std::thread::current();
        let test = thread.name().unwrap_or("a test");
        // `eprintln!` would be hidden, as the test passes.
        let line = format!("SKIPPED {test}: no FUSE here: {}\n", lack.trim_end());
        io::stderr().write_all(line.as_bytes()).unwrap();
    }
    lack.is_none()
}

fn metadata(mode: u32) -> Metadata {
    Metadata::new(mode, Timestamp::new(1_500_000_000, 123_456_789))
}

fn archive_of(fill: impl FnOnce(&mut Writer<Vec<u8>>)) -> Vec<u8> {
    let mut writer = Writer::new(
        Vec::new(),
        &WriteOptions::new().level(zivar::Level::FASTEST),
    )
    .unwrap();
    fill(&mut writer);
    writer.finish().unwrap().0
}

/// A sandbox with `a.zva` and the folder `mnt`, on which nothing stays mounted.
struct Place(Sandbox);

impl Place {
    fn with(fill: impl FnOnce(&mut Writer<Vec<u8>>)) -> Self {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("mnt")).unwrap();
        sandbox.write("a.zva", archive_of(fill));
        Self(sandbox)
    }

    /// With the one file `hello`.
    fn small() -> Self {
        Self::with(|writer| {
            let contents = &b"hello\n"[..];
            writer
                .add_file("hello", &metadata(0o644), contents)
                .unwrap();
        })
    }

    fn mounted(self) -> Self {
        self.run("mount a.zva mnt").silent();
        self
    }

    fn is_mounted(&self) -> bool {
        let inside = fs::metadata(self.path("mnt")).map(|it| it.dev());
        inside.ok() != Some(self.stat("").dev())
    }

    fn unmount(&self) {
        let unmounts = |program, options: &[&str]| {
            let output = Command::new(program)
                .args(options)
                .arg(self.path("mnt"))
                .output();
            output.is_ok_and(|output| output.status.success())
        };
        let _ = unmounts("fusermount3", &["-uz"]) || unmounts("umount", &["-l"]);
    }

    fn shell(&self, script: &str) -> Outcome {
        Outcome::of(
            Command::new("sh")
                .args(["-c", script])
                .current_dir(self.path("")),
        )
    }
}

impl std::ops::Deref for Place {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        // A test may have put one mount on another.
        for _ in 0..2 {
            if self.is_mounted() {
                self.unmount();
            }
        }
    }
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never did");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
fn errno<T>(result: io::Result<T>) -> i32 {
    result.err().expect("it fails").raw_os_error().unwrap()
}
