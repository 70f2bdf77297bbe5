//! The line at the foot of the screen that tells of the server.

use ratatui::text::Line;

use super::SLOW;
use super::link::Status;
use crate::text;
use crate::tui::canvas::{spans, styled, wrap};
use crate::tui::theme::Theme;

/// A failure may take this many rows more.
const MOST_FAILURE_ROWS: usize = 3;

/// `is_held` if the explorer itself is waiting, and not only its jobs.
pub(super) fn lines(
    status: &Status,
    is_held: bool,
    width: u16,
    theme: Theme,
) -> Vec<Line<'static>> {
    let mut line = Line::default();
    let mut add = |part: Line<'static>| {
        line.extend((line.width() > 0).then(|| styled(" · ", theme.muted())));
        line.extend(part);
    };
    let mut lines = Vec::new();
    if let Some(failure) = &status.failure {
        let failure = text::without_error_number(&failure.replace('\n', "; "));
        let failure = format!("× Network error: {}", text::escape(failure.as_bytes()));
        lines = wrap(&failure, width, theme.bad());
        lines.truncate(MOST_FAILURE_ROWS);
        add(spans![styled("^r", theme.accent()), " try again"]);
    } else if let Some(waited) = status.waited.filter(|&waited| waited >= SLOW) {
        let waiting = match waited.as_secs() {
            0 => "Waiting for the server…".to_owned(),
            seconds => format!("Waiting for the server… {seconds} s"),
        };
        add(spans![styled(waiting, theme.marked())]);
    }
    if is_held {
        add(spans![styled("q", theme.accent()), " quit"]);
    }
    if let Some((fetched, size)) = status.fetched {
        let (bytes, size) = (text::size(fetched.bytes), text::size(size));
        let requests = text::counted(fetched.requests, "request", "requests");
        let figures = format!("fetched {bytes} of {size} in {requests}");
        add(spans![styled(figures, theme.muted())]);
    }
    lines.push(line);
    lines
}

/// What is shown while a passphrase is typed.
pub(super) fn question(question: &str, theme: Theme) -> [Line<'static>; 2] {
    let key = |name| styled(name, theme.accent());
    [
        spans![
            styled(format!("{question}: "), theme.marked()),
            styled("nothing shows as you type", theme.muted())
        ],
        spans![key("enter"), " accept  ", key("esc"), " quit"],
    ]
}
