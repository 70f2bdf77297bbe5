//! Gives an extracted entry its time, owner, extended attributes, access lists and mode.
//!
//! An entry is made with a mode that lets in nobody whom it is to keep out, whatever it inherits.
//! It gets its owner and group next, and is opened up last, as far as those allow.

use std::cell::OnceCell;
use std::io;
use std::os::fd::BorrowedFd;

use rustix::process::{getegid, geteuid, getgroups};

use super::Job;
use super::folder::Folder;
use crate::accounts::{Accounts, Ids};
use crate::archive::{Attribute, Entry, EntryKind, Owner};
use crate::text;
use crate::transfer::access::{self, ACCESS_LIST, Access, DEFAULT_LIST, SHARED_BITS};
use crate::transfer::node::{self, Node};
use crate::transfer::system::Stat;

const SET_ID_BITS: u32 = 0o6000;
const PRIVILEGED_PREFIXES: [&[u8]; 2] = [b"security.", b"trusted."];

/// What the destination could not hold, in words.
pub(super) type Warnings = Vec<String>;

pub(super) struct Restorer<'a> {
    job: &'a Job<'a>,
    accounts: Accounts,
    own_ids: Ids,
    other_groups: OnceCell<Vec<u32>>,
}

impl<'a> Restorer<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        Self {
            job,
            accounts: Accounts::default(),
            own_ids: (geteuid().as_raw(), getegid().as_raw()),
            other_groups: OnceCell::new(),
        }
    }

    /// The ids that the entry's owner and group have here.
    fn ids(&mut self, entry: &Entry) -> Ids {
        let owner = &entry.metadata().owner;
        match self.job.options.numeric_owner {
            true => (owner.uid, owner.gid),
            false => self.accounts.ids(owner),
        }
    }

    /// The ids to give the entry, if owners are restored.
    fn owner(&mut self, entry: &Entry) -> Option<Ids> {
        (self.job.privileged && self.job.options.same_owner).then(|| self.ids(entry))
    }

    /// The group that `access` is meant for, unless any will do or the entry records no owner.
    fn needed_group(&mut self, entry: &Entry, access: &Access) -> Option<u32> {
        let is_recorded = || *entry.metadata().owner != Owner::default();
        (access.depends_on_group() && is_recorded()).then(|| self.ids(entry).1)
    }

    fn is_member_of(&self, group: u32) -> bool {
        let list = || {
            getgroups()
                .into_iter()
                .flatten()
                .map(|group| group.as_raw())
                .collect()
        };
        group == self.own_ids.1 || self.other_groups.get_or_init(list).contains(&group)
    }

    /// The mode to create an entry with in `folder`. Where possible it is the final one, which
    /// saves a call.
    pub fn initial_mode(&mut self, entry: &Entry, folder: &Folder) -> u32 {
        let metadata = entry.metadata();
        let owner = self.owner(entry);
        // Under fakeroot, a file that is made closed to its owner stays closed to the "root" too.
        let shuts_out_root = self.job.privileged && metadata.mode & 0o600 != 0o600;
        if owner.is_some_and(|ids| ids != self.own_ids)
            || !metadata.attributes.is_empty()
            || shuts_out_root
        {
            return 0o600;
        }
        let access = Access::plain(metadata.mode & 0o777).under(self.job.options.umask);
        let group = owner
            .map(|ids| ids.1)
            .or_else(|| self.needed_group(entry, &access));
        let gets_group = group.is_none_or(|group| [self.own_ids.1, folder.group] == [group; 2]);
        match gets_group && !folder.hands_down_list {
            true => access.mode(),
            false => access.mode_for_anyone(),
        }
    }

    /// The mode for an existing directory while it is filled: open to its owner, and otherwise to
    /// nobody whom it keeps out now or `entry` will.
    pub fn interim_mode(
        &mut self,
        entry: &Entry,
        parent: BorrowedFd<'_>,
        name: &[u8],
        stat: &Stat,
    ) -> u32 {
        let now = node::list_of_directory(parent, name, ACCESS_LIST)
            .and_then(|list| Access::new(stat.mode, list.as_deref()));
        let (Ok(now), Ok(wanted)) = (now, Access::of(entry.metadata())) else {
            return Access::private(stat.mode).mode() | 0o700;
        };
        let wanted = wanted.under(self.job.options.umask);
        let keeps_group = self.owner(entry).is_none_or(|ids| ids.1 == stat.gid)
            && self
                .needed_group(entry, &wanted)
                .is_none_or(|group| group == stat.gid);
        let has_lists = now.has_list() || wanted.has_list();
        let allowed = match keeps_group && (!has_lists || now == wanted) {
            true => wanted.mode(),
            false => now.mode_for_anyone() & wanted.mode_for_anyone(),
        };
        stat.mode & (allowed | 0o7000) | 0o700
    }

    /// Brings `node`, whose status is `stat`, into line with `entry`.
    ///
    /// `may_have_lists` says whether it may have access lists already, which are then removed.
    pub fn restore(
        &mut self,
        node: Node<'_>,
        stat: &Stat,
        entry: &Entry,
        may_have_lists: bool,
    ) -> Warnings {
        self.restore_without(0, node, stat, entry, may_have_lists)
    }

    /// [`restore`](Self::restore), leaving the `withheld` bits out of the mode.
    pub fn restore_without(
        &mut self,
        withheld: u32,
        node: Node<'_>,
        stat: &Stat,
        entry: &Entry,
        may_have_lists: bool,
    ) -> Warnings {
        let metadata = entry.metadata();
        let mut warnings = Vec::new();
        let mut check = |what: &str, result: io::Result<()>| {
            let warn = |error: &_| warnings.push(format!("{what} is not restored: {error}"));
            result.inspect_err(warn).is_ok()
        };
        check("the time", node.set_time(metadata.mtime));
        // Changing the owner clears set-id bits and capabilities, so it comes before them.
        let owner = self.owner(entry).filter(|&(uid, gid)| {
            (uid, gid) == (stat.uid, stat.gid)
                || check("the owner", node.set_owner(Some(uid), Some(gid)))
        });
        if may_have_lists && entry.is_dir() {
            check("the default access list", node.remove_list(DEFAULT_LIST));
        }
        for attribute in metadata
            .attributes
            .iter()
            .filter(|it| self.is_to_be_set(it))
        {
            let what = format!("the attribute {}", text::escape(&attribute.name));
            check(&what, self.set_attribute(node, attribute));
        }
        if entry.kind() == EntryKind::Symlink {
            return warnings;
        }
        // This comes last, since it can take away the right to write attributes.
        let mut access = Access::of(metadata).unwrap_or_else(|error| {
            warnings.push(access::lost_list(&error));
            Access::private(metadata.mode)
        });
        access = access.under(self.job.options.umask);
        if access.mode() & withheld != 0 {
            access = access.without_bits(withheld);
            warnings.push(
                "the mode is narrowed, since a more private folder is merged into it".to_owned(),
            );
        }
        if owner.is_none() {
            access = access.without_bits(SET_ID_BITS);
            let group = self.needed_group(entry, &access);
            if group.is_some_and(|group| group != stat.gid && !self.join_group(node, group)) {
                access = access.for_another_group();
                warnings.push(access::LOST_GROUP.to_owned());
            }
        }
        access.grant(node, stat.mode, may_have_lists, |warning| {
            warnings.push(warning)
        });
        warnings
    }

    fn set_attribute(&self, node: Node<'_>, attribute: &Attribute) -> io::Result<()> {
        let (name, umask) = (&attribute.name, self.job.options.umask);
        if umask != 0 && name == DEFAULT_LIST {
            let list = access::default_list_under(&attribute.value, umask)?;
            return node.set_attribute(name, &list);
        }
        node.set_attribute(name, &attribute.value)
    }

    /// Gives `node` to `group`, which any member of that group may do. Says whether it worked.
    fn join_group(&self, node: Node<'_>, group: u32) -> bool {
        self.job.options.same_owner
            && (self.job.privileged || self.is_member_of(group))
            && node.set_owner(None, Some(group)).is_ok()
    }

    fn is_to_be_set(&self, attribute: &Attribute) -> bool {
        let needs_root = PRIVILEGED_PREFIXES
            .iter()
            .any(|prefix| attribute.name.starts_with(prefix));
        attribute.name != ACCESS_LIST && (self.job.privileged || !needs_root)
    }
}

/// The bits that a directory like `first` must not have once it holds what was in `second` too.
pub(super) fn withheld_by_merging(first: &Entry, second: &Entry) -> u32 {
    let (first, second_access) = (first.metadata(), Access::of(second.metadata()).ok());
    let is_alike =
        first.owner.gid == second.metadata().owner.gid && Access::of(first).ok() == second_access;
    match is_alike || second.is_implied() {
        true => 0,
        false => SHARED_BITS & !second_access.map_or(0, |access| access.mode_for_anyone()),
    }
}

/// The bits that a new directory must not have if it holds what was in `dropped`.
///
/// A folder that anyone may list and enter keeps nobody out, and leaves the mode to the umask.
pub(super) fn withheld_by_dropping(dropped: &Entry) -> u32 {
    const LIST_AND_ENTER: u32 = 0o055;
    let allowed = Access::of(dropped.metadata()).map_or(0, |access| access.mode_for_anyone());
    match dropped.is_implied() || allowed & LIST_AND_ENTER == LIST_AND_ENTER {
        true => 0,
        false => SHARED_BITS & !allowed,
    }
}
