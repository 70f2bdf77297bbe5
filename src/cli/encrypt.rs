//! Whether an output is encrypted, and for whom. What was encrypted stays so unless the user says
//! otherwise, and never loses a reader unnoticed.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, anyhow, bail, ensure};

use super::Context;
use super::format::Format;
use super::keys::{is_encrypted_file, read_key_file};
use super::prompt::ask_secretly;
use super::streams::{archive_error, input_name, is_standard, output_error, output_name, quoted};
use crate::source::{Encryption, Readers, Recipient, Source, note_encryption};
use crate::text::{counted, escape_path};
use crate::transfer::Output;

const WAYS_TO_CHOOSE: &str =
    "--recipient or --encrypt says who can open it, and --no-encrypt writes it unencrypted";

// The options of every command that writes an archive.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Encryption")]
pub struct EncryptArgs {
    /// Encrypt with a passphrase, which is asked for or comes from --passphrase-file
    #[arg(long)]
    encrypt: bool,
    /// Encrypt to this age or SSH public key; may be repeated
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
    /// Encrypt to each public key in FILE, one on a line; may be repeated
    #[arg(long, value_name = "FILE")]
    recipients_file: Vec<PathBuf>,
    /// Write it unencrypted, even if an input or the file that it replaces is encrypted
    #[arg(long, alias = "decrypt", conflicts_with_all = ["encrypt", "recipient", "recipients_file"])]
    no_encrypt: bool,
}

/// Words the help of a command that keeps an archive's encryption as it is.
pub fn only_recipients(argument: clap::Arg) -> clap::Arg {
    match argument.get_id().as_str() {
        "encrypt" | "no_encrypt" => argument.hide(true),
        "recipient" => argument
            .help("The public key of another reader of an encrypted archive; may be repeated"),
        "recipients_file" => argument.help("The public keys of its other readers, one on a line"),
        _ => argument,
    }
}

/// What the options ask for an output, once they are known to make sense.
pub struct Wish<'a> {
    args: &'a EncryptArgs,
    recipients: Vec<Recipient>,
    format: Format,
    context: &'a Context,
}

/// An encrypted archive that is being replaced, since it cannot be changed in place.
pub struct Rewrite {
    /// What it holds now. It stays locked for as long as `output` lives.
    pub plain: Arc<dyn Source>,
    /// Encrypts for the same readers, and takes the archive's place when it is committed.
    pub output: Output,
}

impl EncryptArgs {
    /// Checks the options for an output in `format`. It must come before any input is opened, so
    /// that scratch files are encrypted too.
    pub fn wish<'a>(&'a self, format: Format, context: &'a Context) -> anyhow::Result<Wish<'a>> {
        let wish = Wish {
            args: self,
            recipients: self.recipients(context)?,
            format,
            context,
        };
        if self.is_asked() {
            wish.check_format()?;
        }
        if self.is_asked() || (context.keys()?.passphrase().is_some() && !self.no_encrypt) {
            note_encryption();
        }
        Ok(wish)
    }

    /// Whether any option asks for encryption.
    pub fn is_asked(&self) -> bool {
        self.encrypt || !self.recipient.is_empty() || !self.recipients_file.is_empty()
    }

    /// The distinct keys that were named.
    fn recipients(&self, context: &Context) -> anyhow::Result<Vec<Recipient>> {
        let mut all = Vec::new();
        for (key, number) in self.recipient.iter().zip(1..) {
            all.push(Recipient::parse(key).map_err(|error| {
                let which = match self.recipient.len() {
                    1 => "--recipient".to_owned(),
                    _ => format!("--recipient number {number}"),
                };
                match Path::new(key).is_file() {
                    true => anyhow!("{which}: it is a file\n--recipients-file reads keys from one"),
                    false => anyhow!("{which}: {error}"),
                }
            })?);
        }
        for path in &self.recipients_file {
            let name = || escape_path(path).into_owned();
            let contents = read_key_file(path, context.passive_progress()).with_context(name)?;
            let (text, before) = (String::from_utf8_lossy(&contents), all.len());
            for (line, number) in text.lines().map(str::trim).zip(1..) {
                if !line.is_empty() && !line.starts_with('#') {
                    let place = || format!("{}, line {number}", name());
                    all.push(Recipient::parse(line).with_context(place)?);
                }
            }
            ensure!(all.len() > before, "{}: it holds no key", name());
        }
        let is_first = |&at: &usize| !all[..at].contains(&all[at]);
        let firsts = (0..all.len()).filter(is_first);
        Ok(firsts.map(|at| all[at].clone()).collect())
    }
}

