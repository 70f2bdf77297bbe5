//! An object in S3: its URL, and what S3's errors say. No metadata service is ever asked.

mod profile;
mod sign;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use percent_encoding::utf8_percent_encode;

pub use self::sign::Keys;

use self::profile::Profile;
use super::client::Headers;
use super::fault::{Fault, Result};
use super::url::Url;

const USUAL_REGION: &str = "us-east-1";

/// Looks up an environment variable.
type Variable<'a> = &'a dyn Fn(&str) -> Option<String>;

/// What the caller has chosen in place of the environment.
#[derive(Clone, Default)]
pub struct S3Options {
    pub is_anonymous: bool,
    pub keys: Option<Keys>,
    pub region: Option<String>,
    pub endpoint: Option<String>,
    pub profile: Option<String>,
}

pub struct Location {
    bucket: String,
    /// Escaped.
    key: String,
    region: String,
    /// `None` for Amazon's own.
    endpoint: Option<Url>,
    is_bucket_in_host: bool,
    keys: Option<Keys>,
    authorities: Option<PathBuf>,
    /// Whether the profile has a way to get keys that only Amazon's own tools can go.
    has_keys_elsewhere: bool,
}

impl Location {
    /// `path` is what follows `s3://`. As in Amazon's tools, no character in it is special.
    pub fn new(path: &str, options: &S3Options, variable: Variable) -> Result<Self> {
        let (bucket, key) = path.split_once('/').unwrap_or((path, ""));
        if bucket.contains([':', '@']) {
            return Err(
                Fault::invalid("an s3:// URL holds no keys and no port").advising(
                    "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL give those",
                ),
            );
        }
        if !is_name(bucket, b"-._") || key.is_empty() {
            return Err(Fault::invalid("it is not of the form s3://BUCKET/KEY"));
        }
        let profile = Profile::load(options.profile.as_deref(), variable)?;
        let setting = |chosen: &Option<String>, variables: [&str; 2], name| {
            (chosen.clone())
                .or_else(|| variables.into_iter().find_map(variable))
                .or_else(|| profile.get(name))
        };
        let region = setting(
            &options.region,
            ["AWS_REGION", "AWS_DEFAULT_REGION"],
            "region",
        );
        let region = region.unwrap_or_else(|| USUAL_REGION.into());
        if !is_name(&region, b"-_") {
            return Err(Fault::invalid(format_args!("{region} is no S3 region")));
        }
        let variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"];
        let endpoint = setting(&options.endpoint, variables, "endpoint_url").map(|text| {
            Url::parse(&text).map_err(|_| {
                Fault::invalid("the S3 endpoint is not a valid http:// or https:// URL")
            })
        });
        let is_bucket_in_host = match profile.get("addressing_style").as_deref() {
            Some("path") => false,
            Some("virtual") => true,
            // Amazon's certificate covers one name before its own, without dots.
            _ => endpoint.is_none() && is_name(bucket, b"-") && bucket == bucket.to_lowercase(),
        };
        Ok(Self {
            bucket: bucket.into(),
            key: utf8_percent_encode(key, sign::ESCAPED_IN_PATH).to_string(),
            region,
            endpoint: endpoint.transpose()?,
            is_bucket_in_host,
            keys: find_keys(options, &profile, variable)?,
            authorities: (variable("AWS_CA_BUNDLE").or_else(|| profile.get("ca_bundle")))
                .map(PathBuf::from),
            has_keys_elsewhere: profile.has_keys_elsewhere(),
        })
    }

    pub fn region(&self) -> &str {
        &self.region
    }

    /// A file of certificates to trust in place of the system's.
    pub fn authorities(&self) -> Option<&Path> {
        self.authorities.as_deref()
    }

    /// The object's URL, if the bucket is in `region` and not where it was thought to be.
    pub fn url(&self, region: Option<&str>) -> Result<Url> {
        let region = region.unwrap_or(&self.region);
        let country = if region.starts_with("cn-") { ".cn" } else { "" };
        let mut url = match &self.endpoint {
            Some(endpoint) => endpoint.clone(),
            None => Url::parse(&format!("https://s3.{region}.amazonaws.com{country}"))?,
        };
        url.target.truncate(url.target.trim_end_matches('/').len());
        match self.is_bucket_in_host {
            true => url.origin.host = format!("{}.{}", self.bucket, url.origin.host),
            false => url.target += &format!("/{}", self.bucket),
        }
        url.target += &format!("/{}", self.key);
        Ok(url)
    }

