//! The figures of real archives, whatever exact bytes the working codec chooses.

use zivar::Progress;
use zivar::internals::analysis::{
    self, Advice, ArchiveCosts, BlockDetail, Comparison, Counts, Effort, Scope, Selection, Source,
    Statistics,
};
use zivar::internals::archive::{
    Archive, BlockNumber, BlockSize, Error, Metadata, Timestamp, WriteOptions, Writer,
};
use zivar::internals::codec::classic::Scheme;
use zivar::internals::codec::{Codec, Level, Method};

use crate::support::{block_schemes, noise, repetitive};

const BLOCK_LEN: usize = 8192;

fn lz(level: Level) -> Method {
    Method::Lz {
        level,
        filters: true,
    }
}

fn classic(codec: Codec) -> Method {
    Method::Classic(Scheme::for_blocks(codec, BLOCK_LEN).unwrap())
}

fn pack_bytes(method: Method, files: &[(&str, &[u8])]) -> Vec<u8> {
    let block_size = BlockSize::new(BLOCK_LEN as u64).unwrap();
    let options = WriteOptions::new().block_size(block_size).method(method);
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::new(0, 0));
    for (path, contents) in files {
        writer.add_file(path, &metadata, *contents).unwrap();
    }
    writer.finish().unwrap().0
}

fn pack(method: Method, files: &[(&str, &[u8])]) -> Archive {
    Archive::from_bytes(pack_bytes(method, files)).unwrap()
}

fn select(archive: &Archive, path: &str) -> Selection {
    Selection::of(archive, &[archive.lookup(path).unwrap()], &Progress::new()).unwrap()
}

fn summary(archive: &Archive, path: &str) -> Statistics {
    analysis::summarise(archive, &select(archive, path), 2, &Progress::new()).unwrap()
}

/// Lines drawn from a stock too large for one block to learn, so that a dictionary pays.
fn stock_phrases(len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let stock: Vec<u8> = (0..12_000).map(|_| random.lowercase() as u8).collect();
    let lines = std::iter::repeat_with(|| &stock[random.usize(..300) * 40..][..40]);
    lines.flatten().copied().take(len).collect()
}

/// A rising table of 16-bit numbers, which invites a filter.
fn samples(len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(2);
    let values = (0..len / 2).scan(0u16, |value, _| {
        *value = value.wrapping_add(random.u16(300..304));
        Some(value.to_le_bytes())
    });
    values.flatten().collect()
}

/// Rebuilds a block from its literals and from what its matches say.
fn replay(detail: &BlockDetail) -> Vec<u8> {
    let mut bytes = detail.dictionary().to_vec();
    let start = bytes.len();
    for token in &detail.tokens {
        assert_eq!(token.position as usize, bytes.len() - start);
        if !token.is_match() {
            bytes.extend(detail.bytes_of(token));
            continue;
        }
        let is_zl77 = detail.statistics.codecs[0].0 == Codec::Zl77;
        assert!(is_zl77 || detail.source(token) != Some(Source::Zeros));
        for _ in 0..token.length {
            let source = bytes.len().checked_sub(token.distance as usize);
            bytes.push(source.map_or(0, |source| bytes[source]));
        }
    }
    bytes.split_off(start)
}

fn check_block(archive: &Archive, block: BlockNumber) -> BlockDetail {
    let detail = archive.block_detail(block).unwrap();
    assert!(replay(&detail) == detail.bytes);
    let is_original = detail.bytes == archive.block_reader().block(block).unwrap();
    assert!(is_original || !detail.statistics.filters.is_empty());

    let counts = detail.statistics.counts;
    let stored_bytes = archive.block_info(block).unwrap().stored_bytes;
    assert_eq!(counts.bits.total(), 8 * u64::from(stored_bytes));
    assert_eq!(
        counts.literals + counts.matched_bytes,
        detail.bytes.len() as u64
    );
    let token_bits: u64 = detail
        .tokens
        .iter()
        .map(|token| u64::from(token.bits))
        .sum();
    assert_eq!(token_bits, counts.bits.of_tokens());

    let costs = detail.byte_costs();
    let spread: f64 = costs.iter().map(|&cost| f64::from(cost)).sum();
    assert_eq!(costs.len(), detail.bytes.len());
    assert!(
        (spread - token_bits as f64).abs() < 1.0,
        "{spread} for {token_bits}"
    );
    assert_eq!(
        detail.token_at(costs.len() as u32 - 1),
        Some(detail.tokens.len() - 1)
    );
    assert_eq!(detail.token_at(costs.len() as u32), None);
    detail
}