impl Wish<'_> {
    /// Makes `output`, which is to be `path`, encrypt if it should. The inputs must be open by now.
    pub fn apply(&self, output: &mut Output, path: &Path) -> anyhow::Result<()> {
        let Some(encryption) = self.encryption(path)? else {
            return Ok(());
        };
        self.check_format()?;
        ensure!(
            !output.is_disk(),
            "{}: is a block device, where the end of an encrypted archive could not be found again",
            output_name(path)
        );
        (output.encrypt(&encryption)).map_err(|error| output_error(path, error))
    }

    fn check_format(&self) -> anyhow::Result<()> {
        ensure!(
            self.format == Format::Zva,
            "only a zivar archive can be encrypted, and not a {0}\n\
             to encrypt a {0}, write it to `-` and pipe that into `age`",
            self.format.name()
        );
        Ok(())
    }

    fn encryption(&self, path: &Path) -> anyhow::Result<Option<Encryption>> {
        let (context, keys, name) = (self.context, self.context.keys()?, output_name(path));
        if self.args.no_encrypt {
            return Ok(None);
        } else if !self.recipients.is_empty() {
            let is_idle = keys.passphrase().is_some() && !keys.have_opened_any();
            ensure!(
                !is_idle || !self.args.encrypt,
                "an archive is encrypted with a passphrase or to keys, and not both"
            );
            context.warn_of_idle([("--passphrase-file", is_idle)], "with --recipient");
            return Ok(Some(Encryption::to(self.recipients.iter().cloned())?));
        } else if keys.have_opened_any() && !self.args.encrypt {
            return self.like_the_inputs(&name).map(Some);
        } else if let Some(passphrase) = keys.passphrase() {
            return Ok(Some(Encryption::passphrase(passphrase)?));
        } else if self.args.encrypt {
            let passphrase = new_passphrase(&name, context)?;
            return Ok(Some(Encryption::passphrase(passphrase)?));
        }
        ensure!(
            is_standard(path) || !is_encrypted_file(path),
            "{name}: is encrypted, and what replaces it would not be\n{WAYS_TO_CHOOSE}"
        );
        if context.options.keys.has_identity() || path.extension().is_some_and(|it| it == "age") {
            context.warn(format_args!(
                "{name}: is not encrypted, since neither --recipient nor --encrypt was given"
            ));
        }
        Ok(None)
    }

    fn like_the_inputs(&self, name: &str) -> anyhow::Result<Encryption> {
        ensure!(
            self.format == Format::Zva,
            "{name}: a {} would hold the contents of an encrypted archive in the clear\n\
             --no-encrypt allows that",
            self.format.name()
        );
        let readers = self.context.keys()?.readers();
        let readers = readers.map_err(crate::archive::Error::from)?;
        let (first, others) = readers.split_first().context("no input is encrypted")?;
        ensure!(
            readers.iter().all(|it| it.missing(&[]) == 0),
            "{name}: an input is also encrypted to other keys than yours, and does not say which\n\
             {WAYS_TO_CHOOSE}"
        );
        ensure!(
            others.iter().all(|other| first.are_same_as(other)),
            "{name}: the inputs are encrypted for different readers\n{WAYS_TO_CHOOSE}"
        );
        Ok(first.encryption(&[])?)
    }
}

fn new_passphrase(name: &str, context: &Context) -> anyhow::Result<String> {
    let ask = |question: &str| {
        ask_secretly(question, context.passive_progress())?.context(
            "--encrypt needs a passphrase, and there is no terminal to ask on\n\
             --passphrase-file reads it from a file",
        )
    };
    let passphrase = ask(&format!("New passphrase for {name}"))?;
    ensure!(!passphrase.is_empty(), "the passphrase is empty");
    if ask("The same again")? != passphrase {
        bail!("the two passphrases differ, so nothing was written");
    }
    Ok(passphrase)
}

/// The command that writes the archive at `path` anew, in place, with `options`.
fn convert_line(path: &Path, options: &str) -> String {
    let format = match Format::of(path) {
        Some(Format::Zva) => "",
        _ => " --format zva",
    };
    let file = quoted(path);
    format!("`zivar convert --force{format} {options} {file} {file}`")
}

impl Context {
    /// Begins to replace the archive at `path`, or gives `None` if it is no encrypted file.
    /// The recipients in `args` are those of its readers whose private keys are not at hand.
    pub fn rewrite(&self, path: &Path, args: &EncryptArgs) -> anyhow::Result<Option<Rewrite>> {
        if is_standard(path) || !is_encrypted_file(path) {
            return Ok(None);
        }
        let others = args.recipients(self)?;
        // A file that may not be changed is not replaced either.
        (File::options().write(true).open(path)).with_context(|| input_name(path))?;
        // It is opened only once it is locked, or an update that ends meanwhile would be lost.
        let mut output = self.create_output(path, true)?;
        let plain = (self.given(path)?.source()).with_context(|| input_name(path))?;
        let readers = self.keys()?.readers();
        let readers = readers.map_err(|refusal| archive_error(path, refusal.into()))?;
        let readers = (readers.last().filter(|_| plain.is_secret()))
            .with_context(|| format!("{}: it was replaced meanwhile", input_name(path)))?;
        check_same_readers(readers, &others, args, path)?;
        (output.encrypt(&readers.encryption(&others)?))
            .map_err(|error| output_error(path, error))?;
        Ok(Some(Rewrite { plain, output }))
    }
}

fn check_same_readers(
    readers: &Readers,
    others: &[Recipient],
    args: &EncryptArgs,
    path: &Path,
) -> anyhow::Result<()> {
    let name = input_name(path);
    let other_kind = match readers.have_a_passphrase() {
        _ if args.no_encrypt => Some("--no-encrypt"),
        true => (!others.is_empty()).then_some("--recipient KEY"),
        false => (args.encrypt && others.is_empty()).then_some("--encrypt"),
    };
    if let Some(option) = other_kind {
        bail!(
            "{name}: this command keeps the kind of encryption that it has\n{} changes that",
            convert_line(path, option)
        );
    }
    match readers.missing(others) {
        0 => Ok(()),
        missing => bail!(
            "{name}: it has to be encrypted anew, and {} would lose access\n\
             an age file does not name its readers, so give each other public key with --recipient\n\
             {} chooses new readers",
            counted(missing as u64, "of its readers", "of its readers"),
            convert_line(path, "--recipient KEY")
        ),
    }
}
