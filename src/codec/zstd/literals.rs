//! The `Literals_Section` (RFC 8878, 3.1.1.3.1).

use super::bits::{little_endian, take, take_byte};
use super::copy::MARGIN;
use super::huffman::Huffman;
use super::{CUT_SHORT, Fault, TOO_LONG};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LiteralsType {
    Raw,
    Rle,
    Compressed,
    Treeless,
}

/// The latest block's literals, and the latest Huffman code.
pub struct Literals {
    pub huffman: Huffman,
    pub literals_type: LiteralsType,
    regenerated_size: usize,
    buffer: Vec<u8>,
}

impl Default for Literals {
    fn default() -> Self {
        Self {
            huffman: Huffman::default(),
            literals_type: LiteralsType::Raw,
            regenerated_size: 0,
            buffer: Vec::new(),
        }
    }
}

impl Literals {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.regenerated_size]
    }

    /// The literals and [`MARGIN`] bytes of no meaning.
    pub fn padded(&self) -> &[u8] {
        &self.buffer[..self.regenerated_size + MARGIN]
    }

    /// Decodes a section of at most `max_len` literals.
    #[inline(always)]
    pub fn read_section(&mut self, rest: &mut &[u8], max_len: usize) -> Result<(), Fault> {
        let header = Header::read(rest)?;
        let len = header.regenerated_size;
        if len > max_len {
            return Err(TOO_LONG);
        }
        if self.buffer.len() < len + MARGIN {
            self.buffer.resize(len + MARGIN, 0);
        }
        (self.literals_type, self.regenerated_size) = (header.literals_type, len);
        let literals = &mut self.buffer[..len];
        match header.literals_type {
            LiteralsType::Raw => literals.copy_from_slice(take(rest, len)?),
            LiteralsType::Rle => literals.fill(take_byte(rest)?),
            LiteralsType::Compressed | LiteralsType::Treeless => {
                let mut streams = take(rest, header.compressed_size)?;
                if header.literals_type == LiteralsType::Compressed {
                    self.huffman.read_description(&mut streams)?;
                } else if self.huffman.description.is_empty() {
                    return Err("a block reuses a Huffman code before there is one");
                }
                if header.has_four_streams {
                    self.huffman.decode_four(streams, literals)?;
                } else {
                    self.huffman.decode_one(streams, literals)?;
                }
            }
        }
        Ok(())
    }
}

struct Header {
    literals_type: LiteralsType,
    regenerated_size: usize,
    /// This and the next field have a meaning only where there is a Huffman code.
    compressed_size: usize,
    has_four_streams: bool,
}

impl Header {
    fn read(rest: &mut &[u8]) -> Result<Self, Fault> {
        use LiteralsType::*;
        let first = *rest.first().ok_or(CUT_SHORT)?;
        let literals_type = [Raw, Rle, Compressed, Treeless][usize::from(first & 3)];
        let size_format = first >> 2 & 3;
        let (header_len, type_bits, size_bits) = match (literals_type, size_format) {
            (Raw | Rle, 0 | 2) => (1, 3, 5),
            (Raw | Rle, 1) => (2, 4, 12),
            (Raw | Rle, _) => (3, 4, 20),
            (_, 0 | 1) => (3, 4, 10),
            (_, 2) => (4, 4, 14),
            (_, _) => (5, 4, 18),
        };
        let sizes = little_endian(take(rest, header_len)?) >> type_bits;
        Ok(Self {
            literals_type,
            regenerated_size: (sizes & ((1 << size_bits) - 1)) as usize,
            compressed_size: (sizes >> size_bits) as usize,
            has_four_streams: size_format != 0,
        })
    }
}