#[test]
fn tokens_rebuild_every_block_and_bits_add_up_for_every_codec() {
    let parts = [
        vec![0; 9000],
        repetitive(3, 256, 9000),
        noise(4, 16_000),
        samples(16_000),
    ];
    let contents = parts.concat();
    let levels = [Level::FASTEST, Level::DEFAULT, Level::SMALLEST].map(lz);
    let schemes = block_schemes().into_iter().map(Method::Classic);
    for method in schemes.chain(levels).chain([Method::Store]) {
        let archive = pack(method, &[("file", &contents)]);
        let mut sum = Counts::default();
        for block in Selection::whole(&archive).blocks() {
            let own = check_block(&archive, block).statistics;
            assert!(
                !matches!(method, Method::Classic(scheme) if scheme.codec() != own.codecs[0].0)
            );
            sum += own.counts;
        }
        assert_eq!(summary(&archive, "").counts, sum);
        assert_eq!(
            ArchiveCosts::of(&archive).unwrap().parts()[0],
            ("data", sum.stored_bytes)
        );
    }
}

#[test]
fn matches_into_the_dictionary_replay_and_are_counted() {
    let archive = pack(lz(Level::DEFAULT), &[("file", &stock_phrases(2 << 20))]);
    let detail = check_block(&archive, BlockNumber(100));
    let sources = detail.tokens.iter().map(|token| detail.source(token));
    let from_dictionary = sources
        .filter(|it| matches!(it, Some(Source::Dictionary(_))))
        .count();
    assert!(from_dictionary > 0);
    assert_eq!(
        detail.statistics.counts.dictionary_matches,
        from_dictionary as u64
    );
}

#[test]
fn distributions_are_those_of_the_tokens_on_any_number_of_threads() {
    let archive = pack(
        classic(Codec::Zl77),
        &[("file", &repetitive(5, 256, 60_000))],
    );
    let whole = Selection::whole(&archive);
    let tokens = whole
        .blocks()
        .flat_map(|block| archive.block_detail(block).unwrap().tokens);
    let mut distances: Vec<_> = tokens
        .map(|token| token.distance)
        .filter(|&it| it > 0)
        .collect();
    distances.sort_unstable();
    for threads in [1, 3] {
        let statistics = analysis::summarise(&archive, &whole, threads, &Progress::new()).unwrap();
        let spread = statistics.distances;
        assert_eq!(spread.count, distances.len() as u64);
        assert_eq!(spread.median, distances[(distances.len() - 1) / 2]);
        assert_eq!(Some(&spread.max), distances.last());
        assert_eq!(
            statistics.lengths.mean,
            statistics.counts.mean_match_length()
        );
        assert_eq!(statistics.counts.dictionary_matches, 0);
    }
}

#[test]
fn files_in_one_block_are_judged_by_their_own_tokens() {
    let files: [(&str, &[u8]); 2] = [("noise", &noise(6, 3000)), ("zeros", &[0; 3000])];
    let archive = pack(lz(Level::DEFAULT), &files);
    assert_eq!(archive.block_count(), 1);
    let [noise, zeros, both] = ["noise", "zeros", ""].map(|path| summary(&archive, path));
    assert_eq!((noise.shared_blocks, both.shared_blocks), (1, 0));
    assert_eq!(noise.verdict().name(), "already-compressed");
    assert_eq!(zeros.verdict().name(), "long-runs");
    for counts in [noise.counts, zeros.counts] {
        assert_eq!(
            (counts.raw_bytes, counts.literals + counts.matched_bytes),
            (3000, 3000)
        );
        assert_eq!(counts.bits.total(), 8 * counts.stored_bytes);
    }
    let apart = noise.counts.stored_bytes + zeros.counts.stored_bytes;
    assert!(apart.abs_diff(both.counts.stored_bytes) <= 2);
}

#[test]
fn costs_follow_bytes_that_a_filter_moved() {
    let files: [(&str, &[u8]); 2] = [("samples", &samples(4000)), ("silence", &[0; 4000])];
    let archive = pack(lz(Level::DEFAULT), &files);
    let detail = check_block(&archive, BlockNumber(0));
    assert!(detail.statistics.filters[0].0.starts_with("planes"));
    let of_silence: f32 = detail.byte_costs()[4000..].iter().sum();
    assert!(of_silence < 200.0, "{of_silence}");
    assert!(summary(&archive, "silence").counts.bits.of_tokens() < 200);
}

