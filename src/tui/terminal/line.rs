//! The line to the terminal, where crossterm falls short: its exact settings, and its end.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, AsRawFd};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// How long the thread that reads the keys is given to take them.
const PAUSE: Duration = Duration::from_millis(100);

/// The terminal that crossterm reads and sets up.
pub fn keyboard() -> io::Result<File> {
    match io::stdin().is_terminal() {
        true => Ok(io::stdin().as_fd().try_clone_to_owned()?.into()),
        false => File::open("/dev/tty"),
    }
}

/// A terminal's settings, bit for bit. The copy that crossterm puts back fixes the input speed,
/// where before it followed the output speed.
pub struct Settings(File, libc::termios);

impl Settings {
    pub fn read() -> io::Result<Self> {
        let keyboard = keyboard()?;
        // SAFETY: all zeros is a valid `termios`.
        let mut settings = unsafe { std::mem::zeroed() };
        // SAFETY: the descriptor is open, and the pointer is to a live `termios`.
        match unsafe { libc::tcgetattr(keyboard.as_raw_fd(), &mut settings) } {
            0 => Ok(Self(keyboard, settings)),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Puts them back, if the terminal is still there.
    pub fn restore(self) {
        // SAFETY: the descriptor is open, and the pointer is to a live `termios`.
        unsafe { libc::tcsetattr(self.0.as_raw_fd(), libc::TCSANOW, &self.1) };
    }
}

/// Returns once the screen or the keyboard is gone, or with an error if the system cannot tell.
///
/// Crossterm takes the end of input as a reason to read again. The keyboard is
/// touched only while it `is_ours`.
pub fn await_hangup(is_ours: impl Fn() -> bool) -> io::Result<()> {
    let (screen, keyboard) = (io::stdout(), keyboard()?);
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
        if events.intersects(PollFlags::HUP | PollFlags::ERR) || (is_ours() && is_taken()) {
            return Ok(());
        }
        thread::sleep(PAUSE);
    }
}
