//! As much of RFC 3986 as it takes to make requests, follow redirects and hide secrets.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::fault::{Fault, Result};

/// What people leave unescaped in a path or a query, and a request line cannot hold.
const UNSAFE: &AsciiSet = &(CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`'))
    .add(b'\\')
    .add(b'^');

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scheme {
    Http,
    Https,
    S3,
}

impl Scheme {
    fn prefix(self) -> &'static str {
        match self {
            Self::Http => "http://",
            Self::Https => "https://",
            Self::S3 => "s3://",
        }
    }

    fn usual_port(self) -> u16 {
        if self == Self::Http { 80 } else { 443 }
    }
}

/// The scheme of `text`, and all that follows its slashes.
pub fn split_scheme(text: &str) -> Option<(Scheme, &str)> {
    [Scheme::Http, Scheme::Https, Scheme::S3]
        .into_iter()
        .find_map(|scheme| {
            let (prefix, rest) = text.split_at_checked(scheme.prefix().len())?;
            (prefix.eq_ignore_ascii_case(scheme.prefix())).then_some((scheme, rest))
        })
}

/// The start of `text` up to its `://`, and the rest, if it looks like a URL of any scheme at all.
pub fn split_any_scheme(text: &str) -> Option<(&str, &str)> {
    let is_allowed = |it: char| it.is_ascii_alphanumeric() || "+-.".contains(it);
    let rest = text.trim_start_matches(is_allowed).strip_prefix("://")?;
    let has_name = text.starts_with(|it: char| it.is_ascii_alphabetic());
    has_name.then(|| text.split_at(text.len() - rest.len()))
}

/// Who is spoken to. Credentials for one origin are never sent to another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Origin {
    pub scheme: Scheme,
    /// In lower case, and with the brackets of an IPv6 address.
    pub host: String,
    pub port: u16,
}

impl Origin {
    /// As the `Host` header has it.
    pub fn authority(&self) -> String {
        match self.port == self.scheme.usual_port() {
            true => self.host.clone(),
            false => format!("{}:{}", self.host, self.port),
        }
    }

    pub fn url(&self) -> String {
        format!("{}{}", self.scheme.prefix(), self.authority())
    }
}

/// An `http` or `https` URL. It has no `Debug` or `Display`, since it holds secrets.
#[derive(Clone, PartialEq, Eq)]
pub struct Url {
    pub origin: Origin,
    /// `user:password`, still escaped.
    pub user: Option<String>,
    /// The path and the query, escaped.
    pub target: String,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let invalid = |why| Fault::invalid(format_args!("it is not a valid URL: {why}"));
        let Some((scheme @ (Scheme::Http | Scheme::Https), rest)) = split_scheme(text) else {
            return Err(Fault::invalid("it is not a kind of URL that zivar reads")
                .advising("those start with http://, https:// or s3://"));
        };
        let (authority, target) = split_before(rest, &['/', '?', '#']);
        let (user, address) = match authority.rsplit_once('@') {
            Some((user, address)) => (Some(user.to_owned()), address),
            None => (None, authority),
        };
        let (host, port) = split_port(address);
        let port = match port {
            "" => Some(scheme.usual_port()),
            digits => digits.parse().ok(),
        };
        let port = port.ok_or_else(|| {
            invalid("its port is no number, or its password has a / ? or # that needs escaping")
        })?;
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._[]:".contains(&byte);
        if host.is_empty() || !host.bytes().all(is_allowed) {
            return Err(invalid("its host must be an ASCII name or an address"));
        }
        let host = host.to_ascii_lowercase();
        Ok(Self {
            origin: Origin { scheme, host, port },
            user,
            target: normal_target(target),
        })
    }

    /// Where `reference`, the value of a `Location` header, leads from here.
    pub fn join(&self, reference: &str) -> Result<Self> {
        if split_before(reference, &['/', '?', '#']).0.contains(':') {
            return Self::parse(reference);
        }
        if let Some(rest) = reference.strip_prefix("//") {
            return Self::parse(&format!("{}{rest}", self.origin.scheme.prefix()));
        }
        let path = split_before(&self.target, &['?']).0;
        let base = match reference.bytes().next() {
            None | Some(b'#') => &self.target,
            Some(b'/') => "",
            Some(b'?') => path,
            Some(_) => &path[..path.rfind('/').map_or(0, |slash| slash + 1)],
        };
        Ok(Self {
            target: normal_target(&format!("{base}{reference}")),
            ..self.clone()
        })
    }

    /// The value of an `Authorization` header for the user and password in it.
    pub fn basic_credentials(&self) -> Option<String> {
        let user = self.user.as_ref()?;
        let mut pair: Vec<u8> = percent_decode_str(user).collect();
        pair.extend((!user.contains(':')).then_some(b':'));
        Some(format!("Basic {}", BASE64_STANDARD.encode(pair)))
    }
}

