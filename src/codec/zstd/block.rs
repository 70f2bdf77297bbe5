//! Blocks, and what each inherits from those before it (RFC 8878, 3.1.1.2).
//!
//! A span's preamble starts with a byte like `Symbol_Compression_Modes`. It gives the mode in which
//! each reused table was first described, and `Repeat_Mode` for the others. Its two low bits tell
//! whether the recent offsets and a Huffman description follow. The FSE descriptions come last.

use smallvec::{SmallVec, smallvec};

use super::bits::{little_endian, take, take_byte};
use super::copy::{Copier, Target};
use super::literals::{Literals, LiteralsType};
use super::sequences::{self, RecentOffsets};
use super::tables::{Mode, Section, Tables};
use super::{Fault, TOO_LONG};

const HAS_OFFSETS: u8 = 1;
const HAS_HUFFMAN: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockType {
    Raw,
    Rle,
    Compressed,
}

#[derive(Clone, Copy)]
pub struct BlockHeader {
    pub last_block: bool,
    pub block_type: BlockType,
    pub block_size: usize,
}

impl BlockHeader {
    pub const LEN: usize = 3;

    pub fn parse(bytes: &[u8], block_maximum_size: usize) -> Result<Self, Fault> {
        let fields = little_endian(bytes) as usize;
        let block_size = fields >> 3;
        let block_type = match fields >> 1 & 3 {
            0 => BlockType::Raw,
            1 => BlockType::Rle,
            // The zstd program takes a compressed block without content for an empty one.
            2 if block_size == 0 => BlockType::Raw,
            2 => BlockType::Compressed,
            _ => return Err("a block has the reserved type"),
        };
        if block_size > block_maximum_size {
            return Err("a block is too large");
        }
        Ok(Self {
            last_block: fields & 1 != 0,
            block_type,
            block_size,
        })
    }

    /// How many bytes follow the header.
    pub fn content_len(self) -> usize {
        match self.block_type {
            BlockType::Rle => 1,
            _ => self.block_size,
        }
    }
}

/// What a block took from those before it.
#[derive(Clone, Copy, Default)]
pub struct Inherited {
    offsets: Option<RecentOffsets>,
    huffman: bool,
    tables: [bool; 3],
}

/// All that passes from one block to the next, apart from the window.
#[derive(Default)]
pub struct Context {
    pub literals: Literals,
    pub tables: Tables,
    pub offsets: RecentOffsets,
}

impl Context {
    /// Writes a block's bytes to `target`, and returns how many they are.
    pub fn decode(
        &mut self,
        header: BlockHeader,
        content: &[u8],
        mut target: Target<'_>,
    ) -> Result<(usize, Inherited), Fault> {
        if header.block_type == BlockType::Compressed {
            #[cfg(target_arch = "x86_64")]
            if has_bmi() {
                // SAFETY: the processor has the features.
                return unsafe { self.decompress_with_bmi(content, target) };
            }
            return self.decompress(content, target);
        }
        let room = target.room().get_mut(..header.block_size).ok_or(TOO_LONG)?;
        match header.block_type {
            BlockType::Rle => room.fill(content[0]),
            _ => room.copy_from_slice(content),
        }
        Ok((header.block_size, Inherited::default()))
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "bmi1,bmi2")]
    fn decompress_with_bmi(
        &mut self,
        content: &[u8],
        target: Target<'_>,
    ) -> Result<(usize, Inherited), Fault> {
        self.decompress(content, target)
    }

    #[inline(always)]
    fn decompress(
        &mut self,
        content: &[u8],
        mut target: Target<'_>,
    ) -> Result<(usize, Inherited), Fault> {
        let section = self.read_sections(content, target.room().len())?;
        let inherited = Inherited {
            offsets: (section.number_of_sequences > 0).then_some(self.offsets),
            huffman: self.literals.literals_type == LiteralsType::Treeless,
            tables: section.reuses,
        };
        let mut copier = Copier::new(&mut target, self.literals.padded());
        self.offsets = sequences::decode(&section, &self.tables, self.offsets, &mut copier)?;
        Ok((copier.finish()?, inherited))
    }

    /// Reads a compressed block that yields at most `max_len` bytes, up to its sequences'
    /// bitstream.
    #[inline(always)]
    pub fn read_sections<'a>(
        &mut self,
        mut content: &'a [u8],
        max_len: usize,
    ) -> Result<Section<'a>, Fault> {
        self.literals.read_section(&mut content, max_len)?;
        self.tables.read_section(content)
    }

    /// The preamble of the latest block. What a block reuses it leaves as it was, so it is still
    /// here.
    pub fn preamble(&self, inherited: Inherited) -> SmallVec<[u8; 16]> {
        let mut preamble = smallvec![0];
        if let Some(offsets) = inherited.offsets {
            preamble[0] |= HAS_OFFSETS;
            preamble.extend_from_slice(offsets.0.map(u32::to_le_bytes).as_flattened());
        }
        if inherited.huffman {
            preamble[0] |= HAS_HUFFMAN;
            preamble.extend_from_slice(&self.literals.huffman.description);
        }
        let mut modes = [Mode::Repeat; 3];
        for (index, table) in self.tables.0.iter().enumerate() {
            if inherited.tables[index] {
                modes[index] = table.mode;
                preamble.extend_from_slice(&table.description);
            }
        }
        preamble[0] |= Mode::pack(modes);
        preamble.shrink_to_fit();
        preamble
    }

    /// Forgets the earlier blocks, and takes over what a preamble holds.
    pub fn read_preamble(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        self.offsets = RecentOffsets::default();
        self.literals.huffman.description.clear();
        for table in &mut self.tables.0 {
            table.mode = Mode::Repeat;
        }
        let contents = take_byte(rest)?;
        if contents & HAS_OFFSETS != 0 {
            for offset in &mut self.offsets.0 {
                *offset = little_endian(take(rest, size_of::<u32>())?) as u32;
            }
        }
        if contents & HAS_HUFFMAN != 0 {
            self.literals.huffman.read_description(rest)?;
        }
        self.tables.read_descriptions(rest, Mode::unpack(contents))
    }
}

/// Whether to use the instructions that shift and mask by a variable count.
#[cfg(target_arch = "x86_64")]
pub fn has_bmi() -> bool {
    crate::codec::Simd::detect().has_avx2_and_bmi()
}
