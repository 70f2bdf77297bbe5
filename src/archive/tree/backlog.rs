//! Putting work off, to do it in the order in which its bytes are stored.

use super::Holding;
#[cfg(feature = "cli")]
use crate::archive::catalogue::Order;
#[cfg(feature = "cli")]
use crate::archive::error::Result;
use crate::archive::read::{Archive, Entry};

/// An item's path, and the entry that it will read.
type Parts<T> = fn(&T) -> (&[u8], Option<&Entry>);

/// Items that wait for their turn. All of an honest archive's fit, but crafted paths can fill it
/// early, and the archive is then read in several passes.
pub struct Backlog<T> {
    archive: Archive,
    parts: Parts<T>,
    items: Vec<T>,
    holding: Holding,
}

impl<T> Backlog<T> {
    pub fn new(archive: &Archive, parts: Parts<T>) -> Self {
        Self {
            archive: archive.clone(),
            parts,
            items: Vec::new(),
            holding: Holding::new(archive),
        }
    }

    /// Adds an item, and says whether there is room for another.
    pub fn push(&mut self, item: T) -> bool {
        let (path, entry) = (self.parts)(&item);
        self.holding.add_bytes(size_of::<T>() + path.len());
        entry.inspect(|entry| self.holding.add(entry));
        self.items.push(item);
        self.holding.check().is_ok()
    }

    /// Empties it, in the order of storing. The items with no bytes come first, as they were given.
    pub fn take(&mut self) -> Vec<T> {
        self.holding = Holding::new(&self.archive);
        let mut items = std::mem::take(&mut self.items);
        items.sort_by_cached_key(|item| self.archive.stored_position((self.parts)(item).1?));
        items
    }

    /// `items` in as few lots as there is room for.
    #[cfg(feature = "cli")]
    pub fn lots(mut self, items: impl Iterator<Item = T>) -> impl Iterator<Item = Vec<T>> {
        let mut items = items.fuse();
        std::iter::from_fn(move || {
            while items.next().is_some_and(|item| self.push(item)) {}
            Some(self.take()).filter(|lot| !lot.is_empty())
        })
    }
}

#[cfg(feature = "cli")]
impl Archive {
    /// `entries` in the order in which it is quickest to read them. They end with an error if the
    /// reader keeps too much of the index through them.
    pub(crate) fn in_reading_order<'e>(
        &self,
        entries: impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send + 'e,
    ) -> Box<dyn Iterator<Item = Result<(Vec<u8>, Entry)>> + Send + 'e> {
        if self.profile().order != Order::Any {
            let backlog = Backlog::<Result<(Vec<u8>, Entry)>>::new(self, |item| match item {
                Ok((path, entry)) => (path, Some(entry)),
                Err(_) => (&[], None),
            });
            return Box::new(backlog.lots(entries).flatten());
        }
        Box::new(entries.scan(Some(Holding::new(self)), |state, item| {
            let holding = state.as_mut()?;
            if let Ok((_, entry)) = &item {
                holding.add(entry);
            }
            Some(holding.check().inspect_err(|_| *state = None).and(item))
        }))
    }
}
