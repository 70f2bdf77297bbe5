//! Turns bytes into things that can be shown, whatever the bytes are.

use std::borrow::Cow;
use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use crate::text;

const TAB_STOP: usize = 8;
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A longer cluster is a pile of combining marks, which terminals draw over other rows.
const LONGEST_CLUSTER: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// UTF-16 where a byte-order mark says so.
    pub fn of(start: &[u8]) -> Self {
        match start {
            [0xff, 0xfe, ..] => Self::Utf16Le,
            [0xfe, 0xff, ..] => Self::Utf16Be,
            _ => Self::Utf8,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "text",
            Self::Utf16Le => "UTF-16LE",
            Self::Utf16Be => "UTF-16BE",
        }
    }

    pub fn newline(self) -> &'static [u8] {
        match self {
            Self::Utf8 => b"\n",
            Self::Utf16Le => b"\n\0",
            Self::Utf16Be => b"\0\n",
        }
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Utf8 => text.as_bytes().to_vec(),
            Self::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Self::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }

    /// How many of the first bytes finish a character that began earlier.
    pub fn continuation_len(self, bytes: &[u8]) -> usize {
        let is_low_surrogate = |high_byte: u8| high_byte & 0xfc == 0xdc;
        match (self, bytes) {
            (Self::Utf8, _) => {
                let continues = |byte: &&u8| **byte & 0xc0 == 0x80;
                bytes.iter().take(3).take_while(continues).count()
            }
            (Self::Utf16Le, &[_, high, ..]) | (Self::Utf16Be, &[high, _, ..]) => {
                2 * usize::from(is_low_surrogate(high))
            }
            _ => 0,
        }
    }

    /// Calls `visit` with each glyph and the bytes that it stands for.
    pub fn glyphs(self, bytes: &[u8], mut visit: impl FnMut(Range<usize>, Glyph<'_>)) {
        let mut position = 0;
        let mut emit = |len: usize, glyph: Glyph<'_>| {
            visit(position..position + len, glyph);
            position += len;
        };
        match self {
            Self::Utf8 => utf8_glyphs(bytes, &mut emit),
            Self::Utf16Le => utf16_glyphs(bytes, u16::from_le_bytes, &mut emit),
            Self::Utf16Be => utf16_glyphs(bytes, u16::from_be_bytes, &mut emit),
        }
    }
}

fn utf8_glyphs(bytes: &[u8], emit: &mut impl FnMut(usize, Glyph<'_>)) {
    for chunk in bytes.utf8_chunks() {
        for cluster in chunk.valid().graphemes(true) {
            emit(cluster.len(), Glyph::of(cluster));
        }
        for &byte in chunk.invalid() {
            emit(1, Glyph::Invalid(byte));
        }
    }
}

fn utf16_glyphs(bytes: &[u8], unit: fn([u8; 2]) -> u16, emit: &mut impl FnMut(usize, Glyph<'_>)) {
    let (pairs, odd_byte) = bytes.as_chunks();
    // The replacement character is one unit long, like the lone surrogate that it stands for.
    let text: String = char::decode_utf16(pairs.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect();
    for cluster in text.graphemes(true) {
        emit(cluster.encode_utf16().count() * 2, Glyph::of(cluster));
    }
    for &byte in odd_byte {
        emit(1, Glyph::Invalid(byte));
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Glyph<'a> {
    Text(&'a str),
    Tab,
    /// LF or CRLF.
    Newline,
    ByteOrderMark,
    /// A character that would steer the terminal, or not be seen.
    Unprintable(char),
    Invalid(u8),
}

impl<'a> Glyph<'a> {
    fn of(cluster: &'a str) -> Self {
        match cluster {
            "\t" => Self::Tab,
            "\n" | "\r\n" => Self::Newline,
            BYTE_ORDER_MARK => Self::ByteOrderMark,
            _ => match cluster.chars().find(|&c| text::steers_the_terminal(c)) {
                Some(character) => Self::Unprintable(character),
                None if cluster.width() == 0 => {
                    Self::Unprintable(cluster.chars().next().unwrap_or_default())
                }
                None => Self::Text(&cluster[..cluster.floor_char_boundary(LONGEST_CLUSTER)]),
            },
        }
    }

    /// What stands on the screen for it, `column` columns into a row.
    pub fn shown(self, column: usize) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Tab => "        "[column % TAB_STOP..].into(),
            Self::Newline => " ".into(),
            Self::ByteOrderMark => "".into(),
            Self::Unprintable(control) if control.is_ascii() => {
                format!("^{}", char::from(control as u8 ^ 0x40)).into()
            }
            Self::Unprintable(character) => character.escape_unicode().to_string().into(),
            Self::Invalid(byte) => format!("\\x{byte:02x}").into(),
        }
    }
}
