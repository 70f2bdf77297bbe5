//! The figures of a zip, a tarball or a PNG are those of that file, and say so where they are not.

use std::io::{Cursor, Write};
use std::process::Command;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use serde_json::Value;
use zip::CompressionMethod;
use zip::write::SimpleFileOptions;
use zivar::Progress;
use zivar::internals::analysis::{self, Selection};

use crate::support::{Outcome, Sandbox, noise, prose};

type Files = Vec<(String, Vec<u8>)>;

fn objects(sandbox: &Sandbox, line: &str) -> Vec<Value> {
    let outcome = sandbox.run(&format!("{line} --json")).silent();
    let objects = outcome.lines().into_iter().map(serde_json::from_str);
    objects.collect::<Result<_, _>>().unwrap()
}

fn inspect(sandbox: &Sandbox, arguments: &str) -> Value {
    objects(sandbox, &format!("inspect {arguments}")).remove(0)
}

fn text(sandbox: &Sandbox, arguments: &str) -> String {
    let outcome = sandbox.run(&format!("inspect {arguments}")).silent();
    outcome.text().to_owned()
}

#[track_caller]
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value}"))
}

fn sum_of_fields(object: &Value) -> u64 {
    object.as_object().unwrap().values().map(number).sum()
}

/// Text, noise, a run and an empty file, in another order than that of their names.
fn files(seed: u64) -> Files {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut file = |index: u64| {
        let len = random.usize(1..3000) << random.u32(..5);
        let (ending, bytes) = match index % 6 {
            0 => ("jpg", noise(index, len)),
            1 => ("run", vec![b'x'; len]),
            _ => ("txt", prose(seed + index, len)),
        };
        (format!("t/{}/{index}.{ending}", index % 3), bytes)
    };
    let mut files: Files = (0..18).map(&mut file).collect();
    files.push(("t/empty".to_owned(), Vec::new()));
    files
}

fn tar(files: &Files) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (path, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        header.set_mode(0o644);
        builder.append_data(&mut header, path, &bytes[..]).unwrap();
    }
    builder.into_inner().unwrap()
}

