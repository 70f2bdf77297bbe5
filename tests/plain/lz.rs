//! A slow, plain decoder of `lz` payloads, written from `format-spec/lz.md`. It shares no code with
//! the library, and takes the codebooks from the specification's own text.

use std::collections::HashMap;
use std::sync::LazyLock;

const SPECIFICATION: &str = include_str!("../../format-spec/lz.md");

pub fn decode(payload: &[u8], raw_len: usize, dictionary: &[u8]) -> Result<Vec<u8>, String> {
    let mut input = Bytes(payload);
    let codebook = CODEBOOKS.get(input.byte()?).ok_or("unknown codebook")?;
    let distance_mode = input.byte()?;
    let filter = match input.byte()? {
        0 => Filter::None,
        1 => Filter::X86,
        2 => Filter::Planes(input.byte()?),
        _ => return Err("unknown filter".into()),
    };
    let literals = read_array(&mut input, raw_len)?;
    let tokens = read_array(&mut input, raw_len)?;
    let long_lengths = read_array(&mut input, raw_len)?;
    let distances = match distance_mode {
        0 => read_symbol_distances(&mut input, raw_len)?,
        1 => read_plain_distances(&mut input)?,
        _ => return Err("unknown distance mode".into()),
    };

    let (mut literals, mut long_lengths) = (Bytes(&literals), Bytes(&long_lengths));
    let mut distances = distances.into_iter();
    let mut window = dictionary.to_vec();
    let end = dictionary.len() + raw_len;
    let mut distance = 1;
    for token in tokens {
        let entry = codebook[usize::from(token)];
        let run = match entry.run {
            Some(run) => run,
            None => 17 + long_lengths.excess()?,
        };
        window.extend_from_slice(literals.take(run)?);
        let length = match entry.length {
            Some(length) => length,
            None => 33 + long_lengths.excess()?,
        };
        if entry.is_new {
            distance = distances.next().ok_or("too few distances")?;
        }
        if window.len() + length > end {
            return Err("too many bytes".into());
        }
        for _ in 0..length {
            if distance == 0 || distance > window.len() {
                return Err("a distance is out of range".into());
            }
            window.push(window[window.len() - distance]);
        }
    }
    window.extend_from_slice(literals.0);
    if distances.next().is_some() || !long_lengths.0.is_empty() || window.len() != end {
        return Err("the arrays do not add up to the block".into());
    }
    filter.undo(window.split_off(dictionary.len()))
}

/// `None` stands for a long length.
#[derive(Clone, Copy)]
struct Entry {
    run: Option<usize>,
    length: Option<usize>,
    is_new: bool,
}

static CODEBOOKS: LazyLock<Vec<Vec<Entry>>> = LazyLock::new(|| {
    let tables = SPECIFICATION.split("```codebook\n").skip(1);
    let codebook = |table: &str| {
        let rows = table.lines().take_while(|&line| line != "```");
        let entries: Vec<_> = rows
            .flat_map(|row| row.split_whitespace().skip(1).map(parse_entry))
            .collect();
        assert_eq!(entries.len(), 256);
        entries
    };
    tables.map(codebook).collect()
});

/// Reads `3n12`, `0rL` or `16-`.
fn parse_entry(text: &str) -> Entry {
    let (run, length) = text.split_once(['n', 'r', '-']).expect("a codebook entry");
    let number = |text: &str| match text {
        "L" => None,
        "" => Some(0),
        digits => Some(digits.parse().expect("a number")),
    };
    Entry {
        run: number(run),
        length: number(length),
        is_new: text.contains('n'),
    }
}

struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8], String> {
        let (head, tail) = self.0.split_at_checked(len).ok_or("bytes are missing")?;
        self.0 = tail;
        Ok(head)
    }

    fn byte(&mut self) -> Result<usize, String> {
        Ok(self.take(1)?[0].into())
    }

    fn varint(&mut self) -> Result<usize, String> {
        let mut value = 0;
        for shift in [0, 7, 14, 21] {
            let byte = self.byte()?;
            value += (byte % 128) << shift;
            if byte < 128 {
                return Ok(value);
            }
        }
        Err("a varint is too long".into())
    }

    fn excess(&mut self) -> Result<usize, String> {
        match self.byte()? {
            255 => Ok(self.byte()? + (self.byte()? << 8) + (self.byte()? << 16)),
            excess => Ok(excess),
        }
    }
}

struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    fn bit(&mut self) -> Result<usize, String> {
        let byte = self
            .bytes
            .get(self.position / 8)
            .ok_or("bits are missing")?;
        let bit = (byte >> (self.position % 8)) & 1;
        self.position += 1;
        Ok(bit.into())
    }

    fn number(&mut self, width: usize) -> Result<usize, String> {
        (0..width).map(|index| Ok(self.bit()? << index)).sum()
    }

    fn expect_end(&self) -> Result<(), String> {
        if self.position.div_ceil(8) == self.bytes.len() {
            Ok(())
        } else {
            Err("bytes are left over".into())
        }
    }
}

