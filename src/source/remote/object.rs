//! Ranges of one version of the object (RFC 9110, section 14), or else all of it.

use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::sync::OnceLock;

use ureq::http::StatusCode;

use super::client::{Client, Headers, Reply};
use super::fault::{Fault, Result};
use super::version::Version;
use crate::progress::Progress;
use crate::source::ScratchFile;

/// The first request is for this much: enough to tell any format, and for a `.zva`'s dictionary.
/// It is not for the end, since several well-known servers get that kind of range wrong.
const HEAD_LEN: u64 = 128 << 10;
const BUFFER_LEN: usize = 64 << 10;
/// A server may send more than it was asked for. This is the most to pass over at the start.
const MAX_SURPLUS: u64 = 8 << 20;

pub struct Object {
    pub version: Version,
    downloaded: OnceLock<ScratchFile>,
}

/// How a request for a range has ended.
pub enum Fetched<'c> {
    Range,
    /// The server has sent something else. If that is all of the object, here it is.
    NoRange(Option<Box<Reply<'c>>>),
}

/// What a `Content-Range` header says.
#[derive(Debug, PartialEq)]
pub struct Enclosed {
    range: Range<u64>,
    size: Option<u64>,
}

impl Enclosed {
    pub fn parse(header: &str) -> Option<Self> {
        let number = |text: &str| {
            let is_plain = text.bytes().all(|byte| byte.is_ascii_digit());
            text.parse::<i64>()
                .ok()
                .filter(|_| is_plain)?
                .try_into()
                .ok()
        };
        let (unit, rest) = header.split_once(' ')?;
        let (range, size) = rest.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let range: Range<u64> = number(first)?..number(last)? + 1;
        let size = if size == "*" {
            None
        } else {
            Some(number(size)?)
        };
        let is_valid = !range.is_empty() && size.is_none_or(|size| range.end <= size);
        (is_valid && unit.eq_ignore_ascii_case("bytes")).then_some(Self { range, size })
    }

    /// What `reply` holds, which must include the byte at `wanted`. `None` if it is no usable part.
    fn of(reply: &Reply, wanted: u64) -> Result<Option<Self>> {
        // Some servers send a part with status 200.
        let Some(header) = reply.header("content-range") else {
            return match reply.status {
                StatusCode::PARTIAL_CONTENT => Err(Fault::malformed("it has no Content-Range")),
                _ => Ok(None),
            };
        };
        let enclosed = Self::parse(&header)
            .ok_or_else(|| Fault::malformed(format_args!("its Content-Range is {header}")))?;
        let Range { start, end } = enclosed.range;
        if !enclosed.range.contains(&wanted) || wanted - start > MAX_SURPLUS {
            let what = format_args!("it has {header} when byte {wanted} was asked for");
            return Err(Fault::malformed(what));
        }
        match reply.body_len() {
            Some(len) if len == end - start => Ok(Some(enclosed)),
            // The part was cut out first and then compressed.
            _ if Version::of(reply, 0).encoding().is_some() => Ok(None),
            Some(len) => Err(Fault::malformed(format_args!(
                "it has {len} bytes for {header}"
            ))),
            None => Ok(Some(enclosed)),
        }
    }

    /// Hands `sink` as much of `wanted` as there is, and takes that off its start.
    fn read(
        &self,
        reply: &mut Reply,
        wanted: &mut Range<u64>,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<()> {
        let (mut position, end) = (self.range.start, self.range.end.min(wanted.end));
        let mut buffer = vec![0; BUFFER_LEN];
        while position < end {
            let most = (end - position).min(BUFFER_LEN as u64) as usize;
            let len @ 1.. = reply.read(&mut buffer[..most])? else {
                return Err(Fault::broke_off());
            };
            let surplus = wanted.start.saturating_sub(position).min(len as u64) as usize;
            sink(&buffer[surplus..len]);
            position += len as u64;
            wanted.start = wanted.start.max(position);
        }
        // Only a connection whose answer has been read to the end is used again.
        let _ = reply.read(&mut [0]);
        Ok(())
    }
}

fn range_header(range: &Range<u64>) -> (String, String) {
    let value = format!("bytes={}-{}", range.start, range.end - 1);
    ("range".into(), value)
}

/// Whether `reply` is surely all of the object, and not the `asked` part with no header to say so.
fn is_whole(reply: &Reply, asked: &Range<u64>) -> bool {
    reply.header("content-range").is_none()
        && reply
            .body_len()
            .is_some_and(|len| len != asked.end - asked.start)
}

impl Object {
    /// The object as it is now, and its first bytes.
    pub fn open(client: &Client) -> Result<(Self, Vec<u8>)> {
        let (mut head, asked) = (Vec::new(), 0..HEAD_LEN);
        let mut whole = None;
        let version = client.persist(|_| {
            let mut reply = client.get(&vec![range_header(&asked)])?;
            let enclosed = match reply.status {
                StatusCode::PRECONDITION_FAILED => Err(Fault::of_status(reply.status, None)),
                // An empty object has no ranges.
                StatusCode::RANGE_NOT_SATISFIABLE => return Ok(None),
                _ => Enclosed::of(&reply, 0),
            };
            let Some(
                enclosed @ Enclosed {
                    size: Some(size), ..
                },
            ) = enclosed?
            else {
                whole = is_whole(&reply, &asked).then(|| Box::new(reply));
                return Ok(None);
            };
            head.clear();
            let mut sink = |bytes: &[u8]| head.extend_from_slice(bytes);
            match enclosed.read(&mut reply, &mut asked.clone(), &mut sink) {
                // The rest is fetched like any other range.
                Err(fault) if !fault.is_transient || head.is_empty() => Err(fault),
                _ => Ok(Some(Version::of(&reply, size))),
            }
        })?;
        let (version, downloaded) = match version {
            Some(version) => (version, OnceLock::new()),
            None => {
                let progress = &client.route.options.progress;
                let (version, file) = download(client, whole, &Vec::new(), progress)?;
                head.clear();
                (version, file.into())
            }
        };
        let object = Self {
            version,
            downloaded,
        };
        Ok((object, head))
    }