fn split_before<'t>(text: &'t str, marks: &[char]) -> (&'t str, &'t str) {
    text.split_at(text.find(marks).unwrap_or(text.len()))
}

fn split_port(address: &str) -> (&str, &str) {
    (address.rsplit_once(':'))
        .filter(|(_, port)| !port.ends_with(']'))
        .unwrap_or((address, ""))
}

/// Drops the fragment, resolves `.` and `..`, and escapes what has to be.
fn normal_target(target: &str) -> String {
    let (path, query) = split_before(split_before(target, &['#']).0, &['?']);
    let mut names = Vec::new();
    for name in path.split('/').skip(1) {
        match name {
            "." => {}
            ".." => drop(names.pop()),
            _ => names.push(name),
        }
    }
    names.extend((path.ends_with("/.") || path.ends_with("/..")).then_some(""));
    utf8_percent_encode(&format!("/{}{query}", names.join("/")), UNSAFE).to_string()
}

/// This is given URLs that do not parse too, so it hides more where it is in doubt.
pub fn without_secrets(text: &str) -> String {
    let Some((prefix, mut rest)) = split_any_scheme(text) else {
        return text.to_owned();
    };
    let authority = split_before(rest, &['/', '?', '#']).0;
    let address = authority.rsplit('@').next().unwrap_or_default();
    let port = split_port(address).1;
    // Such a port is the start of a password with a slash in it.
    let is_doubtful = address.ends_with(':') || (!port.is_empty() && port.parse::<u16>().is_err());
    if let Some(at) = if is_doubtful { rest } else { authority }.rfind('@') {
        rest = &rest[at + 1..];
    }
    // A key in S3 may have any character.
    if !prefix.eq_ignore_ascii_case(Scheme::S3.prefix()) {
        rest = split_before(rest, &['?', '#']).0;
    }
    prefix.to_ascii_lowercase() + rest
}

#[cfg(feature = "cli")]
pub fn file_name(text: &str) -> Vec<u8> {
    let url = without_secrets(text);
    let path: Vec<u8> = match split_scheme(&url) {
        Some((Scheme::S3, _)) => url.into(),
        _ => percent_decode_str(&url).collect(),
    };
    let mut names = path.rsplit(|byte| b"/\0".contains(byte));
    let name = names.find(|name| !matches!(*name, b"" | b"." | b".."));
    name.unwrap_or_default().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The examples of RFC 3986, section 5.4.
    #[test]
    fn references_resolve_as_the_standard_says() {
        let base = Url::parse("http://a/b/c/d;p?q").unwrap();
        for (reference, expected) in [
            ("g", "http://a/b/c/g"),
            ("./g", "http://a/b/c/g"),
            ("g/", "http://a/b/c/g/"),
            ("/g", "http://a/g"),
            ("//g", "http://g/"),
            ("?y", "http://a/b/c/d;p?y"),
            ("g?y#s", "http://a/b/c/g?y"),
            ("#s", "http://a/b/c/d;p?q"),
            ("", "http://a/b/c/d;p?q"),
            (".", "http://a/b/c/"),
            ("..", "http://a/b/"),
            ("../../g", "http://a/g"),
            ("../../../../g", "http://a/g"),
            ("g/../h", "http://a/b/c/h"),
            ("g?y/../x", "http://a/b/c/g?y/../x"),
            ("HTTPS://[::1]:8/é b%20", "https://[::1]:8/%C3%A9%20b%20"),
        ] {
            let url = base.join(reference).unwrap();
            assert_eq!(url.origin.url() + &url.target, expected);
        }
        for refused in ["file:///etc/passwd", "s3://bucket/key", "http://a:b/", "//"] {
            assert!(base.join(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn secrets_are_hidden_even_in_a_url_that_does_not_parse() {
        for (url, shown) in [
            ("https://me:pw@h:8/a.zva?sig=1#k", "https://h:8/a.zva"),
            ("http://token@h", "http://h"),
            ("FTP://me:pw@h/a?key", "ftp://h/a"),
            ("a/b://me:pw@h?c", "a/b://me:pw@h?c"),
            ("http://me:p@w@h/a", "http://h/a"),
            ("http://me:p/w?@h/a?x", "http://h/a"),
            ("http://me:/w@h/a", "http://h/a"),
            ("http://[::1]/v@2/a?b@c", "http://[::1]/v@2/a"),
            ("s3://id:se/cret@bucket/key", "s3://bucket/key"),
            ("s3://bucket/why?@#.zva", "s3://bucket/why?@#.zva"),
        ] {
            assert_eq!(without_secrets(url), shown);
        }
    }

    /// The example of RFC 7617.
    #[test]
    fn a_user_and_password_are_unescaped_before_they_are_sent() {
        let url = Url::parse("http://Aladdin:open%20sesame@h/").unwrap();
        let expected = "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==";
        assert_eq!(url.basic_credentials().unwrap(), expected);
    }
}
