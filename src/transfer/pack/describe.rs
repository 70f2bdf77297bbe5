//! Turns a file's status and extended attributes into the metadata that is stored.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use rustix::fs::FileType;
use xattr::FileExt;

use super::PackOptions;
use crate::accounts::Accounts;
use crate::archive::{Attribute, Metadata, Timestamp, limits};
use crate::text;
use crate::transfer::system::Stat;

/// Where an entry's extended attributes can be read.
pub(super) enum Attributes<'a> {
    Of(&'a File),
    /// Links and special files are never opened. `None` if there is no path to them.
    At(Option<PathBuf>),
    /// They have been read, with these warnings.
    Read(Vec<Attribute>, Vec<String>),
}

pub(super) struct Describer {
    fixed_time: Option<Timestamp>,
    accounts: Accounts,
}

impl Describer {
    pub fn new(options: &PackOptions) -> Self {
        Self {
            fixed_time: options.fixed_time,
            accounts: Accounts::default(),
        }
    }

    /// The entry's metadata. Each attribute that has to be left out is explained to `warn`.
    pub fn describe(
        &mut self,
        stat: &Stat,
        attributes: Attributes<'_>,
        warn: impl FnMut(String),
    ) -> Metadata {
        if let Some(time) = self.fixed_time {
            return Metadata::new(plain_mode(stat), time);
        }
        let mut metadata = Metadata::new(stat.mode, stat.mtime);
        metadata.owner = self.accounts.owner((stat.uid, stat.gid));
        metadata.attributes = attributes.read(warn);
        metadata
    }

    /// The metadata that a shell would give a file if it redirected a stream there.
    #[cfg(feature = "cli")]
    pub fn stream(&mut self) -> Metadata {
        use rustix::process::{getegid, geteuid};
        let mut metadata = Metadata::new(0o644, self.fixed_time.unwrap_or_else(Timestamp::now));
        if self.fixed_time.is_none() {
            metadata.owner = self
                .accounts
                .owner((geteuid().as_raw(), getegid().as_raw()));
        }
        metadata
    }
}

/// A mode that owes nothing to the umask or the platform.
fn plain_mode(stat: &Stat) -> u32 {
    match stat.kind {
        FileType::Symlink => 0o777,
        FileType::Directory => 0o755,
        FileType::RegularFile if stat.mode & 0o100 != 0 => 0o755,
        FileType::RegularFile | FileType::Fifo => 0o644,
        _ => stat.mode,
    }
}

impl Attributes<'_> {
    /// Reads them while the file is still open.
    pub fn read_now(self) -> Attributes<'static> {
        let mut warnings = Vec::new();
        Attributes::Read(self.read(|warning| warnings.push(warning)), warnings)
    }

    fn read(self, mut warn: impl FnMut(String)) -> Vec<Attribute> {
        let listed = match self {
            Self::Read(attributes, warnings) => {
                warnings.into_iter().for_each(warn);
                return attributes;
            }
            Self::Of(file) => file.list_xattr(),
            Self::At(Some(ref path)) => xattr::list(path),
            Self::At(None) => return Vec::new(),
        };
        let mut names: Vec<_> = match listed {
            Ok(names) => names.collect(),
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Vec::new(),
            Err(error) => {
                warn(format!("its extended attributes cannot be listed: {error}"));
                Vec::new()
            }
        };
        names.sort_unstable();
        let (mut attributes, mut room) = (Vec::new(), limits::MAX_ATTRIBUTES_LEN);
        for name in names {
            let why = match self.value(&name) {
                Ok(None) => continue,
                Ok(Some(value))
                    if name.len() + value.len() <= room
                        && attributes.len() < limits::MAX_ATTRIBUTES =>
                {
                    room -= name.len() + value.len();
                    let name = name.into_vec();
                    attributes.push(Attribute { name, value });
                    continue;
                }
                Ok(Some(_)) => "the entry has too many".to_owned(),
                Err(error) => error.to_string(),
            };
            let name = text::escape(name.as_encoded_bytes());
            warn(format!("the attribute {name} is not stored: {why}"));
        }
        attributes
    }

    fn value(&self, name: &OsStr) -> io::Result<Option<Vec<u8>>> {
        match self {
            Self::Of(file) => file.get_xattr(name),
            Self::At(Some(path)) => xattr::get(path, name),
            Self::At(None) | Self::Read(..) => Ok(None),
        }
    }
}
