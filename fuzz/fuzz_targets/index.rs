//! Opens, lists, reads and verifies archives whose metadata lies behind valid checksums.

#![no_main]

#[expect(dead_code, reason = "the other half serves the salvage target")]
#[path = "../../tests/format/forge.rs"]
mod forge;

use zivar::internals::format::extent::decode_extent_page;
use zivar::internals::format::manifest::ManifestReader;
use zivar::internals::format::page::Page;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    forge::exercise_index(forge::forged(input));

    // Edits in place cannot change a record's length, so the parsers also get the input itself.
    if let Ok(page) = Page::decode(input, 1 << 40) {
        assert!(Page::decode(&page.encode(), 1 << 40).is_ok());
    }
    if let Ok(mut manifest) = ManifestReader::new(input) {
        while let Ok(Some(_)) = manifest.next_change() {}
    }
    let _ = decode_extent_page(input, 100);
});
