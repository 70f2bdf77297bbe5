//! Encrypted archives: keys, passphrases, and that nothing is decrypted unasked.

#![allow(deprecated, reason = "X25519 keys are what most people have")]

mod against_age;
mod asking;
mod reading;
mod writing;

use std::os::unix::process::CommandExt;

use age::secrecy::ExposeSecret;
use age::x25519::Identity;

use crate::support::{Outcome, Sandbox, noise, prose};

/// A sandbox with the folder `d`, the private keys `ann`, `bob` and `eve`, each with its public key
/// in `NAME.pub`, and the passphrase `right` in the file `pass`.
fn with_keys() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["ann", "bob", "eve"] {
        let identity = Identity::generate();
        sandbox.write(name, identity.to_string().expose_secret());
        sandbox.write(format!("{name}.pub"), identity.to_public().to_string());
    }
    sandbox.write("pass", "right\n");
    sandbox.write("d/noise", noise(1, 150_000));
    sandbox.write("d/private-name", prose(2, 3000));
    sandbox
}

/// [`with_keys`], and `d` packed as `a.zva` for `ann` and as `plain.zva`.
fn with_an_archive() -> Sandbox {
    let sandbox = with_keys();
    let recipient = String::from_utf8(sandbox.read("ann.pub")).unwrap();
    (sandbox.run(&format!("create a.zva d -1 --recipient {recipient}"))).silent();
    sandbox.run("create plain.zva d -1").silent();
    sandbox
}

/// Encrypts a file with the passphrase `right`, and so little work that tests are quick.
fn weakly_encrypt(sandbox: &Sandbox, from: &str, to: &str) {
    let mut recipient = age::scrypt::Recipient::new("right".into());
    recipient.set_work_factor(3);
    sandbox.write(to, age::encrypt(&recipient, &sandbox.read(from)).unwrap());
}

/// What the age crate alone makes of a file, if `name`'s key opens it.
fn decrypted(sandbox: &Sandbox, file: &str, name: &str) -> Option<Vec<u8>> {
    let identity = String::from_utf8(sandbox.read(name)).unwrap();
    age::decrypt(&identity.parse::<Identity>().unwrap(), &sandbox.read(file)).ok()
}

fn readers(sandbox: &Sandbox, file: &str) -> Vec<&'static str> {
    let names = ["ann", "bob", "eve"].into_iter();
    (names.filter(|name| decrypted(sandbox, file, name).is_some())).collect()
}

/// Runs a command line without the terminal that the tests may have.
fn run_detached(sandbox: &Sandbox, line: &str) -> Outcome {
    let mut command = sandbox.command();
    // SAFETY: `setsid` is one system call, which may be made between `fork` and `exec`.
    unsafe { command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?)) };
    Outcome::of(command.args(line.split_whitespace()))
}
