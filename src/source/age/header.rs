//! Telling an age file, finding where its header ends, and handing that to the `age` crate.

use std::cell::RefCell;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use age::{DecryptError, Decryptor};
use age_core::format::{FileKey, Stanza};

use super::armor::{self, Unarmored};
use super::keys::Refusal;
use crate::pool::lock;
use crate::source::Source;

const FIRST_LINE: &[u8] = b"age-encryption.org/v1\n";
const OF_ANY_VERSION: &[u8] = b"age-encryption.org/";
/// With this few wrong bytes in its first line, a file is a damaged age file and nothing else.
const MAX_WRONG_BYTES: usize = 3;
/// The last line is these dashes and the header's MAC.
const LAST_LINE_START: &[u8] = b"\n--- ";
const LAST_LINE_LEN: usize = LAST_LINE_START.len() + 43 + 1;
const NONCE_LEN: usize = 16;
/// Enough for a thousand readers of any kind.
const MAX_LEN: u64 = 2 << 20;
const MAX_STANZAS: usize = 4096;
const FIRST_READ_LEN: u64 = 4096;

/// The first bytes of `source`, or none if they cannot be read: whoever reads it next says why.
fn head_of(source: &dyn Source) -> Vec<u8> {
    let mut head = vec![0; source.size().min(armor::FIRST_LINE.len() as u64 + 1) as usize];
    (source.read_exact_at(&mut head, 0)).map_or(Vec::new(), |()| head)
}

fn starts_a_header(head: &[u8]) -> bool {
    let right = head.iter().zip(FIRST_LINE).filter(|(a, b)| a == b).count();
    right + MAX_WRONG_BYTES >= FIRST_LINE.len()
}

/// Whether `head` is the start of an age file, in either form.
#[cfg(feature = "cli")]
pub fn is_age(head: &[u8]) -> bool {
    starts_a_header(head) || head.starts_with(armor::FIRST_LINE)
}

/// An age file in its binary form, or `None` if `source` is something else.
pub fn binary_form(source: &Arc<dyn Source>) -> io::Result<Option<Arc<dyn Source>>> {
    let head = head_of(&**source);
    if head.starts_with(armor::FIRST_LINE) {
        return Ok(Some(Arc::new(Unarmored::new(source.clone(), &head)?)));
    }
    Ok(starts_a_header(&head).then(|| source.clone()))
}

/// All that comes before the first chunk.
#[derive(Clone, PartialEq, Eq)]
pub struct Header {
    text: Vec<u8>,
    nonce: [u8; NONCE_LEN],
}

impl Header {
    pub fn read(file: &dyn Source) -> Result<Self, Refusal> {
        let (mut text, most) = (Vec::new(), file.size().min(MAX_LEN));
        loop {
            let known = text.len();
            text.resize((4 * known as u64).max(FIRST_READ_LEN).min(most) as usize, 0);
            file.read_exact_at(&mut text[known..], known as u64)?;
            check_version(&text)?;
            let end = memchr::memmem::find(&text, LAST_LINE_START).map(|at| at + LAST_LINE_LEN);
            if let Some(end) = end
                && let Some(&nonce) = text.get(end..).and_then(<[u8]>::first_chunk)
            {
                text.truncate(end);
                return Ok(Self { text, nonce });
            }
            let is_text = |byte: &u8| (b' '..=b'~').contains(byte) || *byte == b'\n';
            if end.is_none() && !text.iter().all(is_text) {
                return Err(Refusal::Damaged("it is not well formed"));
            } else if text.len() as u64 == file.size() {
                return Err(Refusal::Damaged("the file is truncated inside it"));
            } else if text.len() as u64 == most {
                return Err(Refusal::Damaged("it has no end"));
            }
        }
    }

    /// Where the first chunk lies.
    pub fn end(&self) -> u64 {
        (self.text.len() + NONCE_LEN) as u64
    }

    /// A decryptor that has read this header, and will take its chunks from `slot`.
    pub fn decryptor(&self, slot: Slot) -> Result<Decryptor<Feed>, DecryptError> {
        *lock(&slot) = io::Cursor::new(self.nonce.to_vec());
        let header = self.text.clone();
        Decryptor::new_buffered(Feed { header, slot })
    }

    /// The file's key, as it is wrapped for each reader.
    pub fn stanzas(&self) -> Result<Vec<Stanza>, Refusal> {
        /// The crate shows the stanzas only to an identity.
        struct Onlooker(RefCell<Vec<Stanza>>);

        impl age::Identity for Onlooker {
            fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, DecryptError>> {
                self.0.borrow_mut().push(Stanza {
                    tag: stanza.tag.clone(),
                    args: stanza.args.clone(),
                    body: stanza.body.clone(),
                });
                None
            }
        }

        let decryptor = self.decryptor(Slot::default());
        let decryptor = decryptor.map_err(|_| Refusal::Damaged("it is not well formed"))?;
        let onlooker = Onlooker(RefCell::default());
        let _ = decryptor.decrypt([&onlooker as _].into_iter());
        let mut stanzas = onlooker.0.into_inner();
        if stanzas.len() > MAX_STANZAS {
            let reason = format!("it is encrypted to more than {MAX_STANZAS} keys");
            return Err(Refusal::Beyond(reason));
        }
        // The crate adds one of these, for nobody, to keep readers tolerant of unknown kinds.
        stanzas.retain(|stanza| !stanza.tag.ends_with("-grease"));
        Ok(stanzas)
    }
}

fn check_version(text: &[u8]) -> Result<(), Refusal> {
    if text.starts_with(FIRST_LINE) || FIRST_LINE.starts_with(text) {
        return Ok(());
    }
    Err(match text.strip_prefix(OF_ANY_VERSION) {
        Some([b'v', version @ b'2'..=b'9', b'\n', ..]) => Refusal::Beyond(format!(
            "it is in version {} of the age format, and zivar knows only version 1",
            char::from(*version)
        )),
        _ => Refusal::Damaged("its first line is wrong"),
    })
}

/// The bytes that a [`Feed`] gives next.
pub type Slot = Arc<Mutex<io::Cursor<Vec<u8>>>>;

/// What the crate takes for the file: the header, and then whatever is put in the slot, wherever
/// it has sought to. So it sees one chunk at a time, and never a failure of the real source.
pub struct Feed {
    header: Vec<u8>,
    slot: Slot,
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.header.is_empty() {
            return lock(&self.slot).read(buffer);
        }
        (self.header.as_slice().read(buffer)).inspect(|&len| self.consume(len))
    }
}

impl BufRead for Feed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(&self.header)
    }

    fn consume(&mut self, len: usize) {
        self.header.drain(..len);
    }

    /// Gives all lines at once. The crate parses from the start after each call, which for a
    /// crafted header of many lines would take hours.
    fn read_until(&mut self, _: u8, lines: &mut Vec<u8>) -> io::Result<usize> {
        let len = self.header.len();
        lines.append(&mut self.header);
        Ok(len)
    }
}

impl Seek for Feed {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Ok(0)
    }
}
