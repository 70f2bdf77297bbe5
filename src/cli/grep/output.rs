//! How paths and lines look on standard output.

use std::io::{self, BufWriter, IsTerminal, Write};

use crate::analysis::search::Pattern;
use crate::cli::Context;
use crate::cli::context::StandardOutput;
use crate::text::{escape, steers_the_terminal};

// The colours that grep uses.
const PATH_COLOR: &str = "\x1b[35m";
const NUMBER_COLOR: &str = "\x1b[32m";
const MATCH_COLOR: &str = "\x1b[1;31m";
const NO_COLOR: &str = "\x1b[0m";

/// Why a line is shown, as the mark after its path and its number.
#[derive(Clone, Copy)]
pub enum Role {
    Hit = b':' as isize,
    Context = b'-' as isize,
}

pub struct Output<'a> {
    output: BufWriter<StandardOutput>,
    is_terminal: bool,
    is_colored: bool,
    pattern: &'a Pattern,
    /// The path of the file in hand, escaped and coloured.
    path: String,
}

impl<'a> Output<'a> {
    pub fn new(pattern: &'a Pattern, context: &Context) -> io::Result<Self> {
        Ok(Self {
            output: context.output()?,
            is_terminal: io::stdout().is_terminal(),
            is_colored: context.colors_output(),
            pattern,
            path: String::new(),
        })
    }

    /// Names the file that all is about from here on.
    pub fn turn_to(&mut self, path: &[u8]) {
        self.path = match self.is_colored {
            true => format!("{PATH_COLOR}{}{NO_COLOR}", escape(path)),
            false => escape(path).into_owned(),
        };
    }

    pub fn write_path(&mut self) -> io::Result<()> {
        writeln!(self.output, "{}", self.path)
    }

    pub fn write_count(&mut self, count: u64) -> io::Result<()> {
        writeln!(self.output, "{}:{count}", self.path)
    }

    /// Sets one group of lines apart from the one before.
    pub fn write_separator(&mut self) -> io::Result<()> {
        self.output.write_all(b"--\n")
    }

    pub fn write_line(&mut self, role: Role, number: u64, mut line: &[u8]) -> io::Result<()> {
        self.begin_line(role, number)?;
        if self.is_terminal {
            line = line.strip_suffix(b"\r").unwrap_or(line);
        }
        let mut written = 0;
        if self.is_colored {
            for matched in self.pattern.matches(line).filter(|found| !found.is_empty()) {
                self.write_text(&line[written..matched.start])?;
                written = matched.end;
                self.output.write_all(MATCH_COLOR.as_bytes())?;
                self.write_text(&line[matched])?;
                self.output.write_all(NO_COLOR.as_bytes())?;
            }
        }
        self.write_text(&line[written..])?;
        self.end_line()
    }

    pub fn begin_line(&mut self, role: Role, number: u64) -> io::Result<()> {
        let mark = [role as u8];
        self.output.write_all(self.path.as_bytes())?;
        self.output.write_all(&mark)?;
        match self.is_colored {
            true => write!(self.output, "{NUMBER_COLOR}{number}{NO_COLOR}")?,
            false => write!(self.output, "{number}")?,
        }
        self.output.write_all(&mark)
    }

    /// Contents go to a pipe unchanged, but may not steer a terminal.
    pub fn write_text(&mut self, text: &[u8]) -> io::Result<()> {
        if !self.is_terminal {
            return self.output.write_all(text);
        }
        let mut encoded = [0; 4];
        for chunk in text.utf8_chunks() {
            for character in chunk.valid().chars() {
                let bytes = character.encode_utf8(&mut encoded).as_bytes();
                if character != '\t' && steers_the_terminal(character) {
                    self.output.write_all(escape(bytes).as_bytes())?;
                } else {
                    self.output.write_all(bytes)?;
                }
            }
            self.output.write_all(escape(chunk.invalid()).as_bytes())?;
        }
        Ok(())
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        self.output.write_all(b"\n")
    }

    /// Shows a person what there is so far. A pipe waits for a full buffer.
    pub fn refresh(&mut self) -> io::Result<()> {
        match self.is_terminal {
            true => self.flush(),
            false => Ok(()),
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
