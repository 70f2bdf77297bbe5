//! Leaving a mount behind in a process of its own.
//!
//! A source may run threads, which a fork would lose. So the program starts itself again, with the
//! same arguments, input and terminal. That process does all the work and prints its own messages.
//! Once the mount works it writes its status, as one byte, to the pipe that is its standard output,
//! and lets go of the terminal.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::Context as _;

use crate::cli::{FAILED, Status, signals};

/// Set for the second process.
const VARIABLE: &str = "ZIVAR_MOUNT_SERVER";
/// The program, even if its file has gone or lies where this user may not look.
const OWN_PROGRAM: &str = "/proc/self/exe";

/// Whether this is the process that [`start`] has started.
pub fn is_server() -> bool {
    env::var_os(VARIABLE).is_some()
}

/// Starts the server, and waits for its word. If it ends instead, this process ends the same way.
pub fn start() -> anyhow::Result<Status> {
    // By its own path first, since that gives the process its name.
    let started = env::current_exe().and_then(|program| spawn(&program));
    let started = started.or_else(|_| spawn(Path::new(OWN_PROGRAM)));
    let mut server =
        started.context("cannot start the mount's process; --foreground needs none")?;
    let mut word = [0];
    let heard = (server.stdout.take()).is_some_and(|mut it| it.read_exact(&mut word).is_ok());
    match word {
        [0] if heard => return Ok(Status::Done),
        _ if heard => return Ok(Status::Problems),
        _ => {}
    }
    let ending = server.wait()?;
    if let Some(signal) = ending.signal() {
        signals::die_of(signal);
    }
    // It has said why.
    std::process::exit(FAILED.into())
}

fn spawn(program: &Path) -> io::Result<Child> {
    let mut arguments = env::args_os();
    let mut command = Command::new(program);
    command.arg0(arguments.next().unwrap_or_default());
    command.args(arguments).env(VARIABLE, "1");
    command.stdout(Stdio::piped()).spawn()
}

/// Tells the first process that the mount works, and keeps none of its streams or its folder busy.
///
/// This fails if that process was stopped meanwhile, and so nobody will learn of the mount.
pub fn detach(status: Status) -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    rustix::process::setsid()?;
    env::set_current_dir("/")?;
    io::stdout().write_all(&[status as u8])?;
    io::stdout().flush()?;
    for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
        // SAFETY: both descriptors are open, and the standard one stays so for all who use it.
        if unsafe { libc::dup2(null.as_raw_fd(), stream) } < 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}
