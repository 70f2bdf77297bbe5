//! Finding an entry through symbolic links.

use super::{Archive, Entry};
use crate::archive::error::Result;

/// As on Linux, a path that passes more links than this is taken for a loop.
const MAX_LINKS: usize = 40;

impl Archive {
    /// The entry that `path` leads to when symbolic links are followed, if it is inside the archive.
    pub fn follow_links(&self, path: impl AsRef<[u8]>) -> Result<Option<Entry>> {
        let names = |path: &[u8]| -> Vec<Vec<u8>> {
            path.rsplit(|&byte| byte == b'/')
                .map(<[u8]>::to_vec)
                .collect()
        };
        let root = self.root()?;
        let (mut current, mut pending, mut links) = (root.clone(), names(path.as_ref()), 0);
        while let Some(name) = pending.pop() {
            let next = match &name[..] {
                _ if !current.is_dir() => None,
                b"" | b"." => continue,
                b".." if current.id() == root.id() => None,
                b".." => Some(self.entry(current.parent())?),
                _ => self.child(&current, &name)?,
            };
            let Some(next) = next else { return Ok(None) };
            match next.link_target() {
                Some(target) if target.starts_with(b"/") || links == MAX_LINKS => return Ok(None),
                Some(target) => {
                    links += 1;
                    pending.extend(names(target));
                }
                None => current = next,
            }
        }
        Ok(Some(current))
    }
}
