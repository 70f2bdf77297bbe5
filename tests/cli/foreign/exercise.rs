//! What must hold of any bytes that are opened as a foreign archive. The fuzzers use it too.

use std::sync::Arc;

use zivar::internals::archive::Fault;
use zivar::internals::foreign::{self, Input, Opener, ReadOptions, Reads};
use zivar::{Archive, BlockNumber, Codec, Entry, OpenOptions, Progress};

/// A few bytes can hold or claim far more than is worth reading.
const MAX_BYTES: u64 = 8 << 20;

/// A file's path, and its contents unless they are known to be in doubt.
pub type File = (Vec<u8>, Option<Vec<u8>>);

pub struct Opened {
    pub files: Vec<File>,
    /// Whether nothing at all was found wrong.
    pub is_sound: bool,
}

/// Opens `bytes` in each way, and reads all that there is. `None` if they are refused or too large.
pub fn exercise(bytes: &[u8]) -> Option<Opened> {
    let input = Input::unnamed(Arc::new(bytes.to_vec()));
    let opener = Opener::new(OpenOptions::new(), ReadOptions::default(), 1);
    let listed = open(&input, &opener.clone().reading(Reads::Nothing))?;
    let plain = open(&input, &opener)?;
    let parsed = open(&input, &opener.with_tokens(true))?;
    files_of(&listed);
    let files = files_of(&plain);
    for ((path, contents), other) in files.iter().zip(files_of(&parsed)) {
        assert_eq!(*path, other.0);
        // A short last block can be read where a whole chunk cannot.
        assert!(contents.is_none() || *contents == other.1);
    }
    check_blocks(&parsed);

    let checked = foreign::verify(&plain, 1, &Progress::new()).ok()?;
    let named = checked.damaged.len() + checked.unreadable.len() + checked.in_doubt.len();
    assert_eq!(named, files.iter().filter(|file| file.1.is_none()).count());
    let is_sound = named == 0 && plain.profile().losses().next().is_none();
    Some(Opened { files, is_sound })
}

fn open(input: &Input, opener: &Opener) -> Option<Archive> {
    let progress = Progress::new();
    let is_large = |archive: &Archive| {
        archive.root().unwrap().totals().bytes > MAX_BYTES || archive.block_count() > 2000
    };
    let mut stop_if_large = |edition| {
        if is_large(&edition) {
            progress.cancel();
        }
    };
    let archive = opener
        .open_gradually(input, &progress, &mut stop_if_large)
        .ok()?;
    (archive.profile().is_foreign() && !is_large(&archive)).then_some(archive)
}

fn files_of(archive: &Archive) -> Vec<File> {
    let contents = |file: &Entry| {
        let fault: Option<&Fault> = archive.profile().faults.get(&file.id());
        let mut bytes = vec![0; file.size() as usize];
        let len = archive.read_at(file, 0, &mut bytes).ok()?;
        assert_eq!(len, bytes.len());
        fault.is_none().then_some(bytes)
    };
    let entries = archive.walk(&archive.root().unwrap()).map(Result::unwrap);
    let entries: Vec<_> = entries.collect();
    assert_eq!(entries.len() as u64 + 1, archive.entry_count());
    for (path, entry) in &entries {
        assert!(
            !path
                .split(|&byte| byte == b'/')
                .any(|name| matches!(name, b"" | b"." | b".."))
        );
        assert_eq!(archive.lookup(path).unwrap().id(), entry.id());
    }
    let files = entries.into_iter().filter(|(_, entry)| entry.is_file());
    files.map(|(path, file)| (path, contents(&file))).collect()
}

/// Tokens cover their block, and each match has the bytes that it says it copies.
fn check_blocks(archive: &Archive) {
    let blocks =
        (0..archive.block_count()).filter_map(|it| archive.block_detail(BlockNumber(it)).ok());
    for block in blocks.filter(|block| block.statistics.codecs[0].0 != Codec::Unparsed) {
        let all = [block.dictionary(), &block.bytes].concat();
        let mut position = block.dictionary().len();
        for token in &block.tokens {
            let len = token.length as usize;
            if let Some(source) = position.checked_sub(token.distance as usize) {
                assert_eq!(all[source..][..len], all[position..][..len]);
            }
            position += len;
        }
        assert_eq!(position, all.len());
    }
}
