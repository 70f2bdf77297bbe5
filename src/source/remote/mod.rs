//! An object on a web server or in S3, as a source.
//!
//! | File | Job |
//! | --- | --- |
//! | `session` | Serves reads from the `cache`, and has threads fetch what is missing or soon wanted |
//! | `ahead` | Says what is soon wanted |
//! | `object` | Asks for ranges of one `version`, and believes no answer unchecked |
//! | `client` | One request, through its redirects, and how often to try again |
//! | `s3/`, `url`, `proxy`, `agent` | Where a request goes, and how it gets there |

mod agent;
mod ahead;
mod cache;
mod client;
mod fault;
mod object;
mod options;
mod per_process;
mod proxy;
mod s3;
mod session;
mod url;
mod version;

use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;
use std::{fmt, io};

pub use self::options::RemoteOptions;

/// What reads text from users and servers, opened to the fuzzer, which must not make requests.
#[cfg(feature = "internals")]
pub mod parsers {
    pub use super::{object::Enclosed, proxy::*, s3::*, url::*};
}

use self::client::{Client, Route};
use self::fault::Fault;
use self::object::Object;
use self::per_process::PerProcess;
use self::session::Session;
use super::Source;
use crate::text::size;

/// An object on a web server or in S3, which is read by range requests.
///
/// ```no_run
/// use std::sync::Arc;
/// use zivar::{OpenOptions, Remote, RemoteOptions};
///
/// let remote = Arc::new(Remote::open("s3://releases/linux.zva", &RemoteOptions::new())?);
/// let archive = OpenOptions::new().open_source(remote.clone())?;
/// let readme = archive.read_many(&[archive.lookup("README")?], 1)?;
/// println!("{} requests", remote.traffic().requests);
/// # Ok::<(), zivar::Error>(())
/// ```
///
/// What has been fetched is kept in a bounded cache. Reads that follow one another, and ranges
/// that [`prefetch`](Source::prefetch) names, are fetched ahead with several requests at once.
///
/// All reads are of the version that was opened. Once the server has another, those that need it
/// fail with [`StaleNetworkFileHandle`](io::ErrorKind::StaleNetworkFileHandle). No error is one that
/// an archive takes for damage, and none holds a password, a key or a URL's query.
///
/// A `Remote` stays usable in the child of a `fork`, whatever other threads were doing with it. The
/// child reads the same version, with connections, a cache and a count of traffic of its own.
pub struct Remote {
    url: String,
    route: Arc<Route>,
    object: Arc<Object>,
    session: PerProcess<Handle>,
}

/// What a [`Remote`] has fetched so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// How many requests were made, redirected and failed ones included.
    pub requests: u64,
    /// How many of the object's bytes have arrived. Those that came twice count twice.
    pub bytes: u64,
    /// How many requests are not yet answered in full.
    pub pending: u64,
}

impl Traffic {
    /// Whether any request is waiting for the server.
    pub fn is_waiting(&self) -> bool {
        self.pending > 0
    }
}

/// The session's threads share it, so they have to be told when its owner is gone.
struct Handle(Arc<Session>);

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Remote {
    /// Whether `text` starts with `http://`, `https://` or `s3://`, in any case.
    pub fn is_url(text: &str) -> bool {
        url::split_scheme(text).is_some()
    }

    /// `url` without its user, password, query and fragment, any of which may be a secret.
    pub fn without_secrets(url: &str) -> String {
        url::without_secrets(url)
    }

    /// Makes the first request, which learns the object's size and version.
    ///
    /// If the server does not serve ranges, this downloads all of the object to a temporary file.
    /// An error's message leaves the URL to the caller.
    pub fn open(url: &str, options: &RemoteOptions) -> io::Result<Self> {
        let route = Arc::new(Route::new(url, options)?);
        let client = Arc::new(Client::new(route.clone()));
        let (object, head) = client.unless_cancelled(Object::open)?;
        if (options.version.as_ref()).is_some_and(|wanted| *wanted != object.version.token()) {
            return Err(Fault::changed().into());
        }
        let object = Arc::new(object);
        Ok(Self {
            url: url::without_secrets(url),
            session: PerProcess::new(Handle(Session::new(client, object.clone(), &head))),
            route,
            object,
        })
    }

    /// The URL that was opened, [without its secrets](Self::without_secrets).
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Opaque text that stands for the version that is read, for [`RemoteOptions::version`].
    pub fn version(&self) -> String {
        self.object.version.token()
    }

    /// When the object was last changed, if the server says.
    pub fn modified(&self) -> Option<SystemTime> {
        self.object.version.modified_time()
    }

    /// What the user should be told about this server. Later reads may add to the list.
    pub fn notes(&self) -> Vec<String> {
        let (version, is_downloaded) = (&self.object.version, self.object.downloaded().is_some());
        let mut notes = Vec::new();
        if is_downloaded && version.size > 0 {
            let size = size(version.size);
            notes.push(format!(
                "the server does not serve ranges, so all {size} were downloaded"
            ));
        } else if !is_downloaded && !version.has_validator() {
            notes.push(
                "the server sends neither ETag nor Last-Modified, \
                 so a change that keeps the size would go unnoticed"
                    .to_owned(),
            );
        }
        notes.extend(version.encoding().map(|encoding| {
            format!("the server sends it with Content-Encoding {encoding}, and it is read as sent")
        }));
        notes
    }

    /// What this process has fetched so far. It never waits, so a screen can ask while it draws.
    pub fn traffic(&self) -> Traffic {
        self.session().traffic()
    }

    /// Whether `text` starts as a URL does, be its scheme one that is read or not.
    #[cfg(feature = "cli")]
    pub(crate) fn has_any_scheme(text: &str) -> bool {
        url::split_any_scheme(text).is_some()
    }

    /// The last name in `url`'s path, decoded, as a download would be called.
    #[cfg(feature = "cli")]
    pub(crate) fn file_name(url: &str) -> Vec<u8> {
        url::file_name(url)
    }

    fn session(&self) -> &Arc<Session> {
        let afresh = || {
            let client = Arc::new(Client::new(self.route.clone()));
            Handle(Session::new(client, self.object.clone(), &[]))
        };
        &self.session.get_or(afresh).0
    }
}

impl Source for Remote {
    fn size(&self) -> u64 {
        self.object.version.size
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(self.session().read(buffer, offset)?)
    }

    /// Takes `ranges` as a plan: they are fetched only a bounded way ahead of the reads.
    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.session().plan(ranges);
    }

    fn is_remote(&self) -> bool {
        true
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Remote")
            .field("url", &self.url)
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
