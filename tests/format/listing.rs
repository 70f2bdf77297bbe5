//! All that an archive holds, as text: once by the library, and once by the plain reader.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Read;

use zivar::internals::archive::{Archive, Entry, EntryKind};

use crate::plain::container;
use crate::plain::rows::Described;

/// The largest file whose bytes are hashed. Larger ones are mostly holes.
const LARGEST_HASHED: u64 = 64 << 20;

/// `groups` are the link groups so far, which are shown by their place in it.
fn line(
    path: &[u8],
    described: &Described,
    length: u64,
    bytes: Option<&[u8]>,
    groups: &mut Vec<u64>,
) -> String {
    let kinds = [
        "file",
        "directory",
        "symlink",
        "fifo",
        "char-device",
        "block-device",
        "implied-directory",
    ];
    let Described {
        kind,
        mode,
        seconds,
        nanos,
        ids,
        owner_names,
        ..
    } = described;
    let mut fields = vec![
        format!("/{}", path.escape_ascii()),
        kinds[*kind as usize].to_owned(),
        format!("mode={mode:o} mtime={seconds}+{nanos}"),
        format!(
            "owner={}:{}({}:{})",
            ids.0,
            ids.1,
            owner_names.0.escape_ascii(),
            owner_names.1.escape_ascii()
        ),
    ];
    let attribute = |(name, value): &(Vec<u8>, Vec<u8>)| {
        format!("xattr:{}={}", name.escape_ascii(), value.escape_ascii())
    };
    fields.extend(described.attributes.iter().map(attribute));
    if let Some(group) = described.link_group {
        let place = groups.iter().take_while(|&&seen| seen != group).count();
        groups.extend((place == groups.len()).then_some(group));
        fields.push(format!("link={}", place + 1));
    }
    fields.extend(
        described
            .target
            .as_ref()
            .map(|target| format!("target={}", target.escape_ascii())),
    );
    fields.extend(
        described
            .device
            .map(|(major, minor)| format!("device={major}:{minor}")),
    );
    if *kind == 0 {
        fields.push(format!("size={length}"));
        fields.extend(bytes.map(|bytes| format!("crc32={:08x}", crc32fast::hash(bytes))));
    }
    fields.join(" ") + "\n"
}

pub fn by_plain_reader(archive: &[u8]) -> String {
    let tree = container::read(archive).unwrap();
    let mut groups = Vec::new();
    let lines = tree.iter().map(|(names, entry)| {
        line(
            &names.join(&b'/'),
            &entry.described,
            entry.length,
            entry.bytes.as_deref(),
            &mut groups,
        )
    });
    lines.collect()
}

pub fn by_library(archive: &Archive) -> String {
    let root = archive.root().unwrap();
    let entries = [(Vec::new(), root.clone())]
        .into_iter()
        .chain(archive.walk(&root).map(Result::unwrap));
    let mut groups = Vec::new();
    let lines = entries.map(|(path, entry)| {
        let bytes = (entry.is_file() && entry.size() <= LARGEST_HASHED).then(|| {
            let mut bytes = Vec::new();
            archive
                .open_entry(&entry)
                .unwrap()
                .read_to_end(&mut bytes)
                .unwrap();
            bytes
        });
        line(
            &path,
            &described(&entry),
            entry.size(),
            bytes.as_deref(),
            &mut groups,
        )
    });
    lines.collect()
}

fn described(entry: &Entry) -> Described {
    use EntryKind::*;
    let kinds = [File, Directory, Symlink, Fifo, CharDevice, BlockDevice];
    let metadata = entry.metadata();
    let attributes = metadata
        .attributes
        .iter()
        .map(|attribute| (attribute.name.clone(), attribute.value.clone()));
    Described {
        kind: if entry.is_implied() {
            6
        } else {
            kinds.iter().position(|&kind| kind == entry.kind()).unwrap() as u64
        },
        mode: metadata.mode.into(),
        seconds: metadata.mtime.seconds(),
        nanos: metadata.mtime.nanos().into(),
        ids: (metadata.owner.uid.into(), metadata.owner.gid.into()),
        owner_names: (metadata.owner.user.clone(), metadata.owner.group.clone()),
        attributes: attributes.collect(),
        link_group: entry
            .link_group()
            .map(|group| BuildHasherDefault::<DefaultHasher>::default().hash_one(group)),
        target: entry.link_target().map(<[u8]>::to_vec),
        device: entry
            .device()
            .map(|device| (device.major.into(), device.minor.into())),
        ..Described::default()
    }
}
