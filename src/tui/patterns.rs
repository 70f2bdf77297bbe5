//! What the user types to filter, find, search and go somewhere.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use globset::{GlobBuilder, GlobMatcher};

use super::layout::Encoding;
use crate::analysis::search::{Pattern, PatternOptions};
use crate::transfer::spelling::composed;

/// Case matters only if the text has a capital in it.
fn ignores_case(typed: &str) -> bool {
    !typed.chars().any(char::is_uppercase)
}

/// A regular expression; or plain text if it is not a valid one, or the file is in UTF-16.
pub fn for_contents(typed: &str, encoding: Encoding) -> Result<Pattern, String> {
    let bytes = encoding.encode(typed);
    if bytes.contains(&b'\n') {
        return Err("in UTF-16, characters with a byte 0x0a cannot be searched for".to_owned());
    }
    let compile = |fixed| {
        let options = PatternOptions {
            fixed,
            ignore_case: ignores_case(typed),
            whole_words: false,
        };
        Pattern::new(&bytes, options)
    };
    let pattern = compile(encoding != Encoding::Utf8).or_else(|_| compile(true));
    pattern.map_err(|error| error.to_string())
}

/// That much of `whole`, if the text ends in a percent sign.
pub fn percentage_of(typed: &str, whole: u64) -> Option<Result<u64, String>> {
    let percent = typed.trim().strip_suffix('%')?.trim().parse().ok();
    let percent = percent.filter(|percent: &f64| (0.0..=100.0).contains(percent));
    let part = percent.map(|percent| (whole as f64 * percent / 100.0) as u64);
    Some(part.ok_or_else(|| "expected a percentage from 0% to 100%".to_owned()))
}

/// Matches names that contain the text, or that it matches as a glob, with accents composed or not.
pub struct NamePattern {
    text: String,
    ignore_case: bool,
    glob: Option<GlobMatcher>,
}

impl NamePattern {
    pub fn new(typed: &str) -> Self {
        let typed = String::from_utf8_lossy(&composed(typed.as_bytes())).into_owned();
        let ignore_case = ignores_case(&typed);
        let compile = || {
            let glob = GlobBuilder::new(&typed)
                .case_insensitive(ignore_case)
                .build();
            Some(glob.ok()?.compile_matcher())
        };
        Self {
            glob: typed.contains(['*', '?', '[']).then(compile).flatten(),
            text: typed,
            ignore_case,
        }
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        self.matches_as_spelled(name)
            || (!name.is_ascii() && self.matches_as_spelled(&composed(name)))
    }

    fn matches_as_spelled(&self, name: &[u8]) -> bool {
        let shown = String::from_utf8_lossy(name);
        let contains = if self.ignore_case {
            shown.to_lowercase().contains(&self.text)
        } else {
            shown.contains(&self.text)
        };
        let as_glob = |glob: &GlobMatcher| glob.is_match(OsStr::from_bytes(name));
        contains || self.glob.as_ref().is_some_and(as_glob)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accents_match_composed_or_not() {
        let names = ["caf\u{e9}.txt", "cafe\u{301}.txt"];
        for typed in ["f\u{e9}", "fe\u{301}", "*\u{e9}.*", "*e\u{301}.*"] {
            let pattern = NamePattern::new(typed);
            assert!(names.iter().all(|name| pattern.matches(name.as_bytes())));
            assert!(!pattern.matches(b"cafe.txt"));
        }
    }
}
