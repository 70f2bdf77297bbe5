//! Chooses files as `git ls-files --cached --others --exclude-standard` does, without running git.
//!
//! A user's global rules are not read, since they would make the archive depend on the machine.
//! Beyond git's list, a repository's own folder is kept whole, and a repository within another
//! makes its own choice. Where it cannot be told what a repository tracks, all of it is kept.

mod config;
mod glob;
mod index;
mod input;
mod layout;
mod objects;
mod repository;
mod rules;
mod tracked;

use std::collections::HashSet;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::rc::Rc;

use self::layout::{DOT_GIT, GitFolders};
use self::repository::Repository;
use self::rules::Rules;
use crate::text;
use crate::transfer::directories::Links;
use crate::transfer::system::{FileId, Stat};

const RULE_FILE: &[u8] = b".gitignore";

/// Takes a warning about the folder in hand.
type Warn<'a> = &'a mut dyn FnMut(String);

/// Why an entry is not left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    /// Git does not ignore it.
    Chosen,
    /// It is a folder that the rules ignore, but in which git tracks something.
    HoldsTracked,
    /// It was asked for, so it does not matter whether the rules ignore it or a folder above it.
    Named,
}

/// Follows a walk, and judges the entries of the folder that it is in.
#[derive(Default)]
pub(super) struct Chooser {
    /// The folders from the top of the repository, or else the walk's root, down to the current one.
    folders: Vec<Folder>,
    /// The path from the first of them to the entry in hand.
    path: Trail,
    /// The rules and repositories of those folders, each with the length of its folder's path.
    rules: Vec<(usize, Rc<Rules>)>,
    repositories: Vec<(usize, Rc<Repository>)>,
    /// The repository around the latest root, with its top. The next root is likely to lie in it.
    latest: Option<(FileId, Rc<Repository>)>,
    /// What has been said of folders above a root, which many roots may share.
    said: HashSet<String>,
}

#[derive(Clone, Copy, Default)]
struct Folder {
    /// The length of its path, with a closing `/` unless it is empty.
    path_len: usize,
    scope: Scope,
    /// The first of the chooser's rules and of its repositories that count here.
    first_rules: usize,
    first_repository: usize,
    /// Whether it is part of a bare repository that lies in a working tree as ordinary files, none
    /// of which has been ignored yet.
    is_in_bare: bool,
}

/// What a folder holds, as far as the choice goes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Scope {
    /// Files for the rules to judge.
    #[default]
    Ruled,
    /// Ignored files, which no rule can take back.
    Ignored,
    /// Files that are all kept, unless they lie in a working tree further down.
    Unruled,
    /// The contents of a `.git`, which are all kept.
    DotGit,
}

/// A path as it is spelled, and in lower case.
#[derive(Default)]
struct Trail([Vec<u8>; 2]);

impl Trail {
    /// Keeps `len` bytes, and adds `more`.
    fn set(&mut self, len: usize, more: &[u8]) {
        for path in &mut self.0 {
            path.truncate(len);
            path.extend_from_slice(more);
        }
        self.0[1][len..].make_ascii_lowercase();
    }

    fn after(&self, len: usize, in_lower_case: bool) -> &[u8] {
        &self.0[usize::from(in_lower_case)][len..]
    }
}

impl Chooser {
    /// Enters a walk's root, which is at `path`, by way of the folders above it in its repository.
    pub fn start(&mut self, root: BorrowedFd<'_>, path: &Path, warn: Warn<'_>) {
        self.reset();
        let name = match path.canonicalize() {
            _ if layout::is_top(root) => Ok(Vec::new()),
            Ok(path) => self.enter_above(&path, warn),
            Err(error) => Err(error),
        };
        match name {
            Ok(name) => self.enter(root, &name, Reason::Named, warn),
            Err(error) => {
                warn(format!(
                    "nothing in it is ignored, since the folders above it cannot be searched for a repository: {error}"
                ));
                self.reset();
                self.folders.push(Folder {
                    scope: Scope::Unruled,
                    ..Folder::default()
                });
            }
        }
    }

    /// Forgets the walk, so that the next root is not judged.
    pub fn reset(&mut self) {
        self.folders.clear();
        self.rules.clear();
        self.repositories.clear();
    }

    /// Enters the folders above `root` that count, and returns its name.
    fn enter_above(&mut self, root: &Path, warn: Warn<'_>) -> io::Result<Vec<u8>> {
        let name_of = |path: &Path| {
            let name = path.file_name().unwrap_or_default();
            name.as_encoded_bytes().to_vec()
        };
        for path in layout::folders_above(root) {
            let mut causes = Vec::new();
            let mut collect = |cause| causes.push(format!("{}: {cause}", text::escape_path(path)));
            self.enter(
                layout::open_folder(path)?.as_fd(),
                &name_of(path),
                Reason::Named,
                &mut collect,
            );
            causes.retain(|cause| self.said.insert(cause.clone()));
            causes.into_iter().for_each(&mut *warn);
        }
        Ok(name_of(root))
    }

