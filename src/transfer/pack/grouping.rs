//! An order that puts versions of one file side by side, where they share a block or a short match.
//!
//! Files count as versions if they have one name. All others keep their order, since neighbours in a
//! folder have much in common too.

use std::collections::HashMap;

use rustix::fs::FileType;

use super::listing::Visit;

/// Moves each later version to the place of the first. Folders stay ahead of all that is in them.
pub(super) fn versions_together<'l>(visits: impl Iterator<Item = Visit<'l>>) -> Vec<Visit<'l>> {
    let (mut files, mut ordered): (Vec<_>, Vec<_>) =
        visits.partition(|visit| visit.node.kind == FileType::RegularFile);
    let mut groups = HashMap::new();
    let firsts: Vec<usize> = (files.iter().enumerate())
        .map(|(index, file)| *groups.entry(backwards(&file.path).next()).or_insert(index))
        .collect();
    let mut grouped: Vec<_> = firsts.into_iter().zip(files.drain(..)).collect();
    // Within a group, the more of their paths files share, the closer they lie.
    grouped.sort_by(|(left_first, left), (right_first, right)| {
        let by_names = || backwards(&left.path).cmp(backwards(&right.path));
        left_first.cmp(right_first).then_with(by_names)
    });
    ordered.extend(grouped.into_iter().map(|(_, file)| file));
    ordered
}

fn backwards(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.rsplit(|&byte| byte == b'/')
}
