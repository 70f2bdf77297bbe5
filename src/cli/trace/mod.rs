//! `zivar trace`.

mod steps;
mod view;

use anyhow::{Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::report::Report;
use super::scheme_options::SchemeArgs;
use super::{Context, Status};
use crate::codec::Codec;
use crate::codec::classic::{Alphabet, Scheme};
use crate::text;
use steps::{Trace, spell};

const EXAMPLES: &str = "\
Unless told otherwise, zl77 has a window and a longest word of the first power of the alphabet's size \
from 8 up, and wyner-ziv the smallest window from 4 up that the alphabet allows.

Examples:
  zivar trace --codec zl77 --alphabet 3 --buffer 18 --max-word 9 001010210210212021021200
  zivar trace --codec wyner-ziv --alphabet 3 --window 4 0120120120112222222201
  zivar trace --codec recency --code delta abracadabra
  zivar trace --codec interval --alphabet 3 --decode 011 1 011 00101 1 1 00100";

const SCHEMES: [Codec; 4] = [
    Codec::Zl77,
    Codec::WynerZiv,
    Codec::Interval,
    Codec::Recency,
];
/// The digits and the letters.
const MAX_ALPHABET: u32 = 36;

/// Follow one of the papers' schemes step by step on a typed string
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The message, in the symbols 0-9 and a-z; with --decode, its code. Spaces are ignored
    #[arg(required = true)]
    symbols: Vec<String>,
    /// The scheme
    #[arg(long, default_value = "zl77", value_parser = scheme_parser())]
    codec: Codec,
    /// How many symbols there are, from 2 to 36 [default: just enough for the message]
    #[arg(long, value_name = "N", value_parser = parse_alphabet)]
    alphabet: Option<Alphabet>,
    /// Go back from a code to its message
    #[arg(long)]
    decode: bool,
    /// Print one JSON object for each step
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scheme: SchemeArgs,
}

pub fn run(args: Args, context: &Context) -> Result<Status> {
    let symbols = read_symbols(&args.symbols.concat())?;
    let alphabet = match args.alphabet {
        Some(alphabet) => alphabet,
        None if args.decode => bail!("--decode needs --alphabet, which a code does not reveal"),
        None => smallest_alphabet(&symbols),
    };
    let scheme = args.scheme.for_trace(args.codec, alphabet)?;
    let trace = if args.decode {
        check_code(&symbols, scheme)?;
        Trace::of_code(scheme, symbols)?
    } else {
        check_message(&symbols, alphabet)?;
        Trace::of_message(scheme, &symbols)?
    };

    let mut report = Report::new(context)?;
    if args.json {
        view::print_json(&trace, &mut report)?;
    } else {
        view::print(&trace, &mut report)?;
    }
    report.finish()?;
    Ok(Status::Done)
}

fn read_symbols(typed: &str) -> Result<Vec<u8>> {
    let mut symbols = Vec::new();
    for character in typed.chars().filter(|character| !character.is_whitespace()) {
        match character.to_digit(MAX_ALPHABET) {
            Some(symbol) if !character.is_ascii_uppercase() => symbols.push(symbol as u8),
            _ => bail!(
                "`{}` at position {} is not a symbol: those are 0-9 and a-z",
                text::escape(character.to_string().as_bytes()),
                symbols.len() + 1
            ),
        }
    }
    if symbols.is_empty() {
        bail!("there are no symbols to trace");
    }
    Ok(symbols)
}

fn smallest_alphabet(symbols: &[u8]) -> Alphabet {
    let largest = symbols
        .iter()
        .fold(1, |largest, &symbol| largest.max(symbol));
    Alphabet::new(u32::from(largest) + 1).expect("typed symbols are below 36")
}

/// The first of `symbols` that is `size` or more, described for an error.
fn first_outside(symbols: &[u8], size: u32) -> Option<String> {
    let index = symbols
        .iter()
        .position(|&symbol| u32::from(symbol) >= size)?;
    Some(format!(
        "`{}` at position {}",
        spell(&[symbols[index]]),
        index + 1
    ))
}

fn check_message(symbols: &[u8], alphabet: Alphabet) -> Result<()> {
    if let Some(stranger) = first_outside(symbols, alphabet.size()) {
        bail!(
            "{stranger} is outside the alphabet {}\nthis message needs --alphabet {} or more",
            view::symbol_range(alphabet.size()),
            smallest_alphabet(symbols).size()
        );
    }
    Ok(())
}

fn check_code(digits: &[u8], scheme: Scheme) -> Result<()> {
    let radix = steps::radix(scheme);
    if let Some(stranger) = first_outside(digits, radix) {
        let (name, range) = (scheme.codec().name(), view::symbol_range(radix));
        bail!("{stranger} cannot be part of this {name} code, whose digits are {range}");
    }
    Ok(())
}

fn parse_alphabet(text: &str) -> Result<Alphabet, &'static str> {
    let size = text.parse().ok().filter(|&size| size <= MAX_ALPHABET);
    size.and_then(Alphabet::new)
        .ok_or("expected the number of symbols, from 2 to 36")
}

fn scheme_parser() -> impl TypedValueParser<Value = Codec> {
    PossibleValuesParser::new(SCHEMES.map(Codec::name)).try_map(|name| {
        let codec = SCHEMES.into_iter().find(|codec| codec.name() == name);
        codec.ok_or("unknown scheme")
    })
}
