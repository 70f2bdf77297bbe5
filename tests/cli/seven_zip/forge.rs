//! Writes the 7z archives that 7-Zip will not, or that would be too large to keep.

pub const UNIX_FILE: u32 = 0o100_644 << 16 | 0x8000;
pub const UNIX_LINK: u32 = 0o120_777 << 16 | 0x8000;
const START_LEN: usize = 32;

#[derive(Clone)]
pub struct File {
    pub name: Vec<u16>,
    pub attributes: u32,
    pub contents: Vec<u8>,
}

pub fn file(name: &str, attributes: u32, contents: impl Into<Vec<u8>>) -> File {
    File {
        name: name.encode_utf16().collect(),
        attributes,
        contents: contents.into(),
    }
}

pub struct Forge {
    /// LZMA2's code for the size of its dictionary, or `None` for the Copy method.
    pub dictionary: Option<u8>,
    pub has_crcs: bool,
}

impl Forge {
    pub const LZMA2: Self = Self {
        dictionary: Some(16),
        has_crcs: true,
    };
    pub const COPY: Self = Self {
        dictionary: None,
        has_crcs: true,
    };

    pub fn archive(&self, folders: &[&[File]]) -> Vec<u8> {
        let packed: Vec<_> = folders.iter().map(|files| self.pack(files)).collect();
        let (files, count) = (folders.concat(), number(folders.len()));
        let mut header = [&[1, 4, 6, 0][..], &count, &[9]].concat();
        header.extend(packed.iter().flat_map(|it| number(it.len())));
        header.extend([&[0, 7, 11][..], &count, &[0]].concat());
        for _ in folders {
            match self.dictionary {
                Some(code) => header.extend([1, 0x21, 0x21, 1, code]),
                None => header.extend([1, 1, 0]),
            }
        }
        header.push(12);
        for files in folders {
            header.extend(number(files.iter().map(|it| it.contents.len()).sum()));
        }
        header.extend([0, 8, 13]);
        header.extend(folders.iter().flat_map(|files| number(files.len())));
        header.push(9);
        let all_but_last = folders.iter().flat_map(|files| &files[..files.len() - 1]);
        header.extend(all_but_last.flat_map(|it| number(it.contents.len())));
        if self.has_crcs {
            header.extend([10, 1]);
            header.extend(files.iter().flat_map(|it| crc(&it.contents)));
        }
        header.extend([&[0, 0, 5][..], &number(files.len())].concat());
        let names = files.iter().flat_map(|it| it.name.iter().chain(&[0]));
        let names: Vec<_> = names.flat_map(|unit| unit.to_le_bytes()).collect();
        header.extend([&[17][..], &number(names.len() + 1), &[0], &names].concat());
        header.extend([&[21][..], &number(4 * files.len() + 2), &[1, 0]].concat());
        header.extend(files.iter().flat_map(|it| it.attributes.to_le_bytes()));
        header.extend([0, 0]);
        assemble(&packed.concat(), &header)
    }

    /// LZMA2 is written with uncompressed chunks only.
    fn pack(&self, files: &[File]) -> Vec<u8> {
        let contents: Vec<_> = files.iter().map(|it| &it.contents[..]).collect();
        let raw = contents.concat();
        if self.dictionary.is_none() {
            return raw;
        }
        let mut packed = Vec::new();
        for chunk in raw.chunks(1 << 16) {
            packed.push(1);
            packed.extend(((chunk.len() - 1) as u16).to_be_bytes());
            packed.extend_from_slice(chunk);
        }
        packed.push(0);
        packed
    }
}

/// The longest form, which serves for any number.
pub fn number(value: usize) -> Vec<u8> {
    [&[0xff][..], &(value as u64).to_le_bytes()].concat()
}

fn crc(bytes: &[u8]) -> [u8; 4] {
    crc32fast::hash(bytes).to_le_bytes()
}

pub fn assemble(data: &[u8], header: &[u8]) -> Vec<u8> {
    let [offset, len] = [data, header].map(|part| (part.len() as u64).to_le_bytes());
    let pointer = [&offset[..], &len, &crc(header)].concat();
    let signature = b"7z\xbc\xaf\x27\x1c\0\x04";
    [signature, &crc(&pointer)[..], &pointer, data, header].concat()
}

/// An archive's data and its header.
pub fn take_apart(archive: &[u8]) -> (&[u8], &[u8]) {
    let offset = u64::from_le_bytes(archive[12..20].try_into().unwrap());
    archive[START_LEN..].split_at(offset as usize)
}
