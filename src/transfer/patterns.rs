//! Globs that pick out entries by path.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use globset::{Candidate, GlobBuilder, GlobSet, GlobSetBuilder};

use super::spelling::composed;
use super::system::as_path;
use crate::text;

/// A set of globs, matched against paths as they are in the archive.
///
/// A glob matches whole names at the end of a path: `*.o` at any depth, `build/*.o` in any
/// directory called `build`. A leading `/` or `./` ties it to the root, and a trailing `/` to
/// directories. `*`, `?` and `[a-z]` stay within a name, `**` spans directories, and `{a,b}` is
/// either. A name that is spelled exactly like the glob matches too.
#[derive(Clone, Debug, Default)]
pub struct Patterns {
    patterns: Vec<Pattern>,
    /// The globs, and for each the index of its pattern.
    globs: Option<(GlobSet, Vec<usize>)>,
    /// During a [trial](Self::respelled), whether each pattern has matched.
    matched: Option<Arc<[AtomicBool]>>,
    /// The patterns that matched nothing in the trial, with their letters composed.
    fallback: Option<Box<Patterns>>,
}

#[derive(Clone, Debug)]
struct Pattern {
    text: Vec<u8>,
    from_root: bool,
    directories_only: bool,
}

impl Patterns {
    /// Compiles `globs`. The error names one that is malformed.
    pub fn new(globs: impl IntoIterator<Item: AsRef<[u8]>>) -> io::Result<Self> {
        Self::compile(
            globs
                .into_iter()
                .map(|glob| Pattern::new(glob.as_ref()))
                .collect(),
        )
    }

    /// Compiles globs that name entries to work on, where any inner `/` ties a glob to the root.
    pub(super) fn for_selecting(globs: impl Iterator<Item: AsRef<[u8]>>) -> io::Result<Self> {
        let mut patterns: Vec<_> = globs.map(|glob| Pattern::new(glob.as_ref())).collect();
        for pattern in &mut patterns {
            pattern.from_root |= pattern.text.contains(&b'/');
        }
        Self::compile(patterns)
    }

    fn compile(patterns: Vec<Pattern>) -> io::Result<Self> {
        let invalid = |message: String| io::Error::new(io::ErrorKind::InvalidInput, message);
        let (mut set, mut owners) = (GlobSetBuilder::new(), Vec::new());
        for (index, pattern) in patterns.iter().enumerate() {
            let Some(glob) = pattern.glob() else { continue };
            let mut builder = GlobBuilder::new(&glob);
            builder.literal_separator(true).allow_unclosed_class(true);
            set.add(builder.empty_alternates(true).build().map_err(|error| {
                let shown = text::escape(&pattern.text);
                invalid(format!("{shown} is not a valid glob: {}", error.kind()))
            })?);
            owners.push(index);
        }
        let globs = match owners.is_empty() {
            true => None,
            false => Some((
                set.build().map_err(|error| invalid(error.to_string()))?,
                owners,
            )),
        };
        Ok(Self {
            patterns,
            globs,
            ..Self::default()
        })
    }

    /// Makes each pattern that matches nothing as it is spelled match its accents composed or not.
    ///
    /// `trial` must try the patterns on every path. It is run only if one of them goes beyond ASCII.
    pub(super) fn respelled(mut self, trial: impl FnOnce(&Self)) -> Self {
        if self.patterns.iter().all(|pattern| pattern.text.is_ascii()) {
            return self;
        }
        let matched: Arc<[_]> = self
            .patterns
            .iter()
            .map(|_| AtomicBool::new(false))
            .collect();
        (self.matched, self.fallback) = (Some(Arc::clone(&matched)), None);
        trial(&self);
        self.matched = None;
        let in_vain = self
            .patterns
            .iter()
            .zip(matched.iter())
            .filter(|(pattern, matched)| !pattern.text.is_ascii() && !matched.load(Relaxed));
        // Composing can spoil a range such as `[a-é]`, which then matches only as it was spelled.
        let compiles = |pattern: &Pattern| Self::compile(vec![pattern.clone()]).is_ok();
        let composed = in_vain
            .map(|(pattern, _)| pattern.composed())
            .filter(compiles);
        self.fallback = Self::compile(composed.collect()).ok().map(Box::new);
        self
    }

