//! The three alphabets of a sequence (RFC 8878, 3.1.1.3.2).

/// What a symbol stands for: `baseline` plus the number in the next `extra_bits` bits.
#[derive(Clone, Copy)]
pub struct Code {
    pub baseline: u32,
    pub extra_bits: u8,
}

pub struct Alphabet {
    pub codes: &'static [Code],
    pub max_accuracy_log: u32,
    /// The probabilities of `Predefined_Mode`.
    pub predefined: &'static [i16],
}

/// In the order in which a block describes their tables.
pub const ALPHABETS: [Alphabet; 3] = [LITERALS_LENGTHS, OFFSETS, MATCH_LENGTHS];

const LITERALS_LENGTHS: Alphabet = Alphabet {
    codes: &consecutive::<36>(
        0,
        &[
            1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
        ],
    ),
    max_accuracy_log: 9,
    predefined: &[
        4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2, 1, 1, 1,
        1, 1, -1, -1, -1, -1,
    ],
};

const OFFSETS: Alphabet = Alphabet {
    codes: &consecutive::<32>(
        1,
        &[
            1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24,
            25, 26, 27, 28, 29, 30, 31,
        ],
    ),
    max_accuracy_log: 8,
    predefined: &[
        1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1,
    ],
};

const MATCH_LENGTHS: Alphabet = Alphabet {
    codes: &consecutive::<53>(
        3,
        &[
            1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
        ],
    ),
    max_accuracy_log: 9,
    predefined: &[
        1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
        1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1,
    ],
};

/// Codes whose ranges follow each other from `first` on. Only the last ones have extra bits.
pub const fn consecutive<const COUNT: usize>(first: u32, extra_bits: &[u8]) -> [Code; COUNT] {
    let mut codes = [Code {
        baseline: first,
        extra_bits: 0,
    }; COUNT];
    let plain_count = COUNT - extra_bits.len();
    let mut symbol = 1;
    while symbol < COUNT {
        let previous = codes[symbol - 1];
        codes[symbol].baseline = previous.baseline + (1 << previous.extra_bits);
        if symbol >= plain_count {
            codes[symbol].extra_bits = extra_bits[symbol - plain_count];
        }
        symbol += 1;
    }
    codes
}
