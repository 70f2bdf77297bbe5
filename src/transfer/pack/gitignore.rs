//! Git's ignore rules, as they apply at each point of a walk.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustix::fs::{self, Mode, OFlags};

use crate::transfer::system::{Stat, as_path};

/// The files that hold a directory's rules; later rules win.
const RULE_FILES: [&str; 2] = [".git/info/exclude", ".gitignore"];
/// A file of rules is read no further than this.
const MAX_RULES_LEN: u64 = 16 << 20;

/// The rules of the directories from a repository's top down to where the walk is.
///
/// Only files in the tree count: a user's global rules would make the archive depend on the machine.
#[derive(Default)]
pub(super) struct Rules {
    levels: Vec<Level>,
}

struct Level {
    matcher: Gitignore,
    /// Whether a repository begins here, so that rules from further up do not apply.
    is_repository: bool,
    position: Position,
}

enum Position {
    /// Above the walk's root, which has this path from here.
    Above(PathBuf),
    /// At this depth of the walk, where paths from the root have this length.
    Within { depth: usize, path_len: usize },
}

impl Rules {
    pub fn clear(&mut self) {
        self.levels.clear();
    }

    /// Takes in the rules between the top of the repository, if there is one, and the walk's root.
    pub fn start_at(&mut self, base: Option<&Path>, source: &[u8]) {
        let Ok(root) = base
            .unwrap_or(Path::new("."))
            .join(as_path(source))
            .canonicalize()
        else {
            return;
        };
        let Some(top) = root
            .ancestors()
            .position(|above| above.join(".git").exists())
        else {
            return;
        };
        let above: Vec<_> = root.ancestors().skip(1).take(top).collect();
        for directory in above.into_iter().rev() {
            let way_down = root.strip_prefix(directory).unwrap_or(&root).to_owned();
            // Rules that cannot be read leave more in the archive, never less.
            let _ =
                File::open(directory).and_then(|open| self.read(&open, Position::Above(way_down)));
        }
    }

    /// Takes in the rules of a directory at `path` from the root.
    pub fn enter(&mut self, directory: &File, path: &[u8], depth: usize) -> io::Result<()> {
        let path_len = if path.is_empty() { 0 } else { path.len() + 1 };
        self.read(directory, Position::Within { depth, path_len })
    }

    /// Forgets the rules of the directory at `depth`.
    pub fn leave(&mut self, depth: usize) {
        self.levels.pop_if(
            |level| matches!(level.position, Position::Within { depth: own, .. } if own == depth),
        );
    }

    /// Whether the entry at `path` from the root is ignored.
    pub fn ignore(&self, path: &[u8], is_dir: bool) -> bool {
        for level in self.levels.iter().rev() {
            let verdict = match &level.position {
                Position::Above(way_down) => {
                    level.matcher.matched(way_down.join(as_path(path)), is_dir)
                }
                Position::Within { path_len, .. } => {
                    level.matcher.matched(as_path(&path[*path_len..]), is_dir)
                }
            };
            if !verdict.is_none() || level.is_repository {
                return verdict.is_ignore();
            }
        }
        false
    }

    fn read(&mut self, directory: &File, position: Position) -> io::Result<()> {
        let mut builder = GitignoreBuilder::new(".");
        for name in RULE_FILES {
            let rules = read_if_present(directory, name)?;
            for line in String::from_utf8_lossy(&rules)
                .trim_start_matches('\u{feff}')
                .lines()
            {
                // As in git, a malformed line matches nothing.
                let _ = builder.add_line(None, line);
            }
        }
        let matcher = builder.build().map_err(io::Error::other)?;
        let is_repository = Stat::at(directory.as_fd(), b".git").is_ok();
        if is_repository || !matcher.is_empty() {
            self.levels.push(Level {
                matcher,
                is_repository,
                position,
            });
        }
        Ok(())
    }
}

fn read_if_present(directory: &File, name: &str) -> io::Result<Vec<u8>> {
    use rustix::io::Errno;
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let mut rules = Vec::new();
    match fs::openat(directory, name, flags, Mode::empty()) {
        Ok(file) => drop(
            File::from(file)
                .take(MAX_RULES_LEN)
                .read_to_end(&mut rules)?,
        ),
        Err(Errno::NOENT | Errno::NOTDIR) => {}
        Err(error) => return Err(error.into()),
    }
    Ok(rules)
}
