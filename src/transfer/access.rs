//! Who may use a file, and how to keep the same people out where that cannot be said exactly.
//!
//! A mode gives rights to the owner, the group and all others. A POSIX access list adds named
//! users and groups, and then the mode's middle bits are no longer the group's rights but a mask
//! over the group and all who are named. Whoever falls in a class gets only its rights, even if
//! the others have more. So dropping a list, or changing the group, can let people in.
//!
//! The owner's rights are never narrowed, since an owner can change them.

use std::io;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::node::Node;
use crate::archive::Metadata;
pub(super) use crate::format::metadata::{ACCESS_LIST, DEFAULT_LIST, SHARED_BITS};

const LIST_VERSION: [u8; 4] = 2u32.to_le_bytes();
/// The classes of rules, in the order in which a list has them.
const OWNER: u16 = 0x01;
const NAMED_USER: u16 = 0x02;
const GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHERS: u16 = 0x20;

/// Reading, writing and executing.
const ALL_RIGHTS: u32 = 0o7;

/// One line of an access list, as Linux lays it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Rule {
    class: U16,
    rights: U16,
    id: U32,
}

impl Rule {
    fn unnamed(class: u16, rights: u32) -> Self {
        Self {
            class: class.into(),
            rights: ((rights & ALL_RIGHTS) as u16).into(),
            id: u32::MAX.into(),
        }
    }
}

/// A mode with its access list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    mode: u32,
    /// The rules that the mode cannot hold: the group's and the named ones. Empty without a list.
    rules: Vec<Rule>,
}

impl Access {
    /// A mode with no list.
    pub fn plain(mode: u32) -> Self {
        let rules = Vec::new();
        Self { mode, rules }
    }

    /// What stands in for `mode` with a list that cannot be read, and so might keep anyone out.
    pub fn private(mode: u32) -> Self {
        Self::plain(mode & !SHARED_BITS)
    }

    /// `mode` with the value of [`ACCESS_LIST`], if there is one. Where they disagree, both bind.
    pub fn new(mode: u32, list: Option<&[u8]>) -> io::Result<Self> {
        let Some(list) = list.filter(|list| !list.is_empty() && *list != LIST_VERSION) else {
            return Ok(Self::plain(mode));
        };
        let malformed = || io::Error::new(io::ErrorKind::InvalidData, "it is malformed");
        let rules = list.strip_prefix(&LIST_VERSION);
        let rules = rules.and_then(|rules| <[Rule]>::ref_from_bytes(rules).ok());
        let rules = rules.ok_or_else(malformed)?;
        let rights_of = |class: u16| {
            let rule = rules.iter().find(|rule| rule.class == class)?;
            Some(u32::from(rule.rights.get()) & ALL_RIGHTS)
        };
        let (Some(group), Some(others)) = (rights_of(GROUP), rights_of(OTHERS)) else {
            return Err(malformed());
        };
        let mask = rights_of(MASK);
        let mode = mode & (!SHARED_BITS | mask.unwrap_or(group) << 3 | others);
        let is_beyond_mode = |rule: &&Rule| !matches!(rule.class.get(), OWNER | MASK | OTHERS);
        let rules: Vec<_> = rules.iter().filter(is_beyond_mode).copied().collect();
        let is_known = |rule: &Rule| matches!(rule.class.get(), NAMED_USER | GROUP | NAMED_GROUP);
        match mask {
            Some(_) if rules.iter().all(is_known) => Ok(Self { mode, rules }),
            None if rules.len() == 1 => Ok(Self::plain(mode)),
            _ => Err(malformed()),
        }
    }

    /// Whom an entry lets in. The error is about its access list.
    pub fn of(metadata: &Metadata) -> io::Result<Self> {
        let mut attributes = metadata.attributes.iter();
        let list = attributes.rfind(|attribute| attribute.name == ACCESS_LIST);
        Self::new(metadata.mode, list.map(|list| &list.value[..]))
    }

    pub fn mode(&self) -> u32 {
        self.mode
    }

    pub fn has_list(&self) -> bool {
        !self.rules.is_empty()
    }

    /// The same without some bits of the mode.
    pub fn without_bits(mut self, bits: u32) -> Self {
        self.mode &= !bits;
        self
    }

    /// The same under a umask. Its middle bits go into the mask, and so bind all who are named.
    pub fn under(&self, umask: u32) -> Self {
        let mut narrowed = self.clone().without_bits(umask);
        // Linux does not consult a list whose mask is empty, so those whom it names become others.
        if narrowed.mode >> 3 & ALL_RIGHTS == 0 && self.mode >> 3 & ALL_RIGHTS != 0 {
            narrowed.mode &= !ALL_RIGHTS | self.least_of(&[NAMED_USER, NAMED_GROUP]);
        }
        narrowed
    }

