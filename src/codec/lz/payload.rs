//! A payload's header, and its arrays decoded as far as the copy loop needs them.

use super::array::{self, Array};
use super::bytes::{Reader, scratch};
use super::codebook::Codebook;
use super::distance;
use super::filter::Filter;
use super::huffman;
use super::simd::{Simd, with_kernel};
use crate::codec::DecodeError;

/// How the distances are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DistanceMode {
    /// An array of symbols, then their extra bits.
    Symbols = 0,
    /// Two bytes each.
    Plain = 1,
}

#[derive(Clone, Copy)]
pub struct Header {
    pub codebook: &'static Codebook,
    pub distance_mode: DistanceMode,
    pub filter: Filter,
}

impl Header {
    pub fn write(&self, output: &mut Vec<u8>) {
        output.extend([self.codebook.id, self.distance_mode as u8]);
        self.filter.write(output);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let codebook = Codebook::by_id(reader.byte()?)?;
        let distance_mode = match reader.byte()? {
            0 => DistanceMode::Symbols,
            1 => DistanceMode::Plain,
            id => {
                return Err(DecodeError::Unknown {
                    what: "distance mode",
                    id: id.into(),
                });
            }
        };
        Ok(Self {
            codebook,
            distance_mode,
            filter: Filter::read(reader)?,
        })
    }
}

/// Room for decoded arrays, kept from block to block.
#[derive(Default)]
pub struct Buffers {
    literals: Vec<u8>,
    tokens: Vec<u8>,
    long_lengths: Vec<u8>,
    distance_symbols: Vec<u8>,
    distances: Vec<u32>,
    table: Vec<u16>,
}

pub struct Payload<'a> {
    pub header: Header,
    pub literals: Array<'a>,
    pub tokens: Array<'a>,
    pub long_lengths: Array<'a>,
    /// Missing in [`DistanceMode::Plain`].
    pub distance_symbols: Option<Array<'a>>,
    /// The initial distance, then the `distance_count` stored ones, then anything: one more item
    /// than there are tokens, so that no token can advance past the end.
    pub distances: &'a [u32],
    pub distance_count: usize,
}

pub const UNEVEN_ARRAYS: DecodeError =
    DecodeError::Malformed("the tokens do not fit the other arrays");
pub const BAD_DISTANCE: DecodeError =
    DecodeError::Malformed("a match's source lies outside the window");

impl<'a> Payload<'a> {
    #[inline]
    pub fn read(
        simd: Simd,
        bytes: &'a [u8],
        raw_len: usize,
        buffers: &'a mut Buffers,
    ) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let header = Header::read(&mut reader)?;
        let table: &mut huffman::Table = scratch(&mut buffers.table, huffman::TABLE_LEN)
            .try_into()
            .expect("a table's length");
        let literals = array::read(simd, &mut reader, raw_len, table, &mut buffers.literals)?;
        let tokens = array::read(simd, &mut reader, raw_len, table, &mut buffers.tokens)?;
        let long_lengths =
            array::read(simd, &mut reader, raw_len, table, &mut buffers.long_lengths)?;
        let distances = scratch(&mut buffers.distances, tokens.symbols.len() + 1);
        distances[0] = distance::INITIAL;
        let stored = &mut distances[1..];
        let (distance_symbols, distance_count) = match header.distance_mode {
            DistanceMode::Symbols => {
                let array = array::read(
                    simd,
                    &mut reader,
                    raw_len,
                    table,
                    &mut buffers.distance_symbols,
                )?;
                let count = array.symbols.len();
                let stored = stored.get_mut(..count).ok_or(UNEVEN_ARRAYS)?;
                with_kernel!(simd, |kernel| distance::expand(
                    kernel,
                    array.symbols,
                    reader.rest(),
                    stored
                ))?;
                (Some(array), count)
            }
            DistanceMode::Plain => (None, with_kernel!(simd, |_| widen(reader.rest(), stored))?),
        };
        Ok(Self {
            header,
            literals,
            tokens,
            long_lengths,
            distance_symbols,
            distances,
            distance_count,
        })
    }
}

/// Reads two-byte distances and returns their count.
#[inline(always)]
fn widen(bytes: &[u8], distances: &mut [u32]) -> Result<usize, DecodeError> {
    let (pairs, rest) = bytes.as_chunks();
    if !rest.is_empty() || pairs.len() > distances.len() {
        return Err(UNEVEN_ARRAYS);
    }
    for (distance, pair) in distances.iter_mut().zip(pairs) {
        *distance = u16::from_le_bytes(*pair).into();
    }
    Ok(pairs.len())
}
