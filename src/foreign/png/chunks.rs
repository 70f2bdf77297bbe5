//! A PNG's chunks: a length, a type, the data, and a CRC of those two.

use std::io::{self, BufReader, Read};
use std::ops::Range;

use flate2::CrcReader;

use super::SIGNATURE;
use crate::archive::{Picture, Result, stop_if_cancelled};
use crate::foreign::compression::read_array;
use crate::foreign::{BUFFER_LEN, ForeignError};
use crate::progress::Progress;
use crate::source::{ReadAt, Source};
use crate::text::{count, escape};

const HEADER_LEN: u64 = 8;
const CRC_LEN: u64 = 4;
const MAX_PROBLEMS: usize = 100;

#[derive(Default)]
pub struct Chunks {
    pub picture: Option<Picture>,
    /// The parts of the zlib stream, in order.
    pub image_data: Vec<Range<u64>>,
    /// All of the chunks that no PNG needs: texts, profiles, further frames.
    pub other_bytes: u64,
    /// Xcode leaves out zlib's header and checksum.
    pub is_from_xcode: bool,
    pub problems: Vec<String>,
    /// The first of those that touches the image data.
    pub image_problem: Option<String>,
    pub warnings: Vec<String>,
}

impl Chunks {
    /// Reads and checks them all.
    pub fn read(source: &dyn Source, progress: &Progress) -> Result<Self> {
        let mut position = SIGNATURE.len() as u64;
        let mut input = BufReader::with_capacity(BUFFER_LEN, ReadAt::new(source, position));
        let mut chunks = Self::default();
        loop {
            stop_if_cancelled(progress)?;
            match chunks.read_one(&mut input, &mut position, source.size()) {
                Ok(kind) if kind == *b"IEND" => break,
                Ok(_) => {}
                Err(error) => {
                    let place = match position == source.size() {
                        true => "without its IEND chunk".to_owned(),
                        false => format!("in the chunk at byte {}", count(position)),
                    };
                    match ForeignError::reading(error, place) {
                        error @ ForeignError::Read(_) => return Err(error.into()),
                        error => chunks.problems.push(error.to_string()),
                    }
                    return Ok(chunks);
                }
            }
        }
        if chunks.picture.is_none() {
            chunks
                .problems
                .push("its IHDR chunk is missing or malformed".to_owned());
        }
        if position < source.size() {
            let excess = count(source.size() - position);
            chunks
                .warnings
                .push(format!("{excess} bytes follow the end of the PNG"));
        }
        Ok(chunks)
    }

    fn read_one(
        &mut self,
        input: &mut impl Read,
        position: &mut u64,
        size: u64,
    ) -> io::Result<[u8; 4]> {
        let len = u64::from(u32::from_be_bytes(read_array(input)?));
        let mut checked = CrcReader::new(&mut *input);
        let kind = read_array(&mut checked)?;
        if !kind.iter().all(u8::is_ascii_alphabetic) {
            return Err(io::Error::other("its type is not four letters"));
        }
        let start = *position + HEADER_LEN;
        if kind == *b"IDAT" && len > 0 {
            self.image_data.push(start..size.min(start + len));
        }
        let (mut data, mut head) = ((&mut checked).take(len), Vec::new());
        (&mut data).take(16).read_to_end(&mut head)?;
        io::copy(&mut data, &mut io::sink())?;
        let found = checked.crc().sum();
        if found != u32::from_be_bytes(read_array(input)?) && self.problems.len() < MAX_PROBLEMS {
            let (kind_name, at) = (escape(&kind), count(*position));
            let problem =
                format!("the checksum of the {kind_name} chunk at byte {at} does not match");
            if kind == *b"IDAT" {
                self.image_problem.get_or_insert_with(|| problem.clone());
            }
            self.problems.push(problem);
        }
        match &kind {
            b"IHDR" => self.picture = self.picture.or(picture(&head)),
            b"IDAT" | b"IEND" => {}
            _ => self.other_bytes += HEADER_LEN + len + CRC_LEN,
        }
        self.is_from_xcode |= kind == *b"CgBI";
        if kind == *b"acTL" && self.warnings.is_empty() {
            let warning = "it is animated, and its further frames count as other chunks";
            self.warnings.push(warning.to_owned());
        }
        *position = start + len + CRC_LEN;
        Ok(kind)
    }
}

fn picture(header: &[u8]) -> Option<Picture> {
    let (width, rest) = header.split_first_chunk()?;
    let (
        height,
        &[
            depth @ (1 | 2 | 4 | 8 | 16),
            colour,
            0,
            0,
            interlace @ (0 | 1),
        ],
    ) = rest.split_first_chunk()?
    else {
        return None;
    };
    // Grey, colour, an index into the palette, and the first two with alpha.
    let samples = match colour {
        0 | 3 => 1,
        2 => 3,
        4 => 2,
        6 => 4,
        _ => return None,
    };
    let picture = Picture {
        width: u32::from_be_bytes(*width),
        height: u32::from_be_bytes(*height),
        bits_per_pixel: samples * u32::from(depth),
        is_interlaced: interlace == 1,
    };
    (picture.width > 0 && picture.height > 0).then_some(picture)
}
