//! `--gitignore` chooses the files that git would.

mod against_git;
mod indexes;

use std::fs;

use crate::packing::sandbox_with;
use crate::support::{Outcome, Sandbox};
use crate::system::as_ordinary_user;

/// Makes `folder` the least that git takes for a repository.
pub fn init(sandbox: &Sandbox, folder: &str) {
    sandbox.write(format!("{folder}/HEAD"), "ref: refs/heads/main\n");
    for name in ["objects", "refs"] {
        fs::create_dir_all(sandbox.path(folder).join(name)).unwrap();
    }
}

/// Writes an index of version 2, with no checksum, into a repository's `folder`.
fn track(sandbox: &Sandbox, folder: &str, paths: &[&str]) {
    let mut index = [b"DIRC\0\0\0\x02", &(paths.len() as u32).to_be_bytes()[..]].concat();
    for path in paths {
        index.extend([0; 60]);
        index.extend((path.len().min(0xfff) as u16).to_be_bytes());
        index.extend(path.bytes());
        index.resize(index.len() + 8 - (62 + path.len()) % 8, 0);
    }
    index.extend([0; 20]);
    sandbox.write(format!("{folder}/index"), index);
}

fn pack(sandbox: &Sandbox, arguments: &str) -> Outcome {
    sandbox.run(&format!("create a.zva --force --gitignore {arguments}"))
}

/// The files in the archive on one line, without git's own.
fn files(sandbox: &Sandbox) -> String {
    let listing = sandbox.run("list a.zva").silent();
    let mut paths = listing.lines();
    paths.retain(|path| !path.ends_with('/') && !path.contains(".git"));
    paths.join(" ")
}

#[track_caller]
fn chosen(sandbox: &Sandbox, arguments: &str) -> String {
    pack(sandbox, arguments).silent();
    files(sandbox)
}

fn holds(sandbox: &Sandbox, path: &str) -> bool {
    sandbox.run("list a.zva").lines().contains(&path)
}

/// A repository at `r` with these rules and files.
fn repository(rules: &str, files: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for path in files {
        sandbox.write(format!("r/{path}"), path);
    }
    init(&sandbox, "r/.git");
    sandbox.write("r/.gitignore", rules);
    sandbox
}

#[test]
fn no_rule_reaches_into_dot_git() {
    let sandbox = repository("*\n", &[".git/logs/HEAD", ".git/modules/m/x", "a"]);
    sandbox.write("r/.git/logs/.gitignore", "HEAD");
    for root in ["r", "r/.git", "r/.git/logs r/.git/modules/m"] {
        assert_eq!(chosen(&sandbox, root), "");
        assert!(holds(&sandbox, "r/.git/logs/HEAD") && holds(&sandbox, "r/.git/modules/m/x"));
    }
}

#[test]
fn nearer_rules_win_but_take_nothing_back_from_an_ignored_folder() {
    let paths = ["a.x", "b.x", "out/kept", "out/new", "s/a.x", "s/b.x"];
    let sandbox = repository("!a.x\nout/\n!out/new\n", &paths);
    sandbox.write("r/.git/info/exclude", "*.x\n");
    sandbox.write("r/s/.gitignore", "a.x\n!b.x\n");
    sandbox.write("r/out/.gitignore", "!*\n");
    fs::create_dir(sandbox.path("r/empty")).unwrap();
    assert_eq!(chosen(&sandbox, "-C r ."), "a.x s/b.x");
    assert!(holds(&sandbox, "empty/") && !holds(&sandbox, "out/"));
    track(&sandbox, "r/.git", &["out.x", "out/kept", "s/a.x"]);
    assert_eq!(chosen(&sandbox, "-C r ."), "a.x out/kept s/a.x s/b.x");
    assert_eq!(chosen(&sandbox, "-C r/s ."), "a.x b.x");
}

