//! Reports on standard output: headings, aligned tables, bars and JSON lines.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use unicode_width::UnicodeWidthStr;

use super::Context;
use super::context::StandardOutput;
use super::json::without_controls;

/// Rows under column titles. A title that starts with `>` marks a column aligned to the right.
pub(super) struct Table {
    right_aligned: Vec<bool>,
    /// The titles, then the body.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(titles: &[&str]) -> Self {
        let plain = |title: &&str| title.trim_start_matches('>').to_owned();
        Self {
            right_aligned: titles.iter().map(|title| title.starts_with('>')).collect(),
            rows: vec![titles.iter().map(plain).collect()],
        }
    }

    /// Adds a row, which may leave out its last cells.
    pub(super) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        let mut widths = vec![0; self.right_aligned.len()];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        self.rows.iter().map(move |row| {
            let mut line = String::new();
            for ((cell, width), &right) in row.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = &" ".repeat(width - cell.width());
                line.extend(
                    if right {
                        [padding, cell]
                    } else {
                        [cell, padding]
                    }
                    .map(String::as_str),
                );
                line.push_str("  ");
            }
            line.trim_end().to_owned()
        })
    }
}

/// Standard output, with emphasis where colour is wanted.
pub(super) struct Report {
    output: BufWriter<StandardOutput>,
    colored: bool,
}

impl Report {
    pub(super) fn new(context: &Context) -> io::Result<Self> {
        Ok(Self {
            output: context.output()?,
            colored: context.colors_output(),
        })
    }

    pub(super) fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self.output, "{text}")
    }

    pub(super) fn heading(&mut self, text: impl Display) -> io::Result<()> {
        if self.colored {
            return self.line(format_args!("\x1b[1m{text}\x1b[0m"));
        }
        self.line(text)
    }

    /// Prints an empty line, then the table.
    pub(super) fn table(&mut self, table: &Table) -> io::Result<()> {
        self.line("")?;
        let mut lines = table.lines();
        self.heading(lines.next().unwrap_or_default())?;
        lines.try_for_each(|line| self.line(line))
    }

    pub(super) fn json(&mut self, object: &serde_json::Value) -> io::Result<()> {
        self.line(without_controls(object.to_string()))
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// A bar that fills `share` of `width` cells, to an eighth of a cell. Only nothing has no bar.
pub(super) fn bar(share: f64, width: usize) -> String {
    const PARTIAL: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (share.clamp(0.0, 1.0) * width as f64 * 8.0).ceil() as usize;
    "█".repeat(eighths / 8) + PARTIAL[eighths % 8]
}
