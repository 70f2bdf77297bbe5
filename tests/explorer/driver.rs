//! An explorer on a screen in memory.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crossterm::event::{
    Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::{Buffer, Cell};
use unicode_width::UnicodeWidthStr;
use zivar::internals::archive::{Archive, OpenOptions};
use zivar::internals::foreign::{Input, Opener, ReadOptions};
use zivar::internals::source::Source;
use zivar::internals::tui::{Explorer, Flow, Options, Origin, Subject, Theme};

pub struct Driver {
    pub explorer: Explorer,
    size: (u16, u16),
    wakes: Receiver<()>,
    /// Whether the reading of the archive is held up, and so must not be waited for.
    pub is_held: bool,
}

/// Characters stand for themselves, and `<enter>`, `<^c>` and the like for other keys.
pub fn keys(script: &str) -> Vec<Event> {
    let mut events = Vec::new();
    let mut characters = script.chars();
    while let Some(character) = characters.next() {
        let key: KeyEvent = if character == '<' {
            let name: String = characters.by_ref().take_while(|&c| c != '>').collect();
            match name.as_str() {
                "enter" => KeyCode::Enter.into(),
                "lt" => KeyCode::Char('<').into(),
                "back" => KeyCode::Backspace.into(),
                "esc" => KeyCode::Esc.into(),
                "tab" => KeyCode::Tab.into(),
                "up" => KeyCode::Up.into(),
                "down" => KeyCode::Down.into(),
                "left" => KeyCode::Left.into(),
                "pgup" => KeyCode::PageUp.into(),
                "pgdn" => KeyCode::PageDown.into(),
                _ => {
                    let letter = name.strip_prefix('^').unwrap().parse().unwrap();
                    KeyEvent::new(KeyCode::Char(letter), KeyModifiers::CONTROL)
                }
            }
        } else {
            KeyCode::Char(character).into()
        };
        events.push(Event::Key(key));
    }
    events
}

pub fn mouse(kind: MouseEventKind, (column, row): (u16, u16)) -> Event {
    let modifiers = KeyModifiers::NONE;
    Event::Mouse(MouseEvent {
        kind,
        column,
        row,
        modifiers,
    })
}

pub fn options(theme: Theme) -> Options {
    Options {
        name: "test.zva".to_owned(),
        origin: Origin::Stream,
        theme,
        threads: 2,
        time_zone: jiff::tz::TimeZone::UTC,
        warnings: Vec::new(),
    }
}

/// Opens a file of any format as `zivar browse` does.
pub fn subject(name: &str, source: impl Source + 'static, options: ReadOptions) -> Option<Subject> {
    let input = Input {
        source: Arc::new(source),
        name: Some(name.into()),
        metadata: crate::fixtures::metadata(0),
    };
    Subject::open(input, Opener::new(OpenOptions::new(), options, 2)).ok()
}

/// A screen's rows. Every one is checked for control characters and for its width.
pub fn rows_of(buffer: &Buffer) -> Vec<String> {
    let row = |cells: &[Cell]| {
        let mut row = String::new();
        let mut column = 0;
        while let Some(cell) = cells.get(column) {
            row += cell.symbol();
            column += cell.symbol().width().max(1);
        }
        assert!(
            !row.chars().any(zivar::internals::text::steers_the_terminal),
            "{row:?}"
        );
        assert_eq!(column, cells.len(), "{row:?}");
        row.trim_end().to_owned()
    };
    buffer
        .content
        .chunks(buffer.area.width.into())
        .map(row)
        .collect()
}

impl Driver {
    /// Explores a file of any format, once all of it has been read.
    pub fn on_file(name: &str, bytes: Vec<u8>) -> Self {
        Self::on_subject(name, subject(name, bytes, ReadOptions::default()).unwrap()).settle()
    }

    /// As it is with its first edition.
    pub fn on_subject(name: &str, subject: Subject) -> Self {
        let options = Options {
            name: name.to_owned(),
            ..options(Theme::Colour)
        };
        Self::start(subject, (80, 24), options)
    }

