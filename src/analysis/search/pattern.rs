//! Patterns, compiled so that a match never crosses a line end.
//!
//! That property lets a whole block be searched in one call, with no splitting into lines first.

use std::ops::Range;

use memchr::{memchr, memrchr};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::{Input, hybrid, meta};
use regex_syntax::hir::{self, Class, Hir, HirKind, Look};

use super::posix;

/// How the text of a pattern is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct PatternOptions {
    /// The text is matched as it stands, not as a regular expression.
    pub fixed: bool,
    pub ignore_case: bool,
    /// A match must have no letter, digit or underscore on either side.
    pub whole_words: bool,
}

/// Why a pattern was refused.
#[derive(Debug, thiserror::Error)]
pub enum PatternError {
    #[error("{0}")]
    Syntax(String),
    #[error("the pattern is too large once compiled")]
    TooLarge,
    #[error("a match lies within one line, so the pattern cannot hold a newline")]
    Newline,
}

/// A compiled pattern. A clone has its own scratch space: give one to each thread.
#[derive(Clone, Debug)]
pub struct Pattern {
    exact: meta::Regex,
    /// The pattern without its word boundaries, if it has any. Unicode boundaries send the regex
    /// engine down its slowest path, so they are tested only on the lines that this one finds.
    coarse: Option<meta::Regex>,
    syntax: Hir,
    is_inverted: bool,
}

impl Pattern {
    /// Compiles `text`. As for grep, each of its lines is an alternative.
    pub fn new(text: &[u8], options: PatternOptions) -> Result<Self, PatternError> {
        let alternatives = text.split(|&byte| byte == b'\n');
        let alternatives = alternatives.map(|line| parse(line, options));
        let mut syntax = Hir::alternation(alternatives.collect::<Result<_, _>>()?);
        if options.whole_words {
            let before = Hir::look(Look::WordStartHalfUnicode);
            let after = Hir::look(Look::WordEndHalfUnicode);
            syntax = Hir::concat(vec![before, syntax, after]);
        }
        let syntax = rewrite(&syntax, &within_line)?;
        let has_boundaries = syntax.properties().look_set().contains_word_unicode();
        let coarse = has_boundaries.then(|| compile(&rewrite(&syntax, &without_boundaries)?));
        Ok(Self {
            exact: compile(&syntax)?,
            coarse: coarse.transpose()?,
            syntax,
            is_inverted: false,
        })
    }

    /// Makes the hits of a [`search`](super::search) the lines that have no match.
    pub fn inverted(mut self, invert: bool) -> Self {
        self.is_inverted = invert;
        self
    }

    pub(super) fn is_inverted(&self) -> bool {
        self.is_inverted
    }

    /// Every match in `bytes`, for highlighting.
    pub fn matches<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
        self.exact.find_iter(bytes).map(|found| found.range())
    }

    /// The first match that lies within `span`. Anchors see the bytes around it.
    pub(super) fn find(&self, bytes: &[u8], span: Range<usize>) -> Option<Range<usize>> {
        let search = |regex: &meta::Regex, span: Range<usize>| {
            let found = regex.search(&Input::new(bytes).span(span));
            found.map(|found| found.range())
        };
        let Some(coarse) = &self.coarse else {
            return search(&self.exact, span);
        };
        let mut start = span.start;
        while start <= span.end {
            let candidate = search(coarse, start..span.end)?;
            let rest = &bytes[candidate.end..span.end];
            let line_end = memchr(b'\n', rest).map_or(span.end, |at| candidate.end + at);
            if let Some(found) = search(&self.exact, candidate.start..line_end) {
                return Some(found);
            }
            start = line_end + 1;
        }
        None
    }

    /// The first line at or after `start` with a match, and that match. `lines` must end in a
    /// newline, which the line's range leaves out.
    pub(super) fn find_line(&self, lines: &[u8], start: usize) -> Option<MatchedLine> {
        let matched = self.find(lines, searchable(lines, start)?)?;
        let line = line_around(lines, start, matched.end)?;
        Some(MatchedLine { line, matched })
    }

    /// [`find_line`](Self::find_line) without the match, whose bounds take a second pass to find.
    pub(super) fn find_line_only(&self, lines: &[u8], mut start: usize) -> Option<Range<usize>> {
        let within = |span| Input::new(lines).span(span).earliest(true);
        let first_test = self.coarse.as_ref().unwrap_or(&self.exact);
        loop {
            let end = first_test.search_half(&within(searchable(lines, start)?))?;
            let line = line_around(lines, start, end.offset())?;
            if self.coarse.is_none() || self.exact.is_match(within(line.clone())) {
                return Some(line);
            }
            start = line.end + 1;
        }
    }

    /// An automaton that can be fed a byte at a time, if a match can be longer than `length`.
    pub(super) fn automaton_beyond(&self, length: usize) -> Option<hybrid::dfa::DFA> {
        let longest = self.syntax.properties().maximum_len();
        if longest.is_some_and(|longest| longest <= length) {
            return None;
        }
        let config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None);
        // The automaton cannot look at a whole character, so its word boundaries are ASCII's.
        let syntax = rewrite(&self.syntax, &with_ascii_boundaries).ok()?;
        let states = thompson::Compiler::new()
            .configure(config)
            .build_from_hir(&syntax);
        hybrid::dfa::Builder::new()
            .configure(hybrid::dfa::Config::new().skip_cache_capacity_check(true))
            .build_from_nfa(states.ok()?)
            .ok()
    }
}

