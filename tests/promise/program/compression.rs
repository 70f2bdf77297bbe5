//! The options of every command that writes an archive.

use serde_json::{Value, json};
use zivar::{Archive, Level, WriteOptions, Writer};

use super::json::assert_has;
use crate::fixtures::{BLOCK, Scratch, archive_of, frozen, plain_metadata, prose, small_blocks};

/// Each stores `data` in `out.zva`. `browse` takes the same options, and needs a terminal.
const WRITERS: [&str; 4] = [
    "create --force out.zva data",
    "add out.zva data",
    "salvage --force in.zva out.zva",
    "convert --force in.zva out.zva",
];

/// Options, with the codec and the parameters of the block that they give.
pub const SCHEMES: [(&str, &str, Option<&str>); 10] = [
    (
        "--codec lz --level 2 --block-size 8K --no-dictionary --no-filters",
        "lz",
        None,
    ),
    ("--codec store", "store", None),
    (
        "--codec zl77",
        "zl77",
        Some("--buffer 65792 --max-word 256"),
    ),
    (
        "--codec zl77 --buffer 1K --max-word 16",
        "zl77",
        Some("--buffer 1024 --max-word 16"),
    ),
    (
        "--codec zl77 --window 1K --max-word 16",
        "zl77",
        Some("--buffer 1040 --max-word 16"),
    ),
    (
        "--codec wyner-ziv --window 512",
        "wyner-ziv",
        Some("--window 512"),
    ),
    ("--codec interval", "interval", Some("--code gamma")),
    ("--codec interval --code c2", "interval", Some("--code c2")),
    (
        "--codec recency --code delta",
        "recency",
        Some("--code delta"),
    ),
    (
        "--codec recency --code gamma",
        "recency",
        Some("--code gamma"),
    ),
];

/// A folder with `data`, which is also in `in.zva`.
fn workplace(data: &[u8]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("data", data);
    scratch.write("in.zva", archive_of(&[("data", data)]));
    scratch
}

/// Writes `out.zva` afresh, and checks that it holds the data.
#[track_caller]
fn write(scratch: &Scratch, writer: &str, options: &str) -> Archive {
    scratch.write("out.zva", frozen("valid/empty"));
    scratch.run(&format!("{writer} {options}"));
    let (archive, data) = (
        Archive::from_bytes(scratch.read("out.zva")).unwrap(),
        scratch.read("data"),
    );
    let mut stored = vec![0; data.len()];
    archive
        .read_at(&archive.lookup("data").unwrap(), 0, &mut stored)
        .unwrap();
    assert!(stored == data, "{writer} {options}");
    archive
}

/// What `inspect` says of the data when the library writes it.
fn summary_through_library(data: &[u8], options: WriteOptions) -> Value {
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    writer.add_file("data", &plain_metadata(), data).unwrap();
    Scratch::new()
        .pipe(&writer.finish().unwrap().0, "inspect - --json")
        .object()
}

#[test]
fn a_digit_is_short_for_a_level() {
    let scratch = workplace(&prose(1, 2000));
    let stored_bytes = |writer: &str, options: &str| {
        write(&scratch, writer, options)
            .lookup("data")
            .unwrap()
            .stored_bytes()
    };
    for level in 1..=9 {
        let expected = stored_bytes(WRITERS[0], &format!("--level {level}"));
        for writer in WRITERS {
            assert_eq!(
                stored_bytes(writer, &format!("-{level}")),
                expected,
                "{writer}"
            );
        }
    }
    assert_eq!(stored_bytes(WRITERS[0], ""), stored_bytes(WRITERS[0], "-4"));
    assert!(stored_bytes(WRITERS[0], "-9") < stored_bytes(WRITERS[0], "-1"));
}

#[test]
fn codecs_and_their_parameters() {
    let scratch = workplace(&b"again and ".repeat(30));
    for writer in WRITERS {
        for (options, codec, parameters) in SCHEMES {
            write(&scratch, writer, options);
            let block = scratch.run("inspect out.zva --block 0 --json").object();
            assert_has(&block, json!({ "codec": codec, "parameters": parameters }));
        }
    }
}

#[test]
fn the_block_size_is_chosen_or_inherited() {
    let scratch = workplace(b"data");
    let block_size = |writer, options| write(&scratch, writer, options).block_size().get();
    for writer in WRITERS {
        assert_eq!(block_size(writer, "--block-size 5000"), 5000);
    }
    assert_eq!(block_size(WRITERS[0], "--block-size 4M"), 4 << 20);
    assert_eq!(block_size(WRITERS[0], ""), 64 << 10);
    assert_eq!(block_size(WRITERS[2], ""), BLOCK);
    assert_eq!(block_size(WRITERS[3], ""), BLOCK);
    scratch.run("add in.zva data");
    assert_eq!(
        Archive::open(scratch.path("in.zva"))
            .unwrap()
            .block_size()
            .get(),
        BLOCK
    );
}

#[test]
fn filters_can_be_turned_off() {
    let table: Vec<_> = (0..4096_u32)
        .flat_map(|row| (row * 1001).to_le_bytes())
        .collect();
    let scratch = workplace(&table);
    for writer in WRITERS {
        write(&scratch, writer, "--no-filters");
        assert_eq!(
            scratch.run("inspect out.zva --json").object()["filters"],
            json!({})
        );
    }
    let summary = summary_through_library(&table, WriteOptions::new().filters(false));
    assert_eq!(summary["filters"], json!({}));
}

#[test]
fn the_dictionary_can_be_turned_off() {
    // The least input for which 1.0 trains a dictionary, at the fastest level that does.
    let (scratch, text, level) = (Scratch::new(), prose(1, 1 << 20), Level::new(2).unwrap());
    scratch.write("data", &text);
    scratch.run("create out.zva data -2 --block-size 4K --no-dictionary");
    for summary in [
        scratch.run("inspect out.zva --json").object(),
        summary_through_library(&text, small_blocks().level(level).dictionary(false)),
    ] {
        assert_has(
            &summary,
            json!({ "dictionary_matches": 0, "space": { "dictionary": 0 } }),
        );
    }
}
