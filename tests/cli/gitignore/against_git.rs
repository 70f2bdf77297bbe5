//! Generated rules and trees, in repositories of every layout, with git as the judge.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;

use super::pack;
use crate::support::{Outcome, Sandbox};

const REPOSITORIES: u64 = 120;
/// Each is a folder with its own files and rules.
const CASES_PER_REPOSITORY: usize = 30;

/// Pieces of names and of rules, separated by `|`.
const NAME_PARTS: &[u8] =
    b"a|a|a|b|b|ab|A|B|c|1|.o|.o| |-|]|[|*|?|!|#|\\|{a,b}|^|:|\t|\r|\x0b|\xe9|\xc3\xa9";
const WILDCARDS: &[u8] = b"*|*|*|?|?|**|***|/**/|**/|/**|/*/|/|\\/|\\|[a-c]|[A-C]|[!a]|[^b]|[]a]|\
    [a-]|[--a]|[c-a]|[\\]-b]|[Z-\\a]|[A]|[a/]|[|[[:alpha:]]|[[:upper:]]|[[:lower:]1]|[![:digit:]]|\
    [[:space:]]|[[:blank:]]|[[:punct:]]|[[:cntrl:]]|[[:graph:]]|[[:print:]]|[[:alnum:]-b]|\
    [[:xdigit:]]|[[:none:]]|[[:a]|[[:]|[[::]]|[a-[:alpha:]]|[\x80-\xff]|{a,b}|\0";

fn pick<'a>(random: &mut Rng, choices: &'a [u8]) -> &'a [u8] {
    let choices: Vec<_> = choices.split(|&byte| byte == b'|').collect();
    choices[random.usize(..choices.len())]
}

fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

fn git(folder: &Path, line: &str) -> Outcome {
    let mut command = Command::new("git");
    command.current_dir(folder).env_clear();
    command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_LITERAL_PATHSPECS", "1")]);
    command.args(["-c", "user.name=a", "-c", "user.email=a@example.org"]);
    let mut output = command.args(line.split(' ')).output().expect("git runs");
    output.stderr = output.stderr.escape_ascii().collect();
    Outcome::from(output).ok()
}

fn paths_in(listing: &Outcome) -> impl Iterator<Item = &[u8]> {
    let paths = listing.stdout.split(|&byte| byte == 0);
    paths.filter(|path| !path.is_empty())
}

/// The files below `folder` that git lists and that exist, with those of repositories within.
fn choice_of_git(folder: &Path) -> BTreeSet<PathBuf> {
    let mut files = BTreeSet::new();
    for path in paths_in(&git(folder, "ls-files -z -co --exclude-standard")).map(as_path) {
        let full = folder.join(path);
        if full.join(".git").exists() {
            files.extend(choice_of_git(&full).iter().map(|inner| path.join(inner)));
        } else if full.symlink_metadata().is_ok_and(|own| !own.is_dir()) {
            files.insert(path.to_owned());
        }
    }
    files
}

/// The files that zivar stores of `folder`, but for those of any `.git`.
fn choice_of_zivar(sandbox: &Sandbox, folder: &str) -> BTreeSet<PathBuf> {
    pack(
        sandbox,
        &format!("-C {folder} . --exclude .git --codec store"),
    )
    .ok();
    let listing = sandbox.run("list a.zva -0").silent();
    fs::remove_file(sandbox.path("a.zva")).unwrap();
    let files = paths_in(&listing).filter(|path| !path.ends_with(b"/"));
    files.map(|path| as_path(path).to_owned()).collect()
}

struct Generator {
    random: Rng,
    /// Whether git lets `a**/b` span folders, as zivar does. Its manual says otherwise.
    stars_span_after_text: bool,
    files: BTreeMap<PathBuf, Vec<u8>>,
}

