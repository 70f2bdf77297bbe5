//! The keys at hand, and unlocking a header with them once.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::{fmt, io};

use age::DecryptError;
use age::secrecy::{ExposeSecret, SecretString};
use age::stream::StreamReader;
use age_core::format::{FileKey, Stanza};

use super::decrypted::Decrypted;
use super::header::{Feed, Header, Slot, binary_form};
use super::key_file::{Identity, KeyFile};
use crate::pool::lock;
use crate::source::{Source, note_decryption};

/// The most that `age` itself accepts: 4 GiB of memory, and some twenty seconds.
const MAX_WORK_FACTOR: u8 = 22;
/// scrypt takes this many bytes for each unit of work.
const BYTES_PER_WORK: usize = 1024;
const MAX_REMEMBERED: usize = 4096;

/// Why an age file does not open.
#[derive(Debug)]
#[allow(unnameable_types, reason = "it leaves the crate only as an `Error`")]
pub enum Refusal {
    Io(io::Error),
    NoIdentity,
    /// With the words for what has one.
    NoPassphrase(String),
    WrongKey(String),
    /// What is wrong with the header.
    Damaged(&'static str),
    /// It may be sound, but asks for more than is given.
    Beyond(String),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// What a passphrase is wanted for.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    /// With its name, if that is known.
    Archive(#[cfg_attr(not(feature = "cli"), allow(dead_code))] Option<&'a str>),
    KeyFile(&'a str),
}

/// Gives a passphrase, or `None` if there is nobody to ask.
type Ask = dyn Fn(Question<'_>) -> io::Result<Option<String>> + Send + Sync;

/// Private keys and passphrases. Clones share what has been unlocked, until one is given more.
#[derive(Clone, Default)]
pub struct Keys {
    files: Vec<Arc<KeyFile>>,
    passphrase: Option<SecretString>,
    ask: Option<Arc<Ask>>,
    /// It is held while a header is unlocked, so that nothing is asked or derived twice.
    unlocked: Arc<Mutex<Vec<Arc<Unlocked>>>>,
    /// The right answers so far, which are tried before asking again.
    answers: Arc<Mutex<Vec<SecretString>>>,
}

// `OpenOptions` has always been both. A panic leaves nothing half done here: what is shared only
// ever gains whole items.
impl UnwindSafe for Keys {}
impl RefUnwindSafe for Keys {}

/// A header that has been authenticated, with the file's key.
pub struct Unlocked {
    pub header: Header,
    file_key: FileKey,
    /// The passphrase that opened it, and the work factor that it had.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub passphrase: Option<(SecretString, u8)>,
}

impl Unlocked {
    pub fn reader(&self, slot: Slot) -> Result<StreamReader<Feed>, DecryptError> {
        (self.header.decryptor(slot)?).decrypt([self as _].into_iter())
    }
}

/// Gives the crate the key that it has unwrapped before.
impl age::Identity for Unlocked {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        let copy = |key: &mut [u8; 16]| *key = *self.file_key.expose_secret();
        Some(Ok(FileKey::init_with_mut(copy)))
    }
}

impl Keys {
    /// Adds the private keys in a file, which messages call `name`.
    pub fn add_file(&mut self, name: String, contents: &[u8]) -> io::Result<()> {
        self.files.push(Arc::new(KeyFile::parse(name, contents)?));
        self.unlocked = Arc::default();
        Ok(())
    }

    pub fn set_passphrase(&mut self, passphrase: String) {
        self.passphrase = Some(passphrase.into());
        self.files = self.files.iter().map(KeyFile::relocked).collect();
        self.unlocked = Arc::default();
    }

    /// Has `ask` called when no passphrase at hand fits.
    #[cfg(feature = "cli")]
    pub fn ask_with(
        &mut self,
        ask: impl Fn(Question<'_>) -> io::Result<Option<String>> + Send + Sync + 'static,
    ) {
        self.ask = Some(Arc::new(ask));
    }

    /// The passphrase that was [set](Self::set_passphrase).
    #[cfg(feature = "cli")]
    pub fn passphrase(&self) -> Option<&str> {
        self.passphrase.as_ref().map(ExposeSecret::expose_secret)
    }

    /// The plain bytes of `source`, or `None` if it is no age file. A question calls it `name`.
    pub fn decrypt(
        &self,
        source: &Arc<dyn Source>,
        name: Option<&str>,
    ) -> Result<Option<Arc<dyn Source>>, Refusal> {
        let Some(file) = binary_form(source)? else {
            return Ok(None);
        };
        let header = Header::read(&*file)?;
        let mut known = lock(&self.unlocked);
        let unlocked = match known.iter().find(|it| it.header == header) {
            Some(unlocked) => unlocked.clone(),
            None => {
                let unlocked = self.unlock(header, Question::Archive(name))?;
                if known.len() == MAX_REMEMBERED {
                    known.remove(0);
                }
                known.push(unlocked.clone());
                unlocked
            }
        };
        drop(known);
        note_decryption();
        Ok(Some(Arc::new(Decrypted::new(file, unlocked)?)))
    }

    pub(super) fn decrypt_key_file(
        &self,
        file: &Arc<dyn Source>,
        question: Question<'_>,
    ) -> Result<Decrypted, Refusal> {
        let without_files = Self {
            files: Vec::new(),
            ..self.clone()
        };
        let unlocked = Header::read(&**file).and_then(|it| without_files.unlock(it, question));
        let unlocked = unlocked.map_err(|refusal| match (refusal, question) {
            (Refusal::Damaged(_), Question::KeyFile(name)) => {
                super::invalid(format!("{name} is damaged")).into()
            }
            (refusal, _) => refusal,
        })?;
        Ok(Decrypted::new(file.clone(), unlocked)?)
    }

    fn unlock(&self, header: Header, question: Question<'_>) -> Result<Arc<Unlocked>, Refusal> {
        let stanzas = header.stanzas()?;
        let (file_key, passphrase) = match &stanzas[..] {
            [only] if only.tag == "scrypt" => {
                let work_factor = work_factor(only)?;
                let (file_key, passphrase) =
                    self.with_passphrase(question, |it| unwrap_with_passphrase(only, it))?;
                (file_key, Some((passphrase, work_factor)))
            }
            _ => (self.unwrap_with_files(&stanzas)?, None),
        };
        let unlocked = Unlocked {
            header,
            file_key,
            passphrase,
        };
        match unlocked.reader(Slot::default()) {
            Ok(_) => Ok(Arc::new(unlocked)),
            Err(_) => Err(Refusal::Damaged(
                "the key fits, but it fails authentication",
            )),
        }
    }

    fn unwrap_with_files(&self, stanzas: &[Stanza]) -> Result<FileKey, Refusal> {
        let unwrap = |identities: &[Identity]| {
            let mut pairs = (identities.iter()).flat_map(|it| stanzas.iter().map(move |s| (it, s)));
            pairs.find_map(|(identity, stanza)| identity.private.unwrap_stanza(stanza)?.ok())
        };
        if let Some(file_key) = self.files.iter().find_map(|file| unwrap(file.ready())) {
            return Ok(file_key);
        }
        let mut first_refusal = None;
        for file in self.files.iter().filter(|file| file.ready().is_empty()) {
            match file.open(stanzas, self).map(unwrap) {
                Ok(Some(file_key)) => return Ok(file_key),
                Ok(None) => {}
                Err(Refusal::Io(error)) => return Err(error.into()),
                Err(refusal) => drop(first_refusal.get_or_insert(refusal)),
            }
        }
        Err(first_refusal.unwrap_or_else(|| match self.files.len() {
            0 => Refusal::NoIdentity,
            _ => {
                Refusal::WrongKey("wrong key: it is encrypted to no identity that was given".into())
            }
        }))
    }

    /// What `open` makes of the first passphrase that fits, and that passphrase.
    pub(super) fn with_passphrase<T>(
        &self,
        question: Question<'_>,
        open: impl Fn(&SecretString) -> Result<Option<T>, Refusal>,
    ) -> Result<(T, SecretString), Refusal> {
        let answers = lock(&self.answers).clone();
        for passphrase in self.passphrase.iter().chain(&answers) {
            if let Some(opened) = open(passphrase)? {
                return Ok((opened, passphrase.clone()));
            }
        }
        let answer = self.ask.as_ref().map(|ask| ask(question)).transpose()?;
        let answer = answer.flatten().map(SecretString::from);
        if let Some(answer) = &answer
            && let Some(opened) = open(answer)?
        {
            lock(&self.answers).push(answer.clone());
            return Ok((opened, answer.clone()));
        }
        Err(
            match (answer.is_some() || self.passphrase.is_some(), question) {
                (true, Question::Archive(_)) => Refusal::WrongKey("wrong passphrase".into()),
                (true, Question::KeyFile(name)) => {
                    Refusal::WrongKey(format!("wrong passphrase for {name}"))
                }
                (false, Question::Archive(_)) => Refusal::NoPassphrase("it".into()),
                (false, Question::KeyFile(name)) => Refusal::NoPassphrase(name.into()),
            },
        )
    }

    /// Every header that has been unlocked so far.
    #[cfg(feature = "cli")]
    pub(super) fn unlocked(&self) -> Vec<Arc<Unlocked>> {
        lock(&self.unlocked).clone()
    }

    #[cfg(feature = "cli")]
    pub(super) fn files(&self) -> &[Arc<KeyFile>] {
        &self.files
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Keys").finish_non_exhaustive()
    }
}

/// The work that a passphrase's stanza asks for, as a power of two, unless that is too much.
fn work_factor(stanza: &Stanza) -> Result<u8, Refusal> {
    let factor = stanza.args.get(1).and_then(|text| text.parse::<u64>().ok());
    let factor = factor.ok_or(Refusal::Damaged("it is not well formed"))?;
    let Some(factor) = (u8::try_from(factor).ok()).filter(|&it| it <= MAX_WORK_FACTOR) else {
        return Err(Refusal::Beyond(format!(
            "its passphrase has a work factor of {factor}, and zivar allows at most {MAX_WORK_FACTOR}"
        )));
    };
    // In the crate, a failure to get the memory would end the process.
    let memory = BYTES_PER_WORK.saturating_mul(1 << factor);
    let mut trial = Vec::<u8>::new();
    if trial.try_reserve_exact(memory).is_err() {
        let mebibytes = memory >> 20;
        return Err(Refusal::Beyond(format!(
            "trying a passphrase on it takes {mebibytes} MiB of memory, and there is not that much"
        )));
    }
    std::hint::black_box(trial);
    Ok(factor)
}

fn unwrap_with_passphrase(
    stanza: &Stanza,
    passphrase: &SecretString,
) -> Result<Option<FileKey>, Refusal> {
    let mut identity = age::scrypt::Identity::new(passphrase.clone());
    identity.set_max_work_factor(MAX_WORK_FACTOR);
    match age::Identity::unwrap_stanza(&identity, stanza) {
        Some(Ok(file_key)) => Ok(Some(file_key)),
        Some(Err(DecryptError::DecryptionFailed)) => Ok(None),
        _ => Err(Refusal::Damaged("it is not well formed")),
    }
}