    /// Enters the current folder's child `name`, which is open as `directory`.
    pub fn enter(
        &mut self,
        directory: BorrowedFd<'_>,
        name: &[u8],
        reason: Reason,
        warn: Warn<'_>,
    ) {
        let above = self.folders.last().copied();
        let mut folder = above.unwrap_or_default();
        if above.is_some() {
            self.path.set(folder.path_len, name);
        }
        if self.is_dot_git(&folder, name) {
            folder.scope = Scope::DotGit;
        } else if matches!(folder.scope, Scope::Ruled | Scope::Ignored) {
            folder.scope = match reason {
                Reason::HoldsTracked => Scope::Ignored,
                Reason::Chosen | Reason::Named => Scope::Ruled,
            };
        }
        // A named repository is taken as it would be if the walk began there.
        let around = match reason {
            Reason::Named if layout::is_top(directory) => Around::Nothing,
            _ => self.around(&folder),
        };
        if above.is_some() {
            self.path.set(folder.path_len + name.len(), b"/");
            folder.path_len += name.len() + 1;
        }
        if folder.scope != Scope::DotGit {
            self.find_repository(directory, &mut folder, around, warn);
        }
        if folder.scope == Scope::Ruled {
            self.read_rules(directory, &folder, warn);
        }
        self.folders.push(folder);
    }

    /// Goes back to the folder above the current one.
    pub fn leave(&mut self) {
        if let Some(Folder { path_len, .. }) = self.folders.pop() {
            while self.rules.pop_if(|last| last.0 == path_len).is_some() {}
            self.repositories.pop_if(|last| last.0 == path_len);
        }
    }

    /// Judges the current folder's child `name` by its `own` status, never that of a link's target.
    ///
    /// `None` if it is ignored. Without a status it is so only if it would be as a file and as a folder.
    pub fn judge(&mut self, name: &[u8], own: Option<&Stat>) -> Option<Reason> {
        let Some(folder) = self.folders.last().copied() else {
            return Some(Reason::Chosen);
        };
        self.path.set(folder.path_len, name);
        let is_ignored = match (folder.scope, own) {
            (Scope::Ruled, Some(own)) => self.rules_ignore(&folder, own.is_dir()),
            (Scope::Ruled, None) => {
                self.rules_ignore(&folder, false) && self.rules_ignore(&folder, true)
            }
            (Scope::Ignored, _) => true,
            (Scope::Unruled | Scope::DotGit, _) => false,
        };
        if !is_ignored
            || self.is_dot_git(&folder, name)
            || own.is_some_and(|own| self.is_git_folder(&folder, own.id))
        {
            return Some(Reason::Chosen);
        }
        match (self.around(&folder), own.is_none_or(Stat::is_dir)) {
            (Around::TracksIt | Around::TracksBelowIt, true) => Some(Reason::HoldsTracked),
            (Around::TracksIt, false) => Some(Reason::Chosen),
            _ => None,
        }
    }

    /// Whether git would ignore something at `path` below the current folder, where nothing is.
    pub fn would_ignore(&mut self, path: &[u8], is_dir: bool) -> bool {
        let Some(folder) = self.folders.last().copied() else {
            return false;
        };
        self.path.set(folder.path_len, path);
        let is_ignored = match folder.scope {
            Scope::Ruled => self.rules_ignore(&folder, is_dir),
            Scope::Ignored => true,
            Scope::Unruled | Scope::DotGit => false,
        };
        is_ignored
            && !matches!(
                self.around(&folder),
                Around::TracksIt | Around::TracksBelowIt
            )
    }

    /// Whether ignoring an entry here takes it out of a bare repository. It is so once for each.
    pub fn first_spoils_bare_repository(&mut self) -> bool {
        let nearest_first = self.folders.iter_mut().rev();
        let marked = nearest_first.take_while(|folder| folder.is_in_bare);
        marked.fold(false, |_, folder| std::mem::take(&mut folder.is_in_bare))
    }

    fn rules_ignore(&self, folder: &Folder, is_dir: bool) -> bool {
        let ignores_case = self.ignores_case(folder);
        let mut nearest_first = self.rules[folder.first_rules..].iter().rev();
        nearest_first
            .find_map(|(len, rules)| rules.ignore(self.path.after(*len, ignores_case), is_dir))
            .unwrap_or(false)
    }

    /// The repositories that count in `folder`. The first one's rules hold there.
    fn repositories_of(&self, folder: &Folder) -> &[(usize, Rc<Repository>)] {
        &self.repositories[folder.first_repository..]
    }