#[test]
fn a_named_path_is_stored_and_the_rules_go_on_below_it() {
    let paths = ["out/in/a", "out/in/a.o", "out/in/b.o", "out/other", "z.o"];
    let sandbox = repository("out/\n*.o\n", &paths);
    track(&sandbox, "r/.git", &["out/in/b.o"]);
    assert_eq!(chosen(&sandbox, "-C r ."), "out/in/b.o");
    for roots in ["out/in z.o", ". out/in z.o"] {
        let wanted = "out/in/a out/in/b.o z.o";
        assert_eq!(chosen(&sandbox, &format!("-C r {roots}")), wanted);
    }
}

#[test]
fn a_repository_within_another_makes_its_own_choice() {
    let sandbox = repository("*.o\n/module\n/unwanted\n", &[]);
    for folder in ["module", "nested", "shared", "stray", "unwanted"] {
        for name in ["a.o", "b.c", "tracked.c", "tracked.o"] {
            sandbox.write(format!("r/{folder}/{name}"), "");
        }
    }
    track(&sandbox, "r/.git", &["module", "shared/b.c"]);
    sandbox.write("r/module/.git", "gitdir: ../.git/modules/module\r\n");
    fs::create_dir(sandbox.path("r/stray/.git")).unwrap();
    for folder in [
        ".git/modules/module",
        "nested/.git",
        "shared/.git",
        "unwanted/.git",
    ] {
        let folder = format!("r/{folder}");
        init(&sandbox, &folder);
        track(&sandbox, &folder, &["tracked.c", "tracked.o"]);
        sandbox.write(format!("{folder}/info/exclude"), "*.c");
    }
    let wanted = [
        "module/a.o module/tracked.c module/tracked.o",
        "nested/a.o nested/tracked.c nested/tracked.o",
        "shared/b.c shared/tracked.c shared/tracked.o",
        "stray/b.c stray/tracked.c",
    ];
    assert_eq!(chosen(&sandbox, "-C r ."), wanted.join(" "));
    assert_eq!(chosen(&sandbox, "-C r module"), wanted[0]);
    assert_eq!(chosen(&sandbox, "-C r stray"), wanted[3]);
}

#[test]
fn a_linked_working_tree_has_its_own_index_and_the_common_rules() {
    let sandbox = repository("", &["linked/a.o", "linked/b.o", "linked/c.O"]);
    let own = "r/.git/worktrees/linked";
    sandbox.write("r/.git/info/exclude", "*.o");
    track(&sandbox, "r/.git", &["a.o"]);
    track(&sandbox, own, &["b.o"]);
    sandbox.write(format!("{own}/HEAD"), "0".repeat(40));
    sandbox.write(format!("{own}/commondir"), "../..\n");
    sandbox.write(format!("{own}/config.worktree"), "[core]\nignoreCase");
    let pointer = format!("gitdir: {}\n", sandbox.path(own).display());
    sandbox.write("r/linked/.git", pointer);
    assert_eq!(chosen(&sandbox, "-C r/linked ."), "b.o c.O");
    sandbox.write("r/.git/config", "[extensions]\nworktreeConfig = true");
    assert_eq!(chosen(&sandbox, "-C r ."), "linked/b.o");

    fs::remove_dir_all(sandbox.path(own)).unwrap();
    let outcome = pack(&sandbox, "r/linked").ok();
    outcome.says("r/linked: nothing in it is ignored");
    assert_eq!(files(&sandbox), "r/linked/a.o r/linked/b.o r/linked/c.O");
}

#[test]
fn a_separate_or_bare_repository_stays_whole() {
    let sandbox = sandbox_with(&["r/a.idx", "r/store/b.idx", "r/bare/c.idx", "r/bare/d.idx"]);
    init(&sandbox, "r/store");
    init(&sandbox, "r/bare");
    sandbox.write("r/.gitignore", "*.idx\nHEAD\n");
    let (bare, store) = ("bare/HEAD bare/c.idx bare/d.idx", "store/HEAD store/b.idx");
    assert_eq!(chosen(&sandbox, "-C r ."), format!("{bare} {store}"));

    // Within a working tree, git takes a bare repository for ordinary files.
    sandbox.write("r/.git", "gitdir: store");
    sandbox.write("r/.gitignore", "*.idx\nHEAD\nstore\n");
    let outcome = pack(&sandbox, "-C r .").ok();
    let outcome = outcome.says("bare/HEAD: is ignored, though it is part of a bare repository");
    assert_eq!(
        (outcome.stderr.lines().count(), &*files(&sandbox)),
        (1, store)
    );
    assert_eq!(chosen(&sandbox, "-C r bare"), bare);
    assert_eq!(chosen(&sandbox, "-C r . bare"), format!("{bare} {store}"));
}

