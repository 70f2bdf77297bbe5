//! A zip as an archive: at once from its directory, and with tokens after a pass over its data.

use std::sync::Arc;

use super::catalogue::{Catalogue, Depth};
use super::streams::ZipStreams;
use crate::archive::{Archive, Entry, Error, Order, Result, Stage, stop_if_cancelled};
use crate::foreign::compression::Spans;
use crate::foreign::decoded::MAX_SPANS;
use crate::foreign::inventory::Inventory;
use crate::foreign::job::Job;
use crate::foreign::report::abridged;
use crate::foreign::table::{StreamNumber, Table};
use crate::foreign::{Input, Opener, Reads};
use crate::pool;
use crate::progress::Progress;
use crate::text::escape;

/// The entries that one thread decodes at a time.
const BATCH_ENTRIES: usize = 32;
/// A zip this short has its tokens found before anyone could have looked at it.
const BRIEF_LEN: u64 = 256 << 10;

pub fn open(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    let opener = job.opener;
    if opener.wants_tokens && job.is_watched() && input.source.size() > BRIEF_LEN {
        let brief = opener.clone().with_tokens(false);
        let edition = read(input, &brief, job.progress, Depth::Directory)?;
        job.show(edition, Stage::Parsing);
    }
    let only_lists = opener.reads == Reads::Nothing && !opener.wants_tokens;
    // Over a network, looking at every local header costs as much as fetching the whole zip.
    let is_too_far =
        input.source.is_remote() && opener.reads != Reads::Checks && !opener.wants_tokens;
    let depth = if only_lists || is_too_far {
        Depth::Directory
    } else {
        Depth::LocalHeaders
    };
    let archive = read(input, opener, job.progress, depth)?;
    match &opener.reads {
        Reads::Paths(paths) if !paths.iter().all(|path| leads_straight_to(&archive, path)) => read(
            input,
            &opener.clone().reading(Reads::InOrder),
            job.progress,
            Depth::Directory,
        ),
        _ => Ok(archive),
    }
}

/// Whether `path` names a file or a folder, or goes on through a file, with no link on the way.
fn leads_straight_to(archive: &Archive, path: &[u8]) -> bool {
    let ends = memchr::memchr_iter(b'/', path).chain([path.len()]);
    let mut on_the_way = ends.map(|end| archive.lookup(&path[..end]));
    let first_other = on_the_way.find(|entry| !entry.as_ref().is_ok_and(Entry::is_dir));
    first_other.is_none_or(|entry| entry.is_ok_and(|entry| entry.is_file()))
}

fn read(input: &Input, opener: &Opener, progress: &Progress, depth: Depth) -> Result<Archive> {
    let Catalogue {
        mut inventory,
        items,
        paths,
        ..
    } = Catalogue::read(input, opener, progress, depth)?;
    if input.source.is_remote() {
        // Only reads that go forward can be fetched ahead, and few zips are in order of name.
        inventory.profile.order = Order::AsStored;
    }
    let streams = Arc::new(ZipStreams::new(input.source.clone(), items, opener));
    let spans = match opener.wants_tokens {
        true => find_spans(&streams, &paths, &mut inventory, opener, progress)?,
        false => Vec::new(),
    };
    let table = Table::new(input.source.clone(), streams, &inventory.streams, spans)?;
    inventory.edition(&input.source, table)
}

/// Decodes every entry that has tokens, which also checks it.
fn find_spans(
    streams: &ZipStreams,
    paths: &[Vec<u8>],
    inventory: &mut Inventory,
    opener: &Opener,
    progress: &Progress,
) -> Result<Vec<Spans>> {
    let count = streams.items.len();
    progress.start(streams.items.iter().map(|item| item.stored_len).sum());
    let decode = |number: usize| {
        let found = streams.spans(StreamNumber(number), || stop_if_cancelled(progress));
        progress.advance(streams.items[number].stored_len);
        (number, found)
    };
    let (mut all, mut room) = (Vec::with_capacity(count), MAX_SPANS + 2 * count);
    pool::ordered(
        opener.threads(),
        (0..count).step_by(BATCH_ENTRIES),
        || (),
        |(), first| {
            (first..count.min(first + BATCH_ENTRIES))
                .map(decode)
                .collect::<Vec<_>>()
        },
        |batch| {
            for (number, (mut spans, result)) in batch {
                match result {
                    Ok(()) => {}
                    Err(error @ (Error::Damaged(_) | Error::Unreadable { .. })) => {
                        let path = escape(abridged(&paths[number]));
                        inventory.profile.problems.push(format!("{path}: {error}"));
                    }
                    Err(error) => return Err(error),
                }
                spans.truncate(room);
                spans.shrink_to_fit();
                room -= spans.len();
                all.push(spans);
            }
            stop_if_cancelled(progress)
        },
    )?;
    Ok(all)
}
