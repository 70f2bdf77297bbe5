//! The LZW stream of Unix `compress`.
//!
//! A code below 256 is a byte. Every code after the first defines a new one: the string before it
//! with one more byte. Codes start at 9 bits and widen as the table fills. They come in groups of
//! eight, and when the width changes the rest of a group is padding. Nothing marks the end.

use std::io::{self, BufRead, Cursor, Read};

use super::read_array;

const MIN_WIDTH: u8 = 9;
const MAX_WIDTH: u8 = 16;
const WIDTH_MASK: u8 = 0x1f;
/// Says that [`CLEAR_CODE`] is in use, as it has been since version 3.
const CLEARS_FLAG: u8 = 0x80;
const CLEAR_CODE: u16 = 256;
const BYTE_CODES: usize = 256;
/// How much is decoded before any is handed out.
const BATCH_LEN: usize = 32 << 10;

pub struct LzwStream<R> {
    input: R,
    max_width: u8,
    has_clear_code: bool,
    width: u8,
    /// For each code from 256 up, the code of all but its last byte, and that byte.
    table: Vec<(u16, u8)>,
    /// The last code, and the first byte of its string.
    previous: Option<(u16, u8)>,
    decoded: Cursor<Vec<u8>>,
    met_invalid_code: bool,
}

impl<R: BufRead> LzwStream<R> {
    pub fn open(mut input: R) -> io::Result<Self> {
        let [_, _, flags] = read_array(&mut input)?;
        let max_width = flags & WIDTH_MASK;
        if !(MIN_WIDTH..=MAX_WIDTH).contains(&max_width) {
            let message = format!("its .Z header asks for codes of {max_width} bits");
            return Err(io::Error::other(message));
        }
        let mut stream = Self {
            input,
            max_width,
            has_clear_code: flags & CLEARS_FLAG != 0,
            width: MIN_WIDTH,
            table: Vec::new(),
            previous: None,
            decoded: Cursor::default(),
            met_invalid_code: false,
        };
        stream.clear();
        Ok(stream)
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.fill_buf()?.is_empty() {
            self.decoded.get_mut().clear();
            self.decoded.set_position(0);
            while self.decoded.get_ref().len() < BATCH_LEN
                && !self.met_invalid_code
                && !self.input.fill_buf()?.is_empty()
            {
                self.decode_group()?;
            }
        }
        self.decoded.read(buffer)
    }

    /// Whether the stream ended at bytes that are not its own. Only what it holds can tell whether
    /// they are damage or came after it.
    pub fn met_invalid_code(&self) -> bool {
        self.met_invalid_code
    }

    pub fn into_input(self) -> R {
        self.input
    }

    fn clear(&mut self) {
        self.table.clear();
        self.table.extend(self.has_clear_code.then_some((0, 0)));
        (self.width, self.previous) = (MIN_WIDTH, None);
    }

    fn next_code(&self) -> usize {
        BYTE_CODES + self.table.len()
    }

    fn decode_group(&mut self) -> io::Result<()> {
        let width = usize::from(self.width);
        let mut group = [0; MAX_WIDTH as usize];
        let mut length = 0;
        while length < width
            && let read @ 1.. = self.input.read(&mut group[length..width])?
        {
            length += read;
        }
        let bits = u128::from_le_bytes(group);
        for index in 0..length * 8 / width {
            let code = (bits >> (index * width) & ((1 << width) - 1)) as u16;
            if self.has_clear_code && code == CLEAR_CODE {
                self.clear();
                break;
            }
            if self.expand(code).is_none() {
                self.met_invalid_code = true;
                break;
            }
            // As in other decoders, codes widen once even if 9 bits is the limit.
            if self.next_code() == 1 << width && self.width < self.max_width.max(MIN_WIDTH + 1) {
                self.width += 1;
                break;
            }
        }
        Ok(())
    }

    /// Appends the string of `code`, if it has one.
    fn expand(&mut self, code: u16) -> Option<()> {
        let next_code = self.next_code();
        let has_room = next_code < 1 << self.max_width;
        let output = self.decoded.get_mut();
        let start = output.len();
        let mut link = code;
        if usize::from(code) >= next_code {
            // Only the code that is being defined may be used early. It ends as it begins.
            let is_being_defined = has_room && usize::from(code) == next_code;
            let (previous, first_byte) = self.previous.filter(|_| is_being_defined)?;
            output.push(first_byte);
            link = previous;
        }
        while let Some(index) = usize::from(link).checked_sub(BYTE_CODES) {
            let (shorter, last_byte) = self.table[index];
            output.push(last_byte);
            link = shorter;
        }
        let first_byte = link as u8;
        output.push(first_byte);
        output[start..].reverse();
        if let Some((previous, _)) = self.previous.replace((code, first_byte))
            && has_room
        {
            self.table.push((previous, first_byte));
        }
        Some(())
    }
}
