//! Schemes by their parameters, and their output as digits.

use zivar::internals::codec::classic::{
    Alphabet, BitReader, BitWriter, IntegerCode, Scheme, Word, WynerZiv, Zl77,
};

pub fn alphabet(size: u32) -> Alphabet {
    Alphabet::new(size).unwrap()
}

pub fn zl77(size: u32, window: usize, max_word: usize) -> Scheme {
    Scheme::Zl77(Zl77::new(alphabet(size), window as u64, max_word as u64).unwrap())
}

pub fn wyner_ziv(size: u32, window: usize) -> Scheme {
    Scheme::WynerZiv(WynerZiv::new(alphabet(size), window as u64).unwrap())
}

/// Every scheme over bytes, with usual and extreme parameters.
pub fn block_schemes() -> Vec<Scheme> {
    let mut schemes = vec![
        Scheme::Zl77(Zl77::FOR_BLOCKS),
        zl77(256, 1, 1),
        zl77(256, 257, 4 << 20),
        zl77(256, 4 << 20, 7),
        wyner_ziv(256, 256),
        wyner_ziv(256, 512),
        wyner_ziv(256, 4 << 20),
    ];
    for code in IntegerCode::ALL {
        schemes.push(Scheme::Interval(Alphabet::BYTES, code));
        schemes.push(Scheme::Recency(Alphabet::BYTES, code));
    }
    schemes
}

pub fn symbols(typed: &str) -> Vec<u8> {
    typed
        .chars()
        .map(|symbol| symbol.to_digit(36).unwrap() as u8)
        .collect()
}

pub fn spell(symbols: &[u8]) -> String {
    symbols
        .iter()
        .map(|&symbol| char::from_digit(symbol.into(), 36).unwrap())
        .collect()
}

/// A bit string as digits of `width` bits each.
pub fn digits(bytes: &[u8], bit_len: usize, width: u32) -> Vec<u8> {
    let mut reader = BitReader::new(bytes, bit_len);
    std::iter::from_fn(|| reader.read(width).ok())
        .map(|digit| digit as u8)
        .collect()
}

/// What the real encoder made of a message, which the real decoder turned back into it.
pub struct Coding {
    pub words: Vec<Word>,
    /// One digit a byte.
    pub code: Vec<u8>,
}

pub fn coding(scheme: Scheme, message: &[u8]) -> Coding {
    let mut code = BitWriter::new();
    scheme.encode(message, &mut code);
    let (bit_len, bytes) = (code.bit_len(), code.into_bytes());
    let (mut decoded, mut words) = (Vec::new(), Vec::new());
    let mut reader = BitReader::new(&bytes, bit_len);
    scheme
        .decode(&mut reader, usize::MAX, &mut decoded, |word| {
            words.push(word)
        })
        .unwrap();
    assert!(decoded == message, "{scheme:?} lost {message:?}");

    let code = digits(&bytes, bit_len, digit_bits(scheme));
    Coding { words, code }
}

pub fn digit_bits(scheme: Scheme) -> u32 {
    if matches!(scheme, Scheme::Zl77(_)) {
        Zl77::DIGIT_BITS
    } else {
        1
    }
}

pub fn bits(word: &Word) -> u32 {
    word.pointer_bits + word.length_bits + word.symbol_bits
}

/// Seeded symbols with fresh stretches, runs and copies, some of which overlap.
pub fn repetitive(seed: u64, size: u32, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut message = Vec::new();
    while message.len() < len {
        let scale = random.u32(1..8);
        let length = random.usize(1..=1 << scale);
        if message.is_empty() || random.u8(..3) == 0 {
            message.extend((0..length.min(12)).map(|_| random.u32(..size) as u8));
            continue;
        }
        let reach = message.len().min(1 << random.u32(0..14));
        let distance = random.usize(1..=reach);
        for _ in 0..length {
            message.push(message[message.len() - distance]);
        }
    }
    message.truncate(len);
    message
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
