//! The access lists that a tar holds as text, beside an entry's mode.

use std::sync::Arc;

use super::header::until_nul;
use crate::accounts::Accounts;
use crate::archive::limits::{MAX_ATTRIBUTES, MAX_ATTRIBUTES_LEN};
use crate::archive::{Attribute, Metadata, Owner};
use crate::foreign::access_list::{AccessList, Name, lines};
use crate::foreign::{Loss, Losses};
use crate::format::metadata::{ACCESS_LIST, DEFAULT_LIST, SHARED_BITS};

/// Linux holds lists of some 8,000 lines. Each name in a longer text would be looked up in vain.
const MAX_TEXT_LEN: usize = 256 << 10;
const UNKNOWN_ID: u32 = u32::MAX;

/// What an entry's extended headers say about access.
#[derive(Clone, Default)]
pub struct AccessTexts {
    access: String,
    /// The list that a directory passes on to new entries.
    default: String,
    /// Whether a list that cannot be kept may have kept somebody out whom the mode lets in.
    pub has_lost_restriction: bool,
    has_lost_list: bool,
}

impl AccessTexts {
    /// Applies the record `SCHILY.acl.KIND`.
    pub fn apply(&mut self, kind: &[u8], text: &[u8]) {
        let text = String::from_utf8_lossy(text).into_owned();
        match kind {
            b"access" => self.access = text,
            b"default" => self.default = text,
            // The record only says that the lists are POSIX ones.
            b"type" => {}
            _ => self.lose_nfs4_list(&text),
        }
    }

    /// Applies the member in which Solaris keeps both lists, after their type and count in octal.
    pub fn apply_solaris(&mut self, body: &[u8]) {
        let type_and_count = until_nul(body);
        let text = until_nul(body.get(type_and_count.len() + 1..).unwrap_or_default());
        let text = String::from_utf8_lossy(text);
        match type_and_count {
            [b'0', b'1', ..] | [b'1', ..] => {}
            [b'0', b'3', ..] | [b'3', ..] => return self.lose_nfs4_list(&text),
            _ => return self.has_lost_restriction = true,
        }
        (self.access, self.default) = Default::default();
        for line in lines(&text) {
            match line.strip_prefix("default") {
                Some(line) => self.default.extend([line.trim_start_matches(':'), "\n"]),
                None => self.access.extend([line, "\n"]),
            }
        }
    }

    pub fn len(&self) -> usize {
        self.access.len() + self.default.len()
    }

    fn lose_nfs4_list(&mut self, text: &str) {
        self.has_lost_list |= !text.is_empty();
        self.has_lost_restriction |= text.contains(":deny");
    }

    /// Gives `metadata` the lists as attributes, unless it has them already, and the mode to match.
    pub fn restore(
        mut self,
        metadata: &mut Metadata,
        accounts: &mut Accounts,
        losses: &mut Losses,
    ) {
        for (name, text) in [(ACCESS_LIST, &self.access), (DEFAULT_LIST, &self.default)] {
            if lines(text).next().is_none() || metadata.attributes.iter().any(|it| it.name == name)
            {
                continue;
            }
            let outcome = add_list(metadata, name, text, accounts);
            self.has_lost_list |= outcome != Some(true);
            self.has_lost_restriction |= outcome.is_none() && name == ACCESS_LIST;
        }
        if self.has_lost_restriction {
            metadata.mode &= !SHARED_BITS;
        }
        if self.has_lost_restriction || self.has_lost_list {
            losses.insert(Loss::AccessControl);
        }
    }
}

/// Returns whether the list was added whole, or `None` if it was not added at all.
fn add_list(
    metadata: &mut Metadata,
    name: &[u8],
    text: &str,
    accounts: &mut Accounts,
) -> Option<bool> {
    let text = Some(text).filter(|text| text.len() <= MAX_TEXT_LEN)?;
    let id_of = |name: Name<'_>| id_of(name, &metadata.owner, accounts);
    let (list, is_whole) = AccessList::from_text(text, metadata.mode, id_of)?;
    if list.is_extended() || name == DEFAULT_LIST {
        let (name, value) = (name.to_vec(), list.to_attribute());
        let cost = |attribute: &Attribute| attribute.name.len() + attribute.value.len();
        let (attributes, added) = (&mut metadata.attributes, Attribute { name, value });
        let total = attributes.iter().chain([&added]).map(cost).sum::<usize>();
        if total > MAX_ATTRIBUTES_LEN || attributes.len() == MAX_ATTRIBUTES {
            return None;
        }
        let place = attributes.partition_point(|other| other.name < added.name);
        attributes.insert(place, added);
    }
    if name == ACCESS_LIST {
        metadata.mode = list.fit_mode(metadata.mode);
    }
    Some(is_whole)
}

/// The id that the entry's own header gives to `name`, or else the one that it has here.
fn id_of(name: Name<'_>, owner: &Owner, accounts: &mut Accounts) -> Option<u32> {
    let mut sought = Owner {
        uid: UNKNOWN_ID,
        gid: UNKNOWN_ID,
        ..Owner::default()
    };
    let id = match name {
        Name::User(name) if name.as_bytes() == owner.user => owner.uid,
        Name::Group(name) if name.as_bytes() == owner.group => owner.gid,
        Name::User(name) => {
            sought.user = name.into();
            accounts.ids(&Arc::new(sought)).0
        }
        Name::Group(name) => {
            sought.group = name.into();
            accounts.ids(&Arc::new(sought)).1
        }
    };
    (id != UNKNOWN_ID).then_some(id)
}
