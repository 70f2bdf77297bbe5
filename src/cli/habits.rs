//! What the flags of tar, zip, unzip, 7z and grep are called here.
//!
//! None of them is accepted, since the tools disagree: `-o` overwrites for unzip, names the
//! destination for 7z, and drops the owners for tar.

/// Stands for a command line that has no command.
const NO_COMMAND: &str = "none";
/// Stands for every command that is given an archive first.
const ANY: &str =
    "create add remove extract list cat browse verify inspect convert salvage diff none";

/// The commands, the flags, and the advice. The first row that fits is used.
#[rustfmt::skip]
const ADVICE: &[(&str, &str, &str)] = &[
    ("grep", "-v", "for grep's -v, use --invert-match"),
    ("grep", "-e --regexp", "the pattern needs no flag; put `--` before one that starts with a dash"),
    ("grep", "-R -d --recursive", "folders are always searched with all that is in them"),
    ("grep", "-o --only-matching", "grep's -o has no equivalent, so pipe the lines into `grep -o`; to write them to a file, end the command with `> FILE`"),
    ("grep", "-f --file", "the archive is named without -f, after the pattern; grep's -f has no equivalent, so join the patterns with `|`"),
    ("grep", "--include", "name the files to search after the archive, as in `zivar grep PATTERN ARCHIVE '*.rs'`"),
    ("grep", "-0 -1 -2 -3 -4 -5 -6 -7 -8 -9", "for lines of context, use -C N"),
    ("create add", "-x", "for zip's and 7z's -x, use --exclude GLOB; for tar's, `zivar extract ARCHIVE`"),
    ("none list", "-x --extract --get", "for tar's -x, use `zivar extract ARCHIVE`"),
    ("none", "-c --create", "for tar's -c, use `zivar create ARCHIVE PATH...`"),
    ("none extract", "-t --list", "for tar's -t, use `zivar list ARCHIVE`; for unzip's, `zivar verify ARCHIVE`"),
    ("none extract", "-l", "for unzip's -l, use `zivar list ARCHIVE`"),
    ("none create", "-u --update --append", "to update an archive, use `zivar add ARCHIVE PATH...`"),
    ("none", "-r", "for zip's -r, use `zivar create ARCHIVE FOLDER`; for tar's, `zivar add ARCHIVE PATH...`"),
    ("none", "-d", "for unzip's -d DIR, use `zivar extract ARCHIVE -C DIR`; for tar's -d, `zivar diff`; for zip's, `zivar remove`"),
    ("none", "-o", "for 7z's -oDIR, use `zivar extract ARCHIVE -C DIR`; for unzip's -o, add --overwrite"),
    ("extract", "-f", "the archive is named without -f, as in `zivar extract ARCHIVE`; --overwrite replaces existing files"),
    ("extract", "-d --destination", "for unzip's -d DIR, use -C DIR"),
    ("extract", "-o --output", "for 7z's -oDIR, use -C DIR; for unzip's -o, --overwrite; for tar's, --no-same-owner"),
    ("extract", "-x", "tar's -x is the command itself; for unzip's and 7z's, use --exclude GLOB"),
    ("extract", "-y -aoa --force", "to replace existing files, use --overwrite"),
    ("extract", "-k -n -aos --keep-old-files --skip-old-files", "to keep existing files, use --skip-existing"),
    ("extract", "-O -c --to-stdout", "to write a file to standard output, use `zivar cat ARCHIVE PATH`"),
    ("extract", "-p --preserve-permissions", "modes are restored without tar's -p; for unzip's, use `zivar cat ARCHIVE PATH`"),
    ("extract", "--no-same-permissions", "to apply the umask, use --umask"),
    ("extract", "--one-top-level", "to unpack into a folder named after the archive, use --into-folder"),
    ("extract", "-j", "a compressor is told by the contents; for unzip's -j, use --strip-components N"),
    ("create convert salvage", "-f", "the archive is named without -f; --force replaces one that exists"),
    ("create convert salvage", "-o --output", "what to write is named without a flag, in the place that the usage shows"),
    ("create convert", "-z --gzip", "for tar's -z, use --format tar.gz"),
    ("create convert", "-j -J --bzip2 --xz --zstd", "for another compressor, write `--format tar` to `-` and pipe that into it"),
    ("create convert", "-t", "for 7z's -tTYPE, use --format"),
    ("create add convert", "-m", "for 7z's -mx=N, use --level N"),
    ("create add", "-c", "tar's -c is the command `create`"),
    ("create add", "-T", "for tar's -T FILE, use --files-from FILE"),
    ("create add", "-d", "to read the paths from a folder, use -C DIR; for zip's -d, `zivar remove`"),
    ("create add", "--exclude-caches-all", "for tar's --exclude-caches-all, use --exclude-caches"),
    ("list", "-a -A", "every entry is listed, even if its name starts with a dot"),
    ("list verify", "-t", "-t is the command itself"),
    ("cat list inspect diff trace completions man", "-o --output", "the result goes to standard output; to write it to a file, end the command with `> FILE`"),
    ("trace", "-f --file", "the symbols are given on the command line, without -f"),
    ("trace completions man help", "-f -d -o -r", "this command reads no archive, and has no equivalent of that flag"),
    (ANY, "-P --password --passphrase", "a passphrase is never an argument, where other users could see it: it is asked for, or comes from --passphrase-file; --encrypt sets one"),
    ("create convert", "-e -p", "for zip's -e and 7z's and age's -p, use --encrypt"),
    (ANY, "-f --file", "the archive is named without -f, right after the command"),
    (ANY, "-r -R --recursive --recurse-paths", "a folder always comes with all that is in it, so -r is not needed"),
    (ANY, "-d -o", "to unpack into a folder, use `zivar extract ARCHIVE -C DIR`"),
    (ANY, "-z -j -J --gzip --bzip2 --xz --zstd", "a compressor is told by the contents, so it needs no flag"),
];

