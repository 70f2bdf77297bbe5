//! Folders on disk, as the user types them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::text;

/// No shell reads what is typed here, so `~` is expanded.
pub fn named(typed: &str) -> PathBuf {
    let path = Path::new(if typed.is_empty() { "." } else { typed });
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    }
}

/// The folders in `parent` whose names begin with `start`, in order and each with its slash.
///
/// Hidden ones need their dot typed, and those that could not be typed are left out.
pub fn beginning_with(parent: &str, start: &str) -> io::Result<Vec<String>> {
    if start == ".." || (parent, start) == ("", "~") {
        return Ok(vec![format!("{start}/")]);
    }
    let completion = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let is_offered = name.starts_with(start)
            && name.starts_with('.') == start.starts_with('.')
            && !name.contains(text::steers_the_terminal)
            && !entry.file_type().ok()?.is_file()
            && entry.path().is_dir();
        is_offered.then(|| name + "/")
    };
    let entries = fs::read_dir(named(parent))?.map_while(Result::ok);
    let mut names: Vec<_> = entries.filter_map(completion).collect();
    names.sort_unstable();
    Ok(names)
}