    /// The rights that everyone in these classes has. Without a list, the group's.
    fn least_of(&self, classes: &[u16]) -> u32 {
        let mask = self.mode >> 3 & ALL_RIGHTS;
        let rules = self.rules.iter();
        let rules = rules.filter(|rule| classes.contains(&rule.class.get()));
        let rights = rules.map(|rule| u32::from(rule.rights.get()) & mask);
        let plain_group = (!self.has_list() && classes.contains(&GROUP)).then_some(mask);
        rights
            .chain(plain_group)
            .fold(ALL_RIGHTS, |all, one| all & one)
    }

    fn mode_with(&self, group: u32, others: u32) -> u32 {
        self.mode & !SHARED_BITS | group << 3 | others
    }

    /// The most that a file of another group can allow.
    ///
    /// The members of the old group become others, and those of the new one may have been anyone.
    pub fn for_another_group(&self) -> Self {
        let others = self.mode & self.least_of(&[GROUP]);
        if !self.has_list() {
            return Self::plain(self.mode_with(others, others));
        }
        let mut narrowed = self.clone();
        narrowed.mode = self.mode & !ALL_RIGHTS | others;
        let group = others & self.least_of(&[NAMED_GROUP]);
        for rule in narrowed.rules.iter_mut().filter(|rule| rule.class == GROUP) {
            *rule = Rule::unnamed(GROUP, group);
        }
        narrowed
    }

    /// Whether it makes a difference which group the file has.
    pub fn depends_on_group(&self) -> bool {
        self.for_another_group() != *self
    }

    /// The most that a mode alone can allow: those who were named join the group or the others.
    pub fn mode_without_list(&self) -> u32 {
        let others = self.mode & self.least_of(&[NAMED_USER, NAMED_GROUP]);
        self.mode_with(self.least_of(&[GROUP, NAMED_USER]), others)
    }

    /// The most that a mode can allow whatever group the file has, and whatever list it inherits.
    pub fn mode_for_anyone(&self) -> u32 {
        let least = self.mode & self.least_of(&[NAMED_USER, GROUP, NAMED_GROUP]);
        self.mode_with(least, least)
    }

    /// The value of [`ACCESS_LIST`] that says all of it.
    pub fn list(&self) -> Vec<u8> {
        let middle = if self.has_list() { MASK } else { GROUP };
        let of_mode = [(OWNER, 6), (middle, 3), (OTHERS, 0)];
        let of_mode = of_mode.map(|(class, shift)| Rule::unnamed(class, self.mode >> shift));
        let mut rules = [&of_mode[..], &self.rules].concat();
        rules.sort_by_key(|rule| rule.class.get());
        [&LIST_VERSION[..], rules.as_bytes()].concat()
    }

    /// Gives `node` this access, or else less and tells `warn` why. No step allows more.
    ///
    /// `mode_now` is its mode so far, and `may_have_list` whether there may be a list to remove.
    pub(super) fn grant(
        &self,
        node: Node<'_>,
        mode_now: u32,
        mut may_have_list: bool,
        mut warn: impl FnMut(String),
    ) {
        let mut mode = self.mode;
        if self.has_list() {
            match node.set_attribute(ACCESS_LIST, &self.list()) {
                Ok(()) => may_have_list = false,
                Err(error) => {
                    mode = self.mode_without_list();
                    warn(lost_list(&error));
                }
            }
        }
        if may_have_list && let Err(error) = node.remove_list(ACCESS_LIST) {
            mode = self.mode_for_anyone();
            warn(format!(
                "it may have inherited an access list, so the mode is narrowed: {error}"
            ));
        }
        // A change of owner may have cleared the set-id bits since `mode_now` was read.
        if mode == mode_now && mode <= 0o777 && !self.has_list() {
            return;
        }
        // Some file systems have no modes, and accept any without a word.
        let was_wider = mode_now & !mode & SHARED_BITS != 0;
        let is_wider = || {
            node.stat()
                .is_ok_and(|now| now.mode & !mode & SHARED_BITS != 0)
        };
        match node.set_mode(mode) {
            Err(error) => warn(format!("the mode is not restored: {error}")),
            Ok(()) if was_wider && is_wider() => {
                warn("the mode is not restored: this file system gives it a wider one".to_owned());
            }
            Ok(()) => {}
        }
    }
}

/// A value of [`DEFAULT_LIST`] under a umask. Files that inherit a list are free of the umask, so
/// the list has to keep out whom that would have.
pub(super) fn default_list_under(list: &[u8], umask: u32) -> io::Result<Vec<u8>> {
    let rules = list.strip_prefix(&LIST_VERSION).unwrap_or_default();
    let rules = <[Rule]>::ref_from_bytes(rules).unwrap_or_default();
    let Some(owner) = rules.iter().find(|rule| rule.class == OWNER) else {
        // Linux takes it for no list at all, or refuses it.
        return Ok(list.to_vec());
    };
    let mode = (u32::from(owner.rights.get()) & ALL_RIGHTS) << 6 | SHARED_BITS;
    Ok(Access::new(mode, Some(list))?.under(umask).list())
}

