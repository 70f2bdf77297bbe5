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
        let timeout =
            (self.timeout).map(|it| Duration::try_from_secs_f64(it).unwrap_or(Duration::MAX));
        let mut options = RemoteOptions::new();
        options =
            (self.headers.into_iter()).fold(options, |all, (name, value)| all.header(name, value));
        options = timeout.into_iter().fold(options, RemoteOptions::timeout);
        options = self
            .retries
            .into_iter()
            .fold(options, RemoteOptions::retries);
        options = self.proxy.into_iter().fold(options, RemoteOptions::proxy);
        options = self
            .profile
            .into_iter()
            .fold(options, RemoteOptions::s3_profile);
        options = self
            .region
            .into_iter()
            .fold(options, RemoteOptions::s3_region);
        options = self
            .endpoint
            .into_iter()
            .fold(options, RemoteOptions::s3_endpoint);
        options = self
            .version
            .into_iter()
            .fold(options, RemoteOptions::version);
        match self.keys {
            _ if self.anonymous => options.s3_anonymous(),
            Some((id, secret, token)) => options.s3_keys(id, secret, token),
            None => options,
        }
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
