//! What `verify` says of an archive's parity.

use std::path::Path;

use crate::archive::Verification;
use crate::cli::Context;
use crate::cli::repair::repair_advice;
use crate::cli::streams::{input_name, quoted};
use crate::text;

/// The most generations that are named one by one.
const MOST_NAMED: usize = 8;

pub fn tell(path: &Path, found: &Verification, context: &Context) {
    let Some(protection) = &found.protection else {
        return;
    };
    let (name, share) = (input_name(path), protection.parity);
    let margin = match protection.margin_bytes {
        0 => "there is no margin for more damage in some place".to_owned(),
        bytes => format!(
            "the margin is a further {} of damage in a row",
            text::size(bytes)
        ),
    };
    let (repairable, advice) = (protection.repairable_bytes, repair_advice(path));
    context.note(match protection.mends_all {
        true if repairable == 0 => format!("{name}: it has {share} parity, and {margin}"),
        true => format!(
            "{name}: its {share} parity can repair all of this, and {margin}\nevery file can still be read\n{advice}"
        ),
        false if repairable == 0 => format!("{name}: its {share} parity cannot repair this"),
        false => format!(
            "{name}: its {share} parity cannot repair all of this, but restores {}\n{advice}",
            text::counted(repairable, "byte", "bytes")
        ),
    });
    let subject = match &protection.unprotected_generations[..] {
        [] => return,
        [one] => format!("generation {one} is"),
        many if many.len() > MOST_NAMED => format!("{} generations are", many.len()),
        [others @ .., last] => {
            let others = Vec::from_iter(others.iter().map(u64::to_string));
            format!("generations {} and {last} are", others.join(", "))
        }
    };
    context.warn(format_args!(
        "{name}: {subject} unprotected, having no parity\n`zivar compact {}` writes the archive anew with parity throughout",
        quoted(path)
    ));
}
