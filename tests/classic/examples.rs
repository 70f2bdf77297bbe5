//! The worked examples of the papers.

use zivar::internals::analysis::entropy::Frequencies;
use zivar::internals::codec::classic::{
    BitReader, BitWriter, IntegerCode, MatchFinder, ParameterError, Scheme, WynerZiv, Zl77,
};

use crate::support::{alphabet, bits, coding, digit_bits, digits, spell, symbols, wyner_ziv, zl77};

/// Each word and its codeword, as `word→codeword`.
fn steps(scheme: Scheme, typed: &str) -> String {
    let coding = coding(scheme, &symbols(typed));
    let mut code = coding.code.as_slice();
    let steps = coding.words.iter().map(|word| {
        let codeword = code
            .split_off(..(bits(word) / digit_bits(scheme)) as usize)
            .unwrap();
        let symbols = &typed[word.position as usize..][..(word.copied + word.spelled) as usize];
        format!("{symbols}→{}", spell(codeword))
    });
    steps.collect::<Vec<_>>().join(" ")
}

#[test]
fn the_1977_example() {
    assert_eq!(
        steps(zl77(3, 9, 9), "001010210210212021021200"),
        "001→22021 0102→21102 10210212→20212 021021200→02220"
    );
}

#[test]
fn the_1977_reproducible_extension() {
    // Pointer 2 into a prefix of 3 lies 2 back.
    let found = MatchFinder::new(&symbols("00101011"), 3, 5).longest(3, 5);
    assert_eq!(found.map(|it| (it.distance, it.length)), Some((2, 4)));
}

#[test]
fn the_sliding_window_example() {
    assert_eq!(
        steps(wyner_ziv(3, 4), "0120120120112222222201"),
        "0120→00011000 1201201→0011111 12→01000 2222222→0011101 0→100 1→101"
    );
}

#[test]
fn the_integer_codes() {
    let table = [
        (1, ["1", "11", "1"]),
        (2, ["010", "01010", "0100"]),
        (5, ["00101", "011101", "01101"]),
        (10, ["0001010", "001001010", "00100010"]),
    ];
    for (number, codewords) in table {
        for (code, expected) in IntegerCode::ALL.into_iter().zip(codewords) {
            let mut writer = BitWriter::new();
            code.write(number, &mut writer);
            let bit_len = writer.bit_len();
            assert_eq!(spell(&digits(&writer.into_bytes(), bit_len, 1)), expected);
        }
    }
}

#[test]
fn numbers_of_every_size_come_back() {
    let numbers = (0..32).flat_map(|bit| [1 << bit, u32::MAX >> bit]);
    for code in IntegerCode::ALL {
        let mut writer = BitWriter::new();
        numbers
            .clone()
            .for_each(|number| code.write(number, &mut writer));
        let (bit_len, bytes) = (writer.bit_len(), writer.into_bytes());
        let mut reader = BitReader::new(&bytes, bit_len);
        for number in numbers.clone() {
            assert_eq!(code.read(&mut reader), Ok(number));
        }
        assert!(code.read(&mut reader).is_err());
    }
}

#[test]
fn the_interval_and_recency_example() {
    let values = |scheme| {
        let words = coding(scheme, &symbols("2201110")).words;
        words.iter().map(|word| word.value).collect::<Vec<_>>()
    };
    assert_eq!(
        values(Scheme::Interval(alphabet(3), IntegerCode::Gamma)),
        [3, 1, 3, 5, 1, 1, 4]
    );
    assert_eq!(
        values(Scheme::Recency(alphabet(3), IntegerCode::Gamma)),
        [3, 1, 2, 3, 1, 1, 2]
    );
}

#[test]
fn nine_to_one_has_the_papers_entropy() {
    let entropy = Frequencies::of(&symbols("0000000001")).entropy();
    assert_eq!(format!("{entropy:.4}"), "0.4690");
}

#[test]
fn impossible_parameters_are_refused() {
    use ParameterError::{MaxWord, NotPowerOfTwo, Window, WindowBelowAlphabet};

    let below = WindowBelowAlphabet {
        window: 2,
        alphabet: 3,
    };
    assert_eq!(WynerZiv::new(alphabet(3), 2), Err(below));
    assert_eq!(WynerZiv::new(alphabet(3), 6), Err(NotPowerOfTwo(6)));
    assert_eq!(WynerZiv::new(alphabet(3), 1 << 32), Err(Window(1 << 32)));
    assert_eq!(Zl77::new(alphabet(3), 0, 9), Err(Window(0)));
    assert_eq!(Zl77::new(alphabet(3), 9, 0), Err(MaxWord(0)));
}
