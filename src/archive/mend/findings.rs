//! The damage that a job has come across.

use std::collections::HashSet;

use crate::archive::error::{Damage, Part, Result};

/// Damage in the order found, with each damaged thing given once.
#[derive(Default)]
pub struct Findings {
    list: Vec<Damage>,
    seen: HashSet<Damage>,
}

impl Findings {
    pub fn add(&mut self, damage: Damage) {
        // One record can fail in two ways for two readers; its place says that it is the same.
        let key = match damage.offset {
            Some(offset) => Damage::new(Part::Other, Some(offset), ""),
            None => damage.clone(),
        };
        if self.seen.insert(key) {
            self.list.push(damage);
        }
    }

    /// Notes the damage that `result` may be, and passes any other error up.
    pub fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) => {
                self.add(error.into_damage()?);
                Ok(None)
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The damage in the order in which it lies in the archive.
    pub fn into_list(mut self) -> Vec<Damage> {
        self.list
            .sort_by_key(|damage| damage.offset.unwrap_or(u64::MAX));
        self.list
    }
}

impl Extend<Damage> for Findings {
    fn extend<I: IntoIterator<Item = Damage>>(&mut self, damage: I) {
        damage.into_iter().for_each(|damage| self.add(damage));
    }
}
