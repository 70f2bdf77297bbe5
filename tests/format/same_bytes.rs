//! The same input gives the same bytes on any processor, with SIMD or without.
//!
//! `same_bytes.txt` holds their hashes, and `.ci/aarch64` runs this test on a second processor.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use fastrand::Rng;
use zivar::internals::codec::classic::Scheme;
use zivar::internals::codec::{
    Codec, Coded, Decoder, Dictionary, Encoder, Method, Simd, choose_dictionary,
};
use zivar::{Level, Parity, WriteOptions};

use crate::plain::container::records;
use crate::support::{
    Files, add_all, build, edited, files, open_verified, options, unpack, updated,
};

#[path = "../lz/data.rs"]
mod data;

#[derive(Default)]
struct Listing(String);

impl Listing {
    fn add(&mut self, name: &str, bytes: &[u8]) {
        let hash = blake3::hash(bytes).to_hex();
        writeln!(self.0, "{} {:>7} {name}", &hash[..32], bytes.len()).unwrap();
    }
}

fn lz(level: u8) -> Method {
    Method::Lz {
        level: Level::new(level).unwrap(),
        filters: true,
    }
}

/// The blocks' payloads in a row, and the filters that they use.
fn encoded(
    method: Method,
    blocks: &[Vec<u8>],
    dictionary: Option<&Dictionary>,
) -> (Vec<u8>, BTreeSet<String>) {
    let [best, portable] = [Simd::detect(), Simd::PORTABLE].map(|simd| {
        let (mut encoder, mut decoder) =
            (Encoder::with_simd(method, simd), Decoder::with_simd(simd));
        let (mut all, mut filters, mut payload) = (Vec::new(), BTreeSet::new(), Vec::new());
        for raw in blocks {
            let block = Coded {
                codec: encoder.encode(raw, dictionary, &mut payload).codec,
                payload: &payload,
                raw_len: raw.len(),
                dictionary,
            };
            assert!(decoder.decode(block).unwrap() == raw);
            filters.extend(decoder.parse(block, |_| {}).unwrap().filter);
            all.extend_from_slice(&payload);
        }
        (all, filters)
    });
    assert!(best == portable, "{method:?}");
    best
}

fn list_blocks(listing: &mut Listing) {
    let mut random = Rng::with_seed(1);
    let short = data::KINDS.map(|kind| kind(&mut random, 5000));
    // Past 64 KiB the match finder's links are wider.
    let long = [data::KINDS.map(|kind| kind(&mut random, 8300)).concat()];
    let samples = [data::text, data::code]
        .map(|kind| kind(&mut random, 32 * 4096))
        .concat();
    let samples: Vec<_> = samples.chunks(4096).collect();
    let dictionary = choose_dictionary(lz(4), &samples, 2 << 20).unwrap();
    listing.add("a trained dictionary", dictionary.bytes());
    for level in 1..=9 {
        let (alone, filters) = encoded(lz(level), &short, None);
        let (helped, _) = encoded(lz(level), &short, Some(&dictionary));
        if level > 1 {
            assert!(filters.contains("x86") && filters.contains("planes-2") && filters.len() > 2);
            assert!(helped.len() < alone.len());
        }
        listing.add(&format!("level {level}, short blocks"), &alone);
        listing.add(&format!("level {level}, with the dictionary"), &helped);
        listing.add(
            &format!("level {level}, a long block"),
            &encoded(lz(level), &long, None).0,
        );
    }
    for codec in [
        Codec::Zl77,
        Codec::WynerZiv,
        Codec::Interval,
        Codec::Recency,
    ] {
        let method = Method::Classic(Scheme::for_blocks(codec, 4096).unwrap());
        listing.add(codec.name(), &encoded(method, &short[..2], None).0);
    }
}

fn packed(options: WriteOptions, files: &Files) -> Vec<u8> {
    let bytes = build(&options, |writer| add_all(writer, files));
    assert!(unpack(&open_verified(&bytes)) == *files);
    bytes
}

fn list_archives(listing: &mut Listing) {
    let mut random = Rng::with_seed(2);
    let first = data::noise(&mut random, 200_000);
    let second = edited(&mut random, &first, 30);
    let third = edited(&mut random, &second, 12);
    let versions = files([("first", first), ("second", second)]);
    let plain = WriteOptions::new;
    let [none, usual, all] = [plain().long(false), plain(), plain().long(true)]
        .map(|options| packed(options, &versions));
    let sizes = [none.len(), usual.len(), all.len()];
    assert!(sizes[0] > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
    listing.add("an archive without long repeats", &none);
    listing.add("an archive with long repeats", &usual);
    listing.add("an archive with shorter repeats too", &all);

    let protected = |percent| packed(options().parity(Parity::from_percent(percent)), &versions);
    for percent in [2.5, 100.0] {
        listing.add(
            &format!("an archive with {percent}% parity"),
            &protected(percent),
        );
    }
    let update = updated(&protected(30.0), &options(), |writer| {
        add_all(writer, &files([("third", third)]))
    });
    listing.add("an update with parity", &update);

    let texts = (0..360).map(|number| (format!("texts/{number}"), data::text(&mut random, 3000)));
    let trained = packed(
        options().level(Level::new(2).unwrap()).threads(3),
        &texts.collect(),
    );
    assert!(
        records(&trained)
            .unwrap()
            .iter()
            .any(|it| it.dictionary > 0)
    );
    listing.add("an archive with a dictionary", &trained);
}

#[test]
fn every_processor_writes_the_pinned_bytes() {
    let mut listing = Listing::default();
    list_blocks(&mut listing);
    list_archives(&mut listing);
    let found = Path::new(env!("CARGO_TARGET_TMPDIR")).join("same_bytes.txt");
    std::fs::write(&found, &listing.0).unwrap();
    assert!(
        listing.0 == include_str!("same_bytes.txt"),
        "the bytes have changed. If that is meant, copy {} to tests/format/",
        found.display()
    );
}
