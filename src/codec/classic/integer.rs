//! Elias's prefix-free codes for the positive integers.

use super::{BitReader, BitWriter};
use crate::codec::DecodeError;

pub(super) const TOO_LARGE: DecodeError =
    DecodeError::Malformed("a number has more than 32 binary digits");

/// A code for the numbers from 1 up. The discriminant is its id in a payload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IntegerCode {
    /// One zero for each binary digit after the first, then the digits. The paper's C1.
    #[default]
    Gamma = 0,
    /// The count of binary digits in the gamma code, then the digits.
    C2 = 1,
    /// Like `C2`, without the first digit, which is always 1.
    Delta = 2,
}

impl IntegerCode {
    pub const ALL: [Self; 3] = [Self::Gamma, Self::C2, Self::Delta];

    /// The name that `--code` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gamma => "gamma",
            Self::C2 => "c2",
            Self::Delta => "delta",
        }
    }

    /// Appends the codeword of `number`, which is at least 1.
    pub fn write(self, number: u32, code: &mut BitWriter) {
        let top_bit = number.ilog2();
        match self {
            Self::Gamma => code.write(0, top_bit),
            Self::C2 | Self::Delta => Self::Gamma.write(top_bit + 1, code),
        }
        match self {
            Self::Gamma | Self::C2 => code.write(number, top_bit + 1),
            Self::Delta => code.write(number - (1 << top_bit), top_bit),
        }
    }

    /// Reads one codeword.
    pub fn read(self, code: &mut BitReader<'_>) -> Result<u32, DecodeError> {
        let top_bit = match self {
            Self::Gamma => code.read_zeros()?,
            Self::C2 | Self::Delta => Self::Gamma.read(code)? - 1,
        };
        if top_bit >= 32 {
            return Err(TOO_LARGE);
        }
        if self != Self::Delta && code.read(1)? == 0 {
            return Err(DecodeError::Malformed("a c2 number starts with a zero"));
        }
        Ok(1 << top_bit | code.read(top_bit)?)
    }
}
