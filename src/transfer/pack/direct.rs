//! Packs straight into a tar or zip.
//!
//! Both give a file's length before its bytes. So a short file, or one that states no length, is
//! read whole first. Any other is stored at the length that it had when it was opened.

use std::collections::HashMap;
use std::io::{self, Read};

use jiff::tz::TimeZone;

use super::contents::{self, Contents, Sink};
use super::fitted::{Fitted, Spool};
use super::target::{Copied, Target};
use crate::archive::{EntryKind, Error, Metadata, Result, Special};
use crate::codec::Level;
use crate::foreign::entry::{Layout, Node};
use crate::foreign::{BUFFER_LEN, ForeignError, Report};
use crate::progress::Progress;
use crate::source::{ReadAt, ScratchFile, Source};
use crate::text;
use crate::transfer::convert::export::Members;
use crate::transfer::directories::digest;
use crate::transfer::patterns::normalize;
use crate::transfer::zip::{self, ZipWriter};
use crate::transfer::{Output, tar};

/// A format that can be packed into directly, with its deflate level.
#[derive(Clone)]
pub enum DirectFormat {
    Tar,
    TarGz(Level),
    /// Also with the zone of its DOS times.
    Zip(Level, TimeZone),
}

/// A tar or zip as a [`Target`].
pub struct Direct<'a> {
    members: &'a mut dyn Members,
    progress: &'a Progress,
    /// The kind of each entry so far, by the digest of its path.
    kinds: HashMap<[u8; 16], EntryKind>,
    buffer: Vec<u8>,
}

impl Direct<'_> {
    /// Writes to `output` what `pack` stores, and reports what the format could not hold of it.
    /// If `pack` fails, the output is left so that its reader fails too.
    pub fn write<T, E: From<ForeignError>>(
        format: DirectFormat,
        output: &mut Output,
        progress: &Progress,
        pack: impl FnOnce(&mut Direct<'_>) -> std::result::Result<T, E>,
    ) -> std::result::Result<(T, Report), E> {
        let add = |members: &mut dyn Members| {
            let packed = pack(&mut Direct {
                members,
                progress,
                kinds: HashMap::new(),
                buffer: vec![0; BUFFER_LEN],
            })?;
            Ok((packed, std::mem::take(members.report())))
        };
        match format {
            DirectFormat::Tar => tar::with_tar(output, add),
            DirectFormat::TarGz(level) => tar::with_tar_gz(output, level, add),
            DirectFormat::Zip(level, zone) if output.is_stream() => {
                zip::with_zip(ZipWriter::streaming(output, level), zone, add)
            }
            DirectFormat::Zip(level, zone) => {
                zip::with_zip(ZipWriter::seeking(output, level), zone, add)
            }
        }
    }

    /// Takes note of an entry that is about to be written, unless the format cannot hold it.
    fn admit(&mut self, path: &[u8], kind: EntryKind) -> Result<()> {
        if let Some(reason) = self.members.objection(path, kind) {
            let path = path.to_vec();
            return Err(Error::InvalidEntry { path, reason });
        }
        self.kinds.insert(digest(path), kind);
        Ok(())
    }

    fn add_node(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        kind: EntryKind,
        node: Node,
    ) -> Result<()> {
        self.admit(path, kind)?;
        self.members.add_node(path, metadata, node).map_err(writing)
    }

    fn add_spooled(&mut self, path: &[u8], metadata: &Metadata, file: &ScratchFile) -> Result<()> {
        self.admit(path, EntryKind::File)?;
        let layout = Layout::dense(file.size());
        let added = self
            .members
            .add_file(path, metadata, &layout, &mut |_, output| {
                io::copy(&mut ReadAt::new(file, 0), output)
                    .map(drop)
                    .map_err(ForeignError::Write)
            });
        added.map_err(writing)
    }

    /// Writes a file as it is read. Once its header is out, it can no longer be left out.
    fn add_fitted(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        contents: &Contents<'_>,
    ) -> Result<Copied> {
        self.admit(path, EntryKind::File)?;
        let mut layout = Layout::empty(contents.stated_len());
        contents.regions().for_each(|region| layout.add(region));
        let mut read: io::Result<_> = Err(io::ErrorKind::UnexpectedEof.into());
        let added = self
            .members
            .add_file(path, metadata, &layout, &mut |regions, output| {
                let mut fitted = Fitted::new(regions, output, &mut self.buffer, self.progress);
                read = match contents.copy_to(&mut fitted) {
                    Err(Error::Source(error)) => Err(error),
                    copied => Ok(copied.map_err(ForeignError::copying)?),
                };
                fitted.finish().map_err(ForeignError::copying)
            });
        added.map_err(writing)?;
        let (reading, stated_len) = (read.as_ref().ok().copied(), layout.size);
        let bytes = |count| text::counted(count, "byte", "bytes");
        let flaw = match read {
            Err(error) => Some(format!(
                "stored with zeros for what could not be read: {error}"
            )),
            Ok(reading) if reading.bytes == stated_len => {
                contents.change(reading, self.progress)?
            }
            Ok(reading) => contents.what_changed(reading, self.progress)?.map(|what| {
                match stated_len.checked_sub(reading.bytes) {
                    Some(missing) => {
                        format!("{what}; stored with zeros for its last {}", bytes(missing))
                    }
                    None => format!("{what}; stored with its first {}", bytes(stated_len)),
                }
            }),
        };
        Ok(Copied { reading, flaw })
    }
}