    /// All of the object, if the server has made it necessary to download that.
    pub fn downloaded(&self) -> Option<&ScratchFile> {
        self.downloaded.get()
    }

    /// Hands `sink` the bytes of `wanted` in order. An answer that breaks off is taken up there.
    pub fn fetch<'c>(
        &self,
        client: &'c Client,
        mut wanted: Range<u64>,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<Fetched<'c>> {
        client.persist(|has_advanced| {
            while !wanted.is_empty() {
                let (mut headers, start) = (self.version.condition(), wanted.start);
                headers.push(range_header(&wanted));
                let mut reply = get_again(client, &headers)?;
                let Some(enclosed) = Enclosed::of(&reply, start)? else {
                    let whole = is_whole(&reply, &wanted).then(|| Box::new(reply));
                    return Ok(Fetched::NoRange(whole));
                };
                let size = enclosed.size.unwrap_or(self.version.size);
                self.check(&Version::of(&reply, size))?;
                let result = enclosed.read(&mut reply, &mut wanted, sink);
                *has_advanced |= wanted.start > start;
                result?;
            }
            Ok(Fetched::Range)
        })
    }

    /// Downloads all of it, from a server that has stopped serving ranges.
    pub fn download(&self, client: &Client, begun: Option<Box<Reply>>) -> Result<()> {
        if self.downloaded().is_none() {
            if let Some(reply) = &begun {
                self.check(&Version::of(reply, reply.body_len().unwrap_or_default()))?;
            }
            let (condition, progress) = (self.version.condition(), Progress::new());
            let (version, file) = download(client, begun, &condition, &progress)?;
            self.check(&version)?;
            self.downloaded.get_or_init(|| file);
        }
        Ok(())
    }

    fn check(&self, found: &Version) -> Result<()> {
        if self.version.encoding() != found.encoding() {
            let what = "its Content-Encoding is not that of the first answer";
            return Err(Fault::malformed(what));
        }
        (self.version.may_be(found).then_some(())).ok_or_else(Fault::changed)
    }
}

/// A request for an object that is known to have been there.
fn get_again<'c>(client: &'c Client, headers: &Headers) -> Result<Reply<'c>> {
    match client.get(headers) {
        Ok(reply) if reply.status.is_success() => Ok(reply),
        Err(fault) if fault.kind != ErrorKind::NotFound => Err(fault),
        Err(_) => Err(Fault {
            message: "it has been removed from the server since it was opened".into(),
            ..Fault::changed()
        }),
        Ok(_) => Err(Fault::changed()),
    }
}

/// Copies all of the object to a file that has no name. A download that breaks off starts anew.
fn download<'c>(
    client: &'c Client,
    mut begun: Option<Box<Reply<'c>>>,
    condition: &Headers,
    progress: &Progress,
) -> Result<(Version, ScratchFile)> {
    client.persist(|_| {
        let mut reply = match begun.take() {
            Some(reply) => *reply,
            None if condition.is_empty() => client.get(condition)?,
            None => get_again(client, condition)?,
        };
        if !matches!(reply.status.as_u16(), 200 | 203) {
            return Err(Fault::of_status(reply.status, None));
        }
        progress.start(reply.body_len().unwrap_or(0));
        let mut file = ScratchFile::new().map_err(Fault::of_temporary_file)?;
        let (mut buffer, mut size) = (vec![0; BUFFER_LEN], 0);
        while let len @ 1.. = reply.read(&mut buffer)? {
            (file.write_all(&buffer[..len])).map_err(Fault::of_temporary_file)?;
            progress.advance(len as u64);
            size += len as u64;
        }
        Ok((Version::of(&reply, size), file))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_valid_content_range_is_believed() {
        let parse = |header| Enclosed::parse(header).map(|it| (it.range, it.size));
        assert_eq!(parse("bytes 42-1233/1234"), Some((42..1234, Some(1234))));
        assert_eq!(parse("Bytes 0-0/*"), Some((0..1, None)));
        for invalid in [
            "bytes */1234",
            "bytes 5-4/9",
            "bytes 0-9/9",
            "bytes +0-3/9",
            "items 0-3/9",
            "bytes 0-18446744073709551615/*",
            "",
        ] {
            assert_eq!(parse(invalid), None, "{invalid}");
        }
    }
}
