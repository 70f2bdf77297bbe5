//! Inputs that are known to slow match finders down.

use fastrand::Rng;

use crate::measure::Input;

const LEN: usize = 4 << 20;

pub fn inputs() -> Vec<Input> {
    let mut random = Rng::with_seed(1);
    let mut noise =
        |len: usize, values: u8| -> Vec<u8> { (0..len).map(|_| random.u8(..=values)).collect() };
    let inputs = [
        ("zeros", vec![0; LEN]),
        ("period 3", repeated(b"abc", usize::MAX)),
        ("period 37", repeated(&noise(37, 255), usize::MAX)),
        (
            "two letters",
            noise(LEN, 1).iter().map(|bit| b'a' + bit).collect(),
        ),
        (
            "four letters",
            noise(LEN, 3)
                .iter()
                .map(|&base| b"ACGT"[usize::from(base)])
                .collect(),
        ),
        ("sparse zeros", repeated(&[0], 100)),
        ("near-period 7", repeated(&noise(7, 255), 60)),
        ("near-repeats", repeated(&noise(1000, 255), 150)),
        ("Fibonacci word", fibonacci_word()),
        ("noise", noise(LEN, 255)),
    ];
    inputs
        .into_iter()
        .map(|(name, bytes)| Input {
            name: name.to_owned(),
            bytes,
        })
        .collect()
}

/// `unit` over and over, with about one byte in `spacing` changed.
fn repeated(unit: &[u8], spacing: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(2);
    let bytes = unit.iter().cycle().take(LEN);
    bytes
        .map(|&byte| {
            if random.usize(..spacing) == 0 {
                random.u8(..)
            } else {
                byte
            }
        })
        .collect()
}

fn fibonacci_word() -> Vec<u8> {
    let (mut word, mut previous_len) = (b"ab".to_vec(), 1);
    while word.len() < LEN {
        let len = word.len();
        word.extend_from_within(..previous_len);
        previous_len = len;
    }
    word.truncate(LEN);
    word
}