/// The letters that people run together, as in `-xzf` or `cvf`.
const BUNDLED: &str = "acfjJklnoOpqrtuvxzC";
/// The rest of the word is the value of one of these.
const TAKE_VALUES: &str = "dmoC";

/// Advice for `flag`, which `command` has refused, and for the letters that follow it in `word`.
pub(super) fn for_flag(command: Option<&str>, flag: &str, word: &str) -> Vec<&'static str> {
    if let Some(advice) = look_up(command.unwrap_or(NO_COMMAND), word) {
        return vec![advice];
    }
    let rest = flag
        .strip_prefix('-')
        .and_then(|letter| word.find(letter))
        .map(|at| &word[at..]);
    match rest.and_then(bundle) {
        Some(letters) if command != Some("grep") => for_letters(command, letters),
        _ => Vec::from_iter(look_up(command.unwrap_or(NO_COMMAND), flag)),
    }
}

/// Advice for a word in the command's place, such as tar's `xzf` or 7z's `e`.
pub(super) fn for_command(word: &str) -> Vec<&'static str> {
    let modes = word.chars().filter(|&letter| "cxtru".contains(letter));
    match word {
        "e" | "unzip" | "unpack" => vec!["to unpack, use `zivar extract ARCHIVE`"],
        "d" | "delete" => vec!["to drop entries, use `zivar remove ARCHIVE PATH...`"],
        "u" | "update" => Vec::from_iter(look_up(NO_COMMAND, "-u")),
        _ if modes.count() == 1 && word.contains(['f', 'v', 'z']) => {
            bundle(word).map_or_else(Vec::new, |letters| for_letters(None, letters))
        }
        _ => Vec::new(),
    }
}

/// The flags that `word` runs together, if that is all that it does before any value.
fn bundle(word: &str) -> Option<&str> {
    let value = word.find(|letter| TAKE_VALUES.contains(letter));
    let letters = &word[..value.map_or(word.len(), |at| at + 1)];
    let is_known = |letter| BUNDLED.contains(letter) || TAKE_VALUES.contains(letter);
    letters.chars().all(is_known).then_some(letters)
}

fn for_letters(command: Option<&str>, letters: &str) -> Vec<&'static str> {
    // With tar's -c, -z asks for a format, and does not just name one.
    let creates = |letter| command.is_none() && letters.contains('c') && "zjJ".contains(letter);
    let mut advice = Vec::new();
    for letter in letters.chars() {
        let command = if creates(letter) {
            Some("create")
        } else {
            command
        };
        let found = look_up(command.unwrap_or(NO_COMMAND), &format!("-{letter}"));
        advice.extend(found.filter(|found| !advice.contains(found)));
    }
    advice
}

fn look_up(command: &str, flag: &str) -> Option<&'static str> {
    let lists = |words: &str, wanted: &str| words.split(' ').any(|word| word == wanted);
    let mut rows = ADVICE.iter();
    let row = rows.find(|(commands, flags, _)| lists(commands, command) && lists(flags, flag))?;
    Some(row.2)
}
