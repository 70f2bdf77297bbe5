//! The keys that open encrypted archives.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context as _, anyhow, ensure};

use super::Context;
use super::opening::Given;
use super::prompt::ask_secretly;
use super::streams::{archive_error, input_name};
use crate::foreign::Input;
use crate::foreign::sniff::read_head;
use crate::progress::Progress;
use crate::source::{Keys, Question, Remote, Source, is_age};
use crate::text::escape_path;
use crate::transfer::{Interruptible, open_unless_cancelled};

/// More than any file of keys needs, so that naming the wrong file does not fill the memory.
const MAX_KEY_FILE_LEN: u64 = 16 << 20;

#[derive(clap::Args, Clone)]
pub struct KeyArgs {
    /// Open encrypted archives with the age or SSH private key in FILE; may be repeated
    #[arg(long, global = true, value_name = "FILE")]
    identity: Vec<PathBuf>,
    /// Take the passphrase from the first line of FILE, instead of asking on the terminal
    #[arg(long, global = true, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// The files are read once, since they may be pipes.
    #[arg(skip)]
    loaded: Arc<OnceLock<Result<Keys, String>>>,
}

impl KeyArgs {
    pub fn has_identity(&self) -> bool {
        !self.identity.is_empty()
    }

    fn load(&self, progress: &Progress) -> anyhow::Result<Keys> {
        let mut keys = Keys::default();
        for path in &self.identity {
            let name = escape_path(path).into_owned();
            let contents = read_key_file(path, progress);
            (contents.and_then(|it| keys.add_file(name, &it))).with_context(|| {
                // It may be the key itself, in the place of its file.
                match path.to_string_lossy().contains("AGE-SECRET-KEY-") {
                    true => "--identity takes the name of a file, and not a key".to_owned(),
                    false => format!("--identity {}", escape_path(path)),
                }
            })?;
        }
        match &self.passphrase_file {
            // The name is not repeated, since it may be the passphrase, in the place of its file.
            Some(path) => {
                keys.set_passphrase(first_line(path, progress).context("--passphrase-file")?)
            }
            None => {
                let progress = progress.clone();
                keys.ask_with(move |question| ask_secretly(&worded(question), &progress));
            }
        }
        Ok(keys)
    }
}

pub fn worded(question: Question<'_>) -> String {
    match question {
        Question::Archive(Some(name)) | Question::KeyFile(name) => format!("Passphrase for {name}"),
        Question::Archive(None) => "Passphrase for an encrypted file in the archive".to_owned(),
    }
}

pub fn read_key_file(path: &Path, progress: &Progress) -> io::Result<Vec<u8>> {
    let file = Interruptible::new(open_unless_cancelled(path, progress)?, progress);
    let mut contents = Vec::new();
    match file.take(MAX_KEY_FILE_LEN).read_to_end(&mut contents)? as u64 {
        MAX_KEY_FILE_LEN => Err(io::Error::other("it is too large to be a file of keys")),
        _ if matches!(contents[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) => {
            Err(io::Error::other("it is in UTF-16; save it as UTF-8"))
        }
        // An editor's byte-order mark would become a part of the passphrase that nobody can type.
        _ => Ok(match contents.strip_prefix("\u{feff}".as_bytes()) {
            Some(rest) => rest.to_vec(),
            None => contents,
        }),
    }
}

fn first_line(path: &Path, progress: &Progress) -> anyhow::Result<String> {
    let contents = read_key_file(path, progress)?;
    let line = contents.split(|&byte| byte == b'\n').next().unwrap_or(&[]);
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    ensure!(!line.is_empty(), "its first line is empty");
    String::from_utf8(line.to_vec()).map_err(|_| anyhow!("its first line is not UTF-8 text"))
}

/// Whether `path` is a regular file that is encrypted with age. No key is needed to tell.
pub fn is_encrypted_file(path: &Path) -> bool {
    path.is_file() && (File::open(path).and_then(read_head)).is_ok_and(|head| is_age(&head))
}

impl Context {
    /// The keys that the command line names, with all that they have opened so far.
    pub fn keys(&self) -> anyhow::Result<&Keys> {
        let args = &self.options.keys;
        let load = || (args.load(self.passive_progress())).map_err(|error| format!("{error:#}"));
        (args.loaded.get_or_init(load).as_ref()).map_err(|message| anyhow!("{message}"))
    }

    /// `file`, which came from `path`, with its encryption taken off if it has any.
    pub fn decrypted(&self, file: Box<dyn Given>, path: &Path) -> anyhow::Result<Box<dyn Given>> {
        let name = input_name(path);
        let source = file.source().with_context(|| name.clone())?;
        let plain = self.keys()?.decrypt(&source, Some(&name));
        match plain.map_err(|refusal| archive_error(path, refusal.into()))? {
            Some(plain) => Ok(Box::new(Decrypted { file, plain })),
            None => Ok(file),
        }
    }
}

/// What an encrypted file holds. Only [`file`](Given::file) and [`remote`](Given::remote) give
/// the cipher text.
struct Decrypted {
    file: Box<dyn Given>,
    plain: Arc<dyn Source>,
}

impl Given for Decrypted {
    fn source(&self) -> io::Result<Arc<dyn Source>> {
        Ok(self.plain.clone())
    }

    fn input(&self, path: &Path) -> io::Result<Input> {
        Ok(self.file.input(path)?.decrypted(self.plain.clone()))
    }

    fn file(&self) -> Option<&File> {
        self.file.file()
    }

    fn remote(&self) -> Option<&Arc<Remote>> {
        self.file.remote()
    }

    fn check(&self) -> io::Result<()> {
        self.file.check()
    }
}
