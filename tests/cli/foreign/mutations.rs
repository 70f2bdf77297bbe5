//! Seeded damage to small archives of every format, and seeded disorder among their names.

use super::exercise::exercise;
use super::making::*;
use crate::support::{Sandbox, prose};

const ROUNDS: usize = 150;

#[test]
fn no_damage_panics_and_none_that_a_checksum_covers_goes_unnoticed() {
    let files = vec![
        ("d/a", prose(1, 700)),
        ("d/b", Vec::new()),
        ("c", prose(2, 90)),
    ];
    let mut archives = in_every_format(&files);
    archives.extend([
        ("a.a", ar(&files)),
        ("a.png", png(&prose(3, 210))),
        ("a.gz", gzip(&files[0].1)),
    ]);
    let mut random = fastrand::Rng::with_seed(13);
    for (name, whole) in archives {
        let original = exercise(&whole).unwrap();
        assert!(original.is_sound, "{name}");
        let is_unchecked = ["a.tar", "a.a", "a.tar.lzma", "a.tar.lz4"].contains(&name);
        for round in 0..ROUNDS {
            let (mut bytes, at) = (whole.clone(), random.usize(..whole.len()));
            match round % 4 {
                0 => bytes.truncate(at),
                1 => bytes[at..]
                    .iter_mut()
                    .take(random.usize(1..40))
                    .for_each(|byte| *byte = 0),
                2 => bytes[at] = 0xff,
                _ => bytes[at] ^= 1 << random.u8(..8),
            }
            let Some(opened) = exercise(&bytes).filter(|it| it.is_sound && !is_unchecked) else {
                continue;
            };
            // No checksum covers a zip's names, and what has lost its signature is another kind of file.
            let is_known =
                |file: &super::exercise::File| original.files.iter().any(|it| it.1 == file.1);
            let is_other_kind = matches!(&opened.files[..], [(path, _)] if path == b"data");
            assert!(
                is_other_kind || opened.files.iter().all(is_known),
                "{name}, round {round}"
            );
        }
    }
}

/// `convert` puts the same entries through our own writer, which has its own tree.
#[test]
fn entries_that_get_in_each_others_way_end_up_as_in_a_conversion() {
    use tar::EntryType::{Directory, Link, Regular, Symlink};
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(7));
    for _ in 0..40 {
        let path = |random: &mut fastrand::Rng| {
            let names = (0..random.usize(1..4))
                .map(|_| ["a", "b", "a", "b", "c", ".", "", ".."][random.usize(..8)]);
            names.collect::<Vec<_>>().join("/")
        };
        let mut builder = tar::Builder::new(Vec::new());
        for mtime in 0..30 {
            let kind = [Regular, Regular, Directory, Link, Symlink][random.usize(..5)];
            let mut header = header(kind, usize::from(kind == Regular) * mtime);
            let (name, target, fields) =
                (path(&mut random), path(&mut random), header.as_old_mut());
            fields.name[..name.len()].copy_from_slice(name.as_bytes());
            fields.linkname[..target.len()].copy_from_slice(target.as_bytes());
            header.set_mtime(mtime as u64);
            header.set_cksum();
            builder
                .append(&header, &vec![b'x'; header.size().unwrap() as usize][..])
                .unwrap();
        }
        sandbox.write("a.tar", builder.into_inner().unwrap());
        let (listed, converted) = (
            sandbox.run("list a.tar"),
            sandbox.run("convert a.tar a.zva --force"),
        );
        let sorted = |messages: &str| {
            // An entry may be refused for either of two reasons.
            let gist = |line: &str| {
                line.replace("a.tar: ", "")
                    .split(": ")
                    .take(2)
                    .collect::<String>()
            };
            let mut lines: Vec<_> = messages.lines().map(gist).collect();
            lines.sort();
            lines
        };
        assert_eq!(sorted(&listed.stderr), sorted(&converted.stderr));
        assert_eq!(listed.stdout, sandbox.run("list a.zva").stdout);
        assert_eq!(sandbox.run("diff --times a.zva a.tar").text(), "");
    }
}
