//! What tells one version of an object from another (RFC 9110, sections 8.8 and 13.1).

use std::time::SystemTime;

use super::client::{Headers, Reply};

pub struct Version {
    pub size: u64,
    tag: Option<String>,
    modified: Option<String>,
    /// Ranges count the encoded bytes, so another encoding is another version.
    encoding: Option<String>,
}

impl Version {
    pub fn of(reply: &Reply, size: u64) -> Self {
        let encoding = reply.header("content-encoding");
        Self {
            size,
            tag: reply.header("etag"),
            modified: reply.header("last-modified"),
            encoding: encoding.filter(|name| !name.eq_ignore_ascii_case("identity")),
        }
    }

    /// The header that has the server refuse a request for any other version.
    pub fn condition(&self) -> Headers {
        // A weak tag never matches, and nor may one that lacks its quotes.
        let strong_tag = (self.tag.clone()).filter(|tag| tag.starts_with('"') && tag.is_ascii());
        let date = self
            .modified
            .clone()
            .filter(|_| self.modified_time().is_some());
        let by_tag = strong_tag.map(|tag| ("if-match".into(), tag));
        Vec::from_iter(by_tag.or(date.map(|date| ("if-unmodified-since".into(), date))))
    }

    /// Whether nothing shows `other` to be another version. Not every server heeds a condition.
    pub fn may_be(&self, other: &Self) -> bool {
        let is_same_time = match (&self.modified, &other.modified) {
            (Some(own), Some(others)) => own == others,
            _ => true,
        };
        let is_same = match (&self.tag, &other.tag) {
            // Mirrors of one object may well differ in its time.
            (Some(own), Some(others)) => own == others && (!own.starts_with("W/") || is_same_time),
            _ => is_same_time,
        };
        is_same && self.size == other.size && self.encoding == other.encoding
    }

    pub fn has_validator(&self) -> bool {
        self.tag.is_some() || self.modified.is_some()
    }

    pub fn token(&self) -> String {
        let validator = self.tag.as_ref().or(self.modified.as_ref());
        format!("{} {}", self.size, validator.map_or("-", String::as_str))
    }

    pub fn modified_time(&self) -> Option<SystemTime> {
        httpdate::parse_http_date(self.modified.as_ref()?).ok()
    }

    pub fn encoding(&self) -> Option<String> {
        let name = self.encoding.as_ref()?;
        Some(crate::text::escape(name.as_bytes()).into_owned())
    }
}
