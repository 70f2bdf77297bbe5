//! Every way of reading gets the decryption.

use super::{decrypted, run_detached, weakly_encrypt, with_an_archive, with_keys};
use crate::remote::server::Server;
use crate::support::noise;

#[test]
fn each_command_reads_it_as_it_reads_the_plain_archive() {
    let sandbox = with_an_archive();
    let inside = decrypted(&sandbox, "a.zva", "ann").unwrap();
    assert!(inside == sandbox.read("plain.zva"));
    assert!(memchr::memmem::find(&sandbox.read("a.zva"), b"private-name").is_none());
    for line in [
        "list @ --json",
        "cat @ d/noise",
        "grep window @",
        "diff @ d",
        "verify @",
        "history @ --json",
    ] {
        let run = |name: &str| sandbox.run(&line.replace('@', name));
        let (ours, plain) = (run("a.zva --identity ann"), run("plain.zva"));
        assert!(
            ours.code == plain.code && ours.stdout == plain.stdout,
            "{line}"
        );
    }
    (sandbox.run("--identity eve --identity ann extract a.zva -C out")).silent();
    assert!(sandbox.read("out/d/noise") == sandbox.read("d/noise"));
    let piped = sandbox.pipe(&sandbox.read("a.zva"), "cat - d/noise --identity ann");
    assert!(piped.silent().stdout == sandbox.read("d/noise"));
}

#[test]
fn an_encrypted_entry_and_an_encrypted_tar_open_too() {
    let sandbox = with_an_archive();
    sandbox.run("create --format tar.gz d.tgz d").ok();
    weakly_encrypt(&sandbox, "d.tgz", "d.tgz.age");
    sandbox.run("create outer.zva -1 a.zva d.tgz.age").silent();
    for place in ["outer.zva a.zva/", "d.tgz.age ", "outer.zva d.tgz.age/"] {
        let line = format!("cat {place}d/noise --identity ann --passphrase-file pass");
        assert!(sandbox.run(&line).silent().stdout == sandbox.read("d/noise"));
    }
    let found = run_detached(&sandbox, "grep -z -l window outer.zva --identity ann");
    let found = found.says("d.tgz.age: not looked into: it is encrypted with a passphrase");
    assert_eq!(found.lines(), ["a.zva/d/private-name"]);
}

#[test]
fn each_reason_for_not_opening_has_its_own_message() {
    let sandbox = with_an_archive();
    weakly_encrypt(&sandbox, "plain.zva", "p.zva");
    weakly_encrypt(&sandbox, "d/private-name", "text.age");
    sandbox.write("wrong", "wrong\n");
    sandbox.write("blank", "\nright\n");
    let whole = sandbox.read("a.zva");
    let start = memchr::memmem::find(&whole, b"\n--- ").unwrap() + 49 + 16;
    for (name, at) in [("header.zva", start - 30), ("changed.zva", start + 70_000)] {
        let mut file = whole.clone();
        file[at] = if file[at] == b'A' { b'B' } else { b'A' };
        sandbox.write(name, file);
    }
    sandbox.write("cut.zva", &whole[..start + 65_552]);
    for (arguments, message) in [
        ("a.zva", "no identity was given\n  --identity names"),
        ("a.zva --identity eve", "a.zva: wrong key"),
        ("p.zva", "no terminal to ask on; --passphrase-file"),
        ("p.zva --passphrase-file wrong", "p.zva: wrong passphrase"),
        ("p.zva --passphrase-file blank", "its first line is empty"),
        ("header.zva --identity ann", "encryption header is damaged"),
        ("changed.zva --identity ann", "a byte of it was changed"),
        ("cut.zva --identity ann", "the encrypted file is truncated"),
        ("a.zva --identity ann.pub", "line 1 is a public key"),
        ("text.age --passphrase-file pass", "holds is no archive"),
    ] {
        let outcome = run_detached(&sandbox, &format!("cat {arguments} d/noise"));
        let outcome = outcome.status(2).says(message);
        assert!(sandbox.read("d/noise").starts_with(&outcome.stdout));
    }
    sandbox.write("windows", "right\r\nmore");
    sandbox.run("list p.zva --passphrase-file windows").silent();
}

#[test]
fn a_secret_that_is_given_as_an_argument_is_not_repeated() {
    let sandbox = with_an_archive();
    let private = String::from_utf8(sandbox.read("ann")).unwrap();
    for line in [
        format!("list a.zva --identity {private}"),
        format!("list a.zva --passphrase-file {private}"),
        format!("create b.zva d --recipient {private}"),
    ] {
        assert!(!sandbox.run(&line).status(2).stderr.contains(&private[20..]));
    }
    let refused = sandbox.run("create b.zva d --passphrase hush").status(2);
    assert!(!refused.says("--passphrase-file").stderr.contains("hush"));
}

#[test]
fn by_url_only_the_chunks_that_are_needed_are_fetched() {
    let (sandbox, server) = (with_keys(), Server::start());
    for number in 0..16 {
        sandbox.write(format!("many/{number}"), noise(number, 256 << 10));
    }
    let mut costs = Vec::new();
    for (name, option) in [("plain.zva", ""), ("a.zva", "--recipients-file ann.pub")] {
        (sandbox.run(&format!("create {name} many --codec store {option}"))).silent();
        let url = server.put(name, sandbox.read(name));
        let outcome = sandbox.run(&format!("cat {url} many/7 --identity ann"));
        assert!(outcome.silent().stdout == noise(7, 256 << 10));
        let log = server.take_log();
        costs.push((log.bytes, log.requests.len()));
    }
    let [(plain_bytes, plain_requests), (bytes, requests)] = costs[..] else {
        unreachable!()
    };
    // A chunk more at each end of the file's bytes, and at each end of the archive.
    assert!(bytes <= plain_bytes + 4 * (64 << 10), "{costs:?}");
    assert!(requests <= plain_requests + 2, "{costs:?}");
    assert!(bytes < sandbox.read("a.zva").len() / 4, "{costs:?}");
}

#[test]
fn a_byte_order_mark_is_no_part_of_a_key_or_a_passphrase() {
    let sandbox = super::with_keys();
    for name in ["ann", "ann.pub", "pass"] {
        sandbox.write(name, [&b"\xef\xbb\xbf"[..], &sandbox.read(name)].concat());
    }
    sandbox
        .run("create a.zva d --recipients-file ann.pub")
        .silent();
    sandbox.run("list a.zva --identity ann").silent();
    sandbox.run("create plain.zva d").silent();
    super::weakly_encrypt(&sandbox, "plain.zva", "b.zva");
    sandbox.run("list b.zva --passphrase-file pass").silent();
    sandbox.write("ann", b"\xff\xfeA\0G\0E\0");
    sandbox
        .run("list a.zva --identity ann")
        .status(2)
        .says("it is in UTF-16");
}
