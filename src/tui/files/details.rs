//! Draws the pane beside the listing.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::draw::styled_name;
use super::preview::{FilePreview, Judgement, Preview};
use crate::analysis::FarRepeats;
use crate::archive::{Entry, Fault};
use crate::foreign::Kind;
use crate::text;
use crate::tui::canvas::{Canvas, spans, styled};
use crate::tui::charts::{bar, compression_parts, heat_of, match_summary};
use crate::tui::editions;
use crate::tui::prices::Prices;
use crate::tui::screen::Shared;

pub fn details(
    entry: &Entry,
    preview: Option<&Preview>,
    canvas: &mut Canvas<'_>,
    area: Rect,
    shared: &Shared,
) {
    let (theme, totals, metadata) = (canvas.theme, entry.totals(), entry.metadata());
    let (prices, mut facts) = (&shared.pricing.prices, Vec::new());
    let cost = prices.of(entry);
    let named = |name, bytes| spans![styled(name, theme.muted()), text::size(bytes)];
    if entry.is_file() || entry.is_dir() {
        if cost.raw_bytes != cost.size {
            facts.push(named("size ", cost.size));
            facts.push(named("distinct ", cost.raw_bytes));
            facts.push(spans![styled("cost ", theme.muted()), cost.shown()]);
        }
        let parts = compression_parts(cost, theme).into_iter();
        facts.extend(parts.skip(usize::from(cost.raw_bytes != cost.size)));
    } else {
        facts.push(spans![entry.kind().name()]);
    }
    if entry.is_dir() {
        let so_far = if editions::may_grow(&shared.archive) {
            " so far"
        } else {
            ""
        };
        facts.push(spans![
            text::counted(totals.entries, "entry", "entries"),
            so_far
        ]);
        if cost.shared_bytes > 0 {
            facts.push(named("= shared ", cost.shared_bytes));
        }
    }
    if let Some(device) = entry.device() {
        facts.push(spans![format!("{}, {}", device.major, device.minor)]);
    }
    // A file's other name is given below, once it is known.
    if entry.link_group().is_some() && !(entry.is_file() && prices.is_shared(entry)) {
        facts.push(spans!["hard link"]);
    }
    if !entry.is_implied() {
        let time = text::local_time(metadata.mtime.seconds(), &shared.settings.time_zone);
        let stamp = format!("{:04o} · {time}", metadata.mode);
        facts.push(spans![styled(stamp, theme.muted())]);
    }
    let area = canvas.flowed(area, facts);
    if let Some(target) = entry.link_target() {
        canvas.paragraph(
            area,
            &format!("→ {}", text::escape(target)),
            theme.special(),
        );
    }
    match preview {
        Some(Preview::File(preview)) => file(entry, preview, canvas, area, shared),
        Some(Preview::Directory(children)) => costliest(children, prices, canvas, area),
        Some(Preview::Other) | None => {}
    }
}

fn file(
    entry: &Entry,
    preview: &FilePreview,
    canvas: &mut Canvas<'_>,
    mut area: Rect,
    shared: &Shared,
) {
    let (theme, profile) = (canvas.theme, shared.archive.profile());
    if let Some(sharing) = &preview.sharing {
        area = canvas.paragraph(area, &format!("= {sharing}"), theme.special());
    }
    let repeats = preview.far_repeats.as_ref();
    if let Some(repeats) = repeats.filter(|it| it.all.count > 0) {
        area = canvas.paragraph(area, &coverage(repeats), theme.special());
    }
    if let Some(image) = &preview.image {
        area = canvas.paragraph(area, image, theme.accent());
    }
    let hint = match preview.kind {
        _ if profile.picture.is_some() => "i shows its costs as the picture.",
        Some(Kind::Png) => "Enter goes to its image data; v shows its bytes.",
        Some(_) => "Enter goes inside; v shows its bytes.",
        None => "",
    };
    area = canvas.paragraph(area, hint, theme.accent());
    if entry.size() == 0 {
        return canvas.remark(area, "This file is empty.");
    }
    let fault = match profile.faults.get(&entry.id()) {
        Some(Fault::Damaged(damage)) => Some(damage.to_string()),
        Some(Fault::InDoubt) => {
            Some("it may be wrong: a checksum that covers it failed".to_owned())
        }
        None => preview.page.refusal(),
    };
    let area = match (&preview.judgement, fault) {
        (None, _) => canvas.paragraph(area, "Its end has not been reached yet.", theme.muted()),
        (_, Some(fault)) => canvas.problem(area, &fault),
        (Some(Ok(judgement)), None) => verdict(judgement, repeats, canvas, area, shared),
        (Some(Err(error)), None) => canvas.problem(area, &error.to_string()),
    };
    let area = canvas.rule(area);
    preview.page.draw(canvas, area, |_| Style::new());
}

/// What far repeats cover of a file, and what it adds to the archive beside them.
fn coverage(repeats: &FarRepeats) -> String {
    let (all, own) = (repeats.all, repeats.within_files);
    let mut sentence = format!(
        "{} {}",
        text::counted(all.count, "far repeat covers", "far repeats cover"),
        text::percent(all.bytes, repeats.data_bytes())
    );
    if own == all {
        sentence += ", from the file itself";
    }
    if repeats.new.raw_bytes > 0 {
        sentence += &format!("; the rest takes {}", repeats.new.shown());
    }
    sentence
}

fn verdict(
    judgement: &Judgement,
    repeats: Option<&FarRepeats>,
    canvas: &mut Canvas<'_>,
    area: Rect,
    shared: &Shared,
) -> Rect {
    let (theme, statistics) = (canvas.theme, &judgement.statistics);
    let Some((first, last)) = judgement.first_and_last else {
        return canvas.paragraph(area, "All holes: it takes no block.", theme.strong());
    };
    let (first_shown, last_shown) = (text::count(first.0), text::count(last.0));
    let place = match judgement.blocks {
        count if judgement.is_sampled => {
            format!("by a sample of {}", text::counted(count, "block", "blocks"))
        }
        1 => format!("in block {first_shown}"),
        count if count == last.0 - first.0 + 1 => format!("in blocks {first_shown}–{last_shown}"),
        count => format!("in {} blocks", text::count(count)),
    };
    let place = spans![styled(place, theme.muted())];
    if let Some(damage) = statistics.damage.first() {
        let area = canvas.lines(area, &[place]);
        return canvas.problem(area, &damage.to_string());
    }
    let facts = [vec![place], match_summary(&statistics.counts, theme)].concat();
    let area = canvas.flowed(area, facts);
    canvas.verdict(area, statistics, repeats, shared)
}

fn costliest(children: &[Entry], prices: &Prices, canvas: &mut Canvas<'_>, area: Rect) {
    let (theme, area) = (canvas.theme, canvas.rule(area));
    let largest = children.first().map_or(0, |it| prices.of(it).bits);
    // In a narrow pane the names need all the room.
    let bar_width = if area.width < 36 {
        0
    } else {
        usize::from(area.width / 6)
    };
    let name_width = usize::from(area.width).saturating_sub(bar_width + 11);
    for (row, child) in children.iter().enumerate() {
        let cost = prices.of(child);
        let line = spans![
            format!("{:>9} ", cost.shown()),
            bar(cost.bits, largest, bar_width, heat_of(cost, theme)),
            " ",
            styled_name(child, name_width, theme),
        ];
        canvas.line(area, row, &line);
    }
}
