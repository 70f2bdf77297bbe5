//! POSIX access lists, between the text that a tar holds and the attribute that an archive does.
//!
//! A list, or a line of one, is never dropped without narrowing the rest: see [`access`].
//!
//! [`access`]: crate::transfer::access

use std::collections::BTreeMap;

use crate::format::metadata::SHARED_BITS;

/// The attribute is this version number, and then a tag, rights and an id for each line.
const VERSION: [u8; 4] = 2_u32.to_le_bytes();
const LINE_LEN: usize = 8;
const NO_ID: u32 = u32::MAX;
const ALL_RIGHTS: u32 = 0o7;
const RIGHTS: [(char, u32); 3] = [('r', 4), ('w', 2), ('x', 1)];
/// Looking a name up is slow. After this many in vain, the list's other names count as unknown too.
const MAX_UNKNOWN_NAMES: usize = 256;

/// Whom a line is about, in the order in which Linux wants the lines.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Owner,
    User(u32),
    OwningGroup,
    Group(u32),
    Mask,
    Others,
}

/// The name of a user or group, whose id a list's text does not give.
#[derive(Clone, Copy)]
pub enum Name<'a> {
    User(&'a str),
    Group(&'a str),
}

/// The rights of each subject, as in one digit of a mode.
pub struct AccessList(BTreeMap<Subject, u32>);

impl AccessList {
    /// Reads lines such as `user:ann:r--`, as GNU tar writes them, or `user:ann:r--:1000`, as
    /// bsdtar and star do. `mode` stands in for the lines that must be there and are not.
    ///
    /// Also returns whether the list is whole: a name that has no id is left out.
    pub fn from_text(
        text: &str,
        mode: u32,
        mut id_of: impl FnMut(Name<'_>) -> Option<u32>,
    ) -> Option<(Self, bool)> {
        use Subject::*;
        let base = [(Owner, mode >> 6), (OwningGroup, mode >> 3), (Others, mode)];
        let mut list = Self(base.map(|(who, bits)| (who, bits & ALL_RIGHTS)).into());
        let mut unknown = Vec::new();
        for line in lines(text) {
            let fields: Vec<_> = line.splitn(5, ':').map(str::trim).collect();
            let (tag, name, rights, id) = match fields[..] {
                [tag, rights] => (tag, "", rights, ""),
                [tag, name, rights] => (tag, name, rights, ""),
                [tag, name, rights, id] => (tag, name, rights, id),
                _ => return None,
            };
            let rights = parse_rights(rights)?;
            let mut id_of = |named| {
                let given = id.parse().or_else(|_| name.parse()).ok();
                let may_look_up = unknown.len() < MAX_UNKNOWN_NAMES;
                let id = given.or_else(|| may_look_up.then(|| id_of(named))?);
                let id = id.filter(|&id| id != NO_ID);
                unknown.extend(id.is_none().then_some((named, rights)));
                id
            };
            let subject = match (tag, name) {
                ("user" | "u", "") => Some(Owner),
                ("group" | "g", "") => Some(OwningGroup),
                ("mask" | "m", "") => Some(Mask),
                ("other" | "o", "") => Some(Others),
                ("user" | "u", _) => id_of(Name::User(name)).map(User),
                ("group" | "g", _) => id_of(Name::Group(name)).map(Group),
                _ => return None,
            };
            list.0.extend(subject.map(|subject| (subject, rights)));
        }
        if list.is_extended() || !unknown.is_empty() {
            list.0.entry(Mask).or_insert(mode >> 3 & ALL_RIGHTS);
        }
        for is_user in [true, false] {
            let lost =
                (unknown.iter()).filter(|(name, _)| matches!(name, Name::User(_)) == is_user);
            if let Some(rights) = lost.map(|line| line.1).reduce(|one, other| one & other) {
                list.narrow_for(is_user, rights);
            }
        }
        Some((list, unknown.is_empty()))
    }

    /// The text with ids for names, which means the same on any machine.
    pub fn to_text(&self) -> String {
        let line = |(subject, rights): (&Subject, &u32)| {
            let letter = |(letter, bit)| if rights & bit == 0 { '-' } else { letter };
            let rights = String::from_iter(RIGHTS.map(letter));
            match subject {
                Subject::Owner => format!("user::{rights}\n"),
                Subject::User(id) => format!("user:{id}:{rights}\n"),
                Subject::OwningGroup => format!("group::{rights}\n"),
                Subject::Group(id) => format!("group:{id}:{rights}\n"),
                Subject::Mask => format!("mask::{rights}\n"),
                Subject::Others => format!("other::{rights}\n"),
            }
        };
        self.0.iter().map(line).collect()
    }

    pub fn from_attribute(value: &[u8]) -> Option<Self> {
        let (lines, []) = value.strip_prefix(&VERSION)?.as_chunks::<LINE_LEN>() else {
            return None;
        };
        let line = |&[tag, tag_high, rights, _, ref id @ ..]: &[u8; LINE_LEN]| {
            let subject = match (tag, tag_high) {
                (0x01, 0) => Subject::Owner,
                (0x02, 0) => Subject::User(u32::from_le_bytes(*id)),
                (0x04, 0) => Subject::OwningGroup,
                (0x08, 0) => Subject::Group(u32::from_le_bytes(*id)),
                (0x10, 0) => Subject::Mask,
                (0x20, 0) => Subject::Others,
                _ => return None,
            };
            Some((subject, u32::from(rights) & ALL_RIGHTS))
        };
        let list = Self(lines.iter().map(line).collect::<Option<_>>()?);
        let base = [Subject::Owner, Subject::OwningGroup, Subject::Others];
        let has_base = base.iter().all(|subject| list.0.contains_key(subject));
        has_base.then_some(list)
    }

    pub fn to_attribute(&self) -> Vec<u8> {
        let mut value = VERSION.to_vec();
        for (&subject, &rights) in &self.0 {
            let (tag, id) = match subject {
                Subject::Owner => (0x01, NO_ID),
                Subject::User(id) => (0x02, id),
                Subject::OwningGroup => (0x04, NO_ID),
                Subject::Group(id) => (0x08, id),
                Subject::Mask => (0x10, NO_ID),
                Subject::Others => (0x20, NO_ID),
            };
            value.extend([tag, 0, rights as u8, 0]);
            value.extend(id.to_le_bytes());
        }
        value
    }

    /// Whether it says more than a mode can.
    pub fn is_extended(&self) -> bool {
        self.0.len() > 3
    }

    /// The mode of a file that has this list and whose header gives `mode`. Both bind, except that
    /// bsdtar's header has the owning group's rights where the mask belongs.
    pub fn fit_mode(&self, mut mode: u32) -> u32 {
        let group = self.rights(Subject::OwningGroup);
        let mask = self.0.get(&Subject::Mask).copied().unwrap_or(group);
        if mode >> 3 & ALL_RIGHTS == group {
            mode |= mask << 3;
        }
        mode & (!SHARED_BITS | mask << 3 | self.rights(Subject::Others))
    }

    fn rights(&self, subject: Subject) -> u32 {
        self.0.get(&subject).copied().unwrap_or(ALL_RIGHTS)
    }

    /// Makes up for a line that gave `rights` and is gone. Its user may be in any group, and the
    /// members of its group may be in no other.
    fn narrow_for(&mut self, is_user: bool, rights: u32) {
        let effective = rights & self.rights(Subject::Mask);
        for (subject, kept) in &mut self.0 {
            match subject {
                Subject::OwningGroup | Subject::Group(_) if is_user => *kept &= effective,
                Subject::Others => *kept &= effective,
                _ => {}
            }
        }
    }
}

/// The lines of a list's text, without comments.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let uncommented = text.lines().filter_map(|line| line.split('#').next());
    let lines = uncommented.flat_map(|line| line.split(',')).map(str::trim);
    lines.filter(|line| !line.is_empty())
}

fn parse_rights(text: &str) -> Option<u32> {
    let mut letters = text.chars().filter(|&letter| letter != '-');
    letters.try_fold(0, |rights, letter| {
        let (_, bit) = RIGHTS.into_iter().find(|&(known, _)| known == letter)?;
        Some(rights | bit)
    })
}
