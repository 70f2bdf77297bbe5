//! The thread that reads the keys, and leaves them alone while another program has the terminal.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use crossterm::event;
use signal_hook::consts::{SIGHUP, SIGWINCH};

use super::Message;

pub struct Keyboard {
    /// Each pause lasts until the other end of its channel is dropped.
    pauses: Sender<Receiver<()>>,
}

/// Dropping it lets the thread read again.
pub struct Pause {
    _end: Sender<()>,
}

impl Keyboard {
    pub fn forward_to(sender: Sender<Message>) -> Self {
        let (pauses, asked) = mpsc::channel::<Receiver<()>>();
        thread::spawn(move || {
            loop {
                let event = event::read();
                let failed = event.is_err();
                let message = match event {
                    // The terminal has gone away, or a shell has taken it back.
                    Err(error) if error.raw_os_error() == Some(libc::EIO) => {
                        Message::Signal(SIGHUP)
                    }
                    event => Message::Input(event),
                };
                if sender.send(message).is_err() || failed {
                    break;
                }
                if let Ok(pause) = asked.try_recv() {
                    let _ = sender.send(Message::KeyboardPaused);
                    let _ = pause.recv();
                }
            }
        });
        Self { pauses }
    }

    /// Asks the thread to stop reading. It answers with [`Message::KeyboardPaused`].
    pub fn pause(&self) -> io::Result<Pause> {
        let (end, pause) = mpsc::channel();
        (self.pauses.send(pause)).map_err(|_| io::Error::other("the keyboard is gone"))?;
        // Crossterm cannot be told to stop waiting, but it returns when the size may have changed.
        signal_hook::low_level::raise(SIGWINCH)?;
        Ok(Pause { _end: end })
    }
}