impl Generator {
    /// Fills `folder`, and returns the paths from it of all below it.
    fn fill(&mut self, folder: &Path, depth: u32) -> Vec<Vec<u8>> {
        let (mut paths, mut taken) = (Vec::new(), BTreeSet::new());
        for _ in 0..self.random.usize(2..5) {
            let parts = 0..self.random.usize(1..4);
            let name: Vec<_> = parts
                .flat_map(|_| pick(&mut self.random, NAME_PARTS).to_vec())
                .collect();
            if !taken.insert(name.to_ascii_lowercase()) {
                continue;
            }
            let path = folder.join(as_path(&name));
            if depth < 3 && self.random.u32(..depth + 2) == 0 {
                let below = self.fill(&path, depth + 1);
                paths.extend(below.iter().map(|below| [&name, &b"/"[..], below].concat()));
            } else {
                self.files.insert(path, Vec::new());
            }
            paths.push(name);
        }
        if depth == 0 || self.random.u8(..3) == 0 {
            let rules = self.rules(&paths);
            self.files.insert(folder.join(".gitignore"), rules);
        }
        paths
    }

    fn rules(&mut self, paths: &[Vec<u8>]) -> Vec<u8> {
        let mut text = pick(&mut self.random, b"|||\xef\xbb\xbf").to_vec();
        for _ in 0..self.random.usize(1..7) {
            let path = &paths[self.random.usize(..paths.len())];
            let rule = self.rule(path);
            let special = rule.iter().position(|byte| br"*?[\".contains(byte));
            if self.stars_span_after_text || !rule[special.unwrap_or(0)..].starts_with(b"**") {
                text.extend(rule);
            }
            text.extend(pick(&mut self.random, b"\n|\n|\n|\r\n|  \n|\\ \n|\r\r\n"));
        }
        text.truncate(text.len() - self.random.usize(..2));
        text
    }

    /// A rule that is likely to come close to `path`.
    fn rule(&mut self, path: &[u8]) -> Vec<u8> {
        let random = &mut self.random;
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap();
        let mut rest = if random.bool() { name } else { path };
        let mut rule = [pick(random, b"|||!"), pick(random, b"|||||/|**/|*/")].concat();
        while let Some(&byte) = rest.split_off_first() {
            match random.u8(..16) {
                0..3 => rule.extend(pick(random, WILDCARDS)),
                3 => {
                    rule.extend(pick(random, b"*|**|**/"));
                    rest = &rest[random.usize(..=rest.len())..];
                }
                4 => rule.extend([pick(random, WILDCARDS), &[byte]].concat()),
                5 => rule.extend([b'\\', byte]),
                6 => rule.push(byte.to_ascii_uppercase()),
                _ => rule.push(byte),
            }
        }
        rule.extend(pick(random, b"|||||||/|/*|/**|/**/"));
        rule
    }

    /// Has the repository at `top` track about a quarter of the files below `folder`.
    fn track_some(&mut self, sandbox: &Sandbox, top: &Path, folder: &Path, options: &str) {
        let mut list = Vec::new();
        for path in self.files.keys().filter(|path| path.starts_with(folder)) {
            if self
                .random
                .u8(..if path.ends_with(".gitignore") { 2 } else { 5 })
                == 0
            {
                list.extend(path.strip_prefix(top).unwrap().as_os_str().as_bytes());
                list.push(0);
            }
        }
        sandbox.write("list", list);
        let from = format!("--pathspec-from-file={}", sandbox.path("list").display());
        git(top, &format!("add -f{options} {from} --pathspec-file-nul"));
    }

    fn write(&mut self, sandbox: &Sandbox, odds: u8) {
        for (path, contents) in &self.files {
            if self.random.u8(..odds) == 0 {
                sandbox.write(path, contents);
            }
        }
    }

    /// Makes a working tree at `r`, in the layout that `number` picks.
    fn repository(&mut self, sandbox: &Sandbox, number: u64) {
        let (here, top) = (sandbox.path(""), sandbox.path("r"));
        let case = |case: usize| top.join(format!("case{case}"));
        let init = format!(
            "init -q --object-format=sha{}",
            [1, 256][self.random.usize(..2)]
        );
        let common = ["r/.git", "store", "main/.git"][number as usize % 3];
        match common {
            "r/.git" => git(&here, &format!("{init} r")),
            "store" => git(&here, &format!("{init} --separate-git-dir=store r")),
            _ => {
                git(&here, &format!("{init} main"));
                git(&here, "-C main commit --allow-empty -m first");
                git(&here, "-C main worktree add ../r")
            }
        };
        git(
            &top,
            &format!("config core.ignoreCase {}", self.random.u8(..3) == 0),
        );
        git(&top, "config core.excludesFile extra");
        git(&top, "config splitIndex.maxPercentChange 100");
        let paths: Vec<_> = (0..CASES_PER_REPOSITORY)
            .flat_map(|number| self.fill(&case(number), 0))
            .collect();
        for path in ["r/.gitignore", "r/extra", &format!("{common}/info/exclude")] {
            // Wide rules here would hide the cases' own.
            sandbox.write(path, [self.rules(&paths), b"\n!case*\n".into()].concat());
        }
        self.write(sandbox, 1);

        let form = number / 3 % 8;
        if form > 0 {
            for number in 4..CASES_PER_REPOSITORY {
                self.track_some(sandbox, &top, &case(number), "");
            }
            git(&top, "commit -m second");
        }
        match form {
            2 => self.track_some(sandbox, &top, &case(3), "N"),
            3 => drop(git(&top, "update-index --index-version 4")),
            4 => {
                git(&top, "update-index --split-index");
                git(&top, "rm -r --cached --ignore-unmatch case4 case10 case11");
                self.track_some(sandbox, &top, &case(3), "");
            }
            5..=7 => {
                if form == 6 {
                    git(&top, "repack -ad");
                }
                let cone = "--cone --sparse-index case4 case5";
                let kept = if form == 7 { "--no-cone case1*" } else { cone };
                git(&top, &format!("sparse-checkout set {kept}"));
                self.write(sandbox, 2);
            }
            _ => {}
        }
        if (1..5).contains(&form) {
            for inner in [case(0), case(1)] {
                git(&inner, &init);
                self.track_some(sandbox, &inner, &inner, "");
                git(&inner, "commit --allow-empty -m inner");
            }
            git(&top, "submodule add -f ./case1 case1");
            git(&top, "submodule absorbgitdirs");
        }
    }
}

#[test]
#[ignore = "needs git, and runs it thousands of times"]
fn the_choice_is_that_of_git() {
    let probe = super::repository("a**/b", &["ab"]);
    let stars_span_after_text = !choice_of_git(&probe.path("r")).contains(Path::new("ab"));
    let (mut made, mut kept) = (0, 0);
    for number in 0..REPOSITORIES {
        let sandbox = Sandbox::new();
        let mut generator = Generator {
            random: Rng::with_seed(number),
            stars_span_after_text,
            files: BTreeMap::new(),
        };
        generator.repository(&sandbox, number);
        made += generator.files.len();
        for folder in ["r", "r/case1", "r/case2", "r/case12"] {
            if !sandbox.path(folder).exists() {
                continue;
            }
            let ours = choice_of_zivar(&sandbox, folder);
            let theirs = choice_of_git(&sandbox.path(folder));
            kept += if folder == "r" { theirs.len() } else { 0 };
            if let Some(path) = ours.symmetric_difference(&theirs).next() {
                let read = |above: &Path| fs::read(above.join(".gitignore")).ok();
                let full = sandbox.path(folder).join(path);
                let rules = full.ancestors().filter_map(read);
                let rules: Vec<_> = rules.map(|text| text.escape_ascii().to_string()).collect();
                let by = if ours.contains(path) { "zivar" } else { "git" };
                panic!("repository {number}: in {folder}, only {by} keeps {path:?}\n{rules:#?}");
            }
        }
    }
    println!("git keeps {kept} of {made} files");
    assert!((made / 4..made * 9 / 10).contains(&kept));
}
