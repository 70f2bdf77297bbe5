//! The one pass over an archive whose files all lie in a single compressed stream.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::archive::{Archive, Fault, Metadata, Order, Result};
use crate::foreign::compression::Decoding;
use crate::foreign::decoded::{ChunkReader, Decoded, Ending, Plan};
use crate::foreign::error::{damage, unreadable_contents};
use crate::foreign::inventory::{Inventory, Place};
use crate::foreign::job::Job;
use crate::foreign::table::{Stream, StreamNumber, Streams, Table};
use crate::foreign::tar::Scanned;
use crate::foreign::{ForeignError, Input, Loss, Opener, Reads};
use crate::source::{Joined, Source, garbled};

const ONLY_STREAM: StreamNumber = StreamNumber(0);

pub struct Solid {
    source: Arc<dyn Source>,
    coded: Arc<Tracked>,
    reader: ChunkReader,
    streams: Arc<OneStream>,
    reads: Reads,
}

/// A source that knows how far it has been read.
struct Tracked {
    source: Arc<dyn Source>,
    furthest: AtomicU64,
}

impl Source for Tracked {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.furthest
            .fetch_max(offset + buffer.len() as u64, Relaxed);
        self.source.read_exact_at(buffer, offset)
    }

    fn is_secret(&self) -> bool {
        self.source.is_secret()
    }
}

/// With the parts of the input that it lies in, unless that is all of it.
struct OneStream(Arc<Decoded>, Option<Arc<Joined>>);

impl Streams for OneStream {
    fn read(&self, _: StreamNumber, range: Range<u64>, output: &mut Vec<u8>) -> Result<()> {
        self.0.read(range, output).map_err(unreadable_contents)
    }

    fn archive_offset(&self, offset: u64) -> u64 {
        self.1
            .as_ref()
            .map_or(offset, |parts| parts.outer_offset(offset))
    }
}

impl Solid {
    /// `start` makes a decoder of the stream, which is these `parts` of the input, or else all of it.
    pub fn new(
        input: &Input,
        parts: Option<Arc<Joined>>,
        start: impl Fn(Arc<dyn Source>) -> io::Result<Box<dyn Decoding>> + Send + Sync + 'static,
        opener: &Opener,
        inventory: &mut Inventory,
    ) -> Self {
        let coded = Arc::new(Tracked {
            source: parts.clone().map_or(input.source.clone(), |parts| parts),
            furthest: AtomicU64::new(0),
        });
        let plan = Plan {
            records_spans: opener.wants_tokens,
            makes_checkpoints: opener.reads.comes_back() || opener.wants_tokens,
            keeps: false,
        };
        let for_decoders = coded.clone();
        let start = Box::new(move || start(for_decoders.clone()));
        let decoded = Arc::new(Decoded::new(&opener.workspace, coded.clone(), start, plan));
        inventory.add_stream(Stream::plain(0..0));
        inventory.profile.order = Order::AsStored;
        Self {
            source: input.source.clone(),
            coded,
            reader: ChunkReader::new(&decoded, opener.threads()),
            streams: Arc::new(OneStream(decoded, parts)),
            reads: opener.reads.clone(),
        }
    }

    pub fn decoded(&self) -> &Arc<Decoded> {
        &self.streams.0
    }

    pub fn keep_all(&mut self) {
        self.reader.keep_until(u64::MAX);
    }

    /// Reads all of the stream as one file.
    pub fn read_one_file(
        &mut self,
        name: &[u8],
        metadata: Metadata,
        inventory: &mut Inventory,
        job: &mut Job<'_>,
    ) -> Result<()> {
        if self.reads.has(name) {
            self.keep_all();
        }
        inventory.profile.is_one_file = true;
        let result = loop {
            match self.pass(u64::MAX) {
                Ok(1..) => job.tick(self.input_position(), || {
                    let place = Place::whole(ONLY_STREAM, self.decoded().known_len());
                    inventory.add_file(name, metadata.clone(), place)?;
                    self.edition(inventory)
                })?,
                ended => break ended,
            }
        };
        let size = self.decoded().known_len();
        let mut place = Place::whole(ONLY_STREAM, size);
        if let Err(error) = result {
            let error = match ForeignError::after_decoding(error, size) {
                error @ ForeignError::Read(_) => return Err(error.into()),
                error => error,
            };
            inventory.profile.problems.push(error.to_string());
            place.fault = Some(Box::new(Fault::Damaged(damage(error))));
        }
        inventory.add_file(name, metadata, place)
    }