/// A line and its first match, as positions in the bytes searched.
pub(super) struct MatchedLine {
    pub line: Range<usize>,
    pub matched: Range<usize>,
}

/// Leaves out the last newline, after which an empty pattern would find one more line.
fn searchable(lines: &[u8], start: usize) -> Option<Range<usize>> {
    (start < lines.len()).then(|| start..lines.len() - 1)
}

/// The line that holds `position`, given that one starts at `start`.
fn line_around(lines: &[u8], start: usize, position: usize) -> Option<Range<usize>> {
    let before = memrchr(b'\n', &lines[start..position]);
    let after = memchr(b'\n', &lines[position..])?;
    Some(before.map_or(start, |at| start + at + 1)..position + after)
}

fn parse(text: &[u8], options: PatternOptions) -> Result<Hir, PatternError> {
    let mut source = String::new();
    for chunk in text.utf8_chunks() {
        if options.fixed {
            regex_syntax::escape_into(chunk.valid(), &mut source);
        } else {
            source.push_str(chunk.valid());
        }
        for byte in chunk.invalid() {
            source.push_str(&format!(r"(?-u:\x{byte:02x})"));
        }
    }
    let parse_source = |source: &str| {
        let mut builder = regex_syntax::ParserBuilder::new();
        builder.utf8(false).case_insensitive(options.ignore_case);
        let parsed = builder.build().parse(source);
        parsed.map_err(|error| PatternError::Syntax(describe(&error)))
    };
    parse_source(&source)
        .or_else(|error| parse_source(&posix::translate(&source)).map_err(|_| error))
}

fn describe(error: &regex_syntax::Error) -> String {
    match error {
        regex_syntax::Error::Parse(error) => error.kind().to_string(),
        regex_syntax::Error::Translate(error) => error.kind().to_string(),
        other => other.to_string(),
    }
}

fn compile(syntax: &Hir) -> Result<meta::Regex, PatternError> {
    let config = meta::Config::new()
        .utf8_empty(false)
        .which_captures(WhichCaptures::Implicit)
        .nfa_size_limit(Some(64 << 20))
        .hybrid_cache_capacity(8 << 20);
    let built = meta::Builder::new()
        .configure(config)
        .build_from_hir(syntax);
    built.map_err(|_| PatternError::TooLarge)
}

type Rewritten = Result<Hir, PatternError>;

/// Rebuilds `syntax` with `change` applied to each leaf. The parser bounds the depth.
fn rewrite(syntax: &Hir, change: &dyn Fn(&Hir) -> Rewritten) -> Rewritten {
    let each = |parts: &[Hir]| -> Result<Vec<Hir>, PatternError> {
        parts.iter().map(|part| rewrite(part, change)).collect()
    };
    Ok(match syntax.kind() {
        HirKind::Capture(group) => rewrite(&group.sub, change)?,
        HirKind::Concat(parts) => Hir::concat(each(parts)?),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)?),
        HirKind::Repetition(repeat) => Hir::repetition(repeat.with(rewrite(&repeat.sub, change)?)),
        _ => change(syntax)?,
    })
}

fn within_line(leaf: &Hir) -> Rewritten {
    Ok(match leaf.kind() {
        HirKind::Literal(text) if text.0.contains(&b'\n') => return Err(PatternError::Newline),
        HirKind::Look(Look::Start) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End) => Hir::look(Look::EndLF),
        HirKind::Class(Class::Unicode(class)) => {
            let mut class = class.clone();
            let newline = hir::ClassUnicodeRange::new('\n', '\n');
            class.difference(&hir::ClassUnicode::new([newline]));
            Hir::class(Class::Unicode(class))
        }
        HirKind::Class(Class::Bytes(class)) => {
            let mut class = class.clone();
            let newline = hir::ClassBytesRange::new(b'\n', b'\n');
            class.difference(&hir::ClassBytes::new([newline]));
            Hir::class(Class::Bytes(class))
        }
        _ => leaf.clone(),
    })
}

fn without_boundaries(leaf: &Hir) -> Rewritten {
    let is_boundary = leaf.properties().look_set().contains_word_unicode();
    Ok(if is_boundary {
        Hir::empty()
    } else {
        leaf.clone()
    })
}

fn with_ascii_boundaries(leaf: &Hir) -> Rewritten {
    Ok(match leaf.kind() {
        HirKind::Look(Look::WordUnicode) => Hir::look(Look::WordAscii),
        HirKind::Look(Look::WordUnicodeNegate) => Hir::look(Look::WordAsciiNegate),
        HirKind::Look(Look::WordStartUnicode) => Hir::look(Look::WordStartAscii),
        HirKind::Look(Look::WordEndUnicode) => Hir::look(Look::WordEndAscii),
        HirKind::Look(Look::WordStartHalfUnicode) => Hir::look(Look::WordStartHalfAscii),
        HirKind::Look(Look::WordEndHalfUnicode) => Hir::look(Look::WordEndHalfAscii),
        _ => leaf.clone(),
    })
}
