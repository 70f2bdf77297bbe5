//! The text form that `age --armor` writes. Its lines have one length, so it can be read anywhere.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::source::Source;

pub const FIRST_LINE: &[u8] = b"-----BEGIN AGE ENCRYPTED FILE-----";
const LAST_LINE: &[u8] = b"-----END AGE ENCRYPTED FILE-----";
const COLUMNS: u64 = 64;
const BYTES_IN_LINE: u64 = 48;
/// Room for the last line and the white space that may follow it.
const TAIL_LEN: u64 = 1200;

/// The bytes that an armored file stands for. A line that is not base64 gives zeros, which the
/// chunk that holds them then fails on.
pub struct Unarmored {
    text: Arc<dyn Source>,
    /// From the first character of base64 to the last.
    body: Range<u64>,
    /// With its line end.
    line_len: u64,
    len: u64,
}

impl Unarmored {
    /// `head` is the start of `text`, and begins with [`FIRST_LINE`].
    pub fn new(text: Arc<dyn Source>, head: &[u8]) -> io::Result<Self> {
        let line_end_len = 1 + u64::from(head.get(FIRST_LINE.len()) == Some(&b'\r'));
        let start = text.size().min(FIRST_LINE.len() as u64 + line_end_len);
        let tail_start = text.size().saturating_sub(TAIL_LEN).max(start);
        let mut tail = vec![0; (text.size() - tail_start) as usize];
        text.read_exact_at(&mut tail, tail_start)?;
        let end = memchr::memmem::rfind(&tail, LAST_LINE).unwrap_or(tail.len());
        let tail = tail[..end].trim_ascii_end();
        let padding = tail.iter().rev().take(2).take_while(|&&it| it == b'=');
        let (stored, line_len) = (
            tail_start + tail.len() as u64 - start,
            COLUMNS + line_end_len,
        );
        let columns = stored / line_len * COLUMNS + (stored % line_len).min(COLUMNS);
        Ok(Self {
            text,
            body: start..start + stored,
            line_len,
            len: (columns / 4 * 3).saturating_sub(padding.count() as u64),
        })
    }

    /// The lines that hold `bytes`.
    fn lines_of(&self, bytes: &Range<u64>) -> Range<u64> {
        let start_of = |line: u64| {
            let offset = line.saturating_mul(self.line_len);
            self.body.start.saturating_add(offset).min(self.body.end)
        };
        start_of(bytes.start / BYTES_IN_LINE)..start_of(bytes.end.div_ceil(BYTES_IN_LINE))
    }
}

impl Source for Unarmored {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let lines = self.lines_of(&(offset..offset + buffer.len() as u64));
        let mut text = vec![0; (lines.end - lines.start) as usize];
        self.text.read_exact_at(&mut text, lines.start)?;
        let mut bytes = Vec::with_capacity(text.len());
        for line in text.chunks(self.line_len as usize) {
            let mut decoded = [0; BYTES_IN_LINE as usize];
            let columns = line.len().min(COLUMNS as usize) / 4 * 4;
            if (BASE64_STANDARD.decode_slice(&line[..columns], &mut decoded)).is_err() {
                decoded.fill(0);
            }
            bytes.extend(decoded);
        }
        bytes.read_exact_at(buffer, offset % BYTES_IN_LINE)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        let lines = ranges.iter().map(|range| self.lines_of(range));
        self.text.prefetch(&Vec::from_iter(lines));
    }

    fn is_remote(&self) -> bool {
        self.text.is_remote()
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.text.past_failure()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_is_read_with_either_line_end() {
        for (len, line_end) in (0..150).flat_map(|len| [(len, "\n"), (len, "\r\n")]) {
            let bytes: Vec<u8> = (0..len).collect();
            let encoded = BASE64_STANDARD.encode(&bytes);
            let lines = [FIRST_LINE].into_iter();
            let lines = lines.chain(encoded.as_bytes().chunks(64));
            let lines: Vec<_> = lines.chain([LAST_LINE, b""]).collect();
            let text = lines.join(line_end.as_bytes());
            let source = Unarmored::new(Arc::new(text.clone()), &text).unwrap();
            assert_eq!(source.size(), u64::from(len));
            for start in 0..bytes.len() {
                let mut rest = vec![0; bytes.len() - start];
                source.read_exact_at(&mut rest, start as u64).unwrap();
                assert_eq!(rest, bytes[start..]);
            }
        }
    }
}
