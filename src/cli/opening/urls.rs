//! URLs as arguments: opening them, naming them without their secrets, and refusing to write to them.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context as _, anyhow, bail, ensure};

use super::given::Given;
use crate::archive::Timestamp;
use crate::cli::streams::input_name;
use crate::cli::{Context, parse_size};
use crate::foreign::Input;
use crate::pool::lock;
use crate::source::{Remote, RemoteOptions, Source, Witness};
use crate::text::{self, escape};

const DISK_CACHE_BYTES: u64 = 1 << 30;

/// One with a scheme that is not read counts too, since it may hold secrets. But `ftp://a` is also
/// a path, if there is a folder called `ftp:`.
pub fn is_url(path: &Path) -> bool {
    let text = path.to_string_lossy();
    let is_local = || path.iter().next().is_some_and(|it| Path::new(it).is_dir());
    Remote::is_url(&text) || (Remote::has_any_scheme(&text) && !is_local())
}

/// `path` as it may be shown: a URL loses its secrets.
pub fn public(path: &Path) -> Cow<'_, Path> {
    match is_url(path) {
        true => Cow::Owned(Remote::without_secrets(&path.to_string_lossy()).into()),
        false => Cow::Borrowed(path),
    }
}

/// The last name in a path or a URL.
pub fn file_name(path: &Path) -> Option<Cow<'_, OsStr>> {
    match is_url(path) {
        true => Some(OsString::from_vec(Remote::file_name(&path.to_string_lossy())).into()),
        false => path.file_name().map(Cow::Borrowed),
    }
}

/// Takes the secrets out of every URL on the command line that `message` repeats. One in the wrong
/// place is taken for a path, and is named as any path is.
pub fn without_secrets(message: String) -> String {
    let urls = std::env::args_os().filter(|word| is_url(word.as_ref()));
    urls.fold(message, |message, url| {
        let (whole, shown) = (escape(url.as_bytes()), input_name(url.as_ref()));
        // Without their schemes, since a path's doubled slashes may have been tidied.
        let rest = |url: &str| url.split_once("//").map_or("", |it| it.1).to_owned();
        message.replace(&rest(&whole), &rest(&shown))
    })
}

pub fn refuse_to_write(path: &Path) -> anyhow::Result<()> {
    ensure!(
        !is_url(path),
        "{}: is a URL, and zivar only reads those\nwork on a local file, and upload that",
        input_name(path)
    );
    Ok(())
}

#[derive(Clone)]
struct Fetched {
    remote: Arc<Remote>,
    witness: Arc<Witness>,
}

impl Given for Fetched {
    fn source(&self) -> io::Result<Arc<dyn Source>> {
        Ok(self.witness.clone())
    }

    fn input(&self, path: &Path) -> io::Result<Input> {
        let mut input = Input::unnamed(self.source()?);
        input.name = file_name(path).map(|name| name.as_bytes().to_vec());
        if let Some(Ok(age)) = (self.remote.modified()).map(|it| it.duration_since(UNIX_EPOCH)) {
            input.metadata.mtime = Timestamp::new(age.as_secs().cast_signed(), 0);
        }
        Ok(input)
    }

    fn remote(&self) -> Option<&Arc<Remote>> {
        Some(&self.remote)
    }

    fn check(&self) -> io::Result<()> {
        self.witness.check()
    }
}

/// A URL that has been opened, and the notes on it that have been told.
pub struct Visit(Fetched, Vec<String>);

impl Context {
    pub fn open_url(&self, path: &Path) -> anyhow::Result<Box<dyn Given>> {
        let Some(url) = path.to_str() else {
            bail!("{}: a URL must be UTF-8", input_name(path));
        };
        let options = remote_options()?.progress(self.passive_progress().clone());
        let watch = self.watch_passively("fetching");
        let remote = Arc::new(Remote::open(url, &options).with_context(|| input_name(path))?);
        drop(watch);
        let witness = Witness::new(remote.clone());
        let fetched = Fetched { remote, witness };
        let mut visit = Visit(fetched.clone(), Vec::new());
        self.tell_notes(&mut visit);
        lock(&self.visits).push(visit);
        Ok(Box::new(fetched))
    }

    fn tell_notes(&self, Visit(Fetched { remote, .. }, told): &mut Visit) {
        let notes = remote.notes();
        for note in notes.iter().filter(|note| !told.contains(note)) {
            self.note(format_args!("{}: {note}", escape(remote.url().as_bytes())));
        }
        *told = notes;
    }

    /// Names each failure of the network that the job has gone on past, since its results may lack
    /// something.
    pub fn report_failed_reads(&self) {
        for Visit(fetched, _) in lock(&self.visits).iter() {
            if let Err(error) = fetched.check() {
                let url = escape(fetched.remote.url().as_bytes());
                self.problem(format_args!("{url}: not all could be read: {error}"));
            }
        }
    }

    /// Tells what has come up since the URLs were opened, and with `--verbose` what they took.
    pub fn report_visits(&self) {
        for mut visit in std::mem::take(&mut *lock(&self.visits)) {
            self.tell_notes(&mut visit);
            let (remote, traffic) = (&visit.0.remote, visit.0.remote.traffic());
            self.detail(format_args!(
                "{}: fetched {} of {} in {}",
                escape(remote.url().as_bytes()),
                text::size(traffic.bytes),
                text::size(remote.size()),
                text::counted(traffic.requests, "request", "requests"),
            ));
        }
    }
}

/// The options that the `ZIVAR_HTTP_*` variables give.
fn remote_options() -> anyhow::Result<RemoteOptions> {
    fn setting<T>(
        name: &str,
        form: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> anyhow::Result<Option<T>> {
        let value = std::env::var_os(name).filter(|value| !value.is_empty());
        let parsed = value.map(|value| value.to_str().and_then(parse));
        (parsed.map(|it| it.ok_or_else(|| anyhow!("{name} must be {form}")))).transpose()
    }
    let size = |text: &str| parse_size(text).ok();
    let cache = setting("ZIVAR_HTTP_CACHE", "a size, such as 500M", size)?;
    let mut options = RemoteOptions::new().disk_cache_bytes(cache.unwrap_or(DISK_CACHE_BYTES));
    let seconds = |text: &str| {
        let duration = Duration::try_from_secs_f64(text.parse().ok()?).ok();
        duration.filter(|duration| !duration.is_zero())
    };
    if let Some(timeout) = setting("ZIVAR_HTTP_TIMEOUT", "a number of seconds above 0", seconds)? {
        options = options.timeout(timeout);
    }
    if let Some(retries) = setting("ZIVAR_HTTP_RETRIES", "a whole number", |it| it.parse().ok())? {
        options = options.retries(retries);
    }
    let with_headers = |text: &str| {
        let mut lines = text.lines().filter(|line| !line.trim().is_empty());
        lines.try_fold(options.clone(), |options, line| {
            let (name, value) = line.split_once(':')?;
            Some(options.header(name.trim(), value.trim()))
        })
    };
    let form = "lines of the form `Name: value`";
    Ok(setting("ZIVAR_HTTP_HEADERS", form, with_headers)?.unwrap_or(options))
}
