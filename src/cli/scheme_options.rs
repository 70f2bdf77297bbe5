//! The parameters of the papers' schemes, for `trace` and for commands that write an archive.

use anyhow::{Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::parse_size;
use crate::codec::Codec;
use crate::codec::classic::{Alphabet, IntegerCode, Scheme, WynerZiv, Zl77};

// Defaults differ between a typed string and a block, so each command's help gives its own.
#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Parameters of the papers' schemes")]
pub struct SchemeArgs {
    /// zl77: the buffer length n, which is the window plus the longest word
    #[arg(long, value_name = "N", value_parser = parse_size, conflicts_with = "window")]
    buffer: Option<u64>,
    /// zl77: the longest word Ls [in an archive: 256]
    #[arg(long, value_name = "N", value_parser = parse_size)]
    max_word: Option<u64>,
    /// zl77 and wyner-ziv: how far back a match may start; a power of two for wyner-ziv [in an archive: 64K for zl77, a sixteenth of a block for wyner-ziv]
    #[arg(long, value_name = "N", value_parser = parse_size)]
    window: Option<u64>,
    /// interval and recency: how the numbers are written [default: gamma]
    #[arg(long, value_parser = code_parser())]
    code: Option<IntegerCode>,
}

impl SchemeArgs {
    /// The scheme for blocks of `block_len` bytes, if `codec` is one of the papers'.
    pub fn for_blocks(&self, codec: Codec, block_len: usize) -> Result<Option<Scheme>> {
        self.refuse_strangers(codec)?;
        let defaults = Scheme::for_blocks(codec, block_len);
        defaults
            .map(|defaults| self.applied_to(defaults))
            .transpose()
    }

    /// An archive's own scheme with the parameters that were given, if any was.
    pub fn over(&self, scheme: Scheme) -> Result<Option<Scheme>> {
        self.refuse_strangers(scheme.codec())?;
        let is_given = *self != Self::default();
        is_given.then(|| self.applied_to(scheme)).transpose()
    }

    /// The scheme for a typed string, with defaults small enough to follow by eye.
    pub fn for_trace(&self, codec: Codec, alphabet: Alphabet) -> Result<Scheme> {
        self.refuse_strangers(codec)?;
        let size = u64::from(alphabet.size());
        // A power of the alphabet's size wastes no part of a digit.
        let span = size.pow(7u64.ilog(size) + 1);
        self.applied_to(match codec {
            Codec::Zl77 => Scheme::Zl77(Zl77::new(alphabet, span, span)?),
            Codec::WynerZiv => {
                Scheme::WynerZiv(WynerZiv::new(alphabet, size.next_power_of_two().max(4))?)
            }
            Codec::Interval => Scheme::Interval(alphabet, IntegerCode::default()),
            Codec::Recency => Scheme::Recency(alphabet, IntegerCode::default()),
            _ => bail!("{} is not one of the papers' schemes", codec.name()),
        })
    }

    /// Each option, whether it was given, and the codecs that it goes with.
    pub fn flags(&self) -> [(&'static str, bool, &'static [Codec]); 4] {
        use Codec::{Interval, Recency, WynerZiv, Zl77};

        [
            ("--buffer", self.buffer.is_some(), &[Zl77]),
            ("--max-word", self.max_word.is_some(), &[Zl77]),
            ("--window", self.window.is_some(), &[Zl77, WynerZiv]),
            ("--code", self.code.is_some(), &[Interval, Recency]),
        ]
    }

    /// A parameter that would be ignored is a mistake, most likely a forgotten `--codec`.
    fn refuse_strangers(&self, codec: Codec) -> Result<()> {
        for (flag, given, owners) in self.flags() {
            if given && !owners.contains(&codec) {
                let owners: Vec<_> = owners.iter().map(|owner| owner.name()).collect();
                let (owners, codec) = (owners.join(" or "), codec.name());
                bail!("{flag} goes with --codec {owners}, but the codec is {codec}");
            }
        }
        Ok(())
    }

    fn applied_to(&self, defaults: Scheme) -> Result<Scheme> {
        let alphabet = defaults.alphabet();
        Ok(match defaults {
            Scheme::Zl77(defaults) => {
                let max_word = self.max_word.unwrap_or(defaults.max_word().into());
                let window = match self.buffer {
                    Some(buffer) if buffer <= max_word => bail!(
                        "a buffer of {buffer} leaves no window beside a longest word of {max_word}\n\
                         --buffer must be larger than --max-word"
                    ),
                    Some(buffer) => buffer - max_word,
                    None => self.window.unwrap_or(defaults.window().into()),
                };
                Scheme::Zl77(Zl77::new(alphabet, window, max_word)?)
            }
            Scheme::WynerZiv(defaults) => {
                let window = self.window.unwrap_or(defaults.window().into());
                Scheme::WynerZiv(WynerZiv::new(alphabet, window)?)
            }
            Scheme::Interval(_, code) => Scheme::Interval(alphabet, self.code.unwrap_or(code)),
            Scheme::Recency(_, code) => Scheme::Recency(alphabet, self.code.unwrap_or(code)),
        })
    }
}

fn code_parser() -> impl TypedValueParser<Value = IntegerCode> {
    PossibleValuesParser::new(IntegerCode::ALL.map(IntegerCode::name)).try_map(|name| {
        let code = IntegerCode::ALL
            .into_iter()
            .find(|code| code.name() == name);
        code.ok_or("unknown code")
    })
}
