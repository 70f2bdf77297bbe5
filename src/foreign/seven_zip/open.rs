//! A 7z as an archive.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::entry::{self, Described};
use super::folder::{Folders, Location};
use super::header;
use super::links::{self, LISTING_BYTES, Target, Targets};
use super::method::{self, Refusal};
use super::streams::FolderStreams;
use crate::archive::{Archive, Profile, Result};
use crate::foreign::entry::Node;
use crate::foreign::inventory::{Inventory, Place};
use crate::foreign::job::Job;
use crate::foreign::report::abridged;
use crate::foreign::table::{Stream, Table};
use crate::foreign::zip::mode::Kind;
use crate::foreign::{Input, Loss};
use crate::text::{counted, escape, size};

/// Listed in place of a target that has not been read.
const UNREAD_TARGET: &str = "?";

pub fn open(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    let header = header::read(&input.source)?;
    let folders = Folders::new(input.source.clone(), header.parsed);
    let streams = Arc::new(FolderStreams::new(folders, job.opener));
    let order = streams.order(job.opener.threads());
    let edition = |targets: &Targets| {
        let mut inventory = Inventory::new("7z", input.source.size());
        inventory.directory_bytes = header.stored_len;
        inventory.profile.order = order;
        if header.has_mended_names {
            inventory.report.note(Loss::MalformedField, b"");
        }
        if header.has_trailing_bytes {
            inventory.report.note(Loss::TrailingBytes, b"");
        }
        add_entries(&streams.folders, targets, input, &mut inventory)?;
        tell_of_folders(&streams.folders, &mut inventory.profile);
        tell_of_entries(&streams.folders, targets, &mut inventory.profile);
        let source = input.source.clone();
        let table = Table::new(source, streams.clone(), &inventory.streams, Vec::new())?;
        inventory.edition(&input.source, table)
    };
    let targets = links::find(&streams, input, job, || edition(&Targets::new()))?;
    edition(&targets)
}

fn add_entries(
    folders: &Folders,
    targets: &Targets,
    input: &Input,
    inventory: &mut Inventory,
) -> Result<()> {
    (inventory.streams).extend(folders.all.iter().map(|folder| folder.stream.clone()));
    let nowhere = Location {
        folder: inventory.add_stream(Stream::plain(0..0)),
        raw: 0..0,
    };
    let files = folders.parsed.files.iter().enumerate();
    for (index, file) in files.filter(|(_, file)| !file.is_anti_item) {
        let Described {
            path,
            kind,
            metadata,
            losses,
        } = entry::describe(file, input);
        for loss in losses.into_iter().flatten() {
            inventory.report.note(loss, &path);
        }
        let node = match (kind, targets.get(&index)) {
            (Kind::Directory, _) => Node::Directory,
            (_, Some(Target::Known(target))) => Node::Symlink(target.clone()),
            (_, Some(Target::Unread)) => Node::Symlink(UNREAD_TARGET.into()),
            (_, Some(Target::Lost(error))) => {
                let problem = format!("{}: {error}", escape(abridged(&path)));
                inventory.profile.problems.push(problem);
                continue;
            }
            (Kind::Symlink, None) => continue,
            (Kind::File, None) | (_, Some(Target::AsFile)) => {
                let location = folders.locations[index].as_ref().unwrap_or(&nowhere);
                let mut place = Place::whole(location.folder, file.size);
                place.start = location.raw.start;
                inventory.add_file(&path, metadata, place)?;
                continue;
            }
        };
        inventory.add(&path, metadata, node)?;
    }
    Ok(())
}

fn tell_of_folders(folders: &Folders, profile: &mut Profile) {
    let names: BTreeSet<_> = (folders.parsed.blocks.iter())
        .flat_map(method::names)
        .collect();
    let mut reasons = Vec::new();
    if !names.is_empty() {
        let names = Vec::from_iter(names).join(" or ");
        reasons.push(format!("zivar has no token parser for {names} in a 7z"));
    }
    let is_encrypted = |at: &&Location| {
        matches!(
            folders.all[at.folder.0].coding.refusal,
            Some(Refusal::Encrypted)
        )
    };
    if let encrypted @ 1.. = folders
        .locations
        .iter()
        .flatten()
        .filter(is_encrypted)
        .count()
    {
        let files = counted(encrypted as u64, "file is", "files are");
        reasons.push(format!("{files} encrypted"));
        profile.warnings.push(format!(
            "{files} encrypted, and can be listed but not read: zivar does not decrypt 7z archives"
        ));
    }
    if reasons.is_empty() {
        reasons.push("their recorded sizes are wrong".to_owned());
    }
    profile.why_no_tokens = Some(reasons.join(", and "));
    let ledgers = folders.all.iter().map(|folder| &folder.ledger);
    if let unchecked @ 1.. = ledgers.map(|ledger| ledger.files_without_crc()).sum() {
        let files = counted(unchecked, "file has", "files have");
        profile.unchecked = Some(format!("{files} no checksum"));
    }
}

fn tell_of_entries(folders: &Folders, targets: &Targets, profile: &mut Profile) {
    let anti_items = folders.parsed.files.iter().filter(|file| file.is_anti_item);
    if let count @ 1.. = anti_items.count() {
        let items = counted(count as u64, "anti-item is", "anti-items are");
        let warning = format!("{items} not shown: zivar deletes nothing for an update archive");
        profile.warnings.push(warning);
    }
    let unread = targets.values().filter(|it| matches!(it, Target::Unread));
    if let count @ 1.. = unread.count() {
        let links = counted(count as u64, "link lies", "links lie");
        profile.warnings.push(format!(
            "{links} behind more than {} of solid data, so `{UNREAD_TARGET}` stands for the \
             target; -l or --costs reads that far",
            size(LISTING_BYTES)
        ));
    }
}
