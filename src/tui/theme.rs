//! What each role looks like, with colour and without.
//!
//! A terminal's background is unknown, so every colour is of middling brightness and reads on
//! black and on white alike; whatever sets a background sets the foreground too.

use ratatui::style::{Color, Modifier, Style};
use ratatui::text::Span;

const BLUE: Color = Color::Indexed(32);
const DEEP_BLUE: Color = Color::Indexed(25);
const TEAL: Color = Color::Indexed(30);
const GREEN: Color = Color::Indexed(64);
const GOLD: Color = Color::Indexed(136);
const ORANGE: Color = Color::Indexed(166);
const RED: Color = Color::Indexed(197);
const VIOLET: Color = Color::Indexed(98);
const GREY: Color = Color::Indexed(244);
const FAINT_GREY: Color = Color::Indexed(242);
const YELLOW: Color = Color::Indexed(221);
const BLACK: Color = Color::Indexed(16);
const WHITE: Color = Color::Indexed(231);

const PLAIN: Modifier = Modifier::empty();
const BOLD: Modifier = Modifier::BOLD;
const DIM: Modifier = Modifier::DIM;
const REVERSED: Modifier = Modifier::REVERSED;
const UNDERLINED: Modifier = Modifier::UNDERLINED;

const HEAT_COLOURS: [Color; 6] = [BLUE, TEAL, GREEN, GOLD, ORANGE, RED];
const SHADES: [&str; 6] = ["·", ":", "░", "▒", "▓", "█"];

/// The bits per byte at which each grade of cost begins; finer where most bytes lie.
pub const COST_GRADES: [f32; 6] = [0.0, 1.0, 2.0, 3.0, 5.0, 7.0];

fn cost_grade(bits_per_byte: f32) -> usize {
    let reached = |&floor: &f32| bits_per_byte >= floor;
    COST_GRADES.iter().rposition(reached).unwrap_or(0)
}

/// Whether the explorer may use colour. Without it, attributes and glyphs carry every meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theme {
    Colour,
    Monochrome,
}

impl Theme {
    fn pick(self, coloured: Style, monochrome: Modifier) -> Style {
        match self {
            Self::Colour => coloured,
            Self::Monochrome => Style::new().add_modifier(monochrome),
        }
    }

    fn ink(self, colour: Color, monochrome: Modifier) -> Style {
        self.pick(Style::new().fg(colour), monochrome)
    }

    pub(super) fn strong(self) -> Style {
        Style::new().add_modifier(BOLD)
    }

    pub(super) fn muted(self) -> Style {
        self.ink(GREY, DIM)
    }

    pub(super) fn border(self) -> Style {
        self.ink(FAINT_GREY, DIM)
    }

    /// Keys, directories and other things to act on.
    pub(super) fn accent(self) -> Style {
        self.ink(BLUE, PLAIN).add_modifier(BOLD)
    }

    /// Links, devices, and bytes shown as escapes.
    pub(super) fn special(self) -> Style {
        self.ink(VIOLET, Modifier::ITALIC)
    }

    pub(super) fn marked(self) -> Style {
        self.ink(GOLD, PLAIN).add_modifier(BOLD)
    }

    pub(super) fn good(self) -> Style {
        self.ink(GREEN, PLAIN).add_modifier(BOLD)
    }

    pub(super) fn bad(self) -> Style {
        self.ink(RED, PLAIN).add_modifier(BOLD)
    }

    pub(super) fn selected(self) -> Style {
        self.pick(Style::new().fg(WHITE).bg(DEEP_BLUE), REVERSED)
            .remove_modifier(DIM)
    }

    /// A search hit, or the source of a match.
    pub(super) fn lit(self) -> Style {
        self.pick(Style::new().fg(BLACK).bg(YELLOW), BOLD | UNDERLINED)
            .remove_modifier(DIM)
    }

    /// The cursor on the block map, which must stand out among all the colours of heat.
    pub(super) fn beacon(self) -> Style {
        self.pick(self.lit(), REVERSED)
    }

    pub(super) fn literal(self) -> Style {
        self.ink(ORANGE, PLAIN).add_modifier(BOLD)
    }

    /// Neighbouring matches alternate, so that each one's ends can be seen.
    pub(super) fn matched(self, odd: bool) -> Style {
        if odd {
            self.ink(TEAL, DIM)
        } else {
            Style::new()
        }
    }

    /// A far repeat among a file's bytes. Neighbours alternate here too.
    pub(super) fn repeated(self, odd: bool) -> Style {
        self.ink(if odd { TEAL } else { BLUE }, DIM)
    }

    /// One of several things in a chart.
    pub(super) fn series(self, index: usize) -> Style {
        let colours = [BLUE, TEAL, ORANGE, VIOLET, GOLD, GREY];
        self.ink(colours[index % colours.len()], PLAIN)
    }

    /// For bars and figures, which already show the amount by their shape.
    pub(super) fn heat(self, bits_per_byte: f32) -> Style {
        self.ink(HEAT_COLOURS[cost_grade(bits_per_byte)], PLAIN)
    }

    /// [`heat`](Self::heat) of something that takes `stored` bytes for `original` ones.
    pub(super) fn heat_of(self, stored: u64, original: u64) -> Style {
        self.heat(stored as f32 * 8.0 / original.max(1) as f32)
    }

    /// A cell of a picture, from the bits per byte of its upper and its lower half.
    /// Without colour the halves share one shade.
    pub(super) fn dots(self, upper: Option<f32>, lower: Option<f32>) -> Span<'static> {
        let colour = |bits| HEAT_COLOURS[cost_grade(bits)];
        let shade = |bits| Span::raw(SHADES[cost_grade(bits)]);
        let ink = |bits| Style::new().fg(colour(bits));
        match (self, upper, lower) {
            (_, None, None) => Span::raw(" "),
            (Self::Colour, Some(upper), None) => Span::styled("▀", ink(upper)),
            (Self::Colour, None, Some(lower)) => Span::styled("▄", ink(lower)),
            (Self::Colour, Some(upper), Some(lower)) => {
                Span::styled("▀", ink(upper).bg(colour(lower)))
            }
            (Self::Monochrome, Some(upper), Some(lower)) => shade((upper + lower) / 2.0),
            (Self::Monochrome, Some(only), None) | (Self::Monochrome, None, Some(only)) => {
                shade(only)
            }
        }
    }

    /// For a file's bytes, where only the style can show the cost.
    pub(super) fn cost(self, bits_per_byte: f32) -> Style {
        let grade = cost_grade(bits_per_byte);
        let weight = if grade >= 4 { BOLD } else { PLAIN };
        let attributes = [
            DIM,
            PLAIN,
            Modifier::ITALIC,
            UNDERLINED,
            BOLD,
            BOLD | UNDERLINED,
        ];
        let coloured = Style::new().fg(HEAT_COLOURS[grade]).add_modifier(weight);
        self.pick(coloured, attributes[grade])
    }
}
