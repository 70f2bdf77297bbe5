//! The one table of keys. It drives the handling, the key bar and the help, so they cannot disagree.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::opening::Program;
use Action as A;
use Context::{
    Blocks, Confirmation, Dialog, Entering, FarRepeat, Files, Generations, Overview, Picture,
    Prompt, Question, Results, Server, Tokens, Viewer, Waiting,
};
use Key::{Char, Code, Control};

/// What has the keyboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Files,
    Viewer,
    /// The viewer with its cursor on a far repeat, where Enter means something else.
    FarRepeat,
    Blocks,
    Tokens,
    Overview,
    Results,
    Picture,
    Generations,
    Prompt,
    /// What to do about files in the way.
    Question,
    /// Yes or no.
    Confirmation,
    /// Work that must end, or be cancelled, before anything else is done.
    Waiting,
    /// A file is slow to open.
    Entering,
    Dialog,
    /// The keys that work however long a server keeps the explorer waiting.
    Server,
}

/// A movement of whatever cursor the screen has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    First,
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Move(Step),
    Open,
    Follow,
    NextRepeat,
    PreviousRepeat,
    View,
    Picture,
    Back,
    Cancel,
    Tab(usize),
    NextTab,
    PreviousTab,
    Help,
    Quit,
    Interrupt,
    Suspend,
    Mark,
    MarkAll,
    Unmark,
    Extract,
    Delete,
    OpenIn(Program),
    ShowBlocks,
    ShowFiles,
    Sort,
    Reverse,
    Filter,
    Find,
    SearchArchive,
    SearchFile,
    NextMatch,
    PreviousMatch,
    GoTo,
    Hex,
    Wrap,
    Cost,
    Metric,
    Zoom,
    Worst,
    Best,
    Compare,
    Verify,
    Recount,
    Earlier,
    Later,
    Generations,
    Retry,
    Overwrite,
    Skip,
    Confirm,
    Complete,
    EraseCharacter,
    EraseWord,
    EraseAll,
}

