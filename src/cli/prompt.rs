//! Asking for a passphrase on the terminal, whatever the standard streams are.

use std::fs::File;
use std::io::{self, Read, Write};

use rustix::termios::{
    LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr,
};

use super::console;
use crate::archive::Error;
use crate::progress::Progress;
use crate::transfer::Interruptible;

/// The line that is typed in answer to `question`, unseen. `None` if there is no terminal, or if
/// the explorer has it.
pub fn ask_secretly(question: &str, progress: &Progress) -> io::Result<Option<String>> {
    let terminal = File::options().read(true).write(true).open("/dev/tty");
    let (Ok(terminal), Ok(false)) = (terminal, crossterm::terminal::is_raw_mode_enabled()) else {
        return Ok(None);
    };
    let line = console::without_bar(|| read_line(&terminal, question, progress))?;
    let Some(line) = line else {
        signal_hook::low_level::raise(signal_hook::consts::SIGINT)?;
        return Err(Error::Cancelled.into());
    };
    let text = String::from_utf8(line);
    text.map(Some)
        .map_err(|_| io::Error::other("the passphrase is not UTF-8 text"))
}

/// `None` after Ctrl-C.
fn read_line(
    mut terminal: &File,
    question: &str,
    progress: &Progress,
) -> io::Result<Option<Vec<u8>>> {
    let unseen = Unseen::begin(terminal)?;
    let interrupt = unseen.before.special_codes[SpecialCodeIndex::VINTR];
    terminal.write_all(format!("{question}: ").as_bytes())?;
    let mut line = Vec::new();
    let (mut input, mut byte) = (Interruptible::new(terminal.try_clone()?, progress), [0]);
    while input.read(&mut byte)? == 1 && byte != *b"\n" {
        if byte == [interrupt] {
            return Ok(None);
        }
        line.extend(byte);
    }
    Ok(Some(line))
}

/// A terminal that shows nothing of what is typed, until this is dropped.
struct Unseen<'a> {
    terminal: &'a File,
    before: Termios,
}

impl<'a> Unseen<'a> {
    fn begin(terminal: &'a File) -> io::Result<Self> {
        let before = tcgetattr(terminal)?;
        let mut modes = before.clone();
        // As a signal, Ctrl-C would leave the terminal like this. It ends the line instead.
        (modes.local_modes).remove(LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ISIG);
        modes.local_modes.insert(LocalModes::ICANON);
        modes.special_codes[SpecialCodeIndex::VEOL] = before.special_codes[SpecialCodeIndex::VINTR];
        tcsetattr(terminal, OptionalActions::Now, &modes)?;
        Ok(Self { terminal, before })
    }
}

impl Drop for Unseen<'_> {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = tcsetattr(self.terminal, OptionalActions::Now, &self.before);
        let _ = self.terminal.write_all(b"\n");
    }
}
