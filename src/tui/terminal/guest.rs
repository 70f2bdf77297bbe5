//! Another program on the explorer's terminal.

use std::io::{self, Write};
use std::process::{Child, ExitStatus};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

use super::disposition::Disposition;
use super::keyboard::Keyboard;
use super::line::{self, Settings};
use super::{Message, give_back};
use crate::tui::opening::Launch;

/// How long a program may take to end when the explorer has been told to.
const TIME_TO_END: Duration = Duration::from_secs(2);

pub enum Visit {
    /// The program has ended, or did not start.
    Over(io::Result<ExitStatus>),
    /// This signal ends the explorer, and the program is gone.
    Interrupted(i32),
}

/// Gives the terminal back, and runs the program on it. The caller takes the terminal again.
pub fn host(
    launch: &Launch,
    keyboard: &Keyboard,
    messages: &Receiver<Message>,
) -> io::Result<Visit> {
    let _pause = keyboard.pause()?;
    for message in messages {
        match message {
            Message::KeyboardPaused => break,
            Message::Input(Err(error)) => return Err(error),
            Message::Signal(signal) if signal != SIGTSTP => return Ok(Visit::Interrupted(signal)),
            _ => {}
        }
    }
    give_back();
    if let Some(notice) = launch.notice() {
        writeln!(io::stdout(), "{notice}")?;
    }
    // A program that dies leaves the terminal as it had set it.
    let settings = Settings::read()?;
    // The archive may have come through standard input.
    let visit = match launch.command().stdin(line::keyboard()?).spawn() {
        Ok(child) => attend(child, messages),
        Err(error) => Visit::Over(Err(error)),
    };
    settings.restore();
    Ok(visit)
}

fn attend(mut child: Child, messages: &Receiver<Message>) -> Visit {
    // The keys that send these are the program's now, except that Ctrl-Z must stop both of us for
    // the shell to notice. They are set only here so that the program does not inherit them.
    let _dispositions = [
        Disposition::ignoring(SIGINT),
        Disposition::ignoring(SIGQUIT),
        Disposition::default_for(SIGTSTP),
    ];
    loop {
        if let Some(ending) = child.try_wait().transpose() {
            return Visit::Over(ending);
        }
        match messages.recv() {
            Ok(Message::Signal(signal @ (SIGHUP | SIGTERM))) => {
                dismiss(child, messages);
                return Visit::Interrupted(signal);
            }
            Ok(_) => {}
            Err(_) => return Visit::Over(child.wait()),
        }
    }
}

/// Lets the program restore the terminal, and ends it by force if it takes too long.
fn dismiss(mut child: Child, messages: &Receiver<Message>) {
    let _ = kill_process(Pid::from_child(&child), Signal::TERM);
    let deadline = Instant::now() + TIME_TO_END;
    while let Ok(None) = child.try_wait() {
        let patience = deadline.saturating_duration_since(Instant::now());
        if messages.recv_timeout(patience).is_err() {
            let _ = child.kill().and_then(|()| child.wait());
            return;
        }
    }
}
