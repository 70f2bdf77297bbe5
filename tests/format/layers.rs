//! Imports run one way, as `docs/architecture.md` says.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [&str; 15] = [
    "text", "size", "progress", "pool", "codec", "format", "source", "archive", "accounts",
    "foreign", "analysis", "transfer", "mount", "tui", "cli",
];
const ROOMS: [&str; 9] = [
    "error",
    "cache",
    "catalogue",
    "zva",
    "parity",
    "read",
    "tree",
    "write",
    "mend",
];

/// The source files of a module, without the unit tests, which may use anything.
fn sources(module: &Path) -> Vec<(PathBuf, String)> {
    if let Ok(entries) = fs::read_dir(module) {
        let paths = entries.map(|entry| entry.unwrap().path());
        let paths =
            paths.filter(|path| path.is_dir() || path.extension().is_some_and(|it| it == "rs"));
        let paths = paths.filter(|path| !path.ends_with("tests"));
        return paths.flat_map(|path| sources(&path)).collect();
    }
    let path = module.with_extension("rs");
    let text = fs::read_to_string(&path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|it| !it.trim_start().starts_with("//"));
    let is_test = path.ends_with("tests.rs") || path.ends_with("testing.rs");
    Vec::from_iter((!is_test).then(|| (path.clone(), lines.collect::<Vec<_>>().join("\n"))))
}

/// Each of `order` lies in `folder`, and names after `prefix` only itself and those before it.
fn assert_one_way(folder: &str, prefix: &str, order: &[&str], may_name_others: bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    for (rank, module) in order.iter().enumerate() {
        for (path, code) in sources(&folder.join(module)) {
            for rest in code.split(prefix).skip(1) {
                let mut words = rest.split(|it: char| !it.is_alphanumeric() && it != '_');
                let name = words.next().unwrap();
                let is_allowed = match order.iter().position(|other| *other == name) {
                    Some(other) => other <= rank,
                    None => may_name_others,
                };
                assert!(is_allowed, "{} uses {prefix}{name}", path.display());
            }
        }
    }
}

#[test]
fn each_layer_uses_only_those_before_it() {
    assert_one_way("src", "crate::", &LAYERS, true);
}

#[test]
fn each_room_of_the_archive_uses_only_those_before_it() {
    assert_one_way("src/archive", "crate::archive::", &ROOMS, false);
}

/// A scratch file is encrypted when it has to be, and no other temporary file would be.
#[test]
fn only_scratch_files_and_named_outputs_are_written() {
    const WAYS_TO_MAKE_A_FILE: [&str; 8] = [
        "tempfile",
        "File::create",
        "fs::write",
        "fs::copy",
        ".create(true)",
        ".create_new(true)",
        "OFlags::CREATE",
        "OFlags::TMPFILE",
    ];
    const WRITERS: [&str; 6] = [
        "source/scratch",
        // The outputs that the user names.
        "transfer/extract",
        "transfer/output.rs",
        "transfer/staged.rs",
        "transfer/system.rs",
        // The copy for another program, which the explorer asks about first.
        "tui/opening/copy.rs",
    ];
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (path, code) in sources(&root) {
        let way = WAYS_TO_MAKE_A_FILE.iter().find(|way| code.contains(*way));
        let is_writer = WRITERS.iter().any(|it| path.starts_with(root.join(it)));
        assert!(way.is_none() || is_writer, "{path:?} uses {way:?}");
    }
}
