use super::long_line::WINDOW_BYTES;
use super::*;
use crate::archive::{BlockSize, Metadata, Timestamp, WriteOptions, Writer};
use crate::codec::Method;
use std::io::Write;

/// A stretch of a test file.
enum Run<'a> {
    Data(&'a [u8]),
    Hole(u64),
}

fn pack_runs(block_size: u64, files: &[(&str, Vec<Run>)]) -> Vec<u8> {
    let options = WriteOptions::new()
        .method(Method::Store)
        .block_size(BlockSize::new(block_size).unwrap());
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::new(0, 0));
    for (path, runs) in files {
        let mut file = writer.begin_file(path.as_bytes(), &metadata).unwrap();
        for run in runs {
            match run {
                Run::Data(bytes) => file.write_all(bytes).unwrap(),
                Run::Hole(length) => file.hole(*length),
            }
        }
        file.finish().unwrap();
    }
    writer.finish().unwrap().0
}

fn one_file(block_size: u64, runs: Vec<Run>) -> Archive {
    Archive::from_bytes(pack_runs(block_size, &[("f", runs)])).unwrap()
}

fn pattern(text: &str) -> Pattern {
    Pattern::new(text.as_bytes(), PatternOptions::default()).unwrap()
}

fn run(archive: &Archive, text: &str, as_text: bool, on_event: impl FnMut(Event) -> Flow) {
    let options = SearchOptions {
        binary_as_text: as_text,
        threads: 3,
    };
    let entries = archive.walk(&archive.root().unwrap());
    let progress = Progress::new();
    search(
        archive,
        entries,
        &pattern(text),
        options,
        &progress,
        on_event,
    )
    .unwrap();
}

/// One value for each hit.
fn hits<T>(archive: &Archive, text: &str, as_text: bool, pick: impl Fn(Hit) -> T) -> Vec<T> {
    let mut found = Vec::new();
    run(archive, text, as_text, |event| {
        if let Event::Hit(_, hit) = event {
            found.push(pick(hit));
        }
        Flow::Continue
    });
    found
}

fn match_offset(hit: Hit) -> u64 {
    hit.text_offset + hit.matched.start as u64
}

fn random_text(random: &mut fastrand::Rng, length: usize, line_length: usize) -> Vec<u8> {
    let byte = |_| match random.usize(..line_length) {
        0 => b'\n',
        _ => b"abc "[random.usize(..4)],
    };
    (0..length).map(byte).collect()
}

#[test]
fn agrees_with_a_search_of_each_line_alone() {
    let mut random = fastrand::Rng::with_seed(7);
    for (length, line_length) in [(0, 1), (9, 1), (4096, 2), (30_000, 30), (120_000, 6000)] {
        let contents = random_text(&mut random, length, line_length);
        let archive = one_file(4096, vec![Run::Data(&contents)]);
        for text in [
            "abcab",
            "^a",
            "c$",
            "^$",
            "",
            r"a\s+b[^x]c",
            r"\bcab\b",
            "^[^c]*$",
        ] {
            let plain = regex_automata::meta::Regex::new(text).unwrap();
            let lines = contents.split_inclusive(|&byte| byte == b'\n');
            let lines = lines.map(|line| line.strip_suffix(b"\n").unwrap_or(line));
            let expected: Vec<_> = (1..)
                .zip(lines)
                .filter_map(|(number, line)| {
                    Some((number, line.to_vec(), plain.find(line)?.range()))
                })
                .collect();
            let found = hits(&archive, text, false, |hit| {
                assert!(contents[hit.line_offset as usize..].starts_with(hit.text));
                (hit.line_number, hit.text.to_vec(), hit.matched)
            });
            assert!(found == expected, "{text:?} in {length} bytes");
        }
    }
}

