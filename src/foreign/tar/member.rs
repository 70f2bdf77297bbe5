//! What a header and the extended headers before it say about an entry.

use std::io::{self, BufRead, Take};
use std::mem::take;
use std::sync::Arc;

use ::tar::Header;

use super::header::{self, LaterFields, length, number, until_nul};
use super::pax::{Overrides, UNREADABLE_ID};
use super::{invalid, sparse};
use crate::accounts::Accounts;
use crate::archive::limits::MAX_OWNER_NAME_LEN;
use crate::archive::{Attribute, Device, Metadata, Owner, Special, Timestamp};
use crate::foreign::entry::{Layout, Node, mode_for_owner, owner_id};
use crate::foreign::{Loss, Losses};

pub struct Entry {
    pub path: Vec<u8>,
    pub metadata: Metadata,
    pub body: Body,
    pub losses: Losses,
}

pub enum Body {
    Node(Node),
    File(Layout),
}

/// A header with all that the headers before it said.
pub struct Member {
    pub header: Header,
    pub overrides: Overrides,
}

impl Member {
    pub fn path(&self) -> Vec<u8> {
        let given = self.overrides.sparse.path.as_ref();
        let given = given.or(self.overrides.path.as_ref()).cloned();
        given.unwrap_or_else(|| header::path(&self.header))
    }

    /// Leaves `data`, which is limited to the stored length, at a file's first region.
    pub fn into_entry(
        mut self,
        data: &mut Take<impl BufRead>,
        accounts: &mut Accounts,
    ) -> io::Result<Entry> {
        let (path, stored) = (self.path(), data.limit());
        let metadata = self.metadata(accounts);
        let mut losses = take(&mut self.overrides.losses);
        let has_size = length(&self.header.as_old().size).is_ok_and(|size| size > 0);
        losses.extend((has_size && self.is_v7_directory()).then_some(Loss::DirectorySize));
        let body = match (self.node(&path, stored)?, self.kind()) {
            (Some(node), _) => Body::Node(node),
            (None, b'S') => Body::File(sparse::read_gnu_layout(
                &self.header,
                stored,
                data.get_mut(),
            )?),
            (None, kind) => {
                losses.extend((!b"\x0007".contains(&kind)).then_some(Loss::UnknownKind));
                Body::File(self.overrides.sparse.into_layout(data)?)
            }
        };
        Ok(Entry {
            path,
            metadata,
            body,
            losses,
        })
    }

    fn metadata(&mut self, accounts: &mut Accounts) -> Metadata {
        let is_directory = matches!(self.kind(), b'5' | b'D') || self.path().ends_with(b"/");
        let (fields, overrides) = (self.header.as_old(), &mut self.overrides);
        let later = LaterFields::of(&self.header);
        let mtime = match overrides.mtime {
            Some(mtime) => mtime,
            None => {
                let seconds = number(&fields.mtime).unwrap_or_else(|_| {
                    overrides.losses.insert(Loss::MalformedField);
                    0
                });
                let nearest = seconds.clamp(i64::MIN.into(), i64::MAX.into());
                let loss = (nearest != seconds).then_some(Loss::TimeRange);
                overrides.losses.extend(loss);
                Timestamp::new(nearest as i64, 0)
            }
        };
        let mut name = |given: Option<Vec<u8>>, field: &[u8]| match given {
            Some(name) if name.len() > MAX_OWNER_NAME_LEN => {
                overrides.losses.insert(Loss::OwnerName);
                Vec::new()
            }
            given => given.unwrap_or_else(|| field.to_vec()),
        };
        let uid = given_or(overrides.uid, &fields.uid).unwrap_or(UNREADABLE_ID);
        let gid = given_or(overrides.gid, &fields.gid).unwrap_or(UNREADABLE_ID);
        let (user, group) = (overrides.user.take(), overrides.group.take());
        let (user, group) = (name(user, later.user), name(group, later.group));
        let stated_mode = number(&fields.mode).ok().map(|mode| (mode & 0o7777) as u32);
        let mode = match stated_mode {
            Some(mode) => mode_for_owner(mode, uid, gid),
            None if is_directory => 0o700,
            None => 0o600,
        };
        overrides
            .losses
            .extend((stated_mode != Some(mode)).then_some(Loss::MalformedField));
        let mut metadata = Metadata::new(mode, mtime);
        metadata.owner = Arc::new(Owner {
            uid: owner_id(uid, &mut overrides.losses),
            gid: owner_id(gid, &mut overrides.losses),
            user,
            group,
        });
        let attribute = |(name, value)| Attribute { name, value };
        let attributes = take(&mut overrides.attributes).into_iter();
        metadata.attributes = attributes.map(attribute).collect();
        take(&mut overrides.access).restore(&mut metadata, accounts, &mut overrides.losses);
        metadata
    }

    fn kind(&self) -> u8 {
        self.header.as_old().linkflag[0]
    }

    fn is_v7_directory(&self) -> bool {
        let is_v7 = self.header.as_ustar().is_none() && self.header.as_gnu().is_none();
        is_v7 && matches!(self.kind(), 0 | b'0') && self.path().ends_with(b"/")
    }

    /// Links, devices and directories have no data, whatever size their header gives; only pax
    /// lets a hard link repeat its file's.
    pub fn stored_length(&self) -> io::Result<u64> {
        match (self.kind(), self.overrides.size) {
            (b'2'..=b'6', _) | (b'1', None) => Ok(0),
            (_, Some(size)) => Ok(size),
            (_, None) if self.is_v7_directory() => Ok(0),
            (_, None) => length(&self.header.as_old().size),
        }
    }

    /// What the member is, unless it is a file.
    fn node(&self, path: &[u8], stored: u64) -> io::Result<Option<Node>> {
        let target = self.overrides.link_target.as_deref();
        let target = target.unwrap_or(until_nul(&self.header.as_old().linkname));
        Ok(Some(match self.kind() {
            b'1' => Node::HardLink(target.to_vec()),
            b'2' => Node::Symlink(target.to_vec()),
            b'3' => Node::Special(Special::CharDevice(self.device()?)),
            b'4' => Node::Special(Special::BlockDevice(self.device()?)),
            // An incremental dump's directory has the list of its names as data.
            b'5' | b'D' => Node::Directory,
            b'6' => Node::Special(Special::Fifo),
            b'M' => {
                let message = "it is a later volume of a multi-volume tar archive";
                return Err(io::Error::new(io::ErrorKind::Unsupported, message));
            }
            // v7 has no type for a directory.
            _ if path.ends_with(b"/") && stored == 0 => Node::Directory,
            _ => return Ok(None),
        }))
    }

    fn device(&self) -> io::Result<Device> {
        let later = LaterFields::of(&self.header);
        let part = |given, field| {
            let too_large = |_| invalid("a device number is out of range");
            u32::try_from(given_or(given, field)?).map_err(too_large)
        };
        Ok(Device {
            major: part(self.overrides.device_major, later.device_major)?,
            minor: part(self.overrides.device_minor, later.device_minor)?,
        })
    }
}

/// A field that a pax record overrides may hold anything, so it is read only if none does.
fn given_or(given: Option<i128>, field: &[u8]) -> io::Result<i128> {
    given.map_or_else(|| number(field), Ok)
}
