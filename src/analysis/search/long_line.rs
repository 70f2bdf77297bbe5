//! A line that runs over the end of a piece, searched in bounded memory however long it grows.
//!
//! Up to [`WINDOW_BYTES`] it is simply collected. Beyond that it is searched in overlapping
//! windows, which find every match no longer than the overlap. If the pattern allows longer ones,
//! as `begin.*end` does, an automaton also follows the line from its first byte.

use std::ops::Range;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::util::start;

use super::lines::{OnHit, Scanned};
use super::{Hit, Pattern};

pub(super) const WINDOW_BYTES: usize = 1 << 20;
pub(super) const OVERLAP_BYTES: usize = 64 << 10;
/// One character, which anchors and word boundaries must see beyond the bytes searched.
pub(super) const CONTEXT_BYTES: usize = 4;

pub(super) struct OpenLine<'a> {
    pattern: &'a Pattern,
    line_number: u64,
    line_offset: u64,
    /// The latest bytes of the line; empty only when no line is open.
    window: Vec<u8>,
    window_offset: u64,
    has_matched: bool,
    follower: Option<Follower>,
}

impl<'a> OpenLine<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        Self {
            pattern,
            line_number: 0,
            line_offset: 0,
            window: Vec::new(),
            window_offset: 0,
            has_matched: false,
            follower: None,
        }
    }

    pub fn is_open(&self) -> bool {
        !self.window.is_empty()
    }

    pub fn clear(&mut self) {
        self.window.clear();
        self.has_matched = false;
        self.follower = None;
    }

    /// Adds bytes without a newline. `place` is their line's number and their offset in the file.
    pub fn extend(&mut self, bytes: &[u8], place: (u64, u64), on_hit: &mut OnHit) -> Scanned {
        if !self.is_open() {
            (self.line_number, self.line_offset) = place;
            self.window_offset = self.line_offset;
        }
        for chunk in bytes.chunks(WINDOW_BYTES) {
            if self.has_matched {
                break;
            }
            self.window.extend_from_slice(chunk);
            if self.window.len() > WINDOW_BYTES {
                self.slide(on_hit)?;
            }
        }
        Ok(())
    }

    /// Adds a hole. After two windows of zeros, more of them show a pattern nothing new.
    pub fn extend_zeros(&mut self, count: u64, place: (u64, u64), on_hit: &mut OnHit) -> Scanned {
        let searched = count.min(2 * WINDOW_BYTES as u64);
        self.extend(&vec![0; searched as usize], place, on_hit)?;
        self.window_offset += count - searched;
        Ok(())
    }

    /// Ends the line, and reports it if it is a hit and has not been reported yet.
    pub fn close(&mut self, on_hit: &mut OnHit) -> Scanned {
        let end = self.window.len();
        let mut reported = match self.has_matched {
            true => Ok(()),
            false => self.search(end, on_hit),
        };
        if self.pattern.is_inverted() && !self.has_matched {
            reported = self.report(end, 0..0, on_hit);
        }
        self.clear();
        reported
    }

    fn has_slid(&self) -> bool {
        self.window_offset > self.line_offset
    }

    fn slide(&mut self, on_hit: &mut OnHit) -> Scanned {
        if !self.has_slid() {
            let automaton = self.pattern.automaton_beyond(OVERLAP_BYTES);
            self.follower = automaton.and_then(Follower::new);
        }
        self.search(self.window.len() - CONTEXT_BYTES, on_hit)?;
        let dropped = self.window.len() - (OVERLAP_BYTES + 2 * CONTEXT_BYTES);
        self.window.drain(..dropped);
        self.window_offset += dropped as u64;
        if let Some(follower) = &mut self.follower {
            follower.position = self.window.len() - CONTEXT_BYTES;
        }
        Ok(())
    }

    /// Searches the window up to `end`, which is its length only at the end of the line.
    fn search(&mut self, end: usize, on_hit: &mut OnHit) -> Scanned {
        let start = if self.has_slid() { CONTEXT_BYTES } else { 0 };
        let found = self.pattern.find(&self.window, start..end);
        let found = found.or_else(|| self.follower.as_mut()?.follow(&self.window, end));
        let Some(matched) = found else {
            return Ok(());
        };
        self.has_matched = true;
        match self.pattern.is_inverted() {
            true => Ok(()),
            false => self.report(end, matched, on_hit),
        }
    }

    fn report(&self, end: usize, matched: Range<usize>, on_hit: &mut OnHit) -> Scanned {
        on_hit(Hit {
            line_number: self.line_number,
            line_offset: self.line_offset,
            text: &self.window,
            text_offset: self.window_offset,
            is_whole_line: !self.has_slid() && end == self.window.len(),
            matched,
            is_binary: false,
        })
    }
}

/// An automaton part of the way through a line.
struct Follower {
    automaton: DFA,
    cache: Cache,
    state: LazyStateID,
    /// The next byte of the window to read.
    position: usize,
}

impl Follower {
    fn new(automaton: DFA) -> Option<Self> {
        let mut cache = automaton.create_cache();
        let state = automaton.start_state(&mut cache, &start::Config::new());
        Some(Self {
            state: state.ok()?,
            automaton,
            cache,
            position: 0,
        })
    }

    /// Reads on to `end`. A match began in an earlier window, so only its end is known.
    ///
    /// No step fails, as the automaton is never told to give up on a full cache.
    fn follow(&mut self, window: &[u8], end: usize) -> Option<Range<usize>> {
        for (position, &byte) in window[..end].iter().enumerate().skip(self.position) {
            let next = self.automaton.next_state(&mut self.cache, self.state, byte);
            self.state = next.ok()?;
            // The automaton reports a match one byte late.
            if self.state.is_match() {
                return Some(position..position);
            }
        }
        if end < window.len() {
            return None;
        }
        let last = self.automaton.next_eoi_state(&mut self.cache, self.state);
        last.ok()?.is_match().then_some(end..end)
    }
}
