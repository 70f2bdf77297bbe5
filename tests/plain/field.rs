//! GF(2¹⁶) as `format-spec/parity.md` defines it, and Gaussian elimination over it.
//!
//! Every `u16` that enters or leaves this file is a *number* in the sense of that page. Adding two
//! of them is XOR.

use std::sync::LazyLock;

const MODULUS: u32 = 1 << 16 | 1 << 5 | 1 << 3 | 1 << 2 | 1;
const BASIS: [u16; 16] = [
    0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72, 0xB900,
    0xFDB8, 0xFB34, 0xFF38, 0x991E,
];
/// How many elements are not zero.
const ORDER: usize = 65_535;

/// The polynomial that a number stands for.
pub fn polynomial(number: u16) -> u16 {
    let bits = (0..16).filter(|bit| number >> bit & 1 == 1);
    bits.fold(0, |sum, bit| sum ^ BASIS[bit])
}

struct Tables {
    /// The number that stands for each power of *x*.
    powers: Vec<u16>,
    /// The other way round.
    logarithms: Vec<usize>,
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let mut numbers = vec![0; ORDER + 1];
    for number in 0..=u16::MAX {
        numbers[usize::from(polynomial(number))] = number;
    }
    let (mut powers, mut logarithms, mut power) = (Vec::new(), vec![ORDER; ORDER + 1], 1);
    for exponent in 0..ORDER {
        powers.push(numbers[power as usize]);
        logarithms[usize::from(powers[exponent])] = exponent;
        power <<= 1;
        if power >> 16 == 1 {
            power ^= MODULUS;
        }
    }
    assert!(
        !logarithms[1..].contains(&ORDER),
        "every number but 0 stands for a power of x"
    );
    Tables { powers, logarithms }
});

pub fn times(a: u16, b: u16) -> u16 {
    if a == 0 || b == 0 {
        return 0;
    }
    let Tables { powers, logarithms } = &*TABLES;
    powers[(logarithms[a as usize] + logarithms[b as usize]) % ORDER]
}

pub fn inverse(a: u16) -> u16 {
    assert_ne!(a, 0);
    TABLES.powers[(ORDER - TABLES.logarithms[a as usize]) % ORDER]
}

/// Adds `factor` times `terms` to `sums`, place by place.
pub fn add_multiple(sums: &mut [u16], factor: u16, terms: &[u16]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum ^= times(factor, term);
    }
}

/// Solves as many equations as there are unknowns. An equation is a factor for each unknown and
/// then any number of right-hand sides. The answer has each unknown's value for each of those.
pub fn solve(mut equations: Vec<Vec<u16>>) -> Vec<Vec<u16>> {
    let count = equations.len();
    for column in 0..count {
        let found = (column..count).find(|&row| equations[row][column] != 0);
        equations.swap(column, found.expect("any `rows` losses can be made good"));
        let scale = inverse(equations[column][column]);
        let pivot = Vec::from_iter(equations[column].iter().map(|&it| times(it, scale)));
        for equation in &mut equations {
            let factor = equation[column];
            add_multiple(equation, factor, &pivot);
        }
        equations[column] = pivot;
    }
    equations.iter().map(|it| it[count..].to_vec()).collect()
}