    pub fn new(archive: Archive) -> Self {
        Self::with(archive, (80, 24), Theme::Colour)
    }

    pub fn with(archive: impl Into<Subject>, size: (u16, u16), theme: Theme) -> Self {
        Self::start(archive, size, options(theme)).settle()
    }

    /// Explores a file, from which entries can be deleted.
    pub fn on_disk(path: &Path) -> Self {
        let options = Options {
            origin: Origin::file(
                path.to_owned(),
                path.metadata().unwrap(),
                OpenOptions::new(),
            ),
            ..options(Theme::Colour)
        };
        Self::start(Archive::open(path).unwrap(), (80, 24), options).settle()
    }

    /// As it is before any work in the background has ended.
    pub fn unsettled(archive: Archive) -> Self {
        Self::start(archive, (80, 24), options(Theme::Colour))
    }

    pub fn start(archive: impl Into<Subject>, size: (u16, u16), options: Options) -> Self {
        let (wake, wakes) = mpsc::channel();
        let explorer = Explorer::new(archive, options, move || _ = wake.send(()));
        let mut driver = Self {
            explorer,
            size,
            wakes,
            is_held: false,
        };
        driver.send(Event::Resize(size.0, size.1));
        driver
    }

    /// Delivers an event without waiting for the work that it starts.
    pub fn send(&mut self, event: Event) -> Flow {
        if let Event::Resize(width, height) = event {
            self.size = (width, height);
        }
        let flow = self.explorer.handle(event);
        self.explorer.update();
        flow
    }

    pub fn wait(&mut self) {
        while self.explorer.is_busy() || (self.explorer.is_reading() && !self.is_held) {
            // A job that streams its results needs them collected before it can end.
            let _ = self.wakes.recv_timeout(Duration::from_millis(20));
            self.explorer.update();
        }
    }

    /// Goes on until `text` is on the screen.
    #[track_caller]
    pub fn awaits(&mut self, text: &str) -> &mut Self {
        for _ in 0..6000 {
            if self.screen().contains(text) {
                break;
            }
            let _ = self.wakes.recv_timeout(Duration::from_millis(20));
            self.explorer.update();
        }
        self.shows(text)
    }

    pub fn settle(mut self) -> Self {
        self.wait();
        self
    }

    /// Presses [`keys`], waiting after each until all work is done.
    pub fn press(&mut self, script: &str) -> &mut Self {
        for event in keys(script) {
            self.send(event);
            self.wait();
        }
        self
    }

    /// Clicks on the first place where `text` stands.
    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let place = self.find(text);
        self.send(mouse(MouseEventKind::Down(MouseButton::Left), place));
        self.wait();
        self
    }

    pub fn buffer(&self) -> Buffer {
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        let frame = terminal.draw(|frame| self.explorer.draw(frame)).unwrap();
        frame.buffer.clone()
    }

    pub fn rows(&self) -> Vec<String> {
        rows_of(&self.buffer())
    }

    pub fn screen(&self) -> String {
        self.rows().join("\n")
    }

    #[track_caller]
    pub fn find(&self, text: &str) -> (u16, u16) {
        let place =
            |(y, row): (usize, &String)| Some((row[..row.find(text)?].width() as u16, y as u16));
        let found = self.rows().iter().enumerate().find_map(place);
        found.unwrap_or_else(|| panic!("no {text:?} on\n{}", self.screen()))
    }

    /// The cell where `text` begins.
    #[track_caller]
    pub fn cell(&self, text: &str) -> Cell {
        self.buffer()[self.find(text)].clone()
    }

    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        self.find(text);
        self
    }

    #[track_caller]
    pub fn lacks(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        assert!(!screen.contains(text), "{text:?} is on\n{screen}");
        self
    }

    /// Demands that the selected row of the list holds `text`.
    #[track_caller]
    pub fn selects(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        let row = screen
            .split('▸')
            .nth(1)
            .and_then(|rest| rest.split('│').next());
        assert!(
            row.is_some_and(|row| row.contains(text)),
            "{text:?} is not selected on\n{screen}"
        );
        self
    }
}
