//! How names and bytes are written in the JSON of every command.

use std::borrow::Cow;
use std::fmt::Write;

use crate::text::{self, escape};

/// A name itself if it is UTF-8, and otherwise as listings show it.
pub fn text_of(name: &[u8]) -> Cow<'_, str> {
    str::from_utf8(name).map_or_else(|_| escape(name), Into::into)
}

pub fn hex_unless_text(name: &[u8]) -> Option<String> {
    str::from_utf8(name).is_err().then(|| hex(name))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Escapes the control characters that JSON allows as they are. The values stay the same.
pub fn without_controls(line: String) -> String {
    if !line.contains(text::steers_the_terminal) {
        return line;
    }
    let mut safe = String::new();
    for character in line.chars() {
        match text::steers_the_terminal(character) {
            true => drop(write!(safe, "\\u{:04x}", u32::from(character))),
            false => safe.push(character),
        }
    }
    safe
}
