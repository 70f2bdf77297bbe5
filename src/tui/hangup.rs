//! Notices that the terminal has gone away.
//!
//! Crossterm does not: it takes the end of input, and any error, as a reason to read again.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// How long the thread that reads the keys is given to take them.
const PAUSE: Duration = Duration::from_millis(100);

/// Returns once the screen or the keyboard is gone, or with an error if the system cannot tell.
pub fn wait() -> io::Result<()> {
    let screen = io::stdout();
    let keyboard = match io::stdin().is_terminal() {
        true => File::from(io::stdin().as_fd().try_clone_to_owned()?),
        false => File::open("/dev/tty")?,
    };
    loop {
        let mut ends = [
            PollFd::new(&screen, PollFlags::empty()),
            PollFd::new(&keyboard, PollFlags::IN),
        ];
        match poll(&mut ends, None) {
            Err(Errno::INTR) => continue,
            result => result?,
        };
        let events = ends[0].revents() | ends[1].revents();
        if events.contains(PollFlags::NVAL) {
            return Err(io::ErrorKind::Unsupported.into());
        }
        // A shell that takes the terminal back from an orphan leaves it open, but unreadable.
        let is_taken = || rustix::io::read(&keyboard, &mut [0u8; 0]) == Err(Errno::IO);
        if events.intersects(PollFlags::HUP | PollFlags::ERR) || is_taken() {
            return Ok(());
        }
        thread::sleep(PAUSE);
    }
}
