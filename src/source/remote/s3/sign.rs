//! Amazon's Signature Version 4, for a `GET` that has no query.

use std::collections::BTreeMap;
use std::time::SystemTime;

use hmac_sha256::{HMAC, Hash};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};

use crate::source::remote::client::Headers;

/// The server escapes a key so before it checks the signature, so the request must do the same.
pub const ESCAPED_IN_PATH: &AsciiSet = &(NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_'))
    .remove(b'~')
    .remove(b'/');
const ALGORITHM: &str = "AWS4-HMAC-SHA256";

#[derive(Clone)]
pub struct Keys {
    pub id: String,
    pub secret: String,
    pub token: Option<String>,
}

impl Keys {
    /// Adds the headers that sign `path` and all of `headers`, which include `host`.
    pub fn sign(&self, path: &str, region: &str, now: SystemTime, headers: &mut Headers) {
        let (time, no_body) = (basic_time(now), hex(Hash::hash(b"")));
        headers.push(("x-amz-content-sha256".into(), no_body.clone()));
        headers.push(("x-amz-date".into(), time.clone()));
        headers.extend((self.token.clone()).map(|token| ("x-amz-security-token".into(), token)));

        let mut sorted = BTreeMap::<&str, Vec<String>>::new();
        for (name, value) in headers.iter() {
            let words: Vec<_> = value.split_ascii_whitespace().collect();
            sorted.entry(name).or_default().push(words.join(" "));
        }
        let line = |(name, values): (&&str, &Vec<String>)| format!("{name}:{}\n", values.join(","));
        let lines: String = sorted.iter().map(line).collect();
        let names = Vec::from_iter(sorted.into_keys()).join(";");
        let request = format!("GET\n{path}\n\n{lines}\n{names}\n{no_body}");

        let scope = [&time[..8], region, "s3", "aws4_request"];
        let first_key = format!("AWS4{}", self.secret).into_bytes();
        let key = (scope.iter()).fold(first_key, |key, part| HMAC::mac(part, key).to_vec());
        let (scope, digest) = (scope.join("/"), hex(Hash::hash(request.as_bytes())));
        let signature = hex(HMAC::mac(
            format!("{ALGORITHM}\n{time}\n{scope}\n{digest}"),
            key,
        ));
        let id = &self.id;
        headers.push((
            "authorization".into(),
            format!(
                "{ALGORITHM} Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}"
            ),
        ));
    }
}

fn hex(digest: [u8; 32]) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// `19941106T084937Z`, from the `Sun, 06 Nov 1994 08:49:37 GMT` that we have a calendar for.
fn basic_time(time: SystemTime) -> String {
    const MONTHS: &str = "JanFebMarAprMayJunJulAugSepOctNovDec";
    let text = httpdate::fmt_http_date(time.max(SystemTime::UNIX_EPOCH));
    let month = MONTHS.find(&text[8..11]).unwrap_or(0) / 3 + 1;
    let (year, day, clock) = (&text[12..16], &text[5..7], text[17..25].replace(':', ""));
    format!("{year}{month:02}{day}T{clock}Z")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The example "GET Object" in S3's reference for signatures in the Authorization header.
    #[test]
    fn amazons_example_gets_amazons_signature() {
        let keys = Keys {
            id: "AKIAIOSFODNN7EXAMPLE".into(),
            secret: "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY".into(),
            token: None,
        };
        let mut headers = vec![
            ("range".into(), "bytes=0-9".into()),
            ("host".into(), "examplebucket.s3.amazonaws.com".into()),
        ];
        let now = httpdate::parse_http_date("Fri, 24 May 2013 00:00:00 GMT").unwrap();
        keys.sign("/test.txt", "us-east-1", now, &mut headers);
        assert_eq!(
            headers.last().unwrap().1,
            "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request, \
             SignedHeaders=host;range;x-amz-content-sha256;x-amz-date, \
             Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"
        );
    }
}
