//! Which entries of an archive a job works on.

use std::borrow::Cow;
use std::collections::HashMap;

use super::directories::{is_within, walk_order};
use super::patterns::{self, Patterns};
use super::spelling;
use crate::archive::tree::Holding;
use crate::archive::{Archive, Entry, Error, Result};

/// An entry with its path, or what kept a walk from reading it.
type Found = Result<(Vec<u8>, Entry)>;

/// Some of an archive's entries. A chosen directory brings all that is below it.
#[derive(Clone, Debug)]
pub struct Selection {
    archive: Archive,
    /// In walk order; none lies below another.
    chosen: Vec<(Vec<u8>, Entry)>,
    excluded: Patterns,
}

impl Selection {
    /// Every entry.
    pub fn all(archive: &Archive) -> Result<Self> {
        Ok(Self::new(archive, vec![(Vec::new(), archive.root()?)]))
    }

    /// The entries that `paths` name. One that names none is [`Error::NotFound`].
    ///
    /// A path that is not in the archive is tried as a glob (see [`Patterns`]). Without a `/` it
    /// matches names at any depth; with one, paths from the root. A path or glob that still names
    /// nothing is tried with its Unicode accents composed or not.
    pub fn of(archive: &Archive, paths: &[impl AsRef<[u8]>]) -> Result<Self> {
        let (mut chosen, mut globs, mut missing) = (Chosen::new(archive), Vec::new(), Vec::new());
        for path in paths.iter().map(AsRef::as_ref) {
            let normal = patterns::normalize(path);
            // An empty argument or a bare `..` is more likely a slip than a wish for everything.
            if normal.is_empty() && (path.is_empty() || path.windows(2).any(|two| two == b"..")) {
                return Err(not_found(path));
            }
            match archive.lookup(&normal) {
                Ok(entry) => chosen.entries.push((normal, entry)),
                Err(Error::NotFound { .. }) if patterns::is_glob(path) => globs.push(path),
                Err(Error::NotFound { .. }) if path.is_ascii() => return Err(not_found(path)),
                Err(Error::NotFound { .. }) => missing.push(path),
                Err(error) => return Err(error),
            }
        }
        missing.extend(add_matches(archive, &globs, as_spelled, &mut chosen)?);
        if let Some(path) = missing.iter().find(|path| path.is_ascii()) {
            return Err(not_found(path));
        }
        let missing = add_respelled(archive, &missing, &mut chosen)?;
        if let Some(path) = missing.iter().find(|path| !patterns::is_glob(path)) {
            return Err(not_found(path));
        }
        match add_matches(archive, &missing, spelling::composed, &mut chosen)?[..] {
            [] => Ok(Self::new(archive, chosen.entries)),
            [glob, ..] => Err(not_found(glob)),
        }
    }

    /// These entries of `archive`.
    #[cfg(feature = "cli")]
    pub(crate) fn from_entries(
        archive: &Archive,
        entries: impl IntoIterator<Item = Entry>,
    ) -> Result<Self> {
        let with_path = |entry| Ok((archive.path_of(&entry)?, entry));
        let chosen = entries.into_iter().map(with_path).collect::<Result<_>>()?;
        Ok(Self::new(archive, chosen))
    }

    fn new(archive: &Archive, mut chosen: Vec<(Vec<u8>, Entry)>) -> Self {
        chosen.sort_by(|left, right| walk_order(&left.0, &right.0));
        chosen.dedup_by(|later, earlier| is_within(&later.0, &earlier.0));
        Self {
            archive: archive.clone(),
            chosen,
            excluded: Patterns::default(),
        }
    }

    /// Leaves out the entries that match `patterns`, with all below them.
    ///
    /// A glob that matches none of the entries is tried with its Unicode accents composed or not.
    #[must_use]
    pub fn exclude(mut self, patterns: Patterns) -> Self {
        let patterns = patterns.respelled(|patterns| {
            for (path, _) in &self.chosen {
                patterns.match_above(path);
            }
            // Whatever walks the selection next will meet the same damage, and report it.
            for (path, entry) in self.walk().flatten() {
                patterns.matches(&path, entry.is_dir());
            }
        });
        self.chosen
            .retain(|(path, entry)| !patterns.covers(path, entry.is_dir()));
        self.excluded = patterns;
        self
    }

    /// The entries with their paths, in the order of [`Archive::walk`]. The root is left out.
    pub fn walk(&self) -> impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send {
        self.walk_except_below(|_| false)
    }

    /// [`walk`](Self::walk), cut into parts of about `part_len` entries that threads can walk apart.
    #[cfg(feature = "cli")]
    pub(crate) fn parts(
        &self,
        part_len: u64,
    ) -> impl Iterator<Item: Iterator<Item = Found> + Send> + Send {
        // Only the large directories are walked here; a small one goes into a part unread.
        let is_small = move |entry: &Entry| entry.is_dir() && entry.totals().entries < part_len;
        let mut outline = self.walk_except_below(is_small);
        let expand = move |item: Found| {
            let small = item.as_ref().ok().filter(|(_, entry)| is_small(entry));
            let below = small.map(|(_, directory)| self.walk_below(directory, |_| false));
            std::iter::once(item).chain(below.into_iter().flatten())
        };
        std::iter::from_fn(move || {
            let (mut tops, mut len) = (Vec::new(), 0);
            let mut holding = Holding::new(&self.archive);
            while len < part_len
                && !holding.fills_a_batch()
                && let Some(item) = outline.next()
            {
                len += item.as_ref().map_or(1, |(path, entry)| {
                    holding.add(entry);
                    let below = if is_small(entry) {
                        entry.totals().entries
                    } else {
                        0
                    };
                    // Very long paths count as several entries, which bounds a part's memory.
                    1 + below + path.len() as u64 / 256
                });
                tops.push(item);
            }
            (!tops.is_empty()).then(|| tops.into_iter().flat_map(expand))
        })
    }

