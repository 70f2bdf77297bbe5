//! Draws the Picture screen.

use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::CostPicture;
use super::costs::CostMap;
use super::fit::Fit;
use crate::text;
use crate::tui::canvas::{Canvas, spans, styled};
use crate::tui::theme::{COST_GRADES, Theme};

pub fn picture(screen: &CostPicture, canvas: &mut Canvas<'_>, area: Rect) {
    let (theme, fit) = (canvas.theme, &screen.fit);
    let room = canvas.pane(area, &screen.size());
    let map = match &screen.map {
        Some(Ok(map)) => map,
        Some(Err(error)) => {
            canvas.problem(room, &error.to_string());
            return;
        }
        None if screen.mapping.is_some() => return,
        None => return canvas.remark(room, "The picture appears once all of it has been read."),
    };
    canvas.caption(area, 0, legend(map.contrast, theme), true);
    for row in 0..fit.cells.height {
        let cell = |column| cell(map, fit, column, row.into(), theme);
        let line: Line<'_> = (0..fit.across.dots).map(cell).collect();
        canvas.line(fit.cells, row.into(), &line);
    }
    let ((x, y), cursor) = (screen.pixel, fit.cell_of(screen.pixel));
    let place = Rect::new(cursor.x, cursor.y, 1, 1).intersection(fit.cells);
    canvas.line(place, 0, &spans![styled("◆", theme.beacon())]);

    let (column, dot) = (fit.across.dot_of(x), fit.down.dot_of(y));
    let xs = fit.across.pixels_of(column..column + 1);
    let ys = fit.down.pixels_of(dot..dot + 1);
    let around = if xs.len() > 1 || ys.len() > 1 {
        " around it"
    } else {
        ""
    };
    let cost = match map.mean(xs, ys) {
        Some(bits) => format!("{bits:.2} bits/byte{around}"),
        None => "no tokens here".to_owned(),
    };
    let pixel = format!("x {} · y {}", text::count(x.into()), text::count(y.into()));
    let note = spans![pixel, styled(" · ", theme.muted()), cost];
    let depth = text::counted(screen.picture.bits_per_pixel.into(), "bit", "bits");
    let interlaced = if screen.picture.is_interlaced {
        ", interlaced"
    } else {
        ""
    };
    let corner = format!("{depth} a pixel{interlaced}");
    if note.width() + corner.len() + 7 <= area.width.into() {
        canvas.corner_note(area, &corner);
    }
    canvas.note(area, note);
}

fn legend(contrast: f32, theme: Theme) -> Line<'static> {
    let mut line = spans![styled("bits/byte from", theme.muted())];
    for floor in COST_GRADES {
        let label = styled((floor / contrast).to_string(), theme.muted());
        line.extend(spans![" ", theme.dots(Some(floor), Some(floor)), label]);
    }
    line
}

fn cell(map: &CostMap, fit: &Fit, column: u32, row: u32, theme: Theme) -> Span<'static> {
    let mean = |dot: u32| {
        let xs = fit.across.pixels_of(column..column + 1);
        (dot < fit.down.dots).then(|| map.mean(xs, fit.down.pixels_of(dot..dot + 1)))?
    };
    let [upper, lower] = [2 * row, 2 * row + 1].map(|dot| Some(mean(dot)? * map.contrast));
    theme.dots(upper, lower)
}
