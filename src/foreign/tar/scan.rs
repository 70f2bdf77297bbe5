//! One pass over a tar that notes where each file lies, and goes on past damage.

use std::io::{self, BufRead};

use super::member::Body;
use super::read::Reader;
use super::{BLOCK_LEN, header};
use crate::archive::{Archive, Result};
use crate::foreign::inventory::{Inventory, Place};
use crate::foreign::job::Job;
use crate::foreign::report::inside;
use crate::foreign::table::StreamNumber;
use crate::foreign::zip::LOCAL_SIGNATURE;
use crate::foreign::{ForeignError, Loss};
use crate::source::garbled;
use crate::text::{count, counted};

/// A tar of nothing but damage must not fill the memory with complaints.
const MAX_PROBLEMS: usize = 1000;

/// A tar's bytes, which come a whole number of blocks at a time.
pub trait Scanned: BufRead {
    fn position(&self) -> u64;

    /// How far the file that holds the tar has been read.
    fn input_position(&self) -> u64;

    /// Passes over up to `most` bytes, and says how many. That is none only at the end.
    fn pass(&mut self, most: u64) -> io::Result<u64>;

    /// Whether an error has left no more bytes to read.
    fn has_failed(&self) -> bool;

    /// The stream that has the next `len` bytes, which are those of `path`, and where in it they start.
    fn place(&mut self, path: &[u8], len: u64, inventory: &mut Inventory) -> (StreamNumber, u64);

    fn edition(&self, inventory: &mut Inventory) -> Result<Archive>;
}

/// Adds all the entries that can be found to `inventory`, and what is wrong to its profile.
pub fn scan(input: &mut impl Scanned, inventory: &mut Inventory, job: &mut Job<'_>) -> Result<()> {
    let mut scan = Scan { inventory, job };
    loop {
        let ended = scan.entries(input);
        let goes_on = ended.and_then(|()| scan.after_marker(input));
        let goes_on = goes_on.or_else(|error| scan.after_error(error, input));
        match goes_on {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(error) => return scan.complain(error),
        }
    }
}

struct Scan<'a, 'j> {
    inventory: &'a mut Inventory,
    job: &'a mut Job<'j>,
}

/// What lies before the next header.
#[derive(Default)]
struct Gap {
    len: u64,
    has_data: bool,
    has_zip: bool,
    ends_in_header: bool,
    /// Why some of it could not be read.
    garbling: Option<io::Error>,
}

impl Scan<'_, '_> {
    fn tick(&mut self, input: &impl Scanned) -> crate::foreign::Result<()> {
        let edition = || input.edition(self.inventory);
        (self.job.tick(input.input_position(), edition)).map_err(ForeignError::Archive)
    }

    /// Reads up to a block of zeros.
    fn entries(&mut self, input: &mut impl Scanned) -> crate::foreign::Result<()> {
        let mut reader = Reader::up_to_marker(input);
        while let Some(entry) = reader.next_entry(&mut self.inventory.report)? {
            let (path, metadata) = (&entry.path, entry.metadata);
            for &loss in entry.losses.iter() {
                self.inventory.report.note(loss, path);
            }
            let (input, mut left) = reader.hand_over_data();
            let added = match entry.body {
                Body::Node(node) => self.inventory.add(path, metadata, node),
                Body::File(layout) => {
                    let (stream, start) = input.place(path, left, self.inventory);
                    (self.inventory).add_file(
                        path,
                        metadata,
                        Place::laid_out(stream, start, layout),
                    )
                }
            };
            added.map_err(ForeignError::Archive)?;
            loop {
                self.tick(&**input)?;
                if left == 0 {
                    break;
                }
                left -= match input.pass(left) {
                    Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
                    passed => passed,
                }
                .map_err(|error| ForeignError::reading(error, inside(path)))?;
            }
        }
        Ok(())
    }

    /// Reads on to the next header or the end, and says whether more entries are to be read.
    fn after_marker(&mut self, input: &mut impl Scanned) -> crate::foreign::Result<bool> {
        let (start, gap) = (input.position() - BLOCK_LEN as u64, self.gap(input)?);
        if let Some(cause) = gap.garbling {
            let place = format!("after byte {}", count(start));
            self.add_problem(ForeignError::damaged(place, cause).to_string());
            return Ok(gap.ends_in_header);
        }
        // A true marker has two blocks.
        let is_damage = gap.ends_in_header && (gap.has_data || gap.len == 0);
        let report = &mut self.inventory.report;
        if is_damage && !(gap.len == 0 && self.job.opener.options.ignore_end_marker) {
            let lost = counted(gap.len + BLOCK_LEN as u64, "byte", "bytes");
            let place = format!("at byte {}", count(start));
            let cause = format!("{lost} there hold no header, and any entries in them are lost");
            self.complain(ForeignError::damaged(place, cause))
                .map_err(ForeignError::Archive)?;
        } else if gap.ends_in_header && !self.job.opener.options.ignore_end_marker {
            let what = b"the entries after the end-of-archive marker";
            report.skip(what, "--ignore-end-marker reads them");
            return self.drain(input).map(|()| false);
        } else if gap.has_zip {
            report.skip_trailing_zip();
        } else if gap.has_data {
            report.note(Loss::TrailingBytes, b"");
        }
        Ok(gap.ends_in_header)
    }

