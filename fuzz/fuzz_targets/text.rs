//! Gives the input's parts to all that reads short text: URLs, proxies, S3's settings and errors,
//! ranges, sizes and globs. It makes no request.

#![no_main]

use std::sync::LazyLock;

use tempfile::NamedTempFile;
use zivar::internals::size::{parse_offset, parse_size};
use zivar::internals::source::remote_parsers::{self as remote, Enclosed, Location, Proxies, Url};
use zivar::{Parity, Patterns};

static SETTINGS: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut parts = input.splitn(4, '\n');
    let [first, second, third, rest] = [(); 4].map(|()| parts.next().unwrap_or_default());

    remote::file_name(first);
    let shown = remote::without_secrets(first);
    if let Ok(url) = Url::parse(first) {
        assert!(!shown.contains(['?', '#']));
        url.basic_credentials();
        for url in url.join(second).into_iter().chain([url.clone()]) {
            // Nothing may break out of the request's first line.
            assert!(url.target.bytes().all(|byte| byte.is_ascii_graphic()));
            assert!(url.target.starts_with('/'));
        }
        let variable = |name: &str| Some(if name == "no_proxy" { third } else { second }.into());
        let _ = Proxies::new(None, variable).to(&url.origin);
    }

    std::fs::write(SETTINGS.path(), rest).unwrap();
    let variable = |name: &str| match name {
        "AWS_CONFIG_FILE" | "AWS_SHARED_CREDENTIALS_FILE" => {
            SETTINGS.path().to_str().map(Into::into)
        }
        "AWS_PROFILE" if !third.is_empty() => Some(third.into()),
        _ => None,
    };
    if let Ok(location) = Location::new(second, &Default::default(), &variable)
        && let Ok(url) = location.url(remote::region_in(None, rest).as_deref())
    {
        assert!(url.target.bytes().all(|byte| byte.is_ascii_graphic()));
        location.sign(&url, None, &mut Vec::new());
    }
    remote::error_in(rest);

    Enclosed::parse(first);
    let _ = (
        parse_size(first),
        parse_offset(first),
        first.parse::<Parity>(),
    );
    let _ = Patterns::new([third]);
});
