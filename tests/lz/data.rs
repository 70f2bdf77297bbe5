//! Seeded data of the kinds that take different paths through the codec.

use fastrand::Rng;

pub type Generator = fn(&mut Rng, usize) -> Vec<u8>;

pub const KINDS: [Generator; 8] = [
    text, code, samples, records, letters, periods, patchwork, noise,
];

fn filled(len: usize, mut add: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < len {
        add(&mut bytes);
    }
    bytes.truncate(len);
    bytes
}

/// Words of one vocabulary for all seeds, some far commoner than others, and often in set phrases.
pub fn text(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut word = 0;
    filled(len, |bytes| {
        let bits = random.u32(3..12);
        word = if random.u8(..3) == 0 {
            random.u64(..1 << bits)
        } else {
            word + 1
        };
        let mut letters = Rng::with_seed(word);
        bytes.extend(
            (0..letters.usize(2..10)).map(|_| letters.lowercase().min(letters.lowercase()) as u8),
        );
        bytes.push(b' ');
    })
}

/// A few instructions between calls to a few functions, with stray opcodes.
pub fn code(random: &mut Rng, len: usize) -> Vec<u8> {
    let instructions: [&[u8]; 5] = [
        b"\x48\x89\xdf",
        b"\x31\xc0",
        b"\x48\x83\xc4\x18",
        b"\x41\x5e\x5d\xc3",
        b"\x48\x8b\x43\x08",
    ];
    filled(len, |bytes| {
        for _ in 0..random.usize(1..8) {
            bytes.extend(instructions[random.usize(..instructions.len())]);
        }
        if random.u8(..16) == 0 {
            bytes.extend(b"\x48\x89\xe8");
        }
        bytes.push(0xe8);
        bytes.extend((random.i32(-6..6) * 1_234_567 - bytes.len() as i32).to_le_bytes());
    })
}

/// A random walk of 16-bit numbers.
pub fn samples(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut value = 0i16;
    filled(len, |bytes| {
        value = value.wrapping_add(random.i16(-3..=6));
        bytes.extend(value.to_le_bytes());
    })
}

/// Records of four-byte counters.
pub fn records(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut fields: Vec<u32> = (0..[1, 2, 3, 6, 10][random.usize(..5)])
        .map(|_| random.u32(..1 << 30))
        .collect();
    filled(len, |bytes| {
        for field in &mut fields {
            *field += random.u32(1..3);
            bytes.extend(field.to_le_bytes());
        }
    })
}

pub fn letters(random: &mut Rng, len: usize) -> Vec<u8> {
    let last = b'a' + random.u8(..4);
    filled(len, |bytes| bytes.push(random.u8(b'a'..=last)))
}

/// Matches that overlap their source, of every short period.
pub fn periods(random: &mut Rng, len: usize) -> Vec<u8> {
    filled(len, |bytes| {
        let period = random.usize(1..70);
        bytes.extend(
            noise(random, period)
                .iter()
                .cycle()
                .take(random.usize(1..400)),
        );
    })
}

/// Runs and matches of all sizes.
pub fn patchwork(random: &mut Rng, len: usize) -> Vec<u8> {
    filled(len, |bytes| {
        let [run, length] = [(); 2].map(|()| random.usize(1..1024) >> random.u32(..9));
        bytes.extend(noise(random, run.max(1)));
        let distance = random.usize(1..=bytes.len());
        (0..length).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
    })
}

pub fn noise(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    random.fill(&mut bytes);
    bytes
}