    fn after_error(
        &mut self,
        error: ForeignError,
        input: &mut impl Scanned,
    ) -> crate::foreign::Result<bool> {
        let is_local = matches!(
            error,
            ForeignError::Damaged { .. } | ForeignError::NotATar | ForeignError::Unsupported(_)
        );
        let problem = match error {
            ForeignError::NoEndMarker(_) if self.job.opener.options.ignore_end_marker => {
                return Ok(false);
            }
            ForeignError::NoEndMarker(_) => {
                let hint = "if it was written without one, --ignore-end-marker accepts it";
                return Err(ForeignError::Unsupported(format!("{error}\n{hint}")));
            }
            _ if !is_local || input.has_failed() => return Err(error),
            ForeignError::NotATar => "it is damaged at its start".to_owned(),
            _ => error.to_string(),
        };
        let gap = self.gap(input);
        self.add_problem(match &gap {
            Ok(gap) if gap.ends_in_header => {
                let lost = match gap.garbling {
                    Some(_) => "any entries there are lost",
                    None => "the entry there is lost",
                };
                let next = count(input.position());
                format!("{problem}; {lost}, and the next header is at byte {next}")
            }
            _ => format!("{problem}; no entry after that can be found"),
        });
        gap.map(|gap| gap.ends_in_header)
    }

    /// Consumes all before the next header.
    fn gap(&mut self, input: &mut impl Scanned) -> crate::foreign::Result<Gap> {
        let mut gap = Gap::default();
        loop {
            self.tick(input)?;
            let misalignment = (input.position().wrapping_neg() % BLOCK_LEN as u64) as usize;
            let bytes = match input.fill_buf() {
                Err(error) if garbled(&error).is_some() => {
                    // Only a plain tar can be read on from there.
                    gap.len += input.pass(BLOCK_LEN as u64).map_err(failed_at_end)?;
                    gap.garbling.get_or_insert(error);
                    continue;
                }
                bytes => bytes.map_err(failed_at_end)?,
            };
            let mut length = misalignment.min(bytes.len());
            for block in bytes[length..].chunks(BLOCK_LEN) {
                if block.iter().any(|&byte| byte != 0) {
                    gap.ends_in_header =
                        block.first_chunk().is_some_and(header::has_valid_checksum);
                    if gap.ends_in_header {
                        break;
                    }
                    gap.has_zip |= !gap.has_data && block.starts_with(&LOCAL_SIGNATURE);
                    gap.has_data = true;
                }
                length += block.len();
            }
            input.consume(length);
            gap.len += length as u64;
            if gap.ends_in_header || length == 0 {
                return Ok(gap);
            }
        }
    }

    /// Reads to the end, where a compressor's checksum is.
    fn drain(&mut self, input: &mut impl Scanned) -> crate::foreign::Result<()> {
        while input.pass(u64::MAX).map_err(failed_at_end)? > 0 {
            self.tick(input)?;
        }
        Ok(())
    }

    /// Notes an error that leaves the entries so far readable, and passes on any other.
    fn complain(&mut self, error: ForeignError) -> Result<()> {
        match error {
            ForeignError::Read(_) | ForeignError::Archive(_) => return Err(error.into()),
            ForeignError::Truncated(_) => {
                self.add_problem(format!("{error}; any entries after that are lost"));
            }
            _ => self.add_problem(error.to_string()),
        }
        Ok(())
    }

    fn add_problem(&mut self, problem: String) {
        let problems = &mut self.inventory.profile.problems;
        match problems.len() {
            ..MAX_PROBLEMS => problems.push(problem),
            MAX_PROBLEMS => problems.push("it is damaged in further places too".to_owned()),
            _ => {}
        }
    }
}

fn failed_at_end(error: io::Error) -> ForeignError {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            let message = "it is truncated: it ends after its last entry, without its checksum";
            ForeignError::Unsupported(message.to_owned())
        }
        _ => ForeignError::reading(error, "in its compressed data"),
    }
}
