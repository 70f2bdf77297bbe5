//! Finds what a person meant by a path, despite a slip of the finger.

use super::directories::{push, split};
use super::patterns::normalize;
use crate::archive::{Archive, Result};

/// Longer names are compared for equality only, since edit distance takes quadratic time.
const MAX_COMPARED_LEN: usize = 255;

/// The path in the archive that is most like `path`, if any is much like it.
pub fn nearest(archive: &Archive, path: &[u8]) -> Option<Vec<u8>> {
    let path = normalize(path);
    let found = respell(archive, &path).or_else(|| same_name_elsewhere(archive, &path));
    found.filter(|found| !found.is_empty())
}

/// Takes the closest child at each step, which reads only the directories on the way.
fn respell(archive: &Archive, path: &[u8]) -> Option<Vec<u8>> {
    let (mut current, mut found) = (archive.root().ok()?, Vec::new());
    for name in path.split(|&byte| byte == b'/') {
        if !current.is_dir() {
            return None;
        }
        current = archive.child(&current, name).ok()?.or_else(|| {
            let children = archive.children(&current).map_while(Result::ok);
            let scored = children.filter_map(|child| Some((distance(name, child.name())?, child)));
            scored.min_by_key(|scored| scored.0).map(|scored| scored.1)
        })?;
        push(&mut found, current.name());
    }
    Some(found)
}

/// Searches the whole archive for the last name, preferring paths that end like `path`.
fn same_name_elsewhere(archive: &Archive, path: &[u8]) -> Option<Vec<u8>> {
    let (_, name) = split(path);
    let entries = archive.walk(&archive.root().ok()?).filter_map(Result::ok);
    let scored = entries.filter_map(|(candidate, entry)| {
        let score = (
            distance(name, entry.name())?,
            !candidate.ends_with(path),
            candidate.len(),
        );
        Some((score, candidate))
    });
    scored.min().map(|(_, candidate)| candidate)
}

/// The edits between two names, if they are few enough to be a slip. Case and a left-off
/// extension count as one edit each.
fn distance(typed: &[u8], name: &[u8]) -> Option<usize> {
    if typed == name {
        return Some(0);
    }
    if typed.eq_ignore_ascii_case(name) || matches!(name.strip_prefix(typed), Some([b'.', ..])) {
        return Some(1);
    }
    let allowed = (typed.len() / 3).min(4);
    if typed.len().abs_diff(name.len()) > allowed || typed.len() > MAX_COMPARED_LEN {
        return None;
    }
    let lower = |name| String::from_utf8_lossy(name).to_lowercase();
    Some(strsim::osa_distance(&lower(typed), &lower(name)).max(1)).filter(|&edits| edits <= allowed)
}
