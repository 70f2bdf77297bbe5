//! The prompt for a place in the file, and what may be typed at it.

use super::lines::{Goal, LineNumber};
use crate::size::parse_offset;
use crate::tui::layout::Mode;
use crate::tui::patterns;
use crate::tui::prompt::{Prompt, Purpose};

pub fn prompt(mode: Mode) -> Prompt {
    let hint = match mode {
        Mode::Text(_) => "a line such as 2000, a byte such as @4096, 0x1000 or 1.5G, or 50%",
        Mode::Hex => "a byte such as 4096, 0x1000 or 1.5G, or 50%",
    };
    Prompt::new(Purpose::GoTo, "Go to", hint)
}

/// Reads `50%`, or an offset such as `@4096`, `0x1000`, `4K` or `-4K` from the end. A bare number
/// is what the gutter shows: a line beside text, and an offset beside hex.
pub fn parse(text: &str, size: u64, mode: Mode) -> Result<Goal, String> {
    let text = text.trim();
    if let Some(offset) = patterns::percentage_of(text, size) {
        return offset.map(Goal::Offset);
    }
    // The screen shows numbers with separators, so they may be typed back that way.
    let is_grouped = text.split(',').skip(1).all(|group| group.len() == 3);
    let text = text.replace(',', if is_grouped { "" } else { "," });
    let is_bare = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_bare && mode != Mode::Hex {
        return Ok(Goal::Line(LineNumber(text.parse().unwrap_or(u64::MAX))));
    }
    match (parse_offset(text.strip_prefix('@').unwrap_or(&text)), mode) {
        (Ok(offset), _) => Ok(Goal::Offset(offset.within(size))),
        (Err(complaint), Mode::Hex) => Err(complaint),
        (Err(_), _) => Err("expected a line, a byte such as @4096, or 50%".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tui::layout::Encoding;

    #[test]
    fn places_read_as_they_are_typed_and_shown() {
        let in_text = |text| parse(text, 8192, Mode::Text(Encoding::Utf8));
        let offsets = [("25%", 2048), ("0x10", 16), ("@4,096", 4096), ("-1k", 7168)];
        for (text, offset) in offsets {
            assert_eq!(in_text(text), Ok(Goal::Offset(offset)), "{text}");
        }
        assert_eq!(in_text("2,000"), Ok(Goal::Line(LineNumber(2000))));
        assert_eq!(parse("2000", 8192, Mode::Hex), Ok(Goal::Offset(2000)));
        for text in ["", "@", "101%", "nan%", "1,5M", "end"] {
            assert!(in_text(text).is_err(), "{text}");
        }
    }
}
