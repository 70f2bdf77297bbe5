//! What to call the one file that a compressed file holds.

use crate::foreign::Input;
use crate::format::description::check_name;

/// Each ending, and what takes its place.
const ENDINGS: [(&str, &str); 17] = [
    (".gz", ""),
    (".zst", ""),
    (".zstd", ""),
    (".xz", ""),
    (".bz2", ""),
    (".lz", ""),
    (".lzma", ""),
    (".lz4", ""),
    (".z", ""),
    (".bgz", ""),
    (".svgz", ".svg"),
    (".tgz", ".tar"),
    (".tzst", ".tar"),
    (".txz", ".tar"),
    (".tbz2", ".tar"),
    (".tbz", ".tar"),
    (".tlz", ".tar"),
];
const UNNAMED: &[u8] = b"data";

/// The input's name without an ending for each of its `layers`. It always differs from that name,
/// so that unpacking a file beside itself does not replace it.
pub fn of_contents(input: &Input, layers: usize) -> Vec<u8> {
    let Some(name) = &input.name else {
        return UNNAMED.to_vec();
    };
    let stems = std::iter::successors(without_ending(name), |name| without_ending(name));
    let stem = stems
        .take(layers)
        .last()
        .unwrap_or_else(|| [name, &b".out"[..]].concat());
    if check_name(&stem).is_ok() {
        stem
    } else {
        UNNAMED.to_vec()
    }
}

/// Whether the input has no name, or one that says that it holds a tar.
pub fn may_be_of_tar(input: &Input) -> bool {
    input.name.is_none()
        || of_contents(input, usize::MAX)
            .to_ascii_lowercase()
            .ends_with(b".tar")
}

fn without_ending(name: &[u8]) -> Option<Vec<u8>> {
    ENDINGS.iter().find_map(|(ending, replacement)| {
        let (stem, end) = name.split_at(name.len().checked_sub(ending.len())?);
        (end.eq_ignore_ascii_case(ending.as_bytes()))
            .then(|| [stem, replacement.as_bytes()].concat())
    })
}
