//! How to reach an object.

use std::fmt;
use std::time::Duration;

use super::s3::{Keys, S3Options};
use crate::progress::Progress;

/// How to reach a [`Remote`](super::Remote). What is not set here comes from the environment.
#[derive(Clone)]
pub struct RemoteOptions {
    pub(super) timeout: Duration,
    pub(super) retries: u32,
    pub(super) cache_bytes: usize,
    pub(super) disk_cache_bytes: u64,
    pub(super) headers: Vec<(String, String)>,
    pub(super) proxy: Option<String>,
    pub(super) version: Option<String>,
    pub(super) progress: Progress,
    pub(super) s3: S3Options,
}

impl Default for RemoteOptions {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(20),
            retries: 4,
            cache_bytes: 64 << 20,
            disk_cache_bytes: 0,
            headers: Vec::new(),
            proxy: None,
            version: None,
            progress: Progress::new(),
            s3: S3Options::default(),
        }
    }
}

impl RemoteOptions {
    /// A timeout of 20 seconds, 4 retries, and a cache of 64 MiB in memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// How long a server may take to accept a connection, or stay silent, before a try fails.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.clamp(Duration::from_millis(1), Duration::from_secs(86_400));
        self
    }

    /// How many more times to try a request that failed for a reason that may pass.
    #[must_use]
    pub fn retries(mut self, retries: u32) -> Self {
        self.retries = retries;
        self
    }

    /// How much memory fetched bytes may keep. It is at least 4 MiB, and a quarter of it is the most
    /// that is fetched ahead of a reader.
    #[must_use]
    pub fn cache_bytes(mut self, bytes: usize) -> Self {
        self.cache_bytes = bytes.max(4 << 20);
        self
    }

    /// How much of what leaves the memory is kept in an unnamed temporary file; by default none.
    ///
    /// That pays when much of a large archive is read, since repeats send a reader far back.
    #[must_use]
    pub fn disk_cache_bytes(mut self, bytes: u64) -> Self {
        self.disk_cache_bytes = bytes;
        self
    }

    /// Adds a header, such as `Authorization`. No other host that a redirect leads to is sent it.
    #[must_use]
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// The URL of a proxy for all requests, in place of those that `https_proxy` and its kin name.
    /// The empty string means none.
    #[must_use]
    pub fn proxy(mut self, url: impl Into<String>) -> Self {
        self.proxy = Some(url.into());
        self
    }

    /// Opens only the version that [`Remote::version`](super::Remote::version) once gave.
    #[must_use]
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.version = Some(version.into());
        self
    }

    /// Cancelling `progress` ends every wait for the server, at opening and later. It also counts
    /// the bytes if opening has to download the whole object.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// The keys to sign S3's requests with. Temporary ones come with a `session_token`.
    #[must_use]
    pub fn s3_keys(
        mut self,
        access_key_id: impl Into<String>,
        secret_access_key: impl Into<String>,
        session_token: Option<String>,
    ) -> Self {
        self.s3.keys = Some(Keys {
            id: access_key_id.into(),
            secret: secret_access_key.into(),
            token: session_token,
        });
        self
    }

    /// Whether to sign no request to S3, whatever keys were given or the environment has.
    #[must_use]
    pub fn s3_anonymous(mut self, anonymous: bool) -> Self {
        self.s3.is_anonymous = anonymous;
        self
    }

    /// The bucket's region, in place of `AWS_REGION`.
    #[must_use]
    pub fn s3_region(mut self, region: impl Into<String>) -> Self {
        self.s3.region = Some(region.into());
        self
    }

    /// The URL of a service that speaks S3, in place of `AWS_ENDPOINT_URL`.
    #[must_use]
    pub fn s3_endpoint(mut self, url: impl Into<String>) -> Self {
        self.s3.endpoint = Some(url.into());
        self
    }

    /// The profile in `~/.aws` to use, in place of `AWS_PROFILE` and of keys in the environment.
    #[must_use]
    pub fn s3_profile(mut self, name: impl Into<String>) -> Self {
        self.s3.profile = Some(name.into());
        self
    }
}

/// Leaves out all that may be a secret.
impl fmt::Debug for RemoteOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("RemoteOptions")
            .field("timeout", &self.timeout)
            .field("retries", &self.retries)
            .field("cache_bytes", &self.cache_bytes)
            .field("disk_cache_bytes", &self.disk_cache_bytes)
            .finish_non_exhaustive()
    }
}

/// The value of an environment variable, unless it is empty.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