/// Words of `len` bytes from a small stock, each followed by `gap` bytes of noise.
fn words(len: usize, gap: usize) -> Vec<u8> {
    let stock = noise(15, 16 * len);
    let choices = noise(16, BLOCK_LEN / (len + gap)).into_iter().zip(100..);
    let word = |(choice, seed)| {
        [
            &stock[usize::from(choice % 16) * len..][..len],
            &noise(seed, gap),
        ]
        .concat()
    };
    choices.flat_map(word).collect()
}

#[test]
fn verdicts_follow_the_data() {
    let default = lz(Level::DEFAULT);
    let letters: Vec<u8> = noise(7, 20_000).iter().map(|byte| byte % 64).collect();
    let mixed = [noise(8, 2 * BLOCK_LEN), vec![7; 2 * BLOCK_LEN]].concat();
    let cases: [(Method, &[u8], &str); 14] = [
        (default, b"", "empty"),
        (default, b"hello", "too-small"),
        (default, &noise(9, 20_000), "already-compressed"),
        (default, &b"abc".repeat(9000), "long-runs"),
        (default, &letters, "few-repeats"),
        (default, &mixed, "mixed"),
        (default, &words(32, 0), "long-repeats"),
        (default, &words(8, 0), "repeats"),
        (
            classic(Codec::Zl77),
            &letters.iter().map(|byte| byte % 4).collect::<Vec<_>>(),
            "short-repeats",
        ),
        (default, &words(24, 8), "costly-literals"),
        (Method::Store, &letters, "stored"),
        (Method::Store, &noise(9, 20_000), "already-compressed"),
        (classic(Codec::Zl77), &noise(9, 20_000), "grew"),
        (classic(Codec::Recency), &[1; 5000], "symbol-coded"),
    ];
    for (method, contents, expected) in cases {
        let verdict = summary(&pack(method, &[("file", contents)]), "file").verdict();
        assert_eq!(verdict.name(), expected, "{verdict}");
    }
    let constant = summary(&pack(default, &[("file", &[b'A'; 100_000])]), "file").verdict();
    let sentence = constant.to_string().to_lowercase();
    assert!(sentence.contains("one value over and over"), "{sentence}");
}

#[test]
fn duplicates_count_once_and_the_parts_add_up() {
    let (text, photo) = (repetitive(10, 26, 20_000), noise(11, 9000));
    let files: [(&str, &[u8]); 3] = [("a.txt", &text), ("b.TXT", &text), ("d/c.jpg", &photo)];
    let bytes = pack_bytes(lz(Level::DEFAULT), &files);
    let archive = Archive::from_bytes(bytes.clone()).unwrap();
    let costs = ArchiveCosts::of(&archive).unwrap();
    assert_eq!(
        costs.parts().iter().map(|(_, part)| part).sum::<u64>(),
        bytes.len() as u64
    );
    assert_eq!(costs.original_bytes, 49_000);
    assert_eq!(summary(&archive, "").counts.raw_bytes, 29_000);

    let (root, progress) = (archive.root().unwrap(), Progress::new());
    let costs = analysis::Costs::of(&archive, None, 1, &progress).unwrap();
    let files = analysis::breakdown(&archive, &[root], &costs, &progress).unwrap();
    assert_eq!(files.deduplicated_bytes(), 20_000);
    let types: Vec<_> = files
        .types
        .iter()
        .map(|it| (&it.extension[..], it.files, it.cost.size))
        .collect();
    assert_eq!(types, [(&b"jpg"[..], 1, 9000), (b"txt", 2, 40_000)]);
    assert_eq!(files.costliest[0].path, b"d/c.jpg");
}

fn advise(archive: &Archive, progress: &Progress) -> Result<Advice, Error> {
    let whole = Selection::whole(archive);
    analysis::advise(
        archive,
        &whole,
        Scope::Archive,
        Effort::default(),
        2,
        progress,
    )
}

fn compare(archive: &Archive) -> Comparison {
    analysis::compare_schemes(archive, &Selection::whole(archive), 2, &Progress::new()).unwrap()
}

