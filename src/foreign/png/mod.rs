//! A PNG as one file: its image data, inflated but still filtered, which is what its tokens describe.

mod chunks;
mod zlib;

use std::io::BufReader;
use std::sync::Arc;

use self::chunks::Chunks;
use self::zlib::Zlib;
use super::compressed::Solid;
use super::compression::{Decoding, Deflated};
use super::decoded::WHY_SPANS_END;
use super::error::damage;
use super::inventory::Inventory;
use super::job::Job;
use super::{BUFFER_LEN, Input};
use crate::archive::{Archive, Fault, Result};
use crate::source::{Joined, ReadAt};
use crate::text::count;

pub const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
const FILE_NAME: &[u8] = b"scanlines";

pub fn open(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    let chunks = Chunks::read(&*input.source, job.progress)?;
    if chunks.image_data.is_empty() {
        let why = chunks.problems.into_iter().next();
        return Err(damage(why.unwrap_or("it is a PNG without image data".to_owned())).into());
    }
    let mut inventory = Inventory::new("png", input.source.size());
    let profile = &mut inventory.profile;
    profile.picture = chunks.picture;
    profile.why_no_tokens = Some(WHY_SPANS_END.to_owned());
    profile.parts.push(("other chunks", chunks.other_bytes));
    profile.warnings.extend(chunks.warnings);
    let is_bare = chunks.is_from_xcode;
    let start = move |coded| {
        let input = BufReader::with_capacity(BUFFER_LEN, ReadAt::new(coded, 0));
        Ok(match is_bare {
            true => Box::new(Deflated::new(input, 0)) as Box<dyn Decoding>,
            false => Box::new(Zlib::open(input)?),
        })
    };
    let coded = Arc::new(Joined::new(input.source.clone(), chunks.image_data));
    let mut solid = Solid::new(input, Some(coded), start, job.opener, &mut inventory);
    solid.read_one_file(FILE_NAME, input.metadata.clone(), &mut inventory, job)?;

    let (size, ending) = (solid.decoded().known_len(), solid.decoded().ending());
    let is_whole = ending.is_some_and(|ending| ending.failure.is_none());
    let profile = &mut inventory.profile;
    let mut faults = chunks.image_problem;
    match chunks.picture.map(|picture| picture.data_len()) {
        Some(needed) if size < needed && is_whole => {
            let (size, needed) = (count(size), count(needed));
            let problem =
                format!("its image data has {size} bytes, and its picture needs {needed}");
            profile.problems.push(faults.get_or_insert(problem).clone());
        }
        Some(needed) if size > needed => {
            let excess = count(size - needed);
            (profile.warnings).push(format!(
                "its image data has {excess} more bytes than its picture"
            ));
        }
        _ => {}
    }
    profile.problems.splice(..0, chunks.problems);
    profile.problems.dedup();
    if let Some((file, problem)) = inventory.places_mut().next_back().zip(faults) {
        file.fault
            .get_or_insert(Box::new(Fault::Damaged(damage(problem))));
    }
    solid.finish(inventory, job)
}
