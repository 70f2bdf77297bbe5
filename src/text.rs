//! How names and numbers are shown, the same in every listing, message and screen.

use std::borrow::Cow;
use std::fmt::Write;

/// Makes a name safe to print: control characters, invalid UTF-8 and the backslash are escaped.
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    let plain = |byte: &u8| matches!(byte, b' '..=b'~') && *byte != b'\\';
    // With no early exit the test becomes vector code, which long listings notice.
    if bytes.iter().fold(true, |all, byte| all & plain(byte))
        && let Ok(text) = str::from_utf8(bytes)
    {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => shown.push_str("\\\\"),
                '\n' => shown.push_str("\\n"),
                '\r' => shown.push_str("\\r"),
                '\t' => shown.push_str("\\t"),
                _ if character.is_ascii_control() => push_hex(&mut shown, character as u8),
                _ if steers_the_terminal(character) => shown.extend(character.escape_unicode()),
                _ => shown.push(character),
            }
        }
        for &byte in chunk.invalid() {
            push_hex(&mut shown, byte);
        }
    }
    Cow::Owned(shown)
}

/// [`escape`] for a file-system path.
pub fn escape_path(path: &std::path::Path) -> Cow<'_, str> {
    escape(path.as_os_str().as_encoded_bytes())
}

/// Control characters, and the invisible ones that break lines or reorder text.
pub fn steers_the_terminal(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        )
}

fn push_hex(shown: &mut String, byte: u8) {
    // Writing to a `String` cannot fail.
    let _ = write!(shown, "\\x{byte:02x}");
}

/// A count with thousands separators: `18,204`.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let mut shown = String::with_capacity(digits.len() * 4 / 3);
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            shown.push(',');
        }
        shown.push(digit);
    }
    shown
}

/// A count with its noun: `1 file`, `1,203 files`.
pub fn counted(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", count(number), if number == 1 { one } else { many })
}

/// A size in binary units, at most eight characters: `812 B`, `17.7 KiB`, `214 MiB`.
pub fn size(bytes: u64) -> String {
    if bytes < 1024 {
        return format!("{bytes} B");
    }
    let mut value = bytes as f64 / 1024.0;
    let mut unit = 0;
    while value >= 1023.5 {
        value /= 1024.0;
        unit += 1;
    }
    let decimals = usize::from(value < 99.95);
    let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][unit];
    format!("{value:.decimals$} {unit}")
}

/// `part` as a percentage of `whole`: `27.7%`, or `-` where `whole` is 0.
#[cfg(feature = "cli")]
pub fn percent(part: u64, whole: u64) -> String {
    if whole == 0 {
        return "-".to_owned();
    }
    format!("{:.1}%", part as f64 * 100.0 / whole as f64)
}

/// A size exactly, and as short as it can be typed: `512`, `4K`, `1M`.
#[cfg(feature = "cli")]
pub fn typed_size(bytes: impl Into<u64>) -> String {
    match bytes.into() {
        0 => "0".to_owned(),
        bytes if bytes.is_multiple_of(1 << 20) => format!("{}M", bytes >> 20),
        bytes if bytes.is_multiple_of(1 << 10) => format!("{}K", bytes >> 10),
        bytes => bytes.to_string(),
    }
}

/// Seconds since 1970 as a time to the minute, or as `@seconds` where the calendar ends.
#[cfg(feature = "cli")]
pub fn local_time(seconds: i64, zone: &jiff::tz::TimeZone) -> String {
    match jiff::Timestamp::from_second(seconds) {
        Ok(moment) => zone
            .to_datetime(moment)
            .strftime("%Y-%m-%d %H:%M")
            .to_string(),
        Err(_) => format!("@{seconds}"),
    }
}

/// Drops the ` (os error 2)` that follows the system's own words.
#[cfg(feature = "cli")]
pub fn without_error_number(line: &str) -> String {
    if let Some((before, rest)) = line.rsplit_once(" (os error ")
        && let Some((number, after)) = rest.split_once(')')
        && number.parse::<u16>().is_ok()
    {
        return format!("{before}{after}");
    }
    line.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        assert_eq!(escape("naïve 名前.txt".as_bytes()), "naïve 名前.txt");
        assert_eq!(escape(b"a\nb\x1b[2J\xff\\"), r"a\nb\x1b[2J\xff\\");
        assert_eq!(escape("\u{9b}\u{202e}".as_bytes()), r"\u{9b}\u{202e}");
    }

    #[test]
    fn numbers_read_well() {
        assert_eq!(count(1_234_567), "1,234,567");
        assert_eq!(counted(1, "file", "files"), "1 file");
        assert_eq!(size(1023), "1023 B");
        assert_eq!(size(65_536), "64.0 KiB");
        assert_eq!(size((1 << 20) - 1), "1.0 MiB");
        assert_eq!(size(u64::MAX), "16.0 EiB");
        assert_eq!(percent(1, 3), "33.3%");
        assert_eq!(percent(0, 0), "-");
    }
}
