//! A PNG's costs, laid out as its picture.

use crossterm::event::Event;
use zivar::internals::archive::Picture;
use zivar::internals::foreign::ReadOptions;
use zivar::internals::tui::Theme;

use crate::driver::{Driver, subject};
use crate::foreign_files::*;

fn in_monochrome(bytes: Vec<u8>) -> Driver {
    let subject = subject("a.png", bytes, ReadOptions::default()).unwrap();
    Driver::with(subject, (80, 24), Theme::Monochrome)
}

#[test]
fn costly_pixels_lie_where_they_are_in_the_picture() {
    for (depth, is_interlaced) in [(8, false), (8, true), (16, true), (1, false), (2, true)] {
        let mut driver = in_monochrome(half_noisy_png(512, 256, depth, is_interlaced));
        let rows = driver.press("<enter>i").shows("512 × 256").rows();
        let at = |x, y: usize| rows[y].chars().nth(x).unwrap();
        let quarters = [at(20, 5), at(60, 5), at(20, 17), at(60, 17)];
        assert_eq!(quarters[..3], ['·'; 3], "{}", driver.screen());
        assert!("▓█".contains(quarters[3]), "{}", driver.screen());
    }
}

#[test]
fn a_pixel_leads_to_its_tokens() {
    for is_interlaced in [false, true] {
        let mut driver = Driver::on_file("a.png", half_noisy_png(64, 32, 8, is_interlaced));
        driver
            .shows("i shows its costs")
            .press("i")
            .shows("▀")
            .shows("bits/byte");
        driver.press("G<enter>").shows("Literals");
        driver.press("<back>").shows("x 63 · y 31");
        driver.press("gjllll").shows("x 4 · y 2");
        driver.press("<enter>").shows("Match");
    }
}

#[test]
fn a_lying_size_costs_nothing() {
    for (width, height) in [
        (i32::MAX as u32, i32::MAX as u32),
        (1, 1 << 30),
        (1 << 30, 1),
    ] {
        let picture = Picture {
            width,
            height,
            bits_per_pixel: 16,
            is_interlaced: true,
        };
        let mut driver = in_monochrome(png(picture, &[0; 5000]));
        driver
            .shows("Warning")
            .press("<esc>iG")
            .shows("no tokens here");
        driver.press("<enter>").shows("ends before this pixel");
        for (width, height) in [(1, 1), (5, 7), (6, 9), (200, 60)] {
            driver.send(Event::Resize(width, height));
            driver.press("hjkl<pgup>gG").rows();
        }
    }
}

#[test]
fn anything_else_has_no_picture() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.press("/logo<enter>i").shows("enter goes into a PNG");
    driver.press("<enter>i").shows("16 × 16");
}