    /// Adds a signature of `headers` to them, if there are keys.
    pub fn sign(&self, url: &Url, region: Option<&str>, headers: &mut Headers) {
        // Only a redirect gives a query, and then that is a signature of its own.
        if let Some(keys) = self.keys.as_ref().filter(|_| !url.target.contains('?')) {
            let region = region.unwrap_or(&self.region);
            keys.sign(&url.target, region, SystemTime::now(), headers);
        }
    }

    /// What to say when access is denied.
    pub fn advice(&self) -> Option<&'static str> {
        self.keys
            .is_none()
            .then_some(match self.has_keys_elsewhere {
                true => {
                    "the request was not signed, since the profile holds no keys itself; \
                 `aws configure export-credentials --format env` prints some"
                }
                false => {
                    "the request was not signed: \
                 keys come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from ~/.aws"
                }
            })
    }
}

fn is_name(text: &str, marks: &[u8]) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || marks.contains(&byte);
    !text.is_empty() && text.bytes().all(is_allowed)
}

fn find_keys(options: &S3Options, profile: &Profile, variable: Variable) -> Result<Option<Keys>> {
    const NAMES: [&str; 3] = [
        "aws_access_key_id",
        "aws_secret_access_key",
        "aws_session_token",
    ];
    if options.is_anonymous || options.keys.is_some() {
        return Ok(options.keys.clone().filter(|_| !options.is_anonymous));
    }
    let mut found = NAMES.map(|name| variable(&name.to_uppercase()));
    if options.profile.is_some() || matches!(found, [None, None, _]) {
        found = NAMES.map(|name| profile.get(name));
    }
    match found {
        [Some(id), Some(secret), token] => Ok(Some(Keys { id, secret, token })),
        [None, None, _] => Ok(None),
        _ => Err(Fault::invalid(
            "only one of S3's access key id and secret access key is set",
        )),
    }
}

/// The text of an element in one of S3's errors.
fn element<'b>(body: &'b str, name: &str) -> Option<&'b str> {
    let error = body.split_once("<Error>")?.1;
    Some(error.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}

/// The code and the message of one of S3's errors. Its other elements may quote secrets.
pub fn error_in(body: &str) -> Option<String> {
    const LONGEST: usize = 300;
    let mut text = element(body, "Code")?.to_owned();
    // A message may quote the request, whose query is a secret.
    let message = element(body, "Message").and_then(|it| it.split('?').next());
    text.extend(message.map(|it| format!(": {}", it.trim_end_matches('.'))));
    Some(text.chars().take(LONGEST).collect())
}

/// The region in which an answer says that the bucket lies.
pub fn region_in(header: Option<String>, body: &str) -> Option<String> {
    let region = header.or_else(|| element(body, "Region").map(str::to_owned));
    region.filter(|region| is_name(region, b"-_"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only works out the URL, and asks no one.
    fn url_of(path: &str, variables: &[(&str, &str)]) -> String {
        let variable = |name: &str| Some(variables.iter().find(|it| it.0 == name)?.1.to_owned());
        let location = Location::new(path, &S3Options::default(), &variable).unwrap();
        let url = location.url(None).unwrap();
        url.origin.url() + &url.target
    }

    #[test]
    fn buckets_are_addressed_as_amazon_documents() {
        assert_eq!(
            url_of("my-bucket/a b/../é+$?.zva", &[]),
            "https://my-bucket.s3.us-east-1.amazonaws.com/a%20b/../%C3%A9%2B%24%3F.zva"
        );
        assert_eq!(
            url_of("my.bucket/k", &[("AWS_DEFAULT_REGION", "cn-north-1")]),
            "https://s3.cn-north-1.amazonaws.com.cn/my.bucket/k"
        );
        let endpoints = [
            ("AWS_ENDPOINT_URL", "http://127.0.0.1:1"),
            ("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:2/s3/"),
        ];
        assert_eq!(url_of("b/k", &endpoints), "http://127.0.0.1:2/s3/b/k");
    }

    #[test]
    fn an_error_that_quotes_the_request_loses_its_query() {
        let body = "<Error><Code>Denied</Code><Message>Not /a.zva?key=hush</Message></Error>";
        assert_eq!(error_in(body).unwrap(), "Denied: Not /a.zva");
    }
}