    fn ignores_case(&self, folder: &Folder) -> bool {
        let ruling = self.repositories_of(folder).first();
        ruling.is_some_and(|(_, repository)| repository.ignores_case)
    }

    fn is_dot_git(&self, folder: &Folder, name: &[u8]) -> bool {
        name == DOT_GIT || (name.eq_ignore_ascii_case(DOT_GIT) && self.ignores_case(folder))
    }

    fn is_git_folder(&self, folder: &Folder, id: FileId) -> bool {
        let mut repositories = self.repositories_of(folder).iter();
        repositories.any(|(_, repository)| repository.folders.contains(&id))
    }

    /// What the repositories of `folder` make of the entry in hand.
    fn around(&self, folder: &Folder) -> Around {
        let of_one = |(len, repository): &(usize, Rc<Repository>)| {
            let path = self.path.after(*len, repository.ignores_case);
            if repository.tracked.get(path).is_some() {
                Around::TracksIt
            } else if repository.tracked.has_any_below(path) {
                Around::TracksBelowIt
            } else {
                Around::TracksNone
            }
        };
        let each = self.repositories_of(folder).iter().map(of_one);
        each.max().unwrap_or(Around::Nothing)
    }

    /// Takes in the repository that `directory` is or is the top of, if any.
    fn find_repository(
        &mut self,
        directory: BorrowedFd<'_>,
        folder: &mut Folder,
        around: Around,
        warn: Warn<'_>,
    ) {
        let Some(found) = GitFolders::of_working_tree(directory).transpose() else {
            if GitFolders::are_at(directory) {
                let is_own = |stat: Stat| self.is_git_folder(folder, stat.id);
                match around == Around::Nothing || Stat::of(directory).is_ok_and(is_own) {
                    true => self.start_afresh(folder, Scope::Unruled),
                    false => folder.is_in_bare = true,
                }
            }
            return;
        };
        // To git, a folder with tracked files is an ordinary one, whatever else it holds.
        let is_apart = match around {
            Around::Nothing | Around::TracksIt => true,
            Around::TracksNone => found.as_ref().is_ok_and(GitFolders::are_sound),
            Around::TracksBelowIt => false,
        };
        if !is_apart && found.is_err() {
            return;
        }
        match found.and_then(|folders| self.read_repository(directory, folders, warn)) {
            Ok(repository) => {
                if is_apart {
                    self.start_afresh(folder, Scope::Ruled);
                    let place = |rules| (folder.path_len, Rc::clone(rules));
                    self.rules.extend(repository.rules.iter().map(place));
                }
                self.repositories.push((folder.path_len, repository));
            }
            Err(error) => {
                warn(format!(
                    "nothing in it is ignored, since it cannot be told what git tracks: {error}"
                ));
                self.start_afresh(folder, Scope::Unruled);
            }
        }
    }

    /// Shuts out the rules and repositories from above `folder`.
    fn start_afresh(&self, folder: &mut Folder, scope: Scope) {
        *folder = Folder {
            path_len: folder.path_len,
            scope,
            first_rules: self.rules.len(),
            first_repository: self.repositories.len(),
            is_in_bare: false,
        };
    }

    fn read_repository(
        &mut self,
        top: BorrowedFd<'_>,
        folders: GitFolders,
        warn: Warn<'_>,
    ) -> io::Result<Rc<Repository>> {
        let id = Stat::of(top)?.id;
        if let Some((_, repository)) = self.latest.as_ref().filter(|latest| latest.0 == id) {
            return Ok(Rc::clone(repository));
        }
        let repository = Rc::new(Repository::read(top, folders, warn)?);
        if self.folders.is_empty() {
            self.latest = Some((id, Rc::clone(&repository)));
        }
        Ok(repository)
    }

    fn read_rules(&mut self, directory: BorrowedFd<'_>, folder: &Folder, warn: Warn<'_>) {
        let mut text = input::read(directory, RULE_FILE, Links::Refuse, input::MAX_TEXT_LEN);
        self.path.set(folder.path_len, RULE_FILE);
        if let (Ok(None), Some((len, ruling))) = (&text, self.repositories_of(folder).first()) {
            text = ruling.skipped_file(self.path.after(*len, ruling.ignores_case));
        }
        let rules = Rules::load(text, RULE_FILE, self.ignores_case(folder), warn);
        if !rules.is_empty() {
            self.rules.push((folder.path_len, Rc::new(rules)));
        }
    }
}

/// What the repositories around an entry track of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Around {
    /// There are none.
    Nothing,
    TracksNone,
    /// As a file, a link or a submodule.
    TracksIt,
    TracksBelowIt,
}