/// Each flush leaves an empty block.
fn gzip(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    for part in bytes.chunks(50_000) {
        encoder.write_all(part).unwrap();
        encoder.flush().unwrap();
    }
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Noise is stored, and all else is deflated.
fn zip(files: &Files) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in files {
        let method = match path.ends_with(".jpg") {
            true => CompressionMethod::Stored,
            false => CompressionMethod::Deflated,
        };
        let options = SimpleFileOptions::default().compression_method(method);
        writer.start_file(path, options).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A grey picture 256 pixels wide.
fn png(pixels: &[u8]) -> Vec<u8> {
    let rows = pixels.chunks_exact(256);
    let size = [256, rows.len() as u32].map(u32::to_be_bytes).concat();
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    rows.for_each(|row| encoder.write_all(&[&[0], row].concat()).unwrap());
    let chunk = |kind: &[u8], data: &[u8]| {
        let (len, body) = (data.len() as u32, [kind, data].concat());
        let crc = crc32fast::hash(&body);
        [&len.to_be_bytes(), &body[..], &crc.to_be_bytes()].concat()
    };
    let parts = [
        b"\x89PNG\r\n\x1a\n".to_vec(),
        chunk(b"IHDR", &[&size[..], &[8, 0, 0, 0, 0]].concat()),
        chunk(b"IDAT", &encoder.finish().unwrap()),
        chunk(b"IEND", b""),
    ];
    parts.concat()
}

fn sample() -> (Sandbox, Files) {
    let (sandbox, files) = (Sandbox::new(), files(1));
    let tar = tar(&files);
    sandbox.write("a.tar.gz", gzip(&tar, 6));
    sandbox.write("a.tar.zst", zstd(&tar));
    sandbox.write("a.tar.xz", xz(&tar));
    sandbox.write("a.tar", tar);
    sandbox.write("a.zip", zip(&files));
    (sandbox, files)
}

/// What the tokens of some blocks yield, and all the blocks' bits.
fn replay(sandbox: &Sandbox, archive: &str, path: &str) -> (Vec<u8>, u64) {
    let (mut bytes, mut bits) = (Vec::new(), 0);
    for row in objects(sandbox, &format!("inspect {archive} {path} --blocks")) {
        let line = format!("inspect {archive} --block {} --tokens", row["block"]);
        let (start, mut token_bits) = (bytes.len(), 0);
        for token in objects(sandbox, &line) {
            let [position, length, distance] =
                ["position", "length", "distance"].map(|field| number(&token[field]) as usize);
            assert_eq!(position, bytes.len() - start);
            token_bits += number(&token["bits"]);
            if let Some(digits) = token["literals_hex"].as_str() {
                let byte = |index: usize| u8::from_str_radix(&digits[2 * index..][..2], 16);
                bytes.extend((0..length).map(|index| byte(index).unwrap()));
                continue;
            }
            assert_eq!(token["source"] == "window", distance > position);
            (0..length).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
        }
        let beside = number(&row["bits"]["tables"]) + number(&row["bits"]["headers"]);
        assert_eq!(token_bits + beside, sum_of_fields(&row["bits"]), "{row}");
        assert_eq!(row["raw_bytes"], bytes.len() - start);
        bits += token_bits + beside;
    }
    (bytes, bits)
}

/// A gzip file without a name has this much around its blocks.
const GZIP_FRAMING: usize = 18;

#[track_caller]
fn assert_replays(sandbox: &Sandbox, archive: &str, path: &str, original: &[u8], stored: usize) {
    let (bytes, bits) = replay(sandbox, archive, path);
    assert!(bytes == original, "{archive} {path} replays to other bytes");
    assert_eq!(bits, 8 * stored as u64, "{archive} {path}");
}

/// The lengths of the blocks of all frames, from their headers alone.
fn zstd_blocks(mut rest: &[u8]) -> Vec<usize> {
    let word = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &it| sum << 8 | it as usize);
    let mut lengths = Vec::new();
    while !rest.is_empty() {
        if rest[3] == 0x18 {
            rest = &rest[8 + word(&rest[4..8])..];
            continue;
        }
        let flags = usize::from(rest[4]);
        let is_one_segment = flags >> 5 & 1;
        rest = &rest[6 - is_one_segment + [is_one_segment, 2, 4, 8][flags >> 6]..];
        loop {
            let header = word(&rest[..3]);
            let len = 3 + if header >> 1 & 3 == 1 { 1 } else { header >> 3 };
            lengths.push(len);
            rest = &rest[len..];
            if header & 1 == 1 {
                break;
            }
        }
        rest = &rest[flags & 4..];
    }
    lengths
}

#[track_caller]
fn assert_zstd_replays(sandbox: &Sandbox, archive: &str, original: &[u8]) {
    let lengths = zstd_blocks(&sandbox.read(archive));
    let rows = objects(sandbox, &format!("inspect {archive} --blocks"));
    let listed = rows.iter().map(|row| number(&row["stored_bytes"]) as usize);
    assert_eq!(listed.collect::<Vec<_>>(), lengths, "{archive}");
    assert_replays(sandbox, archive, "", original, lengths.iter().sum());
}

#[test]
fn tokens_replay_to_the_bytes_and_their_bits_add_up_to_the_stream() {
    let (sandbox, original) = (Sandbox::new(), tar(&files(2)));
    for level in [0, 1, 9] {
        let packed = gzip(&original, level);
        sandbox.write("a.gz", &packed);
        assert_replays(&sandbox, "a.gz", "", &original, packed.len() - GZIP_FRAMING);
    }
    sandbox.write("a.zst", zstd(&original));
    assert_zstd_replays(&sandbox, "a.zst", &original);
}

#[test]
fn a_summary_is_of_the_file_that_was_named() {
    let (sandbox, _) = sample();
    sandbox.write("a.png", png(&prose(1, 30_000)));
    for (archive, format) in [
        ("a.tar.gz", "gzip"),
        ("a.tar.zst", "zstd"),
        ("a.tar.xz", "xz"),
        ("a.tar", "tar"),
        ("a.zip", "zip"),
        ("a.png", "png"),
    ] {
        let summary = inspect(&sandbox, archive);
        assert_eq!(summary["format"], format);
        assert!(summary["repacked"] == false && summary["level"].is_null());
        assert_eq!(summary["archive_bytes"], sandbox.stat(archive).len());
        assert_eq!(summary["archive_bytes"], sum_of_fields(&summary["space"]));
        assert_eq!(summary["stored_bytes"], summary["space"]["data"]);
        let rows = objects(&sandbox, &format!("inspect {archive} --blocks"));
        for field in ["raw_bytes", "stored_bytes", "matches", "window_matches"] {
            let sum: u64 = rows.iter().map(|row| number(&row[field])).sum();
            assert_eq!(summary[field], sum, "{archive} {field}");
        }
        for mode in ["", "--blocks", "--block 0"] {
            let shown = text(&sandbox, &format!("{archive} {mode}")).to_lowercase();
            for word in ["dictionary", "filter", "duplicate", "distinct", "repack"] {
                assert!(!shown.contains(word), "{word} in {shown}");
            }
        }
    }
    sandbox.run("convert a.zip a.zva -7").ok();
    let ours = inspect(&sandbox, "a.zva");
    assert!(ours["format"] == "zva" && ours["repacked"] == false && ours["level"] == 7);
}

#[test]
fn each_file_of_a_stream_costs_what_its_own_tokens_take() {
    let (sandbox, files) = sample();
    for archive in ["a.tar.gz", "a.tar.zst"] {
        let (whole, mut sum) = (inspect(&sandbox, archive), 0);
        let rows = objects(&sandbox, &format!("list {archive} --costs"));
        for row in rows.iter().filter(|row| row["type"] == "file") {
            let (path, cost) = (row["path"].as_str().unwrap(), number(&row["cost_bytes"]));
            let own = inspect(&sandbox, &format!("{archive} {path}"));
            assert!(
                cost.abs_diff(number(&own["stored_bytes"])) <= 16,
                "{row} {own}"
            );
            assert_eq!(own["raw_bytes"], row["size"]);
            if path.ends_with(".run") {
                assert!(cost < 40 + number(&row["size"]) / 20, "{row}");
            }
            sum += cost;
        }
        let outside = &whole["outside_files"];
        let contents: usize = files.iter().map(|(_, bytes)| bytes.len()).sum();
        assert_eq!(outside["raw_bytes"], sandbox.read("a.tar").len() - contents);
        let together = sum + number(&outside["cost_bytes"]);
        assert!(together.abs_diff(number(&whole["stored_bytes"])) <= files.len() as u64);
        assert!(text(&sandbox, archive).contains("the tar's headers"));
    }
}

#[test]
fn an_entry_of_a_zip_costs_its_compressed_size() {
    let (sandbox, _) = sample();
    let mut zip = zip::ZipArchive::new(Cursor::new(sandbox.read("a.zip"))).unwrap();
    let rows = objects(&sandbox, "list a.zip --costs");
    for row in rows.iter().filter(|row| row["type"] == "file") {
        let path = row["path"].as_str().unwrap();
        let expected = zip.by_name(path).unwrap().compressed_size();
        assert_eq!(row["cost_bytes"], expected, "{path}");
        let own = inspect(&sandbox, &format!("a.zip {path}"));
        assert_eq!(own["stored_bytes"], expected, "{path}");
    }
}

#[test]
fn verdicts_suit_the_format() {
    let (sandbox, _) = sample();
    sandbox.write("stored.gz", gzip(&prose(1, 9000), 0));
    sandbox.write("empty.gz", gzip(b"", 6));
    for (subject, finding) in [
        ("a.tar", "stored"),
        ("stored.gz", "stored"),
        ("a.zip *.jpg", "already-compressed"),
        ("a.tar.gz *.run", "long-runs"),
        ("a.tar.xz", "no-tokens"),
        ("empty.gz", "empty"),
    ] {
        assert_eq!(inspect(&sandbox, subject)["finding"], finding, "{subject}");
    }
    assert!(!text(&sandbox, "a.tar").contains("Stored as   "));
}

#[test]
fn a_format_without_a_parser_has_true_sizes_and_marks_its_estimates() {
    let (sandbox, _) = sample();
    let whole = inspect(&sandbox, "a.tar.xz");
    assert_eq!(whole["unparsed_bytes"], sandbox.stat("a.tar").len());
    assert_eq!(whole["stored_bytes"], sandbox.stat("a.tar.xz").len());
    assert!(whole["cost_is_estimate"].is_null());
    assert_eq!(inspect(&sandbox, "a.tar.xz t/0")["cost_is_estimate"], true);
    for mode in ["", "t/0", "--blocks", "--block 0", "--block 0 --tokens"] {
        let shown = text(&sandbox, &format!("a.tar.xz {mode}"));
        assert!(shown.contains("no token parser for xz"), "{shown}");
        assert!(!shown.contains("literals"), "{shown}");
    }
    let tokens = sandbox.run("inspect a.tar.xz --block 0 --tokens --json");
    assert!(tokens.ok().says("no token parser").stdout.is_empty());
}

#[test]
fn a_zip_of_several_methods_says_what_its_tokens_cover() {
    let files = vec![
        ("a.jpg".to_owned(), prose(1, 3000)),
        ("b.txt".to_owned(), prose(2, 9000)),
    ];
    let (sandbox, mut bytes) = (Sandbox::new(), zip(&files));
    // The first entry's method becomes "implode", in its header and in the directory.
    let directory = bytes.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
    (bytes[8], bytes[directory + 10]) = (6, 6);
    sandbox.write("a.zip", bytes);
    let (whole, parsed) = (inspect(&sandbox, "a.zip"), inspect(&sandbox, "a.zip b.txt"));
    assert_eq!(whole["unparsed_bytes"], 3000);
    assert_eq!(whole["finding"], parsed["finding"]);
    assert!(text(&sandbox, "a.zip").contains("75.0% of the bytes"));
}

#[test]
fn a_path_goes_on_through_an_archive_and_a_wrapper_is_explained() {
    let (sandbox, _) = sample();
    let inner = vec![("in/a.tar.gz".to_owned(), sandbox.read("a.tar.gz"))];
    sandbox.write("outer.zip", zip(&inner));
    assert_eq!(
        inspect(&sandbox, "outer.zip in/a.tar.gz/t/1"),
        inspect(&sandbox, "a.tar.gz t/1")
    );
    sandbox.write("a.zip.gz", gzip(&sandbox.read("a.zip"), 6));
    let wrapped = inspect(&sandbox, "a.zip.gz");
    assert_eq!(wrapped["format"], "gzip");
    assert_eq!(wrapped["wrapped_bytes"], sandbox.stat("a.zip.gz").len());
    assert!(text(&sandbox, "a.zip.gz").contains("of the zip inside it"));
}

#[test]
fn what_a_cut_has_taken_is_not_called_a_duplicate() {
    let sandbox = Sandbox::new();
    let packed = gzip(&tar(&vec![("big".to_owned(), prose(1, 300_000))]), 6);
    sandbox.write("a.tar.gz", &packed[..packed.len() / 2]);
    let outcome = sandbox.run("inspect a.tar.gz --json").status(1);
    let summary: Value = serde_json::from_str(outcome.text()).unwrap();
    assert!(summary["deduplicated_bytes"] == 0 && number(&summary["missing_bytes"]) > 100_000);
    let comparison = sandbox.run("inspect a.tar.gz --compare");
    comparison.status(2).says("it is damaged");
}

#[test]
fn a_repack_says_that_it_is_one() {
    let sandbox = Sandbox::new();
    sandbox.write("folder/plain", prose(1, 5000));
    sandbox.write("a.zip", zip(&vec![("plain".to_owned(), prose(1, 5000))]));
    for subject in ["folder", "folder/plain", "a.zip --repack", "a.zip plain -9"] {
        for mode in [
            "",
            "--blocks",
            "--block 0",
            "--block 0 --tokens",
            "--compare",
        ] {
            let rows = objects(&sandbox, &format!("inspect {subject} {mode}"));
            assert!(!rows.is_empty() && rows.iter().all(|row| row["repacked"] == true));
            let shown = text(&sandbox, &format!("{subject} {mode}"));
            assert!(shown.contains("of a repack"), "{shown}");
        }
    }
    let summary = inspect(&sandbox, "a.zip -9");
    assert!(summary["level"] == 9 && summary["repacked_from"] == "zip");
    sandbox.run("create a.zva folder").ok();
    sandbox.run("inspect a.zva -9").ok().says("has no effect");
    sandbox.write("false.zip", "words");
    sandbox.run("inspect false.zip").status(2);
}

#[test]
fn a_comparison_puts_the_file_beside_what_convert_makes_of_it() {
    let (sandbox, mut files) = (Sandbox::new(), files(3));
    files.truncate(6);
    files.push(("copy".to_owned(), files[0].1.clone()));
    sandbox.write("a.tar.gz", gzip(&tar(&files), 1));
    sandbox.write("a.tar.xz", xz(&tar(&files)));
    sandbox.write("a.zip", zip(&files));
    for archive in ["a.tar.gz", "a.tar.xz", "a.zip"] {
        let rows = objects(&sandbox, &format!("inspect {archive} --compare"));
        assert_eq!(rows[0]["size_bytes"], sandbox.stat(archive).len());
        assert!(rows[0]["block_size"].is_null());
        assert!(rows.iter().all(|row| row["now"] != true));
        let is_followed = |row: &&Value| row["default"] == true || row["kind"] == "advice";
        for row in rows.iter().filter(is_followed) {
            let Some(flags) = row["flags"].as_str() else {
                continue;
            };
            let line = format!("convert --force {archive} b.zva {flags}");
            sandbox.run(&line).ok();
            let error = sandbox
                .stat("b.zva")
                .len()
                .abs_diff(number(&row["size_bytes"]));
            assert!(error <= number(&row["margin_bytes"]), "{error}: {row}");
        }
        let part = inspect(&sandbox, &format!("{archive} t/2 --compare"));
        let own = inspect(&sandbox, &format!("{archive} t/2"));
        assert_eq!(part["size_bytes"], own["stored_bytes"]);
        assert_eq!(part["cost_is_estimate"], own["cost_is_estimate"]);
    }
    assert!(!text(&sandbox, "a.zip --block 1 --compare").contains("(now)"));
}

#[test]
fn the_explorer_compares_a_foreign_block_with_ours() {
    use zivar::internals::foreign::{Input, Opener};
    // One block that is longer than ours, and an empty one.
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&vec![0; 100_000]).unwrap();
    encoder.flush().unwrap();
    let input = Input::unnamed(std::sync::Arc::new(encoder.finish().unwrap()));
    let opener = Opener::new(Default::default(), Default::default(), 1).with_tokens(true);
    let (archive, progress) = (opener.open(&input, &Progress::new()), Progress::new());
    let archive = archive.unwrap();
    for block in [0, archive.block_count() - 1].map(zivar::BlockNumber) {
        let compared = analysis::compare_schemes(&archive, &Selection::block(block), 2, &progress);
        assert_eq!(compared.unwrap().trials[0].name, "as stored, deflate");
    }
}