#[test]
fn an_enormous_line_is_searched_exactly_through_a_bounded_window() {
    let mut contents = b"first\nbegin".to_vec();
    contents.resize(3 * WINDOW_BYTES, b'x');
    let across_windows = WINDOW_BYTES + (64 << 10) - 3;
    contents[across_windows..][..6].copy_from_slice(b"needle");
    contents.extend(b"end\nlast");
    let archive = one_file(64 << 10, vec![Run::Data(&contents)]);
    let lines = |text| {
        hits(&archive, text, false, |hit| {
            assert!(hit.text.len() <= 2 * WINDOW_BYTES);
            (hit.line_number, hit.line_offset, hit.is_whole_line)
        })
    };
    for text in ["needle", "x", "^begin.*end$", r"\bbegin.*en", "end$"] {
        assert_eq!(lines(text), [(2, 6, false)], "{text}");
    }
    for text in ["^x", "x$", r"\bx", "end.*begin", "^x.*end"] {
        assert_eq!(lines(text), [], "{text}");
    }
    assert_eq!(lines("last"), [(3, contents.len() as u64 - 4, true)]);
    let offsets = hits(&archive, "needle", false, match_offset);
    assert_eq!(offsets, [across_windows as u64]);
}

#[test]
fn holes_cost_nothing_and_keep_offsets_right() {
    const HOLE: u64 = 1 << 44;
    let runs = vec![
        Run::Data(b"one\nhalf"),
        Run::Hole(HOLE),
        Run::Data(b"two\n"),
    ];
    let archive = one_file(4096, runs);
    assert_eq!(hits(&archive, "two", true, match_offset), [HOLE + 8]);
    assert_eq!(hits(&archive, "two", true, |hit| hit.line_number), [2]);
    assert_eq!(hits(&archive, "^two", true, match_offset), [0_u64; 0]);
    assert_eq!(hits(&archive, "^two", false, match_offset), [HOLE + 8]);
    assert_eq!(hits(&archive, "o", false, |hit| hit.is_binary), [true; 2]);

    let (file, progress) = (archive.lookup("f").unwrap(), Progress::new());
    let next = |text, from| find_next(&archive, &file, &pattern(text), from, &progress).unwrap();
    let previous = |text, end| find_previous(&archive, &file, &pattern(text), end, &progress);
    assert_eq!(next("o", 0), Some(0..1));
    assert_eq!(next("o", 1), Some(HOLE + 10..HOLE + 11));
    assert_eq!(next("^alf", 5), None);
    assert_eq!(previous("o", u64::MAX).unwrap(), next("o", 1));
    assert_eq!(previous("o", HOLE + 10).unwrap(), Some(0..1));
    assert_eq!(previous("o", 0).unwrap(), None);
}

#[test]
fn binary_data_starts_where_grep_says_at_any_block_size() {
    for (nul_offset, expected) in [(98_000, [true; 3]), (150_000, [false, true, true])] {
        let mut contents = b"filler.\n".repeat(25_000);
        for offset in [0, 100_000, 190_000] {
            contents[offset..][..3].copy_from_slice(b"hit");
        }
        contents[nul_offset] = 0;
        for block_size in [4096, 64 << 10, 1 << 20] {
            let archive = one_file(block_size, vec![Run::Data(&contents)]);
            assert_eq!(hits(&archive, "hit", false, |hit| hit.is_binary), expected);
            assert_eq!(hits(&archive, "hit", true, |hit| hit.is_binary), [false; 3]);
        }
    }
}

#[test]
fn shared_blocks_are_decoded_once_whatever_their_order() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut files: Vec<_> = (0..400)
        .map(|number| (format!("{number:03}"), random_text(&mut random, 300, 20)))
        .collect();
    random.shuffle(&mut files);
    let runs = files
        .iter()
        .map(|(path, text)| (&path[..], vec![Run::Data(text)]));
    let archive = Archive::from_bytes(pack_runs(4096, &runs.collect::<Vec<_>>())).unwrap();
    let mut finished = Vec::new();
    run(&archive, "abc", false, |event| {
        if let Event::Finished(file) = event {
            finished.push(file.path.clone());
        }
        Flow::Continue
    });
    assert!(finished.len() == 400 && finished.is_sorted());
    assert_eq!(archive.blocks_decoded(), archive.block_count());
}