impl Target for Direct<'_> {
    type Sink = std::io::Sink;

    fn progress(&self) -> &Progress {
        self.progress
    }

    fn kind_of(&self, path: &[u8]) -> Option<EntryKind> {
        self.kinds.get(&digest(&normalize(path))).copied()
    }

    fn add_directory(&mut self, path: &[u8], metadata: &Metadata) -> Result<()> {
        self.add_node(path, metadata, EntryKind::Directory, Node::Directory)
    }

    fn add_symlink(&mut self, path: &[u8], target: &[u8], metadata: &Metadata) -> Result<()> {
        self.add_node(
            path,
            metadata,
            EntryKind::Symlink,
            Node::Symlink(target.to_vec()),
        )
    }

    fn add_special(&mut self, path: &[u8], special: Special, metadata: &Metadata) -> Result<()> {
        let kind = match special {
            Special::Fifo => EntryKind::Fifo,
            Special::CharDevice(_) => EntryKind::CharDevice,
            Special::BlockDevice(_) => EntryKind::BlockDevice,
        };
        self.add_node(path, metadata, kind, Node::Special(special))
    }

    fn add_hard_link(&mut self, path: &[u8], existing: &[u8], metadata: &Metadata) -> Result<bool> {
        if !self.members.takes_hard_link(path) {
            return Ok(false);
        }
        let kind = self.kind_of(existing).unwrap_or(EntryKind::File);
        self.add_node(path, metadata, kind, Node::HardLink(existing.to_vec()))?;
        Ok(true)
    }

    fn add_contents(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        contents: &Contents<'_>,
    ) -> Result<Copied> {
        match contents.layout() {
            contents::Layout::Generated => {}
            contents::Layout::Dense if contents.stated_len() <= Spool::MEMORY_LEN => {}
            _ => return self.add_fitted(path, metadata, contents),
        }
        let mut spool = Spool::new(&mut self.buffer, self.progress);
        let reading = contents.copy_to(&mut spool)?;
        let file = spool.file;
        self.add_spooled(path, metadata, &file)?;
        Ok(Copied {
            reading: Some(reading),
            flaw: contents.change(reading, self.progress)?,
        })
    }

    fn add_stream(&mut self, path: &[u8], metadata: &Metadata, stream: impl Read) -> Result<u64> {
        let mut spool = Spool::new(&mut self.buffer, self.progress);
        spool.data(stream)?;
        let file = spool.file;
        self.add_spooled(&normalize(path), metadata, &file)?;
        Ok(file.size())
    }
}

/// Sorts an error from a tar's or zip's writer. None of them leaves the output usable.
fn writing(error: ForeignError) -> Error {
    match error {
        ForeignError::Cancelled => Error::Cancelled,
        ForeignError::Write(error) => Error::Io(error),
        other => Error::Io(io::Error::other(other)),
    }
}