/// The warning about an access list that `error` keeps from being restored.
pub(super) fn lost_list(error: &io::Error) -> String {
    format!("the access list is not restored, and the mode keeps out all whom it did: {error}")
}

/// The warning about [`Access::for_another_group`].
pub(super) const LOST_GROUP: &str =
    "it has another group now, so the group and others get only the rights that both had";

#[cfg(test)]
mod tests {
    use super::*;

    const IDS: u32 = 3;

    /// What Linux lets a user do who does not own the file. `groups` has a bit for each id.
    fn rights(access: &Access, file_group: u32, user: u32, groups: u32) -> u32 {
        let (mask, others) = (access.mode >> 3 & 7, access.mode & 7);
        let is_in = |group: u32| groups >> group & 1 == 1;
        if !access.has_list() {
            return if is_in(file_group) { mask } else { others };
        }
        let union = |applies: &dyn Fn(&Rule) -> bool| {
            let rules = access.rules.iter().filter(|rule| applies(rule));
            rules
                .map(|rule| u32::from(rule.rights.get()) & mask)
                .reduce(|all, one| all | one)
        };
        let as_user = union(&|rule| rule.class == NAMED_USER && rule.id == user);
        let as_member = union(&|rule| match rule.class.get() {
            GROUP => is_in(file_group),
            class => class == NAMED_GROUP && is_in(rule.id.get()),
        });
        as_user.or(as_member).unwrap_or(others)
    }

    fn random_access(random: &mut fastrand::Rng) -> Access {
        let mut access = Access::plain(random.u32(..0o1000));
        let has_list = random.bool();
        for class in [NAMED_USER, GROUP, NAMED_GROUP]
            .into_iter()
            .filter(|_| has_list)
        {
            for id in 0..IDS {
                let rule = Rule::unnamed(class, random.u32(..8) | random.u32(..8));
                match class {
                    GROUP if id == 0 => access.rules.push(rule),
                    NAMED_USER | NAMED_GROUP if random.u32(..3) == 0 => {
                        access.rules.push(Rule {
                            id: id.into(),
                            ..rule
                        });
                    }
                    _ => {}
                }
            }
        }
        access
    }

    #[test]
    fn no_stand_in_lets_anyone_do_more() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let access = random_access(&mut random);
            let regrouped = access.for_another_group();
            let inherited = Access {
                mode: access.mode_for_anyone(),
                ..random_access(&mut random)
            };
            let stand_ins = [
                (Access::plain(access.mode_without_list()), 0),
                (Access::plain(regrouped.mode_without_list()), 1),
                (regrouped, 1),
                (inherited, 1),
            ];
            for (stand_in, group) in stand_ins {
                for (user, groups) in (0..IDS << IDS).map(|both| (both >> IDS, both % (1 << IDS))) {
                    let gained =
                        rights(&stand_in, group, user, groups) & !rights(&access, 0, user, groups);
                    assert_eq!(gained, 0, "{stand_in:?} for {access:?}");
                }
            }
            if access.has_list() {
                assert_eq!(
                    Access::new(access.mode, Some(&access.list())).unwrap(),
                    access
                );
            }
        }
    }

    #[test]
    fn only_what_depends_on_the_group_is_narrowed() {
        for (mode, narrowed) in [
            (0o644, 0o644),
            (0o4755, 0o4755),
            (0o664, 0o644),
            (0o750, 0o700),
            (0o604, 0o600),
        ] {
            assert_eq!(Access::plain(mode).for_another_group().mode, narrowed);
        }
    }

    #[test]
    fn an_emptied_mask_does_not_let_in_those_whom_the_list_kept_out() {
        let denied = Rule {
            id: 1.into(),
            ..Rule::unnamed(NAMED_USER, 0)
        };
        let rules = vec![denied, Rule::unnamed(GROUP, 4)];
        let access = Access { mode: 0o644, rules };
        assert_eq!(access.under(0o022).mode, 0o644);
        assert_eq!(access.under(0o070).mode, 0o600);
        assert_eq!(Access::plain(0o644).under(0o070).mode, 0o604);
    }

    #[test]
    fn a_malformed_list_is_refused() {
        let rules = vec![Rule::unnamed(GROUP, 4)];
        let list = Access { mode: 0o640, rules }.list();
        for len in (1..list.len()).filter(|&len| len != LIST_VERSION.len()) {
            assert!(Access::new(0o640, Some(&list[..len])).is_err(), "{len}");
        }
    }
}
