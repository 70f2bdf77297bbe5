//! Reads the list that `--files-from` names, as editors and shells on any system save it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{bail, ensure};

/// The paths in a list, kept as one buffer since there may be millions.
pub struct PathList {
    text: Vec<u8>,
    separator: u8,
}

impl PathList {
    /// Decodes a list whose names end with a line end, or with `null`, with a NUL.
    pub fn decode(bytes: Vec<u8>, null: bool) -> anyhow::Result<Self> {
        let mut text = match wide_encoding(&bytes, null) {
            Some(encoding) => encoding.decode(&bytes)?.into_bytes(),
            None => bytes,
        };
        if text.starts_with("\u{feff}".as_bytes()) {
            text.drain(..3);
        }
        let has = |byte| text.contains(&byte);
        ensure!(
            null || !has(0),
            "the list holds NUL bytes\n--null reads names that end with them"
        );
        let separator = match null {
            true => 0,
            false if has(b'\r') && !has(b'\n') => b'\r',
            false => b'\n',
        };
        Ok(Self { text, separator })
    }

    pub fn is_utf8(&self) -> bool {
        str::from_utf8(&self.text).is_ok()
    }

    /// The paths, without blank lines. `exists` tells a name's own odd ends from an editor's.
    pub fn paths(&self, exists: impl Fn(&Path) -> bool) -> impl Iterator<Item = &Path> {
        let as_path = |bytes| Path::new(OsStr::from_bytes(bytes));
        let names = self
            .text
            .split(|&byte| byte == self.separator)
            .map(move |line| {
                if self.separator == 0 {
                    return line;
                }
                let name = line.strip_suffix(b"\r").unwrap_or(line);
                let tidied = tidy(name);
                if tidied == line {
                    return line;
                }
                let found = [name, line]
                    .into_iter()
                    .find(|name| !name.is_empty() && exists(as_path(name)));
                found.unwrap_or(tidied)
            });
        names.filter(|name| !name.is_empty()).map(as_path)
    }
}

/// A line without the padding, quotes, or marks of joined and DOS files that may surround a name.
fn tidy(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    match line.strip_suffix(b"\x1a").unwrap_or(line).trim_ascii() {
        [b'"', name @ .., b'"'] => name,
        name => name,
    }
}

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
struct WideEncoding {
    unit_len: usize,
    big_endian: bool,
}

fn wide_encoding(bytes: &[u8], null: bool) -> Option<WideEncoding> {
    let (unit_len, big_endian) = match bytes {
        [0xff, 0xfe, 0, 0, ..] => (4, false),
        [0, 0, 0xfe, 0xff, ..] => (4, true),
        [0xff, 0xfe, ..] => (2, false),
        [0xfe, 0xff, ..] => (2, true),
        _ if null => return None,
        _ => (2, unmarked_utf16_is_big_endian(bytes)?),
    };
    Some(WideEncoding {
        unit_len,
        big_endian,
    })
}

/// Without a mark, UTF-16 shows in its line ends, or in a zero beside every letter.
fn unmarked_utf16_is_big_endian(bytes: &[u8]) -> Option<bool> {
    let (units @ [_, ..], []) = bytes.as_chunks::<2>() else {
        return None;
    };
    [false, true].into_iter().find(|&big_endian| {
        let value = |&unit| {
            if big_endian {
                u16::from_be_bytes(unit)
            } else {
                u16::from_le_bytes(unit)
            }
        };
        units.iter().any(|unit| value(unit) == 0x0a) || units.iter().all(|unit| value(unit) < 0x100)
    })
}

impl WideEncoding {
    fn decode(self, bytes: &[u8]) -> anyhow::Result<String> {
        let push = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        let units = bytes
            .chunks(self.unit_len)
            .map(|unit| match self.big_endian {
                true => unit.iter().fold(0, push),
                false => unit.iter().rev().fold(0, push),
            });
        let text: Option<String> = match self.unit_len {
            2 => char::decode_utf16(units.map(|unit| unit as u16))
                .map(Result::ok)
                .collect(),
            _ => units.map(char::from_u32).collect(),
        };
        match text {
            Some(text) if bytes.len().is_multiple_of(self.unit_len) => Ok(text),
            _ => bail!(
                "the list begins as UTF-{}, but does not go on as that",
                self.unit_len * 8
            ),
        }
    }
}
