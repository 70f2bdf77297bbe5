//! Each screen at 80×24 and at 160×50. After a deliberate change, `INSTA_UPDATE=always cargo test`.

use zivar::internals::tui::Theme;

use crate::driver::Driver;
use crate::fixtures::{classic, open, project};

const SCREENS: [(&str, &str); 14] = [
    ("directory", ""),
    ("files", "j<enter>"),
    ("viewer", "j<enter><enter>cjjll"),
    ("hex", "<enter><enter>"),
    ("blocks", "2G"),
    ("schemes", "2Gm"),
    ("tokens", "2G<enter>jjjjjjl"),
    ("overview", "3"),
    ("find", "f.<enter>"),
    ("search", "Fcheck_token_1<enter>"),
    ("help", "?"),
    ("viewer_help", "<enter><enter>?"),
    ("matches", "j<enter><enter>w:2000<enter>/token<enter>"),
    ("quit", "f.c<enter>aq"),
];

/// What follows these words, up to the pane's edge, depends on the `lz` encoder, which also
/// compresses the index. A better encoder must not fail these tests.
const ENCODER_DEPENDENT: [&str; 9] = [
    "3 Overview",
    "lz level",
    "│ data ",
    "│ block headers ",
    "│ dictionary ",
    "│ manifests ",
    "│ index ",
    "│ dead space ",
    "KiB →",
];

fn redacted(row: &str, is_overview: bool) -> String {
    let words = &ENCODER_DEPENDENT[..if is_overview { 9 } else { 2 }];
    let Some(start) = words
        .iter()
        .find_map(|word| Some(row.find(word)? + word.len()))
    else {
        return row.to_owned();
    };
    let (kept, rest) = row.split_at(start);
    let (hidden, rest) = rest.split_at(rest.find('│').unwrap_or(rest.len()));
    format!("{kept}{}{rest}", "~".repeat(hidden.chars().count()))
}

#[test]
fn every_screen_looks_as_it_did() {
    let archive = open(project(&classic()));
    for (name, script) in SCREENS {
        for (width, height) in [(80, 24), (160, 50)] {
            let mut driver = Driver::with(archive.clone(), (width, height), Theme::Colour);
            let rows = driver.press(script).rows();
            let rows: Vec<_> = rows
                .iter()
                .map(|row| redacted(row, name == "overview"))
                .collect();
            insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
                insta::assert_snapshot!(format!("{name}_{width}x{height}"), rows.join("\n"));
            });
        }
    }
}
