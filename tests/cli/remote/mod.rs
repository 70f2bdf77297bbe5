//! Archives behind URLs, on a server of the tests' own. `.ci/remote` tries real ones.

mod credentials;
mod fetching;
mod misbehaving;
mod reading;
pub mod server;

use std::io;

use zivar::{Metadata, Remote, RemoteOptions, Source, Timestamp, WriteOptions, Writer};

use crate::support::noise;

fn options() -> RemoteOptions {
    RemoteOptions::new().proxy("")
}

fn read_all(remote: &Remote) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; remote.size() as usize];
    remote.read_exact_at(&mut bytes, 0).map(|()| bytes)
}

/// Several times what the first request brings.
fn object(seed: u64) -> Vec<u8> {
    noise(seed, 600_001)
}

fn zva(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::default());
    for (path, bytes) in files {
        writer.add_file(path, &metadata, &bytes[..]).unwrap();
    }
    writer.finish().unwrap().0
}