    /// The archive, once the stream has been read to its end or to damage.
    pub fn finish(mut self, mut inventory: Inventory, job: &mut Job<'_>) -> Result<Archive> {
        self.reader.close();
        let Ending { failure, outcome } = self.decoded().ending().unwrap_or_default();
        let profile = &mut inventory.profile;
        profile.was_read_whole = true;
        match failure.map(io::Error::from) {
            None if outcome.lacks_checksum => {
                let format = profile.formats[0];
                profile.unchecked = Some(format!("its {format} stream has no checksum"));
            }
            None => {}
            Some(error) => {
                // No decoder has seen the bytes that are garbled, so all before them stands.
                let is_cut =
                    error.kind() == io::ErrorKind::UnexpectedEof || garbled(&error).is_some();
                cast_doubt(
                    &mut inventory,
                    outcome.checked_len..self.decoded().known_len(),
                    is_cut,
                );
            }
        }
        if outcome.has_trailing_zip {
            inventory.report.skip_trailing_zip();
        } else if outcome.has_trailing_bytes {
            inventory.report.note(Loss::TrailingBytes, b"");
        }
        let is_all_kept = self.reads.comes_back() && self.decoded().lack_of_room().is_none();
        if !is_all_kept && !self.decoded().has_checkpoints() {
            inventory.profile.order = Order::Strict;
        }
        if let Some(why) = self.decoded().lack_of_room().filter(|_| job.is_watched()) {
            let warning =
                format!("not all of it can be read: it takes a temporary file, and {why}");
            inventory.profile.warnings.push(warning);
        }
        self.edition(&mut inventory)
    }
}

/// Says what it means for the files in `unchecked` that their checksum has failed or is lost.
fn cast_doubt(inventory: &mut Inventory, unchecked: Range<u64>, is_cut: bool) {
    if is_cut {
        inventory.profile.unchecked = Some("its last checksum is lost with its end".to_owned());
        return;
    }
    if inventory.profile.is_one_file {
        return;
    }
    let mut count = 0;
    for place in inventory.places_mut().filter(|place| place.fault.is_none()) {
        let raw = place.raw();
        if !raw.is_empty() && raw.end > unchecked.start && raw.end <= unchecked.end {
            place.fault = Some(Box::new(Fault::InDoubt));
            count += 1;
        }
    }
    if count > 0 {
        let files = crate::text::counted(count, "file", "files");
        let problem =
            format!("the damage may have begun earlier, so {files} before it may be wrong");
        inventory.profile.problems.push(problem);
    }
}

impl Scanned for Solid {
    fn position(&self) -> u64 {
        self.reader.position()
    }

    fn input_position(&self) -> u64 {
        self.coded.furthest.load(Relaxed)
    }

    fn pass(&mut self, most: u64) -> io::Result<u64> {
        let length = most.min(self.reader.fill_buf()?.len() as u64);
        self.reader.consume(length as usize);
        Ok(length)
    }

    fn has_failed(&self) -> bool {
        let ending = self.decoded().ending();
        ending.is_some_and(|it| it.failure.is_some())
            && self.position() == self.decoded().known_len()
    }

    fn place(&mut self, path: &[u8], len: u64, _: &mut Inventory) -> (StreamNumber, u64) {
        if self.reads.has(&crate::archive::tree::normalized(path)) {
            self.reader.keep_until(self.position().saturating_add(len));
        }
        (ONLY_STREAM, self.position())
    }

    fn edition(&self, inventory: &mut Inventory) -> Result<Archive> {
        let is_over = self
            .decoded()
            .ending()
            .is_some_and(|it| it.failure.is_none());
        inventory.streams[ONLY_STREAM.0] = Stream {
            raw_len: self.decoded().known_len(),
            stored: 0..if is_over {
                self.coded.size()
            } else {
                self.input_position()
            },
            is_plain: false,
        };
        let spans = vec![self.decoded().spans()];
        let table = Table::new(
            self.coded.clone(),
            self.streams.clone(),
            &inventory.streams,
            spans,
        )?;
        inventory.edition(&self.source, table)
    }
}

impl BufRead for Solid {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.reader.consume(length);
    }
}

impl Read for Solid {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}