    fn walk_except_below<Skip>(&self, skip: Skip) -> impl Iterator<Item = Found> + Send
    where
        Skip: Fn(&Entry) -> bool + Copy + Send,
    {
        self.chosen.iter().flat_map(move |(path, entry)| {
            let itself = (!path.is_empty()).then(|| Ok((path.clone(), entry.clone())));
            let descends = entry.is_dir() && (path.is_empty() || !skip(entry));
            let below = descends.then(|| self.walk_below(entry, skip));
            itself.into_iter().chain(below.into_iter().flatten())
        })
    }

    fn walk_below<'s, Skip>(
        &'s self,
        directory: &Entry,
        skip: Skip,
    ) -> impl Iterator<Item = Found> + use<'s, Skip>
    where
        Skip: Fn(&Entry) -> bool,
    {
        let mut walk = self.archive.walk(directory);
        std::iter::from_fn(move || {
            loop {
                let item = walk.next()?;
                let Ok((path, entry)) = &item else {
                    return Some(item);
                };
                let is_excluded = self.excluded.matches(path, entry.is_dir());
                if entry.is_dir() && (is_excluded || skip(entry)) {
                    walk.skip_children();
                }
                if !is_excluded {
                    return Some(item);
                }
            }
        })
    }

    pub(crate) fn archive(&self) -> &Archive {
        &self.archive
    }

    /// The topmost entries, with their paths.
    pub(crate) fn chosen(&self) -> &[(Vec<u8>, Entry)] {
        &self.chosen
    }
}

/// The entries that have been chosen so far.
struct Chosen {
    entries: Vec<(Vec<u8>, Entry)>,
    holding: Holding,
}

impl Chosen {
    fn new(archive: &Archive) -> Self {
        let (entries, holding) = (Vec::new(), Holding::new(archive));
        Self { entries, holding }
    }

    /// Adds one that a search has found. How many those are is up to the index.
    fn add_found(&mut self, path: Vec<u8>, entry: Entry) -> Result<()> {
        self.holding.add(&entry);
        self.holding.add_bytes(path.len());
        self.entries.push((path, entry));
        self.holding.check()
    }
}

fn not_found(path: &[u8]) -> Error {
    let path = path.to_vec();
    Error::NotFound { path }
}

fn as_spelled(text: &[u8]) -> Cow<'_, [u8]> {
    Cow::Borrowed(text)
}

/// Adds what the globs match, in one pass over the index, and returns those that match nothing.
///
/// Globs and paths alike are first put into `form`.
fn add_matches<'g>(
    archive: &Archive,
    globs: &[&'g [u8]],
    form: fn(&[u8]) -> Cow<'_, [u8]>,
    chosen: &mut Chosen,
) -> Result<Vec<&'g [u8]>> {
    if globs.is_empty() {
        return Ok(Vec::new());
    }
    let patterns =
        Patterns::for_selecting(globs.iter().map(|glob| form(glob))).map_err(Error::Io)?;
    let mut matched = vec![false; globs.len()];
    let mut latest: Option<Vec<u8>> = None;
    for item in archive.walk(&archive.root()?) {
        let (path, entry) = item?;
        let formed = form(&path);
        let hits = patterns.matching(&formed, entry.is_dir());
        let is_hit = hits.map(|index| matched[index] = true).count() > 0;
        if is_hit && !latest.as_ref().is_some_and(|above| is_within(&path, above)) {
            latest = Some(path.clone());
            chosen.add_found(path, entry)?;
        }
    }
    let in_vain = globs.iter().zip(matched).filter(|(_, matched)| !matched);
    Ok(in_vain.map(|(&glob, _)| glob).collect())
}

/// Adds the entries whose paths differ from `paths` only in how their accents are spelled, and
/// returns the paths that have none.
fn add_respelled<'p>(
    archive: &Archive,
    paths: &[&'p [u8]],
    chosen: &mut Chosen,
) -> Result<Vec<&'p [u8]>> {
    let key = |path| spelling::composed(&patterns::normalize(path)).into_owned();
    let (mut missing, mut is_found) = (Vec::new(), HashMap::new());
    for &path in paths {
        let normal = patterns::normalize(path);
        let look_up = |form: Vec<u8>| archive.lookup(&form).ok().map(|entry| (form, entry));
        match spelling::other_forms(&normal).find_map(look_up) {
            Some(found) => chosen.entries.push(found),
            None => {
                missing.push(path);
                is_found.insert(key(path), false);
            }
        }
    }
    if missing.is_empty() {
        return Ok(missing);
    }
    // Only a path that mixes the two forms takes a search.
    for item in archive.walk(&archive.root()?) {
        let (path, entry) = item?;
        if let Some(is_found) = is_found.get_mut(&*spelling::composed(&path)) {
            *is_found = true;
            chosen.add_found(path, entry)?;
        }
    }
    missing.retain(|path| !is_found[&key(path)]);
    Ok(missing)
}