fn read_array(input: &mut Bytes<'_>, raw_len: usize) -> Result<Vec<u8>, String> {
    let head = input.varint()?;
    let count = head / 4;
    if count > raw_len {
        return Err("an array is too long".into());
    }
    match head % 4 {
        0 => Ok(input.take(count)?.to_vec()),
        1 => Ok(vec![input.byte()? as u8; count]),
        2 => read_huffman(input, count),
        _ => Err("unknown array mode".into()),
    }
}

fn read_code_lengths(input: &mut Bytes<'_>) -> Result<Vec<i64>, String> {
    let last_symbol = input.byte()?;
    let mut bits = Bits::new(input.0);
    let mut mean = 32;
    let mut lengths = Vec::new();
    for _ in 0..=last_symbol {
        let mut step = 0;
        while bits.bit()? == 0 {
            step += 1;
        }
        let prediction = (mean + 2) / 4;
        let length = if step % 2 == 0 {
            prediction - step / 2
        } else {
            prediction + (step + 1) / 2
        };
        if !(1..=12).contains(&length) {
            return Err("a code length is out of range".into());
        }
        mean = mean / 2 + 2 * length;
        lengths.push(length);
    }
    input.take(bits.position.div_ceil(8))?;
    Ok(lengths)
}

fn read_huffman(input: &mut Bytes<'_>, count: usize) -> Result<Vec<u8>, String> {
    let lengths = read_code_lengths(input)?;
    let mut symbols_by_code = HashMap::new();
    let mut code = 0;
    for length in 1..=11 {
        code *= 2;
        for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
            symbols_by_code.insert((length, code), symbol as u8);
            code += 1;
        }
    }
    if code != 2048 {
        return Err("a code is not complete".into());
    }

    let least_size = input.varint()?;
    let width = input.byte()?;
    if width > 24 {
        return Err("the sizes are too wide".into());
    }
    let mut sizes = Bits::new(input.take(width)?);
    let mut streams = Vec::new();
    for _ in 0..8 {
        streams.push(Bits::new(input.take(least_size + sizes.number(width)?)?));
    }

    let mut symbols = Vec::new();
    for index in 0..count {
        let (mut length, mut code) = (0, 0);
        while !symbols_by_code.contains_key(&(length, code)) {
            (length, code) = (length + 1, code * 2 + streams[index % 8].bit()?);
        }
        symbols.push(symbols_by_code[&(length, code)]);
    }
    streams.iter().try_for_each(Bits::expect_end)?;
    symbols.reverse();
    Ok(symbols)
}

fn read_symbol_distances(input: &mut Bytes<'_>, raw_len: usize) -> Result<Vec<usize>, String> {
    let symbols = read_array(input, raw_len)?;
    let mut extra_bits = Bits::new(input.0);
    let mut distances = Vec::new();
    for symbol in symbols.into_iter().map(usize::from) {
        if symbol >= 168 {
            return Err("a distance symbol is out of range".into());
        }
        let width = symbol / 8;
        distances.push(((1 << width) - 1 + extra_bits.number(width)?) * 8 + symbol % 8 + 1);
    }
    extra_bits.expect_end()?;
    Ok(distances)
}

fn read_plain_distances(input: &mut Bytes<'_>) -> Result<Vec<usize>, String> {
    let mut distances = Vec::new();
    while !input.0.is_empty() {
        distances.push(input.byte()? + 256 * input.byte()?);
    }
    Ok(distances)
}

enum Filter {
    None,
    X86,
    Planes(usize),
}

impl Filter {
    fn undo(self, filtered: Vec<u8>) -> Result<Vec<u8>, String> {
        match self {
            Self::None => Ok(filtered),
            Self::X86 => Ok(undo_x86(filtered)),
            Self::Planes(0) => Err("records are empty".into()),
            Self::Planes(record_len) => Ok(undo_planes(&filtered, record_len)),
        }
    }
}

fn undo_x86(mut bytes: Vec<u8>) -> Vec<u8> {
    const HALF: i64 = 1 << 27;
    let mut position = 0;
    while position + 5 <= bytes.len() {
        if bytes[position] != 0xe8 {
            position += 1;
            continue;
        }
        position += 5;
        let field = &mut bytes[position - 4..position];
        let operand = i64::from(i32::from_le_bytes([field[0], field[1], field[2], field[3]]));
        if (-HALF..HALF).contains(&operand) {
            let original = (operand - position as i64 + HALF).rem_euclid(2 * HALF) - HALF;
            field.copy_from_slice(&(original as i32).to_le_bytes());
        }
    }
    bytes
}

fn undo_planes(filtered: &[u8], record_len: usize) -> Vec<u8> {
    let records = filtered.len() / record_len;
    let mut bytes = filtered.to_vec();
    for field in 0..record_len {
        let mut value = 0u8;
        for record in 0..records {
            value = value.wrapping_add(filtered[field * records + record]);
            bytes[record * record_len + field] = value;
        }
    }
    bytes
}