/// Runs a line of the shell in the sandbox.
fn shell(sandbox: &Sandbox, line: &str) -> Outcome {
    let mut command = Command::new("sh");
    Outcome::of(command.args(["-ec", line]).current_dir(sandbox.path(""))).ok()
}

#[test]
#[ignore = "needs gzip, pigz, zopfli, libdeflate-gzip, zstd, zip, unzip, 7z and optipng"]
fn against_real_compressors() {
    let (sandbox, mut files) = (Sandbox::new(), files(4));
    // A repeat that only a long window reaches, and a run that fills whole blocks.
    files.push(("t/zeros".to_owned(), vec![0; 300_000]));
    files.push(("t/again".to_owned(), files[0].1.clone()));
    files
        .iter()
        .for_each(|(path, bytes)| sandbox.write(path, bytes));
    let original = tar(&files);
    sandbox.write("a.tar", &original);

    for program in [
        "gzip -n -1",
        "gzip -n -9",
        "gzip -n --rsyncable",
        "pigz -n -m -0",
        "pigz -n -m -b 32",
        "pigz -n -m -b 64 --independent",
        "zopfli --i1",
        "libdeflate-gzip -1",
        "libdeflate-gzip -12",
    ] {
        let packed = shell(&sandbox, &format!("{program} -c a.tar")).stdout;
        sandbox.write("a.gz", &packed);
        assert_replays(&sandbox, "a.gz", "", &original, packed.len() - GZIP_FRAMING);
    }
    for line in [
        "zstd -c --fast=5 a.tar",
        "zstd -c -3 a.tar",
        "zstd -c -19 --no-check a.tar",
        "zstd --long=27 <a.tar",
        r"head -c 99999 a.tar | zstd; printf 'P*M\030\002\0\0\0hi'; tail -c +100000 a.tar | zstd -9",
    ] {
        sandbox.write("a.zst", shell(&sandbox, line).stdout);
        assert_zstd_replays(&sandbox, "a.zst", &original);
    }
    for line in ["zip -r -1", "zip -r -9", "7z a -tzip", "7z a -tzip -mx=9"] {
        shell(&sandbox, &format!("rm -f a.zip; {line} a.zip t"));
        let rows = objects(&sandbox, "list a.zip --costs");
        let listing = shell(&sandbox, "unzip -v a.zip");
        for (path, bytes) in &files {
            let mut lines = listing.text().lines();
            let line = lines
                .find(|line| line.ends_with(&format!(" {path}")))
                .unwrap();
            let stored: usize = line.split_whitespace().nth(2).unwrap().parse().unwrap();
            let row = rows.iter().find(|row| row["path"] == **path).unwrap();
            assert!(
                row["stored_bytes"] == stored && row["cost_bytes"] == stored,
                "{row}"
            );
            assert_replays(&sandbox, "a.zip", path, bytes, stored);
        }
    }

    sandbox.write("a.png", png(&original[..150_000]));
    shell(&sandbox, "optipng -quiet -force -o2 a.png");
    let (file, mut image_data) = (sandbox.read("a.png"), Vec::new());
    let mut rest = &file[8..];
    while let Some(len) = rest
        .first_chunk()
        .map(|it| u32::from_be_bytes(*it) as usize)
    {
        if &rest[4..8] == b"IDAT" {
            image_data.extend(&rest[8..][..len]);
        }
        rest = &rest[12 + len..];
    }
    let mut decoder = flate2::write::ZlibDecoder::new(Vec::new());
    decoder.write_all(&image_data).unwrap();
    // zlib has a header of two bytes and a checksum of four.
    assert_replays(
        &sandbox,
        "a.png",
        "",
        &decoder.finish().unwrap(),
        image_data.len() - 6,
    );
}
