//! What `verify` says of an archive's parity.

use std::path::Path;

use crate::archive::{Archive, Verification};
use crate::cli::Context;
use crate::cli::repair::{note_on_cut, repair_advice};
use crate::cli::streams::{input_name, quoted};

pub fn tell(path: &Path, found: &Verification, archive: Option<&Archive>, context: &Context) {
    let (Some(protection), Some(archive)) = (&found.protection, archive) else {
        return;
    };
    let (name, share) = (input_name(path), protection.parity);
    let margin = protection.margin_in_words();
    let (repairable, advice) = (protection.repairable_bytes, repair_advice(archive, path));
    let (cut, is_encrypted) = (note_on_cut(archive), archive.is_encrypted());
    context.note(match protection.repairs_all {
        true if repairable == 0 => format!("{name}: it has {share} parity, and {margin}"),
        true => format!(
            "{name}: its {share} parity can repair all of this, and {margin}\nevery file that it lists can still be read{cut}\n{advice}"
        ),
        // An encrypted archive is repaired whole or not at all.
        false if repairable == 0 || is_encrypted => format!("{name}: its {share} parity cannot repair this"),
        false => format!("{name}: its {share} parity {}{cut}\n{advice}", protection.part_in_words()),
    });
    let Some(unprotected) = protection.unprotected_in_words() else {
        return;
    };
    context.warn(format_args!(
        "{name}: {unprotected}\n`zivar compact {}` writes the archive anew with parity throughout",
        quoted(path)
    ));
}
