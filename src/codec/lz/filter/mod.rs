//! Reversible rearrangements that make machine code and tables of numbers repeat more.

mod choose;
pub mod planes;
pub mod x86;

pub use choose::{Kind, choose, variety};

use super::bytes::Reader;
use super::simd::Simd;
use crate::codec::DecodeError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    None,
    /// Call targets as positions rather than displacements.
    X86,
    /// Records of this many bytes, as planes of differences.
    Planes(u8),
}

impl Filter {
    pub fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match reader.byte()? {
            0 => Ok(Self::None),
            1 => Ok(Self::X86),
            2 => match reader.byte()? {
                0 => Err(DecodeError::Malformed("the filter's records are empty")),
                record_len => Ok(Self::Planes(record_len)),
            },
            id => Err(DecodeError::Unknown {
                what: "filter",
                id: id.into(),
            }),
        }
    }

    pub fn write(self, output: &mut Vec<u8>) {
        match self {
            Self::None => output.push(0),
            Self::X86 => output.push(1),
            Self::Planes(record_len) => output.extend([2, record_len]),
        }
    }

    pub fn name(self) -> Option<String> {
        match self {
            Self::None => None,
            Self::X86 => Some("x86".to_owned()),
            Self::Planes(record_len) => Some(format!("planes-{record_len}")),
        }
    }

    pub fn planes(self) -> Option<std::num::NonZeroU8> {
        match self {
            Self::Planes(record_len) => record_len.try_into().ok(),
            Self::None | Self::X86 => None,
        }
    }

    /// Fills `filtered`, which is as long as `raw`.
    pub fn apply(self, simd: Simd, raw: &[u8], filtered: &mut [u8]) {
        match self {
            Self::None => filtered.copy_from_slice(raw),
            Self::X86 => {
                filtered.copy_from_slice(raw);
                x86::apply(simd, filtered);
            }
            Self::Planes(record_len) => planes::apply(simd, raw, record_len.into(), filtered),
        }
    }
}
