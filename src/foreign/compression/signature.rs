//! Tells a compressor by the first bytes of its stream.

/// As many bytes as it takes to tell any member's compressor.
pub const SIGNATURE_LEN: usize = 14;
pub const LEGACY_LZ4_SIGNATURE: &[u8] = b"\x02\x21\x4c\x18";
/// A signature and a length.
pub const SKIPPABLE_HEADER_LEN: usize = 8;

/// A general-purpose compressor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Lzip,
    /// The `.lzma` files that came before xz.
    Lzma,
    Lz4,
    /// The `.Z` files of Unix `compress`.
    Lzw,
}

impl Compression {
    /// The compressor of the stream that `head` starts.
    pub fn of(head: &[u8]) -> Option<Self> {
        if skippable_len(head).is_some() {
            // If the frames reach beyond `head`, they are most likely zstd's.
            return Self::of_member(after_skippable_frames(head)).or(Some(Self::Zstd));
        }
        match head {
            [0x1f, 0x9d, ..] => Some(Self::Lzw),
            _ => Self::of_member(head).or_else(|| starts_bare_lzma(head).then_some(Self::Lzma)),
        }
    }

    /// Like [`of`](Self::of), but only for the signatures that other data is unlikely to spell.
    pub fn of_member(head: &[u8]) -> Option<Self> {
        let may_start = |bytes: &[u8], mark: &[u8]| bytes.iter().zip(mark).all(|(a, b)| a == b);
        match head {
            [0x1f, 0x8b] | [0x1f, 0x8b, 8] | [0x1f, 0x8b, 8, 0..0x20, ..] => Some(Self::Gzip),
            // The marks of a first block, and of the end of a stream that has none.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if may_start(rest, b"1AY&SY") || may_start(rest, b"\x17rE8P\x90") =>
            {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [b'L', b'Z', b'I', b'P', 0 | 1, ..] => Some(Self::Lzip),
            [0x04, 0x22, 0x4d, 0x18, ..] => Some(Self::Lz4),
            _ => head.starts_with(LEGACY_LZ4_SIGNATURE).then_some(Self::Lz4),
        }
    }

    /// What `inspect` calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Lzip => "lzip",
            Self::Lzma => "lzma",
            Self::Lz4 => "lz4",
            Self::Lzw => "compress",
        }
    }

    /// Whether the member that `head` starts has a checksum of what it holds.
    pub fn has_checksum(self, head: &[u8]) -> bool {
        let has_flag = |at: usize, mask: u8| head.get(at).is_some_and(|flags| flags & mask != 0);
        match self {
            Self::Gzip | Self::Bzip2 | Self::Lzip => true,
            Self::Lzma | Self::Lzw => false,
            Self::Xz => has_flag(7, 0x0f),
            Self::Zstd => has_flag(4, 0x04),
            // Of the contents, or of each block.
            Self::Lz4 => !head.starts_with(LEGACY_LZ4_SIGNATURE) && has_flag(4, 0x14),
        }
    }

    /// The words for a file that it has compressed, with their article.
    pub fn as_adjective(self) -> &'static str {
        match self {
            Self::Gzip => "a gzip-compressed",
            Self::Bzip2 => "a bzip2-compressed",
            Self::Xz => "an xz-compressed",
            Self::Zstd => "a zstd-compressed",
            Self::Lzip => "an lzip-compressed",
            Self::Lzma => "an LZMA-compressed",
            Self::Lz4 => "an LZ4-compressed",
            Self::Lzw => "a compressed (.Z)",
        }
    }
}

/// The whole length of the skippable frame that `head` starts, as far as `head` shows it.
pub fn skippable_len(head: &[u8]) -> Option<u64> {
    let [0x50..=0x5f, 0x2a, 0x4d, 0x18, rest @ ..] = head else {
        return None;
    };
    let data_len = rest.first_chunk().map_or(0, |&it| u32::from_le_bytes(it));
    Some(SKIPPABLE_HEADER_LEN as u64 + u64::from(data_len))
}

fn after_skippable_frames(mut head: &[u8]) -> &[u8] {
    while let Some(length) = skippable_len(head) {
        head = &head[length.min(head.len() as u64) as usize..];
    }
    head
}

/// A `.lzma` file has no signature, so every field of its header must look as encoders write it:
/// the properties, a round window, a size below 1 PiB or none, and the range coder's first zero.
fn starts_bare_lzma(head: &[u8]) -> bool {
    let Some(&[0..=224, a, b, c, d, ref size @ .., 0]) = head.first_chunk::<SIGNATURE_LEN>() else {
        return false;
    };
    let (window, size) = (u32::from_le_bytes([a, b, c, d]), u64::from_le_bytes(*size));
    let is_round = window >= 4096
        && (matches!(window >> window.trailing_zeros(), 1 | 3 | u32::MAX)
            || window.is_multiple_of(1 << 20));
    is_round && (size == u64::MAX || (1..1 << 50).contains(&size))
}
