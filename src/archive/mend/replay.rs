//! Rebuilding the tree of entries from manifests.

use crate::archive::catalogue::Scratch;
use crate::archive::error::Result;
use crate::archive::tree::Tree;
use crate::archive::zva::Site;
use crate::format::description::{Contents, Description};
use crate::format::extent::Extent;
use crate::format::manifest::{Change, ManifestReader};
use crate::format::record::RecordHeader;
use crate::source::Source;

#[derive(Default)]
pub struct Replay {
    pub tree: Tree,
    /// The file whose last part has not come yet.
    unfinished: Option<(Vec<u8>, Description)>,
    scratch: Scratch,
}

/// Decides on an entry that is about to be put at a path, or with `None` on the path's removal.
/// It may change the entry, and refuses with `false`.
pub type Admit<'a> = dyn FnMut(&Tree, &[u8], Option<&mut Description>) -> bool + 'a;

impl Replay {
    /// Applies the manifest that has this header.
    pub fn apply(
        &mut self,
        source: &dyn Source,
        header: &RecordHeader,
        admit: &mut Admit,
    ) -> Result<()> {
        let site = Site::of(source, header);
        let raw = site.decode(header, &mut self.scratch)?.to_vec();
        let mut manifest = ManifestReader::new(&raw).map_err(|invalid| site.damaged(invalid))?;
        while let Some((path, change)) = manifest
            .next_change()
            .map_err(|invalid| site.damaged(invalid))?
        {
            self.change(path, change, admit);
            let waiting = self
                .unfinished
                .as_ref()
                .map_or(0, |(_, file)| file.weight());
            self.tree.check_proportion(waiting, source.size())?;
        }
        Ok(())
    }

    fn change(&mut self, path: Vec<u8>, change: Change<Description>, admit: &mut Admit) {
        let earlier = self.unfinished.take_if(|(open_path, file)| {
            let known = file.contents().map_or(0, |contents| contents.length);
            *open_path == path
                && match change {
                    Change::Part { start, .. } => start >= known && start > 0,
                    Change::Abandon => true,
                    Change::Put(_) | Change::Remove => false,
                }
        });
        self.end_unfinished(admit);
        match change {
            Change::Put(description) => self.put(&path, description, admit),
            Change::Part {
                mut file,
                start,
                is_last,
            } => {
                let earlier =
                    earlier.and_then(|(_, mut file)| file.contents_mut().map(std::mem::take));
                if let Some(part) = file.contents_mut() {
                    *part = join(earlier.unwrap_or_default(), start, std::mem::take(part));
                }
                if is_last {
                    self.put(&path, file, admit);
                } else {
                    self.unfinished = Some((path, file));
                }
            }
            Change::Remove if admit(&self.tree, &path, None) => drop(self.tree.remove(&path)),
            Change::Remove | Change::Abandon => {}
        }
    }

    /// Puts a file whose last part is lost. Its length is unknown, so one lost byte stands for
    /// the rest: the file can then never be read as if it were whole.
    pub fn end_unfinished(&mut self, admit: &mut Admit) {
        if let Some((path, mut file)) = self.unfinished.take() {
            if let Some(contents) = file.contents_mut() {
                contents.extents.push(Extent::Lost(1));
                contents.length += 1;
            }
            self.put(&path, file, admit);
        }
    }

    fn put(&mut self, path: &[u8], mut description: Description, admit: &mut Admit) {
        if admit(&self.tree, path, Some(&mut description)) {
            self.tree.put(path, description);
        }
    }
}

/// Adds the part that starts at `start`. What lies between was in a manifest that is lost.
fn join(mut earlier: Contents, start: u64, part: Contents) -> Contents {
    earlier.extents.push(Extent::Lost(start - earlier.length));
    earlier.extents.extend(part.extents.iter().copied());
    Contents {
        length: start + part.length,
        extents: earlier.extents,
        ..part
    }
}