#[test]
fn damage_ends_one_file_and_leaving_a_file_skips_its_other_hits() {
    let text: String = (0..3000).map(|number| format!("line {number}\n")).collect();
    let files = [
        ("a", vec![Run::Data(text.as_bytes())]),
        ("b", vec![Run::Data(b"line 1\nline 1\n")]),
    ];
    let mut bytes = pack_runs(4096, &files);
    let damaged = memchr::memmem::find(&bytes, b"line 2000\n").unwrap();
    bytes[damaged] ^= 1;
    let mut events = Vec::new();
    let archive = Archive::from_bytes(bytes).unwrap();
    run(&archive, "^line (1|2999)$", false, |event| {
        let (name, file) = match event {
            Event::Hit(file, _) => ("hit", file),
            Event::Finished(file) => ("finished", file),
            Event::Failed(file, _) => ("failed", file.unwrap()),
        };
        events.push((name, file.path[0]));
        if file.path == b"b" {
            Flow::NextFile
        } else {
            Flow::Continue
        }
    });
    assert_eq!(events, [("hit", b'a'), ("failed", b'a'), ("hit", b'b')]);
}

#[test]
fn patterns_take_both_greps_and_ripgreps_spellings() {
    let first = |text: &[u8], options, line: &'static [u8]| {
        let found = Pattern::new(text, options)
            .unwrap()
            .find(line, 0..line.len());
        found.map(|found| &line[found])
    };
    let plain = PatternOptions::default();
    for (text, line, expected) in [
        ("struct a {", "struct a {", "struct a {"),
        ("ab{,2}", "abbb", "abb"),
        (r"[^\]+", r"ab\c", "ab"),
        ("[[][[:digit:]]]", "a[1]", "[1]"),
        ("a)", "(a)", "a)"),
        (r"\<\d+\>", "a1 22", "22"),
        ("x\ny", "ay", "y"),
    ] {
        let found = first(text.as_bytes(), plain, line.as_bytes());
        assert_eq!(found, Some(expected.as_bytes()), "{text}");
    }
    let all = PatternOptions {
        fixed: true,
        ignore_case: true,
        whole_words: true,
    };
    let line = "xé.b éxb É.B".as_bytes();
    assert_eq!(first("é.b".as_bytes(), all, line), Some("É.B".as_bytes()));
    assert_eq!(first(b"\xff", all, b"a \xff"), Some(&b"\xff"[..]));
    for refused in ["(", "[a", r"(a)\1", r"a\nb"] {
        assert!(
            Pattern::new(refused.as_bytes(), plain).is_err(),
            "{refused}"
        );
    }
}

#[test]
fn a_file_is_searched_once_for_all_its_hard_links() {
    struct Counter(Vec<u64>, u64);
    impl Listener for Counter {
        fn on_event(&mut self, event: Event<'_>) -> Flow {
            match event {
                Event::Hit(..) => self.1 += 1,
                _ => self.0.push(std::mem::take(&mut self.1)),
            }
            Flow::Continue
        }

        fn repeat(&mut self, _: &SearchedFile, found: Found) -> Option<Flow> {
            self.0.push(found.hits);
            Some(Flow::NextFile)
        }
    }
    let mut text = random_text(&mut fastrand::Rng::with_seed(1), 1 << 20, 40);
    text.extend(b"\nneedle\nneedle\n");
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new().method(Method::Store)).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::new(0, 0));
    writer.add_file("0", &metadata, &text[..]).unwrap();
    (1..9).for_each(|name| writer.add_hard_link(name.to_string(), "0").unwrap());
    let stored = writer.finish().unwrap().0;
    for (text, count) in [("needle", 2), ("absent", 0)] {
        let archive = Archive::from_bytes(stored.clone()).unwrap();
        let options = SearchOptions {
            binary_as_text: false,
            threads: 3,
        };
        let (mut counter, progress) = (Counter(Vec::new(), 0), Progress::new());
        let entries = archive.walk(&archive.root().unwrap());
        search_for(
            &archive,
            entries,
            &pattern(text),
            options,
            &progress,
            &mut counter,
        )
        .unwrap();
        assert_eq!(counter.0, [count; 9]);
        assert_eq!(archive.blocks_decoded(), archive.block_count());
        assert_eq!(hits(&archive, text, false, |_| ()).len() as u64, 9 * count);
    }
}
