//! What a folder's coders are called, what they need, and whether they can be run.

use std::io;

use sevenz_rust2::{Block, Coder, EncoderMethod as Method};

use crate::foreign::compression::{MAX_WINDOW_LEN, window_too_large};

/// 7-Zip's longest chain has BCJ2 and three compressors, each with its own encryption.
const MAX_CODERS: usize = 8;
/// BCJ2's side streams have small dictionaries, which must not tip the largest allowed one over.
const SIDE_WINDOWS_LEN: u64 = 16 << 20;

const READ: [(&[u8], &str); 16] = [
    (Method::ID_COPY, "Copy"),
    (Method::ID_LZMA, "LZMA"),
    (Method::ID_LZMA2, "LZMA2"),
    (Method::ID_PPMD, "PPMd"),
    (Method::ID_BZIP2, "BZip2"),
    (Method::ID_DEFLATE, "Deflate"),
    (Method::ID_DELTA, "Delta"),
    (Method::ID_BCJ_X86, "BCJ"),
    (Method::ID_BCJ2, "BCJ2"),
    (Method::ID_BCJ_ARM, "ARM"),
    (Method::ID_BCJ_ARM_THUMB, "ARMT"),
    (Method::ID_BCJ_ARM64, "ARM64"),
    (Method::ID_BCJ_PPC, "PPC"),
    (Method::ID_BCJ_IA64, "IA64"),
    (Method::ID_BCJ_SPARC, "SPARC"),
    (Method::ID_BCJ_RISCV, "RISCV"),
];
const NOT_READ: [(&[u8], &str); 8] = [
    (Method::ID_DEFLATE64, "Deflate64"),
    (Method::ID_ZSTD, "zstd"),
    (Method::ID_BROTLI, "Brotli"),
    (Method::ID_LZ4, "LZ4"),
    (Method::ID_LZS, "LZ5"),
    (Method::ID_LIZARD, "Lizard"),
    (&[2, 3, 2], "Swap2"),
    (&[2, 3, 4], "Swap4"),
];

pub struct Coding {
    /// The memory that its dictionaries and models take together.
    pub window_len: u64,
    pub is_copy: bool,
    pub refusal: Option<Refusal>,
}

/// Why none of a folder can be read.
pub enum Refusal {
    Encrypted,
    Method(String),
    Window,
}

impl Refusal {
    pub fn error(&self) -> io::Error {
        let message = match self {
            Self::Encrypted => "it is encrypted, and zivar does not decrypt 7z archives".to_owned(),
            Self::Method(name) => {
                format!("it is compressed with {name}, which zivar does not read in a 7z")
            }
            Self::Window => return window_too_large(),
        };
        io::Error::new(io::ErrorKind::Unsupported, message)
    }
}

impl Coding {
    pub fn of(block: &Block) -> Self {
        let ids = || block.coders.iter().map(Coder::encoder_method_id);
        let windows = || block.coders.iter().map(|coder| window_len(block, coder));
        let window_len = windows().sum();
        let refusal = if ids().any(|id| id == Method::ID_AES256_SHA256) {
            Some(Refusal::Encrypted)
        } else if let Some(id) = ids().find(|&id| READ.iter().all(|known| known.0 != id)) {
            Some(Refusal::Method(name(id)))
        } else if block.coders.len() > MAX_CODERS {
            Some(Refusal::Method(format!("{} methods", block.coders.len())))
        } else {
            let is_too_large = windows().any(|len| len > MAX_WINDOW_LEN)
                || window_len > MAX_WINDOW_LEN + SIDE_WINDOWS_LEN;
            is_too_large.then_some(Refusal::Window)
        };
        Self {
            window_len,
            is_copy: ids().all(|id| id == Method::ID_COPY),
            refusal,
        }
    }
}

/// The names of the methods that compress or filter a folder.
pub fn names(block: &Block) -> impl Iterator<Item = String> {
    let ids = block.coders.iter().map(Coder::encoder_method_id);
    ids.filter(|&id| id != Method::ID_COPY && id != Method::ID_AES256_SHA256)
        .map(name)
}

fn name(id: &[u8]) -> String {
    match READ.iter().chain(&NOT_READ).find(|known| known.0 == id) {
        Some(&(_, name)) => name.to_owned(),
        None => (id.iter()).fold("method ".to_owned(), |name, byte| {
            format!("{name}{byte:02X}")
        }),
    }
}

/// Zero if the properties are malformed, which the decoder will say.
fn window_len(block: &Block, coder: &Coder) -> u64 {
    match (coder.encoder_method_id(), coder.properties()) {
        (Method::ID_LZMA2, &[bits @ ..=40, ..]) => (2 | u64::from(bits & 1)) << (bits / 2 + 11),
        (id @ (Method::ID_LZMA | Method::ID_PPMD), [_, rest @ ..]) => {
            let len = (rest.first_chunk()).map_or(0, |&len| u32::from_le_bytes(len).into());
            match id {
                // This decoder keeps no more than it yields.
                Method::ID_LZMA => block.get_unpack_size_for_coder(coder).min(len),
                _ => len,
            }
        }
        _ => 0,
    }
}
