//! Options that several commands share, and how their values are read.

use std::num::NonZeroUsize;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, ColorChoice};

use super::Context;
use super::format::Format;
use super::scheme_options::SchemeArgs;
use crate::archive::{Archive, BlockSize, Parity, ParseParityError, WriteOptions};
use crate::codec::{Codec, Level, Method};
use crate::format::settings::Settings;
pub use crate::size::parse_size;

// Accepted by every command, before or after its name.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "General options")]
pub(super) struct CommonArgs {
    /// Work on this many threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = parse_threads)]
    pub threads: Option<NonZeroUsize>,
    /// Read archives with system calls instead of mapping them into memory
    #[arg(long, global = true)]
    pub no_mmap: bool,
    /// Print no progress, notes or summary; warnings and errors remain
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Name each entry as it is handled
    #[arg(long, short, global = true)]
    pub verbose: bool,
    /// When to use colour; without WHEN, always
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    #[command(flatten)]
    pub keys: super::keys::KeyArgs,
}

// The options of every command that writes an archive.
#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Compression")]
pub struct WriteArgs {
    #[command(flatten)]
    level: LevelArg,
    /// Original bytes in a block, from 4K to 4M: larger packs smaller, smaller reads sooner [default: 64K,
    /// or that of the .zva being read]
    #[arg(long, value_name = "SIZE", value_parser = parse_block_size)]
    pub block_size: Option<BlockSize>,
    /// How blocks are coded; all but lz and store are the papers' schemes, for study [default: lz, or that of
    /// the .zva being read]
    #[arg(long, value_parser = codec_parser())]
    pub codec: Option<Codec>,
    /// Train no dictionary
    #[arg(long)]
    pub no_dictionary: bool,
    /// Use no filters for executables and tables of numbers
    #[arg(long)]
    pub no_filters: bool,
    /// Look harder for long repeats and put similar files together: smaller, but slower to pack and to read
    #[arg(long, overrides_with = "no_long")]
    long: bool,
    /// Look for no long repeats; only whole small files and whole blocks are stored once
    #[arg(long, overrides_with = "long")]
    no_long: bool,
    #[command(flatten)]
    parity: ParityArg,
    #[command(flatten)]
    scheme: SchemeArgs,
    /// What the archive being read was made with.
    #[arg(skip)]
    inherited: Option<Settings>,
}

impl WriteArgs {
    /// The level that was asked for, or the default.
    pub fn level(&self) -> Level {
        self.level.0.unwrap_or_default()
    }

    pub fn asks_for_parity(&self) -> bool {
        self.parity.chosen().flatten().is_some()
    }

    /// Whether any compression option was given.
    pub fn is_any_given(&self) -> bool {
        self.level.0.is_some() || self.goes_beyond_level()
    }

    /// Whether any option was given that only a zivar archive can follow.
    pub fn goes_beyond_level(&self) -> bool {
        self.flags_beyond_level().any(|(_, is_given)| is_given)
    }

    fn flags_beyond_level(&self) -> impl Iterator<Item = (&'static str, bool)> {
        let own = [
            ("--block-size", self.block_size.is_some()),
            ("--codec", self.codec.is_some()),
            ("--long", self.long),
            ("--no-long", self.no_long),
            ("--parity", self.parity.chosen().is_some()),
        ];
        let of_schemes = self.scheme.flags().map(|(flag, given, _)| (flag, given));
        own.into_iter().chain(self.lz_flags()).chain(of_schemes)
    }

