//! The ordered stage of a search: joins lines across pieces, numbers them and tells binary data.

use memchr::{memchr, memchr_iter, memrchr};

use super::long_line::OpenLine;
use super::sieve::Step;
use super::{Flow, Hit, Pattern};

/// GNU grep reads this much at a time, and calls a file binary from the first read with a NUL on.
const GREP_BUFFER_BYTES: u64 = 96 << 10;

pub(super) type Scanned = Result<(), Flow>;
pub(super) type OnHit<'a> = dyn FnMut(Hit<'_>) -> Scanned + 'a;

/// The state of one file's search between pieces.
pub(super) struct LineScanner<'a> {
    pattern: &'a Pattern,
    binary_as_text: bool,
    /// Where in the file the next step starts.
    offset: u64,
    line_number: u64,
    open_line: OpenLine<'a>,
    gate: BinaryGate,
}

impl<'a> LineScanner<'a> {
    pub fn new(pattern: &'a Pattern, binary_as_text: bool) -> Self {
        Self {
            pattern,
            binary_as_text,
            offset: 0,
            line_number: 1,
            open_line: OpenLine::new(pattern),
            gate: BinaryGate::default(),
        }
    }

    /// Makes ready for the next file.
    pub fn reset(&mut self) {
        self.offset = 0;
        self.line_number = 1;
        self.open_line.clear();
        self.gate = BinaryGate::default();
    }

    /// Takes the steps of the file's next piece.
    pub fn scan(&mut self, steps: &[Step], text: &[u8], on_hit: &mut OnHit) -> Scanned {
        steps.iter().try_for_each(|step| match *step {
            Step::Piece { .. } if self.binary_as_text => {
                self.gate.decided_to = u64::MAX;
                Ok(())
            }
            Step::Piece { end, first_nul } => self.gate.advance(end, first_nul, on_hit),
            Step::Kept(ref kept) => self.scan_bytes(&text[kept.clone()], on_hit),
            Step::Skipped { bytes, lines } => {
                self.offset += bytes;
                self.line_number += lines;
                Ok(())
            }
            Step::Hole(length) => self.scan_hole(length, on_hit),
        })
    }

    /// Ends the file, whose last line may lack its newline.
    pub fn finish(&mut self, on_hit: &mut OnHit) -> Scanned {
        if self.open_line.is_open() {
            self.close_line(on_hit)?;
        }
        self.release_held(on_hit)
    }

    /// Reports the hits that were waiting to learn whether a NUL follows.
    pub fn release_held(&mut self, on_hit: &mut OnHit) -> Scanned {
        self.gate.release(u64::MAX, on_hit)
    }

    fn scan_bytes(&mut self, mut bytes: &[u8], on_hit: &mut OnHit) -> Scanned {
        if self.open_line.is_open()
            && let Some(end) = memchr(b'\n', bytes)
        {
            self.extend_line(&bytes[..end], on_hit)?;
            self.close_line(on_hit)?;
            bytes = &bytes[end + 1..];
        }
        let (lines, unfinished) = bytes.split_at(memrchr(b'\n', bytes).map_or(0, |at| at + 1));
        self.scan_whole_lines(lines, on_hit)?;
        self.extend_line(unfinished, on_hit)
    }

    fn scan_whole_lines(&mut self, lines: &[u8], on_hit: &mut OnHit) -> Scanned {
        if self.pattern.is_inverted() {
            return self.scan_for_unmatched(lines, on_hit);
        }
        let count_lines = |bytes: &[u8]| memchr_iter(b'\n', bytes).count() as u64;
        let mut position = 0;
        while let Some(found) = self.pattern.find_line(lines, position) {
            let start = found.line.start;
            self.line_number += count_lines(&lines[position..start]);
            position = found.line.end + 1;
            let hit = Hit {
                line_number: self.line_number,
                line_offset: self.offset + start as u64,
                text: &lines[found.line],
                text_offset: self.offset + start as u64,
                is_whole_line: true,
                matched: found.matched.start - start..found.matched.end - start,
                is_binary: false,
            };
            self.gate.pass(hit, on_hit)?;
            self.line_number += 1;
        }
        self.line_number += count_lines(&lines[position..]);
        self.offset += lines.len() as u64;
        Ok(())
    }