#[test]
fn a_comparison_gives_the_sizes_that_archives_get_and_respects_its_bounds() {
    let contents = repetitive(12, 40, 3 * BLOCK_LEN);
    let files: [(&str, &[u8]); 1] = [("file", &contents)];
    let comparison = compare(&pack(Method::Store, &files));
    let trial = |name: &str| {
        comparison
            .trials
            .iter()
            .find(|it| it.name == name)
            .unwrap()
            .stored_bytes
    };
    for (name, method) in [
        ("lz level 1", lz(Level::FASTEST)),
        ("lz level 9", lz(Level::SMALLEST)),
        ("zl77", classic(Codec::Zl77)),
        ("wyner-ziv", classic(Codec::WynerZiv)),
        ("interval gamma", classic(Codec::Interval)),
        ("recency gamma", classic(Codec::Recency)),
    ] {
        assert_eq!(
            trial(name),
            summary(&pack(method, &files), "").counts.stored_bytes,
            "{name}"
        );
    }
    let rate = |name| 8.0 * trial(name) as f64 / contents.len() as f64;
    let figure = |name: &str| {
        comparison
            .theory
            .figures
            .iter()
            .find(|it| it.name == name)
            .unwrap()
            .bits_per_byte
    };
    assert!(
        figure("order-0 entropy") <= rate("Huffman") && rate("Huffman") <= rate("frequency rank")
    );
    assert!(rate("interval gamma") <= figure("Elias's interval bound"));
    assert!(rate("recency gamma") <= figure("Elias's recency bound"));
}

#[test]
fn larger_blocks_find_far_repeats_and_decode_more() {
    let archive = pack(
        lz(Level::DEFAULT),
        &[("file", &noise(13, 10_000).repeat(5))],
    );
    let rows = advise(&archive, &Progress::new()).unwrap().block_sizes;
    let listed: Vec<_> = rows
        .iter()
        .map(|it| (it.block_size >> 10, it.is_current))
        .collect();
    assert_eq!(listed, [(4, false), (8, true), (16, false), (64, false)]);
    assert!(rows[3].forecast.size < rows[1].forecast.size / 3);
    assert_eq!(rows[3].forecast.decoded_per_read, 50_000);
}

#[test]
fn the_entropy_rate_is_left_out_with_a_reason_where_it_would_mislead() {
    // No four bytes recur, but a filter finds the steps between them.
    let counters = (0..BLOCK_LEN as u32 / 4).flat_map(|index| (301 * index).to_le_bytes());
    for (contents, reason) in [
        (noise(17, BLOCK_LEN), None),
        (noise(17, 1000), Some("at least 2.0 KiB")),
        (counters.collect(), Some("a real code beats it")),
    ] {
        let theory = compare(&pack(Method::Store, &[("file", &contents)])).theory;
        let is_shown = theory
            .figures
            .iter()
            .any(|it| it.name == "match-length entropy");
        assert_eq!(is_shown, reason.is_none());
        assert_eq!(theory.omission.is_none(), reason.is_none());
        assert!(
            theory
                .omission
                .zip(reason)
                .is_none_or(|(said, words)| said.contains(words))
        );
    }
}

#[test]
fn a_quick_comparison_can_be_cancelled() {
    let archive = pack(Method::Store, &[("file", b"hello")]);
    let (whole, progress) = (Selection::whole(&archive), Progress::new());
    progress.cancel();
    let outcome = analysis::compare_schemes(&archive, &whole, 2, &progress);
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

#[test]
fn damage_is_listed_and_cancelling_stops() {
    let mut bytes = pack_bytes(
        lz(Level::DEFAULT),
        &[("file", &repetitive(14, 26, 3 * BLOCK_LEN))],
    );
    let place = Archive::from_bytes(bytes.clone())
        .unwrap()
        .block_info(BlockNumber(1))
        .unwrap();
    bytes[place.archive_offset as usize + 5] ^= 1;
    let archive = Archive::from_bytes(bytes).unwrap();
    let statistics = summary(&archive, "");
    assert_eq!((statistics.blocks, statistics.damage.len()), (2, 1));
    let advice = advise(&archive, &Progress::new()).unwrap();
    assert_eq!(
        (advice.stored.forecast.sample_bytes, advice.damage.len()),
        (2 * BLOCK_LEN as u64, 1)
    );

    let (whole, progress) = (Selection::whole(&archive), Progress::new());
    progress.cancel();
    assert!(matches!(
        analysis::summarise(&archive, &whole, 2, &progress),
        Err(Error::Cancelled)
    ));
    assert!(matches!(advise(&archive, &progress), Err(Error::Cancelled)));
}
