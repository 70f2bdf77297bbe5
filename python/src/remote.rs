//! Reaching an object on a server.

use std::time::Duration;

use pyo3::prelude::*;
use zivar::{Remote, RemoteOptions};

use crate::errors::Failure;
use crate::watch;

/// The fields of `zivar._remote.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    headers: Vec<(String, String)>,
    timeout: Option<f64>,
    retries: Option<u32>,
    proxy: Option<String>,
    anonymous: bool,
    keys: Option<(String, String, Option<String>)>,
    profile: Option<String>,
    region: Option<String>,
    endpoint: Option<String>,
    version: Option<String>,
}

impl Settings {
    fn options(self) -> RemoteOptions {
        /// Applies a setting if it was given.
        fn with<T>(
            options: RemoteOptions,
            value: Option<T>,
            set: impl FnOnce(RemoteOptions, T) -> RemoteOptions,
        ) -> RemoteOptions {
            match value {
                Some(value) => set(options, value),
                None => options,
            }
        }

        let mut options = RemoteOptions::new().s3_anonymous(self.anonymous);
        for (name, value) in self.headers {
            options = options.header(name, value);
        }
        if let Some((id, secret, token)) = self.keys {
            options = options.s3_keys(id, secret, token);
        }
        let seconds = |it| Duration::try_from_secs_f64(it).unwrap_or(Duration::MAX);
        options = with(options, self.timeout.map(seconds), RemoteOptions::timeout);
        options = with(options, self.retries, RemoteOptions::retries);
        options = with(options, self.proxy, RemoteOptions::proxy);
        options = with(options, self.profile, RemoteOptions::s3_profile);
        options = with(options, self.region, RemoteOptions::s3_region);
        options = with(options, self.endpoint, RemoteOptions::s3_endpoint);
        with(options, self.version, RemoteOptions::version)
    }
}

pub fn connect(name: &Bound<'_, PyAny>, url: String, settings: Settings) -> PyResult<Remote> {
    let remote = watch::run(name.py(), None, move |progress| {
        Remote::open(&url, &settings.options().progress(progress.clone()))
    })?;
    remote.map_err(|error| Failure::from(error).raise(name.py(), name))
}

#[pyfunction]
pub fn without_secrets(url: &str) -> String {
    Remote::without_secrets(url)
}
