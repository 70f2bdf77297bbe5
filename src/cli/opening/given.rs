//! What an ARCHIVE argument names: a local file, or an object on a server.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use crate::archive::{self, Archive, OpenOptions};
use crate::cli::streams::is_standard;
use crate::foreign::Input;
use crate::source::{FileSource, Remote, ScratchFile, Source};

/// Bytes that the user has named, which may turn out to be an archive of any format.
pub trait Given {
    /// Its bytes. This moves a file's position.
    fn source(&self) -> io::Result<Arc<dyn Source>>;

    /// The same, with the name and the metadata that it has at `path`.
    fn input(&self, path: &Path) -> io::Result<Input>;

    fn open_zva(&self, options: &OpenOptions) -> archive::Result<Archive> {
        options.open_source(self.source()?)
    }

    fn file(&self) -> Option<&File> {
        None
    }

    fn remote(&self) -> Option<&Arc<Remote>> {
        None
    }

    /// Fails if the network has, even where a reader has passed over that.
    fn check(&self) -> io::Result<()> {
        Ok(())
    }
}

impl Given for File {
    /// Other formats are mostly read straight through, and a map would only hold on to memory.
    fn source(&self) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::new(self.try_clone()?, false)?))
    }

    fn input(&self, path: &Path) -> io::Result<Input> {
        let is_named = !is_standard(path) && path.is_file();
        let name = path.file_name().filter(|_| is_named);
        Input::of_file(self.try_clone()?, name.map(OsStr::as_bytes))
    }

    fn open_zva(&self, options: &OpenOptions) -> archive::Result<Archive> {
        options.open_file(self.try_clone()?)
    }

    fn file(&self) -> Option<&File> {
        Some(self)
    }
}

/// A pipe that has been spooled, or what a compressed stream held.
impl Given for Arc<ScratchFile> {
    fn source(&self) -> io::Result<Arc<dyn Source>> {
        Ok(self.clone())
    }

    fn input(&self, _: &Path) -> io::Result<Input> {
        Ok(Input::unnamed(self.clone()))
    }

    fn open_zva(&self, options: &OpenOptions) -> archive::Result<Archive> {
        match self.plain_file() {
            Some(file) => file.open_zva(options),
            None => options.open_source(self.clone()),
        }
    }
}