impl Action {
    /// Whether the keys after it are text.
    pub fn opens_a_prompt(self) -> bool {
        matches!(
            self,
            A::Filter | A::Find | A::SearchArchive | A::SearchFile | A::GoTo | A::Extract
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Key {
    Char(char),
    Control(char),
    Code(KeyCode),
}

impl Key {
    fn of(event: KeyEvent) -> Option<Self> {
        match event.code {
            _ if event.modifiers.contains(KeyModifiers::ALT) => None,
            KeyCode::Char(letter) if event.modifiers.contains(KeyModifiers::CONTROL) => {
                Some(Control(letter))
            }
            KeyCode::Char(letter) => Some(Char(letter)),
            code => Some(Code(code)),
        }
    }

    fn name(self) -> String {
        match self {
            Char(' ') => "space".to_owned(),
            Char(letter) => letter.to_string(),
            Control(letter) => format!("^{letter}"),
            Code(KeyCode::Up) => "↑".to_owned(),
            Code(KeyCode::Down) => "↓".to_owned(),
            Code(KeyCode::Left) => "←".to_owned(),
            Code(KeyCode::Right) => "→".to_owned(),
            Code(KeyCode::PageUp) => "pgup".to_owned(),
            Code(KeyCode::PageDown) => "pgdn".to_owned(),
            Code(KeyCode::BackTab) => "shift-tab".to_owned(),
            Code(KeyCode::Backspace) => "bksp".to_owned(),
            Code(KeyCode::Delete) => "del".to_owned(),
            Code(code) => format!("{code:?}").to_lowercase(),
        }
    }
}

pub struct Binding {
    contexts: &'static [Context],
    keys: &'static [Key],
    pub action: Action,
    /// Its word in the key bar; empty for keys that only the help lists.
    pub label: &'static str,
    pub help: &'static str,
}

impl Binding {
    /// The key that the bar shows.
    pub fn first_key(&self) -> String {
        self.keys[0].name()
    }

    pub fn all_keys(&self) -> String {
        let names: Vec<_> = self.keys.iter().map(|key| key.name()).collect();
        names.join(" ")
    }
}

/// The bindings that apply in `context`, the most useful first.
pub fn of(context: Context) -> impl Iterator<Item = &'static Binding> {
    let applies = move |binding: &&Binding| {
        let is_inherited = context == FarRepeat && binding.action != A::Open;
        binding.contexts.contains(&context) || is_inherited && binding.contexts.contains(&Viewer)
    };
    BINDINGS.iter().filter(applies)
}

pub fn action(context: Context, event: KeyEvent) -> Option<Action> {
    let key = Key::of(event)?;
    let binding = of(context).find(|binding| binding.keys.contains(&key))?;
    Some(binding.action)
}

/// The text that a key stands for, if any.
pub fn character(event: KeyEvent) -> Option<char> {
    let is_text = event.modifiers.difference(KeyModifiers::SHIFT).is_empty();
    event.code.as_char().filter(|_| is_text)
}

const fn bind(
    contexts: &'static [Context],
    keys: &'static [Key],
    action: Action,
    label: &'static str,
    help: &'static str,
) -> Binding {
    Binding {
        contexts,
        keys,
        action,
        label,
        help,
    }
}

#[rustfmt::skip]
const SCREENS: &[Context] = &[Files, Viewer, Blocks, Tokens, Overview, Results, Picture, Generations];
#[rustfmt::skip]
const SCROLLING: &[Context] = &[Files, Viewer, Blocks, Tokens, Overview, Results, Picture, Generations, Dialog];
const LISTS: &[Context] = &[Files, Overview, Results];
const MARKING: &[Context] = &[Files, Results];
const WITH_AN_ENTRY: &[Context] = &[Files, Overview, Results, Viewer];
/// The screens that find their place again in another generation.
const STEPPING: &[Context] = &[Files, Overview, Results, Viewer];
#[rustfmt::skip]
const EVERYWHERE: &[Context] = &[Files, Viewer, Blocks, Tokens, Overview, Results, Picture, Generations, Prompt, Question, Confirmation, Waiting, Entering, Dialog, Server];

const ENTER: Key = Code(KeyCode::Enter);
const ESCAPE: Key = Code(KeyCode::Esc);
const BACKSPACE: &[Key] = &[Code(KeyCode::Backspace), Control('h')];
const LEFT: &[Key] = &[Code(KeyCode::Left), Char('h')];
const RIGHT: &[Key] = &[Code(KeyCode::Right), Char('l')];

#[rustfmt::skip]
static BINDINGS: &[Binding] = &[
    bind(LISTS, &[ENTER, Code(KeyCode::Right), Char('l')], A::Open, "open", "open the entry"),
    bind(&[Viewer], &[ENTER, Char('b')], A::Open, "block", "block under the cursor"),
    bind(&[FarRepeat], &[ENTER], A::Follow, "source", "the far repeat's source"),
    bind(&[FarRepeat], &[Char('b')], A::Open, "block", "block under the cursor"),
    bind(&[Blocks], &[ENTER], A::Open, "tokens", "this block's tokens"),
    bind(&[Picture], &[ENTER], A::Open, "tokens", "the tokens of this pixel"),
    bind(&[Generations], &[ENTER, Code(KeyCode::Right), Char('l')], A::Open, "show", "show this generation"),
    bind(&[Tokens], RIGHT, A::Move(Step::Right), "next", "next token"),
    bind(&[Tokens], LEFT, A::Move(Step::Left), "previous", "previous token"),
    bind(&[Tokens], &[ENTER], A::Open, "follow match", "go to the match's source"),
    bind(&[Viewer], &[Char('q'), Char('h')], A::Back, "back", "back to where you were"),
    bind(&[Viewer], BACKSPACE, A::Back, "", "back to where you were"),
    bind(&[Files, Blocks, Tokens, Overview, Results, Picture, Generations], BACKSPACE, A::Back, "back", "back to where you were"),
    bind(&[Files, Overview, Results, Generations], LEFT, A::Back, "", "back to where you were"),
    bind(&[Overview], &[Char('v')], A::Verify, "verify", "check every byte"),
    bind(&[Overview], &[Char('r')], A::Recount, "", "count what was cancelled"),
    bind(&[Viewer], &[Char('c')], A::Cost, "cost colours", "colour bytes by cost"),
    bind(LISTS, &[Char('b')], A::ShowBlocks, "blocks", "the entry's blocks"),
    bind(WITH_AN_ENTRY, &[Char('x')], A::Extract, "extract", "extract to a folder"),
    bind(MARKING, &[Char(' ')], A::Mark, "mark", "mark or unmark"),
    bind(&[Files], &[Char('s')], A::Sort, "sort", "sort by the next column"),
    bind(&[Files], &[Char('/')], A::Filter, "filter", "filter this directory"),
    bind(LISTS, &[Char('f')], A::Find, "find", "find by name everywhere"),
    bind(LISTS, &[Char('F')], A::SearchArchive, "search", "search all contents"),
    bind(MARKING, &[Char('a')], A::MarkAll, "mark all", "mark all in this list"),
    bind(MARKING, &[Char('u')], A::Unmark, "", "clear all marks"),
    bind(MARKING, &[Char('d'), Code(KeyCode::Delete)], A::Delete, "delete", "delete from the archive"),
    bind(&[Viewer], &[Char('/')], A::SearchFile, "search", "search this file"),
    bind(&[Viewer], &[Char('n')], A::NextMatch, "next", "next match"),
    bind(&[Viewer], &[Char('N')], A::PreviousMatch, "previous", "previous match"),
    bind(&[Viewer], &[Char(']')], A::NextRepeat, "", "next far repeat"),
    bind(&[Viewer], &[Char('[')], A::PreviousRepeat, "", "previous far repeat"),
    bind(&[Viewer], &[Char(':')], A::GoTo, "go to", "go to a line, byte or %"),
    bind(&[Viewer, Tokens], &[Char('t')], A::Hex, "text/hex", "switch text and hex"),
    bind(&[Viewer], &[Char('w'), Char('S')], A::Wrap, "wrap", "wrap long lines or not"),
    bind(WITH_AN_ENTRY, &[Char('p')], A::OpenIn(Program::Pager), "pager", "open a copy in $PAGER"),
    bind(WITH_AN_ENTRY, &[Char('e')], A::OpenIn(Program::Editor), "", "open a copy in $EDITOR"),
    bind(WITH_AN_ENTRY, &[Char('o')], A::OpenIn(Program::Opener), "", "open a copy by its type"),
    bind(MARKING, &[Char('v')], A::View, "", "view an archive's bytes"),
    bind(&[Files, Viewer], &[Char('i')], A::Picture, "", "a PNG's costs by pixel"),
    bind(&[Files], &[Char('r')], A::Reverse, "reverse", "reverse the order"),
    bind(STEPPING, &[Char('<')], A::Earlier, "", "older, newer generation"),
    bind(STEPPING, &[Char('>')], A::Later, "", "older, newer generation"),
    bind(&[Overview], &[Char('H')], A::Generations, "history", "list the generations"),
    bind(&[Files, Results, Viewer], &[Char('H')], A::Generations, "", "list the generations"),
    bind(&[Blocks], &[Char('w')], A::Worst, "worst", "worst block on the map"),
    bind(&[Blocks], &[Char('b')], A::Best, "best", "best block on the map"),
    bind(&[Blocks], &[Char('m')], A::Compare, "compare schemes", "try every scheme on it"),
    bind(&[Blocks], &[Char('c')], A::Metric, "colour by", "change the map's metric"),
    bind(&[Blocks], &[Char('f')], A::ShowFiles, "files", "the files in this block"),
    bind(&[Blocks], &[Char('z')], A::Zoom, "zoom", "zoom in or out"),
    bind(&[Blocks], &[Char(':')], A::GoTo, "go to", "go to a block number"),
    bind(&[Blocks], &[Char('v')], A::Verify, "verify", "check every byte"),
    bind(&[Viewer], &[Code(KeyCode::Left)], A::Move(Step::Left), "", "left"),
    bind(&[Blocks, Picture], LEFT, A::Move(Step::Left), "", "left"),
    bind(&[Viewer, Blocks, Picture], RIGHT, A::Move(Step::Right), "", "right"),
    bind(&[Dialog], &[ESCAPE, ENTER, Char('q'), Char('?'), Code(KeyCode::Backspace)], A::Cancel, "close", "close"),
    bind(SCROLLING, &[Code(KeyCode::Up), Char('k')], A::Move(Step::Up), "", "up"),
    bind(SCROLLING, &[Code(KeyCode::Down), Char('j')], A::Move(Step::Down), "", "down"),
    bind(SCROLLING, &[Code(KeyCode::PageUp), Control('b'), Control('u')], A::Move(Step::PageUp), "", "a page up"),
    bind(SCROLLING, &[Code(KeyCode::PageDown), Control('f'), Control('d')], A::Move(Step::PageDown), "", "a page down"),
    bind(&[Viewer, Tokens], &[Char(' ')], A::Move(Step::PageDown), "", "a page down"),
    bind(SCROLLING, &[Char('g'), Code(KeyCode::Home)], A::Move(Step::First), "", "to the start"),
    bind(SCROLLING, &[Char('G'), Code(KeyCode::End)], A::Move(Step::Last), "", "to the end"),
    bind(SCREENS, &[Code(KeyCode::Tab)], A::NextTab, "", "next tab"),
    bind(SCREENS, &[Code(KeyCode::BackTab)], A::PreviousTab, "", "previous tab"),
    bind(SCREENS, &[Char('1')], A::Tab(0), "", "Files"),
    bind(SCREENS, &[Char('2')], A::Tab(1), "", "Blocks"),
    bind(SCREENS, &[Char('3')], A::Tab(2), "", "Overview"),
    bind(SCREENS, &[ESCAPE], A::Cancel, "", "cancel, or back"),
    bind(&[Prompt], &[ENTER], A::Open, "accept", "accept"),
    bind(&[Question], &[Char('o')], A::Overwrite, "overwrite", "replace the files"),
    bind(&[Question], &[Char('s')], A::Skip, "skip existing", "keep the files"),
    bind(&[Prompt, Question], &[ESCAPE], A::Cancel, "cancel", "cancel"),
    bind(&[Confirmation], &[Char('y'), Char('Y')], A::Confirm, "yes", "yes"),
    bind(&[Confirmation], &[Char('n'), Char('N'), ESCAPE], A::Cancel, "no", "no"),
    bind(&[Waiting], &[ESCAPE, Char('q')], A::Cancel, "", "cancel"),
    bind(&[Entering], &[ESCAPE, Code(KeyCode::Backspace)], A::Cancel, "", "cancel"),
    bind(&[Prompt], &[Control('u')], A::EraseAll, "clear", "erase everything"),
    bind(&[Prompt], &[Code(KeyCode::Tab)], A::Complete, "", "complete a folder"),
    bind(&[Prompt], &[Code(KeyCode::Up), Control('p')], A::Move(Step::Up), "", "an earlier text"),
    bind(&[Prompt], &[Code(KeyCode::Down), Control('n')], A::Move(Step::Down), "", "a later text"),
    bind(&[Prompt], &[Control('w')], A::EraseWord, "", "erase a word"),
    bind(&[Prompt], BACKSPACE, A::EraseCharacter, "", "erase a character"),
    bind(&[Prompt], &[Code(KeyCode::Left)], A::Move(Step::Left), "", "left"),
    bind(&[Prompt], &[Code(KeyCode::Right)], A::Move(Step::Right), "", "right"),
    bind(&[Prompt], &[Code(KeyCode::Home), Control('a')], A::Move(Step::First), "", "to the start"),
    bind(&[Prompt], &[Code(KeyCode::End), Control('e')], A::Move(Step::Last), "", "to the end"),
    bind(EVERYWHERE, &[Control('z')], A::Suspend, "", "suspend"),
    bind(EVERYWHERE, &[Control('c')], A::Interrupt, "", "quit"),
    bind(SCREENS, &[Char('?')], A::Help, "help", "this help"),
    bind(&[Files, Blocks, Tokens, Overview, Results, Picture, Generations, Entering], &[Char('q')], A::Quit, "quit", "quit"),
    bind(&[Viewer], &[Char('Q')], A::Quit, "quit", "quit"),
    bind(&[Server], &[Char('q'), Char('Q')], A::Quit, "", "quit"),
    bind(&[Server], &[Control('r')], A::Retry, "", "try a failed request again"),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_has_two_meanings() {
        for &context in EVERYWHERE.iter().chain(&[FarRepeat]) {
            let keys: Vec<_> = of(context).flat_map(|binding| binding.keys).collect();
            for (index, key) in keys.iter().enumerate() {
                assert!(!keys[..index].contains(key), "{key:?} in {context:?}");
            }
        }
    }
}
