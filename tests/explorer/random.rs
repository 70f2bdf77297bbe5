//! Seeded keys, clicks and sizes, on sound and on damaged archives.

use crossterm::event::{Event, MouseButton, MouseEventKind};
use zivar::internals::archive::Archive;
use zivar::internals::foreign::ReadOptions;
use zivar::internals::tui::{Subject, Theme};

use crate::driver::{Driver, keys, mouse, subject};
use crate::fixtures::*;
use crate::foreign_files::*;

/// Every key but `x`, which would write wherever the later keys happen to say.
const KEYS: &str = "<enter><enter><enter><enter><enter><back><esc><esc><tab><pgup><pgdn><^u><^w><up><left>\
                    <lt>>HhhjjjkllgG 123abcdfFimnNqrstuvwyz/:@?%0e名*(";

fn random_event(random: &mut fastrand::Rng, all_keys: &[Event]) -> Event {
    let place = (random.u16(..90), random.u16(..26));
    match random.u8(..20) {
        0 => Event::Resize(random.u16(1..12), random.u16(1..12)),
        1 => Event::Resize(random.u16(1..170), random.u16(1..50)),
        2 | 3 => mouse(
            MouseEventKind::Down(MouseButton::Left),
            (place.0, place.1.min(20)),
        ),
        4 => mouse(MouseEventKind::ScrollDown, place),
        5 => mouse(MouseEventKind::ScrollUp, place),
        _ => all_keys[random.usize(..all_keys.len())].clone(),
    }
}

fn storm(archive: impl Into<Subject>, seed: u64, events: usize) {
    let theme = [Theme::Colour, Theme::Monochrome][seed as usize % 2];
    storm_at(&mut Driver::with(archive, (1, 1), theme), seed, events);
}

pub fn storm_at(driver: &mut Driver, seed: u64, events: usize) {
    let (mut random, all_keys) = (fastrand::Rng::with_seed(seed), keys(KEYS));
    for _ in 0..events {
        let event = random_event(&mut random, &all_keys);
        let is_click = matches!(event, Event::Mouse(_));
        driver.send(event);
        if is_click {
            // It may have hit `x extract` in the key bar.
            driver.send(keys("<esc>").remove(0));
        }
        if random.bool() {
            driver.wait();
        }
        driver.rows();
    }
    driver.send(Event::Resize(80, 24));
    // Going back may bring up the warnings of an archive further out, which `?` would close.
    driver.press("<esc><esc>1<esc>1?").shows("Keys ·");
}

/// `ZIVAR_TEST_SEEDS=500` makes it a longer hunt.
pub fn seeds() -> u64 {
    std::env::var("ZIVAR_TEST_SEEDS").map_or(4, |count| count.parse().unwrap())
}

#[test]
fn no_input_upsets_it() {
    let bytes = project(&small_blocks());
    for seed in 0..seeds() {
        storm(open(bytes.clone()), seed, 400);
    }
    storm(with_files(&small_blocks(), &[]), 0, 200);
}

#[test]
fn no_damage_upsets_it() {
    let sound = project(&small_blocks());
    for seed in 0..seeds() * 2 {
        let (mut bytes, mut random) = (sound.clone(), fastrand::Rng::with_seed(seed));
        // The last bytes are the index and the tables.
        let index = bytes.len() - random.usize(1..900);
        for at in [index, random.usize(..index), random.usize(..index)] {
            bytes[at] ^= 0x10;
        }
        if let Ok(archive) = Archive::from_bytes(bytes) {
            storm(archive, seed, 120);
        }
    }
}

#[test]
fn no_foreign_or_nested_archive_upsets_it() {
    let files = [
        ("a.zip", bundle()),
        (
            "a.tar.gz",
            gzip(&tar(&[("a.zip", &bundle()), ("b.c", &source(1, 900))])),
        ),
        ("a.c.gz", flushed_gzip(&source(2, 300), 3000)),
        ("a.c.zst", zstd(&source(3, 4000))),
        ("a.c.lzma", lzma(&source(4, 300))),
        ("a.png", half_noisy_png(37, 21, 2, true)),
    ];
    for seed in 0..seeds() {
        for (name, mut bytes) in files.clone() {
            let mut random = fastrand::Rng::with_seed(seed);
            let at = random.usize(bytes.len() / 4..bytes.len());
            match seed % 4 {
                2 => bytes[at] ^= 0x10,
                3 => bytes.truncate(at),
                _ => {}
            }
            if let Some(subject) = subject(name, bytes, ReadOptions::default()) {
                storm(subject, seed, 150);
            }
        }
    }
}

#[test]
fn every_screen_draws_at_every_small_size() {
    let mut driver = Driver::new(open(project(&small_blocks())));
    let tour = [
        "",
        "j<enter>",
        "<enter>c",
        "<enter>",
        "m",
        "m<enter>ll",
        "?",
        "<esc>3",
        "Fint<enter>",
        "x",
        "<tab>",
        "<esc> q",
    ];
    for script in tour {
        driver.press(script);
        for (width, height) in (1..=13).flat_map(|width| (1..=9).map(move |height| (width, height)))
        {
            driver.send(Event::Resize(width, height));
            assert_eq!(driver.rows().len(), usize::from(height));
        }
        driver.send(Event::Resize(80, 24));
    }
}

#[test]
fn no_step_between_generations_upsets_it() {
    let bytes = std::fs::read(three_generations()).unwrap();
    for seed in 0..seeds() {
        storm(open(bytes.clone()), seed, 400);
    }
}
