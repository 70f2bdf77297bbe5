//! Archives to explore. They are the same on every run.

use tempfile::NamedTempFile;
use zivar::internals::archive::{
    Archive, BlockNumber, BlockSize, Metadata, Timestamp, WriteOptions, Writer,
};
use zivar::internals::codec::classic::Scheme;
use zivar::internals::codec::{Codec, Method};

pub const BLOCK: usize = 4096;

pub fn metadata(days: i64) -> Metadata {
    Metadata::new(0o644, Timestamp::new(1_700_000_000 + days * 86_400, 0))
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Numbered functions, which repeat as source code does.
pub fn source(seed: u64, functions: usize) -> Vec<u8> {
    const NAMES: [&str; 6] = ["window", "match", "literal", "offset", "block", "token"];
    let mut random = fastrand::Rng::with_seed(seed);
    let function = |number| {
        let [one, other] = [(); 2].map(|()| NAMES[usize::from(random.u8(..6))]);
        let limit = random.u16(..);
        format!(
            "int check_{one}_{number}(struct {other} *it)\n{{\n\treturn it->{one} < {limit};\n}}\n\n"
        )
    };
    (0..functions)
        .map(function)
        .collect::<String>()
        .into_bytes()
}

pub fn small_blocks() -> WriteOptions {
    WriteOptions::new().block_size(BlockSize::new(BLOCK as u64).unwrap())
}

/// A codec that is fixed for ever, so that what it makes can stand in a snapshot.
pub fn classic() -> WriteOptions {
    let method = Method::Classic(Scheme::for_blocks(Codec::WynerZiv, BLOCK).unwrap());
    small_blocks().method(method).dictionary(false)
}

pub fn build(options: &WriteOptions, fill: impl FnOnce(&mut Writer<Vec<u8>>)) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    fill(&mut writer);
    writer.finish().unwrap().0
}

pub fn with_files(options: &WriteOptions, files: &[(&str, &[u8])]) -> Archive {
    open(build(options, |writer| {
        for (path, contents) in files {
            writer.add_file(path, &metadata(0), *contents).unwrap();
        }
    }))
}

pub fn open(bytes: Vec<u8>) -> Archive {
    Archive::from_bytes(bytes).unwrap()
}

pub fn photo() -> Vec<u8> {
    noise(1, 6 * BLOCK)
}

/// A small project, in which `media/photo.jpg` wastes the most space.
pub fn project(options: &WriteOptions) -> Vec<u8> {
    let files = [
        (
            "README",
            b"A project to explore.\nIt has a needle in it.\n".to_vec(),
        ),
        ("docs/guide.txt", source(2, 20)),
        ("docs/名前.txt", "名前 e\u{301}\n".repeat(30).into_bytes()),
        ("empty", Vec::new()),
        ("media/icon.png", noise(3, 700)),
        ("media/photo.jpg", photo()),
        ("src/codec.c", source(4, 500)),
        ("src/copy.c", source(4, 500)),
        (
            "src/main.c",
            [source(5, 150), b"/* Needle */\n".to_vec()].concat(),
        ),
    ];
    build(options, |writer| {
        for (day, (path, contents)) in (0..).zip(files) {
            writer
                .add_file(path, &metadata(day), &contents[..])
                .unwrap();
        }
        writer
            .add_symlink("latest", "src/main.c", &metadata(0))
            .unwrap();
    })
}

/// One directory of `f0000` and so on, too many to sort or mark without a job.
pub fn crowd() -> Vec<u8> {
    build(&small_blocks(), |writer| {
        for number in 0..1500 {
            let path = format!("f{number:04}");
            writer.add_file(path, &metadata(0), &b"text"[..]).unwrap();
        }
    })
}

/// Flips a bit in the block that holds the byte at `offset` of `path`.
pub fn damage(bytes: &mut [u8], path: &str, offset: u64) -> BlockNumber {
    let archive = open(bytes.to_vec());
    let entry = archive.lookup(path).unwrap();
    let piece = archive
        .pieces(&entry, offset)
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    let zivar::internals::archive::Place::Block { block, .. } = piece.place else {
        panic!("{path} has a hole there");
    };
    bytes[archive.block_info(block).unwrap().archive_offset as usize + 5] ^= 1;
    block
}

/// The [`project`] and two updates. The first rewrites `README` and adds `src/new.c`, and the
/// second removes `docs` and puts a file in the place of `media`.
pub fn three_generations() -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, project(&classic())).unwrap();
    let mut writer = Writer::append(&file, &classic()).unwrap();
    for (path, contents) in [("README", "Rewritten.\n"), ("src/new.c", "int x;\n")] {
        (writer.add_file(path, &metadata(30), contents.as_bytes())).unwrap();
    }
    writer.finish().unwrap();
    let mut writer = Writer::append(&file, &classic()).unwrap();
    writer.remove("docs").unwrap();
    writer.remove("media").unwrap();
    (writer.add_file("media", &metadata(60), &b"gone"[..])).unwrap();
    writer.finish().unwrap();
    file
}