    fn scan_for_unmatched(&mut self, lines: &[u8], on_hit: &mut OnHit) -> Scanned {
        let mut next_match = self.pattern.find_line_only(lines, 0);
        let mut start = 0;
        for end in memchr_iter(b'\n', lines) {
            if next_match.as_ref().is_some_and(|line| line.start == start) {
                next_match = self.pattern.find_line_only(lines, end + 1);
            } else {
                let hit = Hit {
                    line_number: self.line_number,
                    line_offset: self.offset + start as u64,
                    text: &lines[start..end],
                    text_offset: self.offset + start as u64,
                    is_whole_line: true,
                    matched: 0..0,
                    is_binary: false,
                };
                self.gate.pass(hit, on_hit)?;
            }
            self.line_number += 1;
            start = end + 1;
        }
        self.offset += lines.len() as u64;
        Ok(())
    }

    /// A hole costs the same whatever its length, unless each of its empty lines is a hit.
    fn scan_hole(&mut self, length: u64, on_hit: &mut OnHit) -> Scanned {
        static NEWLINES: [u8; 4096] = [b'\n'; 4096];
        let end = self.offset.saturating_add(length);
        if self.binary_as_text {
            let mut on_hit = |hit: Hit<'_>| self.gate.pass(hit, on_hit);
            let line = (self.line_number, self.offset);
            self.open_line.extend_zeros(length, line, &mut on_hit)?;
        } else if length > 0 {
            self.scan_bytes(b"\n", on_hit)?;
            let are_hits = self.pattern.find_line(b"\n", 0).is_some() != self.pattern.is_inverted();
            while self.offset < end && are_hits {
                let count = (end - self.offset).min(NEWLINES.len() as u64);
                self.scan_whole_lines(&NEWLINES[..count as usize], on_hit)?;
            }
            self.line_number += end - self.offset;
        }
        self.offset = end;
        Ok(())
    }

    fn extend_line(&mut self, bytes: &[u8], on_hit: &mut OnHit) -> Scanned {
        let line = (self.line_number, self.offset);
        self.offset += bytes.len() as u64;
        let mut on_hit = |hit: Hit<'_>| self.gate.pass(hit, on_hit);
        self.open_line.extend(bytes, line, &mut on_hit)
    }

    fn close_line(&mut self, on_hit: &mut OnHit) -> Scanned {
        self.offset = self.offset.saturating_add(1);
        self.line_number += 1;
        self.open_line.close(&mut |hit| self.gate.pass(hit, on_hit))
    }
}

/// Holds hits back until the stretch of [`GREP_BUFFER_BYTES`] in which they end has been seen
/// whole, so that what counts as binary does not depend on the block size.
#[derive(Default)]
struct BinaryGate {
    /// Hits that end before this offset need not wait.
    decided_to: u64,
    binary_from: Option<u64>,
    /// Each with its text, which the hit itself leaves empty.
    held: Vec<(Hit<'static>, Vec<u8>)>,
}

impl BinaryGate {
    fn advance(&mut self, end: u64, first_nul: Option<u64>, on_hit: &mut OnHit) -> Scanned {
        self.binary_from = self.binary_from.or(first_nul.map(stretch_start));
        self.decided_to = match self.binary_from {
            Some(_) => u64::MAX,
            None => stretch_start(end),
        };
        self.release(self.decided_to, on_hit)
    }

    fn pass(&mut self, hit: Hit<'_>, on_hit: &mut OnHit) -> Scanned {
        if end_of(&hit, hit.text) < self.decided_to {
            return self.emit(hit, on_hit);
        }
        let text = hit.text.to_vec();
        self.held.push((Hit { text: &[], ..hit }, text));
        Ok(())
    }

    fn release(&mut self, before: u64, on_hit: &mut OnHit) -> Scanned {
        let mut held = std::mem::take(&mut self.held);
        let ready = held.partition_point(|(hit, text)| end_of(hit, text) < before);
        self.held = held.split_off(ready);
        held.into_iter()
            .try_for_each(|(hit, text)| self.emit(Hit { text: &text, ..hit }, on_hit))
    }

    fn emit(&self, hit: Hit<'_>, on_hit: &mut OnHit) -> Scanned {
        let end = end_of(&hit, hit.text);
        let is_binary = self.binary_from.is_some_and(|start| end >= start);
        on_hit(Hit { is_binary, ..hit })
    }
}

impl Hit<'_> {
    /// Where the stretch begins that grep would have had in its buffer on finding this line.
    /// If the line is binary, grep prints no context from there on.
    pub fn stretch_start(&self) -> u64 {
        stretch_start(end_of(self, self.text))
    }
}

fn stretch_start(offset: u64) -> u64 {
    offset - offset % GREP_BUFFER_BYTES
}

fn end_of(hit: &Hit<'_>, text: &[u8]) -> u64 {
    hit.text_offset + text.len() as u64
}