    /// The indices of the globs that match, some perhaps twice.
    pub(super) fn matching(&self, path: &[u8], is_dir: bool) -> impl Iterator<Item = usize> {
        let by_glob = self.globs.iter().flat_map(move |(set, owners)| {
            let found = set.matches_candidate(&Candidate::new(as_path(path)));
            found.into_iter().map(|glob| owners[glob])
        });
        let spelled = move |&index: &usize| self.patterns[index].is_spelled_like(path);
        let all = (0..self.patterns.len()).filter(spelled).chain(by_glob);
        all.filter(move |&index| is_dir || !self.patterns[index].directories_only)
    }

    pub(super) fn matches(&self, path: &[u8], is_dir: bool) -> bool {
        if self.patterns.is_empty() || path.is_empty() {
            return false;
        }
        let mut hits = self.matching(path, is_dir);
        if let Some(matched) = &self.matched {
            return hits
                .map(|index| matched[index].store(true, Relaxed))
                .count()
                > 0;
        }
        let once_composed = |fallback: &Self| fallback.matches(&composed(path), is_dir);
        hits.next().is_some() || self.fallback.as_deref().is_some_and(once_composed)
    }

    /// Whether `path` or a directory above it matches.
    pub(super) fn covers(&self, path: &[u8], is_dir: bool) -> bool {
        self.matches(path, is_dir) || self.match_above(path).is_some()
    }

    /// The topmost directory above `path` that matches.
    pub(super) fn match_above<'p>(&self, path: &'p [u8]) -> Option<&'p [u8]> {
        let mut above = memchr::memchr_iter(b'/', path).map(|slash| &path[..slash]);
        above.find(|directory| self.matches(directory, true))
    }
}

impl Pattern {
    fn new(glob: &[u8]) -> Self {
        let starts: [&[u8]; 3] = [b"/", b"./", b"../"];
        Self {
            text: normalize(glob),
            from_root: starts.iter().any(|start| glob.starts_with(start)),
            directories_only: glob.ends_with(b"/"),
        }
    }

    fn composed(&self) -> Self {
        let text = composed(&self.text).into_owned();
        Self { text, ..*self }
    }

    fn glob(&self) -> Option<String> {
        let text = str::from_utf8(&self.text)
            .ok()
            .filter(|_| is_glob(&self.text))?;
        let start = if self.from_root { "" } else { "**/" };
        Some(format!("{start}{text}"))
    }

    fn is_spelled_like(&self, path: &[u8]) -> bool {
        match path.strip_suffix(&self.text[..]) {
            Some([]) => true,
            Some([.., b'/']) => !self.from_root,
            _ => false,
        }
    }
}

pub fn is_glob(text: &[u8]) -> bool {
    text.iter().any(|byte| b"*?[{\\".contains(byte))
}

/// The path that an archive gives `path`: relative, and with no `.` or `..`.
pub fn normalize(path: &[u8]) -> Vec<u8> {
    let mut normal = Vec::with_capacity(path.len());
    for name in path.split(|&byte| byte == b'/') {
        match name {
            b"" | b"." => {}
            b".." => normal.truncate(super::directories::split(&normal).0.len()),
            _ => super::directories::push(&mut normal, name),
        }
    }
    normal
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_match_whole_names_at_the_end_of_a_path() {
        for (glob, path, expected) in [
            ("*.o", "a/b/c.o", true),
            ("*.o", "a/new\nline.o", true),
            ("build", "a/build", true),
            ("build", "a/rebuild", false),
            ("build/", "a/build", false),
            ("./build", "a/build", false),
            ("/build", "build", true),
            ("b/*.o", "a/b/c.o", true),
            ("a/*.o", "a/b/c.o", false),
            ("a/**/*.o", "a/b/c.o", true),
            ("*.{c,h}", "x.h", true),
            ("[id].js", "pages/[id].js", true),
            ("a[", "a[", true),
        ] {
            let patterns = Patterns::new([glob]).unwrap();
            assert_eq!(
                patterns.matches(path.as_bytes(), false),
                expected,
                "{glob} {path}"
            );
        }
    }

    #[test]
    fn paths_lose_their_dots_and_leading_slashes() {
        assert_eq!(normalize(b"/a//./b/"), b"a/b");
        assert_eq!(normalize(b"../../a/b/../c"), b"a/c");
        assert_eq!(normalize(b"a/.."), b"");
    }
}
