//! The archive that the figures are of, which need not be the file that was named.

use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};

use super::Args;
use crate::archive::{Archive, Error};
use crate::cli::Context;
use crate::cli::format::has_archive_name;
use crate::cli::opening::{Given, Part, unknown_format};
use crate::cli::repack::pack_for_a_look;
use crate::cli::streams::{input_name, is_standard};
use crate::foreign::nested::Level;
use crate::foreign::{Opener, Reads};
use crate::text::size;

pub(super) struct Origin {
    /// The innermost archive that the paths go through, or what was packed from that.
    pub part: Part,
    /// For a temporary archive, what it was packed from: `folder`, `file` or a format.
    packed_from: Option<&'static str>,
    level: Option<u8>,
}

impl Origin {
    pub fn open(args: &Args, context: &Context) -> Result<Self> {
        let wants_repack = args.repack || args.write.is_any_given();
        // Tokens are parsed from the stored bytes. All else that is read comes in order, for which
        // decoding a stream again is as quick as keeping it, and takes no temporary file.
        let opener = match wants_repack {
            true => args.read.opener(context).reading(Reads::Anywhere),
            false => (args.read.opener(context).reading(Reads::Nothing)).with_tokens(true),
        };
        let (archive, packed_from) = open_or_pack(args, &opener, context)?;
        let mut part = context.only_part(context.divide(Part {
            level: Level::outermost(archive, opener),
            name: args.archive.clone(),
            paths: args.paths.clone(),
        })?)?;
        let mut packed_from = packed_from.filter(|_| part.level.prefix.is_empty());
        let profile = part.archive().profile();
        if wants_repack && profile.is_foreign() {
            packed_from = profile.formats.first().copied();
            // A mistyped path should not have to wait for the packing.
            part.select(context)?;
            part.level.archive = pack(&part.name, None, Some(part.archive()), args, context)?;
        } else if packed_from.is_none() {
            let why = "on a zivar archive, which is shown as it is\n--compare tries other options";
            context.warn_of_idle([("--repack", args.repack)], why);
            args.write.warn_of_all(why, context);
        }
        // Damage to the settings is for `verify` to report.
        let settings = part.archive().settings().ok().flatten();
        Ok(Self {
            part,
            packed_from,
            level: settings.map(|settings| settings.level.get()),
        })
    }

    pub fn is_repacked(&self) -> bool {
        self.packed_from.is_some()
    }

    /// What a reader must be told if the figures are not those of the file itself.
    pub fn caveat(&self) -> Option<String> {
        let (name, profile) = (input_name(&self.part.name), self.part.archive().profile());
        if self.is_repacked() {
            return Some(format!(
                "These figures are of a repack: a temporary .zva made from {name}, not {name} itself."
            ));
        }
        let archive = self.part.archive();
        let (outer, inner) = (profile.formats.first()?, profile.formats.last()?);
        let wrapped = profile.wrapped_len.map(|len| format!(
            "{name} is {} of {outer}. These figures are of the {inner} inside it, once that is decompressed.",
            size(len)
        ));
        let encrypted = (archive.is_encrypted() && self.part.level.prefix.is_empty()).then(|| {
            format!("{name} is encrypted. These figures are of the {inner} inside it, which is a little smaller.")
        });
        let earlier = (archive.generation_number().zip(archive.latest_generation()))
            .filter(|(shown, latest)| shown < latest)
            .map(|(shown, latest)| format!("These figures are of generation {shown} of {latest}."));
        let lines = Vec::from_iter([wrapped, encrypted, earlier].into_iter().flatten());
        (!lines.is_empty()).then(|| lines.join(" "))
    }

    /// The fields that say what an object's figures are of.
    pub fn fields(&self) -> Value {
        let profile = self.part.archive().profile();
        let mut fields = json!({
            "format": profile.formats.first(),
            "repacked": self.is_repacked(),
            "level": self.level,
        });
        if self.part.archive().is_encrypted() && !self.is_repacked() {
            fields["encrypted"] = true.into();
        }
        if let Some(source) = self.packed_from {
            fields["repacked_from"] = source.into();
        }
        if let Some(len) = profile.wrapped_len {
            fields["wrapped_bytes"] = len.into();
        }
        fields
    }
}

/// The archive that was named, or else a temporary one with what it was packed from.
fn open_or_pack(
    args: &Args,
    opener: &Opener,
    context: &Context,
) -> Result<(Archive, Option<&'static str>)> {
    let path = &args.archive;
    let pack_as = |what, file: Option<&dyn Given>| {
        args.read.refuse_generation(path)?;
        Ok((pack(path, file, None, args, context)?, Some(what)))
    };
    if !is_standard(path) && path.is_dir() {
        return pack_as("folder", None);
    }
    let file = context.given(path)?;
    match context.open_silently(&*file, path, opener) {
        Ok(archive) => {
            context.tell_of(&archive, path);
            Ok((archive, None))
        }
        // A file that calls itself an archive and is none should be diagnosed, not packed.
        Err(Error::NotAnArchive) if !has_archive_name(path) => pack_as("file", Some(&*file)),
        // An empty pipe more likely means that the command before it has failed.
        Err(Error::Empty) if !has_archive_name(path) && path.is_file() => {
            pack_as("file", Some(&*file))
        }
        Err(error) => Err(unknown_format(path, &*file, error)),
    }
}

fn pack(
    path: &Path,
    file: Option<&dyn Given>,
    foreign: Option<&Archive>,
    args: &Args,
    context: &Context,
) -> Result<Archive> {
    let mut warnings = Vec::new();
    let packed = pack_for_a_look(path, file, foreign, &args.write, context, &mut warnings);
    warnings.iter().for_each(|warning| context.warn(warning));
    packed
}