#[test]
fn outside_a_repository_the_rules_count_from_the_root_down() {
    let sandbox = sandbox_with(&["d/a", "d/b", "d/e/b"]);
    sandbox.write(".gitignore", "a");
    sandbox.write("d/.gitignore", "b");
    assert_eq!(chosen(&sandbox, "d"), "d/a");
}

#[test]
fn only_the_settings_of_the_repository_count() {
    let sandbox = repository("*.LOG\n", &["Dir/Kept.log", "a.log", "b", "more"]);
    track(&sandbox, "r/.git", &["dir/KEPT.LOG"]);
    sandbox.write("r/more", "b");
    sandbox.write("git/ignore", "b");
    sandbox.write(".gitconfig", "[core]\nignoreCase\nexcludesFile = more");
    let mut command = sandbox.command();
    command.envs(["HOME", "XDG_CONFIG_HOME"].map(|name| (name, sandbox.path(""))));
    Outcome::of(command.args(["create", "a.zva", "--gitignore", "-C", "r", "."])).silent();
    assert_eq!(files(&sandbox), "Dir/Kept.log a.log b more");

    sandbox.write("r/.git/config", "[include]\npath = ../../.gitconfig");
    assert_eq!(chosen(&sandbox, "-C r ."), "Dir/Kept.log more");
    for (rules, is_obeyed) in [("r/more", true), ("git/ignore", false)] {
        let setting = format!("[core]\nexcludesFile = {}", sandbox.path(rules).display());
        sandbox.write("r/.git/config", setting);
        pack(&sandbox, "r").silent();
        assert_eq!(holds(&sandbox, "r/b"), !is_obeyed);
    }
    for (config, cause) in [
        ("[include]\npath = config", "it includes too many files"),
        (
            "[core]\nignoreCase = maybe",
            "core.ignorecase cannot be 'maybe'",
        ),
    ] {
        sandbox.write("r/.git/config", config);
        pack(&sandbox, "r").ok().says(&format!("config: {cause}"));
    }
}

#[test]
fn a_symbolic_link_is_neither_a_folder_nor_a_file_of_rules() {
    let sandbox = repository("link/\n*.gone\n", &["d/a", "rules"]);
    sandbox.write("r/rules", "a");
    sandbox.symlink("../rules", "r/d/.gitignore");
    sandbox.symlink("d", "r/link");
    sandbox.symlink("nowhere", "r/a.gone");
    let outcome = pack(&sandbox, "-C r .").ok();
    outcome.says("d: its ignore rules are not obeyed: .gitignore: it is a symbolic link");
    assert_eq!(files(&sandbox), "d/a link rules");
    fs::remove_file(sandbox.path("r/d/.gitignore")).unwrap();
    assert_eq!(chosen(&sandbox, "-C r . --dereference"), "d/a link/a rules");
}

#[test]
fn rules_in_utf_16_ignore_nothing_and_get_a_warning() {
    let sandbox = repository("", &["a", "b"]);
    sandbox.write("r/.gitignore", b"\xff\xfea\0\n\0b\0\n\0");
    pack(&sandbox, "-C r .").ok().says("save it as UTF-8");
    assert_eq!(files(&sandbox), "a b");
}

#[test]
fn what_is_ignored_need_not_be_readable_but_the_index_must() {
    as_ordinary_user(|| {
        let sandbox = repository("*.o\n", &["a.o", "d/b.o"]);
        track(&sandbox, "r/.git", &[]);
        sandbox.set_mode("r/a.o", 0);
        assert_eq!(chosen(&sandbox, "r"), "");
        sandbox.set_mode("r/.git/index", 0);
        pack(&sandbox, "r/d").ok().says("index: Permission denied");
        assert_eq!(files(&sandbox), "r/d/b.o");
    });
}
