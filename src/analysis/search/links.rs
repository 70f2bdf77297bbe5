//! Remembers what was found in a file, so that its other hard links need not be searched.

use std::collections::HashMap;
use std::sync::Mutex;

use crate::archive::{Entry, FileIdentity};
use crate::pool::lock;

/// A shorter file costs about one block to search again, and is not worth a place.
const MIN_LEN: u64 = 64 << 10;
/// About 13 MB. Files beyond these are searched under each of their names.
const MOST_FILES: usize = 7 << 15;

/// What the search of one file gave, until it ended or the caller left the file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Found {
    pub hits: u64,
    /// Whether the first hit lies in binary data.
    pub is_binary: bool,
    /// Whether the file was searched to its end.
    pub is_finished: bool,
}

#[derive(Clone, Copy)]
enum State {
    /// Its first name is being searched, or could not be.
    Begun,
    Searched(Found),
    /// The caller wants more than [`Found`] holds, so each name is searched.
    Wanted,
}

#[derive(Default)]
pub(super) struct SearchedLinks(Mutex<HashMap<FileIdentity, State>>);

impl SearchedLinks {
    /// Notes that `file` is next, and says whether the search of an earlier name may stand for it.
    pub fn is_repeat(&self, file: &Entry) -> bool {
        let Some(identity) = identity(file) else {
            return false;
        };
        let mut states = lock(&self.0);
        let state = states.get(&identity).copied();
        if state.is_none() && states.len() < MOST_FILES {
            states.insert(identity, State::Begun);
        }
        matches!(state, Some(State::Begun | State::Searched(_)))
    }

    pub fn record(&self, file: &Entry, found: Found) {
        if let Some(identity) = identity(file)
            && let Some(state @ State::Begun) = lock(&self.0).get_mut(&identity)
        {
            *state = State::Searched(found);
        }
    }

    pub fn found(&self, file: &Entry) -> Option<Found> {
        match lock(&self.0).get(&identity(file)?)? {
            State::Searched(found) => Some(*found),
            State::Begun | State::Wanted => None,
        }
    }

    /// From now on no name of `file`, which was a repeat, counts as one.
    pub fn search_each_name(&self, file: &Entry) {
        lock(&self.0).extend(identity(file).map(|identity| (identity, State::Wanted)));
    }
}

fn identity(file: &Entry) -> Option<FileIdentity> {
    (file.size() >= MIN_LEN).then(|| file.identity())?
}
