//! The header and the FSE tables of a `Sequences_Section` (RFC 8878, 3.1.1.3.2.1).

use super::Fault;
use super::bits::{little_endian, take, take_byte};
use super::codes::{ALPHABETS, Alphabet};
use super::fse::{self, MAX_STATES, State};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Predefined,
    Rle,
    FseCompressed,
    Repeat,
}

impl Mode {
    /// Reads the six high bits of `Symbol_Compression_Modes`.
    pub fn unpack(byte: u8) -> [Self; 3] {
        use Mode::*;
        [6, 4, 2]
            .map(|shift| [Predefined, Rle, FseCompressed, Repeat][usize::from(byte >> shift & 3)])
    }

    pub fn pack(modes: [Self; 3]) -> u8 {
        (modes.iter()).fold(0, |byte, &mode| (byte | mode as u8) << 2)
    }
}

pub struct Table {
    pub states: [State; MAX_STATES],
    pub accuracy_log: u32,
    /// How the table was last described. It is `Repeat` while there is no table.
    pub mode: Mode,
    pub description: Vec<u8>,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            states: [State::default(); _],
            accuracy_log: 0,
            mode: Mode::Repeat,
            description: Vec::new(),
        }
    }
}

impl Table {
    fn read(&mut self, rest: &mut &[u8], mode: Mode, alphabet: &Alphabet) -> Result<(), Fault> {
        let (start, codes, states) = (*rest, alphabet.codes, &mut self.states);
        self.accuracy_log = match mode {
            Mode::Repeat => return Ok(()),
            Mode::Predefined if self.mode == mode => return Ok(()),
            Mode::Predefined => fse::build_table(alphabet.predefined, codes, states),
            Mode::FseCompressed => fse::read_table(rest, codes, alphabet.max_accuracy_log, states)?,
            Mode::Rle => {
                let symbol = usize::from(take_byte(rest)?);
                let code = codes.get(symbol).ok_or("a sequence has an unknown code")?;
                fse::build_table(&[1], &[*code], states)
            }
        };
        self.mode = mode;
        start[..start.len() - rest.len()].clone_into(&mut self.description);
        Ok(())
    }
}

/// The latest tables for literals lengths, offsets and match lengths.
#[derive(Default)]
pub struct Tables(pub [Table; 3]);

/// A `Sequences_Section` whose tables have been read.
pub struct Section<'a> {
    pub number_of_sequences: usize,
    /// Which tables come from an earlier block.
    pub reuses: [bool; 3],
    /// The size of the descriptions of the others.
    pub descriptions_len: usize,
    pub bitstream: &'a [u8],
}

impl Tables {
    /// Reads the description of each table whose mode has one.
    pub fn read_descriptions(&mut self, rest: &mut &[u8], modes: [Mode; 3]) -> Result<(), Fault> {
        for ((table, mode), alphabet) in self.0.iter_mut().zip(modes).zip(&ALPHABETS) {
            table.read(rest, mode, alphabet)?;
        }
        Ok(())
    }

    pub fn read_section<'a>(&mut self, mut rest: &'a [u8]) -> Result<Section<'a>, Fault> {
        let number_of_sequences = match usize::from(take_byte(&mut rest)?) {
            first @ ..128 => first,
            255 => little_endian(take(&mut rest, 2)?) as usize + 0x7f00,
            first => (first - 128) << 8 | usize::from(take_byte(&mut rest)?),
        };
        let (mut reuses, mut descriptions_len) = ([false; 3], 0);
        if number_of_sequences > 0 {
            let modes = take_byte(&mut rest)?;
            if modes & 3 != 0 {
                return Err("a block sets a reserved bit");
            }
            let (modes, len_before) = (Mode::unpack(modes), rest.len());
            self.read_descriptions(&mut rest, modes)?;
            if self.0.iter().any(|table| table.mode == Mode::Repeat) {
                return Err("a block reuses an FSE table before there is one");
            }
            reuses = modes.map(|mode| mode == Mode::Repeat);
            descriptions_len = len_before - rest.len();
        } else if !rest.is_empty() {
            return Err("bytes follow the literals of a block without sequences");
        }
        Ok(Section {
            number_of_sequences,
            reuses,
            descriptions_len,
            bitstream: rest,
        })
    }
}
