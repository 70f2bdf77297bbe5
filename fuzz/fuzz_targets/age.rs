//! Reads the input as an age file, as a file of private keys, and as a public key.

#![no_main]

use std::sync::{Arc, LazyLock};

use zivar::Source;
use zivar::internals::source::{Keys, Recipient};

const KEY: &[u8] = include_bytes!("../../format-spec/conformance/encrypted/key.txt");
const SAMPLE: &[u8] = include_bytes!("../../format-spec/conformance/encrypted/entries.zva.age");

static PLAIN: LazyLock<Vec<u8>> = LazyLock::new(|| decrypted(SAMPLE, KEY).unwrap());

fn decrypted(file: &[u8], key_file: &[u8]) -> Option<Vec<u8>> {
    let mut keys = Keys::default();
    keys.add_file("keys".into(), key_file).ok()?;
    let file: Arc<dyn Source> = Arc::new(file.to_vec());
    let plain = keys.decrypt(&file, None).ok()??;
    let mut bytes = vec![0; plain.size() as usize];
    plain.read_exact_at(&mut bytes, 0).ok()?;
    Some(bytes)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // The seeds that this key opens all hold the sample's bytes, and nothing else may come out.
    for plain in [decrypted(input, KEY), decrypted(SAMPLE, input)] {
        assert!(plain.is_none_or(|plain| plain == *PLAIN));
    }
    let _ = Recipient::parse(&String::from_utf8_lossy(input));
});
