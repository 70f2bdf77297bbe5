//! A compressed file: a tar, one plain file, or an archive that is read from its end.

mod layers;
pub mod name;
mod solid;

use std::sync::Arc;

use self::layers::Layers;
pub use self::solid::Solid;
use super::compression::Decoding;
use super::decoded::Whole;
use super::inventory::Inventory;
use super::job::Job;
use super::{Input, Kind, Reads, sniff, tar};
use crate::archive::{Archive, Error, Result};

enum Holds {
    Tar,
    /// Any other archive.
    Archive,
    OneFile,
}

impl Holds {
    fn of(head: &[u8], input: &Input) -> Self {
        match Kind::of_head(head) {
            _ if holds_tar(head, input) => Self::Tar,
            Some(kind) if kind.is_read_from_its_end() => Self::Archive,
            _ => Self::OneFile,
        }
    }
}

/// Whether `head`, the start of what `input` decompresses to, is that of a tar.
pub fn holds_tar(head: &[u8], input: &Input) -> bool {
    // Nothing but zeros is an empty tar, or else just zeros.
    sniff::starts_tar(head) && (head.iter().any(|&byte| byte != 0) || name::may_be_of_tar(input))
}

/// What the start of a compressed file tells.
pub struct Contents {
    layers: Layers,
    holds: Holds,
}

impl Contents {
    /// Whether it holds an archive that is read from its end, such as a `.zva` or a zip.
    pub fn is_archive(&self) -> bool {
        matches!(self.holds, Holds::Archive)
    }

    pub fn of(input: &Input) -> Result<Self> {
        let (layers, head) = Layers::of(&input.source)?;
        let holds = Holds::of(&head, input);
        Ok(Self { layers, holds })
    }

    pub fn stream_of_one_file(&self, input: &Input) -> Option<Box<dyn Decoding>> {
        matches!(self.holds, Holds::OneFile).then(|| self.layers.decoder(input.source.clone()))
    }
}

pub fn open(input: &Input, contents: Contents, job: &mut Job<'_>) -> Result<Archive> {
    let Contents { layers, holds } = contents;
    // The figures of an archive inside are its own, and it is read from its end.
    let opener = match holds {
        Holds::Archive => job
            .opener
            .clone()
            .reading(Reads::Anywhere)
            .with_tokens(false),
        Holds::Tar | Holds::OneFile => job.opener.clone(),
    };
    let mut inventory = Inventory::new("tar", input.source.size());
    inventory.profile.formats = layers.names();
    inventory.profile.why_no_tokens = Some(layers.why_no_tokens());
    let decoders = layers.clone();
    let start = move |source| Ok(decoders.decoder(source));
    let mut solid = Solid::new(input, None, start, &opener, &mut inventory);
    match holds {
        Holds::Tar => {
            inventory.profile.formats.push("tar");
            tar::scan(&mut solid, &mut inventory, job)?;
            solid.finish(inventory, job)
        }
        Holds::OneFile => {
            let name = name::of_contents(input, layers.count());
            solid.read_one_file(&name, input.metadata.clone(), &mut inventory, job)?;
            solid.finish(inventory, job)
        }
        Holds::Archive => {
            solid.keep_all();
            let name = name::of_contents(input, layers.count());
            solid.read_one_file(&name, input.metadata.clone(), &mut inventory, job)?;
            let inner = Input {
                source: Arc::new(Whole(solid.decoded().clone())),
                name: Some(name),
                ..input.clone()
            };
            let outer = solid.finish(inventory, job)?;
            match job.opener.inside()?.open(&inner, job.progress) {
                Ok(archive) => Ok(wrapped(archive, &outer, input)),
                // It only starts as an archive does, or too little of one is left.
                Err(Error::NotAnArchive | Error::Truncated { .. } | Error::Damaged(_)) => Ok(outer),
                Err(error) => Err(error),
            }
        }
    }
}

/// `inner`, with what is known of the compressed file around it.
fn wrapped(inner: Archive, outer: &Archive, input: &Input) -> Archive {
    let (mut profile, outer) = (inner.profile().clone(), outer.profile());
    profile.formats.splice(..0, outer.formats.iter().copied());
    profile.wrapped_len = Some(input.source.size());
    profile.problems.splice(..0, outer.problems.iter().cloned());
    profile
        .omissions
        .splice(..0, outer.omissions.iter().cloned());
    profile.warnings.splice(..0, outer.warnings.iter().cloned());
    profile.unchecked.take_if(|_| outer.unchecked.is_none());
    inner.with_profile(profile)
}
