//! Every form of index, as git wrote it (see `samples/make.sh`), whole and damaged.

use std::fs;
use std::path::{Path, PathBuf};

use zivar::{Event, PackOptions, WriteOptions, Writer};

use super::{chosen, files, init, pack, repository, track};
use crate::support::Sandbox;

const FILES: [&str; 7] = [
    "a.log",
    "b.log",
    "build/deep/kept.o",
    "build/deep/new.o",
    "build/new.log",
    "build/new.o",
    "module/c.log",
];
const TRACKED: &str = "a.log build/deep/kept.o module/c.log";
const SPARSE: [&str; 3] = ["sparse", "sparse-delta-by-distance", "sparse-delta-by-name"];

/// A repository in which only the index of `sample` keeps any file, and the sample's parts in it.
fn checkout(sample: &str) -> (Sandbox, Vec<PathBuf>) {
    let sandbox = repository("*.log\nbuild/\nmodule\n", &FILES);
    init(&sandbox, "r/module/.git");
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/gitignore/samples");
    let (sample, mut parts) = (samples.join(sample), Vec::new());
    let mut waiting = vec![sample.clone()];
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(path.read_dir().unwrap().map(|child| child.unwrap().path()));
        } else {
            let part = Path::new("r/.git").join(path.strip_prefix(&sample).unwrap());
            sandbox.write(&part, fs::read(path).unwrap());
            parts.push(part);
        }
    }
    parts.sort();
    (sandbox, parts)
}

/// The paths that the library stores, and the number of problems that it names.
fn pack_in_process(sandbox: &Sandbox) -> (Vec<Vec<u8>>, usize) {
    let options = PackOptions::new()
        .directory(sandbox.path("r"))
        .exclude(zivar::Patterns::new([".git"]).unwrap())
        .gitignore(true);
    let quickly = WriteOptions::new().threads(1);
    let mut writer = Writer::new(std::io::sink(), &quickly).unwrap();
    let (mut paths, mut problems) = (Vec::new(), 0);
    let on_event = |event: Event<'_>| match event {
        Event::Entry(path) => paths.push(path.to_vec()),
        _ => problems += 1,
    };
    zivar::pack(&mut writer, &["."], &options, on_event).unwrap();
    (paths, problems)
}

#[test]
fn every_form_of_index_keeps_its_files() {
    let versions = ["version-2", "version-3", "version-4"];
    for sample in [versions, ["no-checksum", "sha-256", "split"], SPARSE].concat() {
        assert_eq!(chosen(&checkout(sample).0, "-C r ."), TRACKED, "{sample}");
    }
}

#[test]
fn a_path_too_long_for_its_length_field_is_read_to_its_end() {
    let sandbox = repository("*", &["b"]);
    track(&sandbox, "r/.git", &[&("a/".repeat(2100) + "a"), "b"]);
    assert_eq!(chosen(&sandbox, "r"), "r/b");
}

#[test]
fn rules_that_a_sparse_checkout_leaves_out_are_taken_from_their_object() {
    let wanted = "a.log build/deep/kept.o build/new.log module/c.log";
    for sample in SPARSE {
        let (sandbox, _) = checkout(sample);
        sandbox.write("r/.gitignore", "*.log\n*.o\n");
        assert_eq!(chosen(&sandbox, "-C r ."), wanted);

        fs::rename(sandbox.path("r/.git/objects"), sandbox.path("lender")).unwrap();
        sandbox.write("r/.git/objects/info/alternates", "../../../lender\n");
        assert_eq!(chosen(&sandbox, "-C r ."), wanted);
    }
}

#[test]
fn a_missing_part_is_named_and_nothing_is_ignored() {
    for (sample, cause) in [("split", "it is missing or"), ("sparse", "build: object ")] {
        let (sandbox, parts) = checkout(sample);
        for part in parts.iter().filter(|part| !part.ends_with("index")) {
            fs::remove_file(sandbox.path(part)).unwrap();
        }
        let outcome = pack(&sandbox, "-C r .").ok();
        outcome.says("nothing in it is ignored").says(cause);
        assert_eq!(files(&sandbox), FILES.join(" "));
    }
}

#[test]
fn damage_never_costs_a_file_without_a_word() {
    let mut random = fastrand::Rng::with_seed(1);
    for sample in [["version-2", "no-checksum", "split"], SPARSE].concat() {
        let (sandbox, parts) = checkout(sample);
        let (whole, _) = pack_in_process(&sandbox);
        for round in 0..60 {
            let part = random.choice(&parts).unwrap();
            let sound = sandbox.read(part);
            let (mut damaged, offset) = (sound.clone(), random.usize(..sound.len()));
            // With no checksum, a changed path is just another path, to git as well.
            match round % 3 == 0 || sample == "no-checksum" {
                true => damaged.truncate(offset),
                false => damaged[offset] ^= 1 << random.u8(..8),
            }
            sandbox.write(part, damaged);
            let (paths, problems) = pack_in_process(&sandbox);
            let is_safe = match problems {
                0 => paths == whole,
                _ => whole.iter().all(|path| paths.contains(path)),
            };
            assert!(is_safe, "{sample}: {} at {offset}", part.display());
            sandbox.write(part, sound);
        }
    }
}
