//! The formats that can be written, for `create` and `convert`.

use std::path::Path;

use anyhow::ensure;

use super::opening::urls;
use super::streams::output_name;
use crate::transfer::Output;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Zva,
    Tar,
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
    Zip,
}

impl Format {
    /// The format that a file's name ends in.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        if name.ends_with(".zva.age") {
            return Some(Self::Zva);
        }
        let (stem, ending) = name.rsplit_once('.')?;
        match ending {
            "zva" => Some(Self::Zva),
            "tar" => Some(Self::Tar),
            "gz" if stem.ends_with(".tar") => Some(Self::TarGz),
            "tgz" => Some(Self::TarGz),
            "zip" => Some(Self::Zip),
            _ => None,
        }
    }

    /// The value of `--format`, which is also the usual ending.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zva => "zva",
            Self::Tar => "tar",
            Self::TarGz => "tar.gz",
            Self::Zip => "zip",
        }
    }

    /// Refuses an output, opened from `path`, where the format could not be read back.
    pub fn check_output(self, output: &Output, path: &Path) -> anyhow::Result<()> {
        ensure!(
            self != Self::Zip || !output.is_disk(),
            "{}: is a block device, whose old contents would be taken for the zip's end",
            output_name(path)
        );
        Ok(())
    }
}

/// Whether a file's name says that it is an archive or is compressed, in any format.
pub fn has_archive_name(path: &Path) -> bool {
    const ENDINGS: [&str; 11] = [
        "zva", "zip", "tar", "gz", "tgz", "xz", "txz", "bz2", "tbz2", "zst", "7z",
    ];
    let path = urls::public(path);
    let extension = path.extension().unwrap_or_default();
    ENDINGS.iter().any(|it| extension.eq_ignore_ascii_case(it)) || Format::of(&path).is_some()
}