    fn lz_flags(&self) -> [(&'static str, bool); 2] {
        [
            ("--no-dictionary", self.no_dictionary),
            ("--no-filters", self.no_filters),
        ]
    }

    /// Warns that none of the options that were given has an effect. `why` ends the sentence.
    pub fn warn_of_all(&self, why: &str, context: &Context) {
        let level = [("--level", self.level.0.is_some())];
        context.warn_of_idle(level.into_iter().chain(self.flags_beyond_level()), why);
    }

    /// Warns of the options that `format` has no use for.
    pub fn warn_of_idle_in(&self, format: Format, context: &Context) {
        match format {
            Format::Zva => {}
            Format::Tar => self.warn_of_all("on a plain tar, which is not compressed", context),
            Format::TarGz | Format::Zip => context.warn_of_idle(
                self.flags_beyond_level(),
                format_args!("on a {}, which has only a level", format.name()),
            ),
        }
    }

    /// Giving a level chooses `lz`, whatever the archive was made with.
    fn inherited_method(&self) -> Option<Method> {
        self.inherited.filter(|_| self.level.0.is_none())?.method
    }

    /// Warns of the options that the codec or the level has no use for.
    fn warn_of_idle(&self, context: &Context) {
        let inherited_codec = self.inherited_method().map(|method| match method {
            Method::Store => Codec::Store,
            Method::Lz { .. } => Codec::Lz,
            Method::Classic(scheme) => scheme.codec(),
        });
        let codec = self.codec.or(inherited_codec).unwrap_or(Codec::Lz);
        if codec != Codec::Lz {
            let level = [("--level", self.level.0.is_some())];
            let why = format_args!(
                "on the data, since the codec is {} and not lz",
                codec.name()
            );
            context.warn_of_idle(level.into_iter().chain(self.lz_flags()), why);
        } else if self.level.0.or(self.inherited.map(|it| it.level)) == Some(Level::FASTEST) {
            context.warn_of_idle(
                self.lz_flags(),
                "at level 1, which uses no dictionary and no filters",
            );
        }
    }

    /// Takes the block size of `archive` unless one was asked for, and notes what it was made with.
    pub fn inherit(&mut self, archive: &Archive) {
        self.block_size.get_or_insert(archive.block_size());
        // Damage here is reported by whatever goes on to use the settings.
        self.inherited = archive.settings().ok().flatten();
    }

    /// The options for writing `archive` anew, which keep what it was made with unless told otherwise.
    pub fn options_like(
        &self,
        archive: &Archive,
        context: &Context,
    ) -> anyhow::Result<WriteOptions> {
        if self.level.0.is_none() && self.codec.is_none() && archive.settings()?.is_none() {
            context.note(
                "the archive does not say what level it was made with, so this one has level 4\n\
                 --level chooses another; 9 is the smallest",
            );
        }
        let mut sized = self.clone();
        sized.inherit(archive);
        Ok(sized.options(context)?.like(archive)?)
    }

    /// The writer's options, with the job's threads and progress. Warns of those that do nothing.
    pub fn options(&self, context: &Context) -> anyhow::Result<WriteOptions> {
        self.warn_of_idle(context);
        let mut options = WriteOptions::new()
            .dictionary(!self.no_dictionary)
            .filters(!self.no_filters)
            .threads(context.threads())
            .progress(context.progress().clone());
        if let Some(level) = self.level.0 {
            options = options.level(level);
        }
        if let Some(block_size) = self.block_size {
            options = options.block_size(block_size);
        }
        if self.long || self.no_long {
            options = options.long(self.long);
        }
        if let Some(parity) = self.parity.chosen() {
            options = options.parity(parity);
        }
        let codec = self.codec.unwrap_or(Codec::Lz);
        let block_len = self.block_size.unwrap_or_default().get();
        let scheme = match self.inherited_method() {
            Some(Method::Classic(scheme)) if self.codec.is_none() => self.scheme.over(scheme)?,
            _ => self.scheme.for_blocks(codec, block_len)?,
        };
        Ok(match scheme {
            Some(scheme) => options.method(Method::Classic(scheme)),
            None if codec == Codec::Store => options.method(Method::Store),
            None if self.codec.is_some() => options.lz(),
            None => options,
        })
    }
}

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct ParityArg {
    /// Add this much parity, such as 5%, from which damage can be repaired; 0 for none [default: none, or as
    /// much as the .zva being read]
    #[arg(long, value_name = "PERCENT", value_parser = parse_parity)]
    parity: Option<Share>,
}

/// `None` for 0%. clap would take a bare `Option` in an `Option` for a flag whose value is optional.
#[derive(Clone, Copy, Debug)]
struct Share(Option<Parity>);

impl ParityArg {
    /// `Some(None)` if it was turned off.
    pub fn chosen(self) -> Option<Option<Parity>> {
        self.parity.map(|share| share.0)
    }
}

fn parse_parity(text: &str) -> Result<Share, ParseParityError> {
    match text {
        "0" | "0%" | "none" => Ok(Share(None)),
        _ => text.parse().map(Some).map(Share),
    }
}

/// `--level N` and its short forms `-1` to `-9`.
#[derive(Clone, Copy, Debug)]
struct LevelArg(Option<Level>);

const SHORT_LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl clap::Args for LevelArg {
    fn augment_args(command: clap::Command) -> clap::Command {
        let long = Arg::new("level")
            .long("level")
            .value_name("1..9")
            .value_parser(parse_level)
            .help("From 1, fastest, to 9, smallest; also -1 to -9 [default: 4, or that of the .zva being read]");
        let shorts = SHORT_LEVELS.map(|digit| {
            let flag = Arg::new(digit).short(digit.chars().next());
            flag.action(ArgAction::SetTrue).hide(true)
        });
        // Only one may be given, so that another tool's `-12` is not read as `-1 -2`.
        let one_level = ArgGroup::new("levels").arg("level").args(SHORT_LEVELS);
        command.arg(long).args(shorts).group(one_level)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for LevelArg {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let short = SHORT_LEVELS.iter().find(|digit| matches.get_flag(digit));
        let short = short.and_then(|digit| parse_level(digit).ok());
        let level = matches.get_one("level").copied().or(short);
        Ok(Self(level))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

fn parse_level(text: &str) -> Result<Level, &'static str> {
    let level = text.parse().ok().and_then(Level::new);
    level.ok_or("levels run from 1 (fastest) to 9 (smallest)")
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "expected a number from 1 up")
}

fn codec_parser() -> impl TypedValueParser<Value = Codec> {
    PossibleValuesParser::new(Codec::ALL.map(Codec::name)).try_map(|name| {
        let codec = Codec::ALL.into_iter().find(|codec| codec.name() == name);
        codec.ok_or("unknown codec")
    })
}

fn parse_block_size(text: &str) -> Result<BlockSize, String> {
    BlockSize::new(parse_size(text)?).ok_or_else(|| "a block holds from 4K to 4M".to_owned())
}
