//! `--parity` and `repair`, and what the other commands do with an archive that parity can mend.

use std::ops::Range;

use crate::support::{Sandbox, noise, prose};

/// A sandbox with `a.zva`, and that archive's bytes.
fn protected() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.write("in/noise", noise(1, 300_000));
    sandbox.write("in/notes", prose(2, 30_000));
    sandbox.run("create --parity 10% a.zva in").silent();
    let bytes = sandbox.read("a.zva");
    (sandbox, bytes)
}

fn damage(sandbox: &Sandbox, range: Range<usize>) -> Vec<u8> {
    let mut bytes = sandbox.read("a.zva");
    bytes[range].iter_mut().for_each(|byte| *byte = !*byte);
    sandbox.write("a.zva", &bytes);
    bytes
}

fn share_of(sandbox: &Sandbox, name: &str) -> Option<f64> {
    let archive = zivar::Archive::open(sandbox.path(name)).unwrap();
    archive.parity().unwrap().map(zivar::Parity::percent)
}

#[test]
fn a_pipe_gets_the_bytes_that_a_file_does() {
    let (sandbox, original) = protected();
    assert!(sandbox.run("create --parity 10 - in").silent().stdout == original);
    sandbox
        .run("verify a.zva")
        .ok()
        .says("a.zva: it has 10% parity, and the margin is a further 24.0 KiB");
    let summary = sandbox.run("inspect a.zva --json").ok();
    let summary: serde_json::Value = serde_json::from_slice(&summary.stdout).unwrap();
    let plain = sandbox.run("create - in").silent().stdout;
    assert_eq!(summary["parity_percent"], 10.0);
    assert_eq!(summary["space"]["parity"], original.len() - plain.len());
}

#[test]
fn every_reading_command_mends_in_memory_and_warns() {
    let (sandbox, _) = protected();
    let damaged = damage(&sandbox, 100_000..110_000);
    let warning = "a.zva: is damaged; 10,000 bytes were repaired from its parity, in memory only";
    for line in [
        "cat a.zva in/noise",
        "extract a.zva -C out",
        "grep -c e a.zva",
        "inspect a.zva",
        "convert a.zva b.zva",
        "convert a.zva b.tar",
        "merge c.zva a.zva",
    ] {
        let outcome = sandbox
            .run(line)
            .ok()
            .says(warning)
            .says("`zivar repair a.zva`");
        assert_eq!(outcome.stderr.matches("is damaged").count(), 1, "{line}");
    }
    assert!(sandbox.read("out/in/noise") == noise(1, 300_000));
    assert!(
        sandbox
            .pipe(&damaged, "cat - in/noise")
            .says("saved as a file")
            .stdout
            == noise(1, 300_000)
    );
    sandbox.run("verify c.zva").ok();
    // Damage that is not met costs nothing.
    sandbox.run("list a.zva").silent();
    assert!(sandbox.read("a.zva") == damaged);
}

#[test]
fn verify_foretells_what_repair_does() {
    let (sandbox, original) = protected();
    damage(&sandbox, 0..5_000);
    let outcome = sandbox.run("verify a.zva").status(1);
    let outcome = outcome
        .says("5,000 bytes are wrong or missing in 1 place")
        .says("can repair all of this");
    assert!(outcome.says("a further 16.0 KiB").stdout.is_empty());
    sandbox
        .run("repair a.zva")
        .ok()
        .says("5,000 bytes restored")
        .says("intact, 2 files");
    assert!(sandbox.read("a.zva") == original);
    assert!(!sandbox.run("repair a.zva").ok().stderr.contains("restored"));

    sandbox.write("a.zva", &original[..original.len() - 12_345]);
    sandbox
        .run("list a.zva")
        .ok()
        .says("12,345 bytes were repaired");
    sandbox.run("repair a.zva").ok();
    assert!(sandbox.read("a.zva") == original);

    let damaged = damage(&sandbox, 100_000..200_000);
    for line in ["verify a.zva", "repair a.zva"] {
        let outcome = sandbox
            .run(line)
            .status(1)
            .says("parity cannot repair this")
            .says("zivar salvage");
        assert_eq!(outcome.lines(), ["in/noise"]);
    }
    assert!(sandbox.read("a.zva") == damaged);
}

#[test]
fn the_share_is_kept_unless_another_is_asked_for() {
    let (sandbox, _) = protected();
    sandbox.write("more", "more");
    for line in ["add a.zva more", "remove a.zva in/notes", "compact a.zva"] {
        sandbox.run(line).ok();
        assert!(
            !sandbox
                .run("verify a.zva")
                .ok()
                .stderr
                .contains("unprotected"),
            "{line}"
        );
        assert_eq!(share_of(&sandbox, "a.zva"), Some(10.0), "{line}");
    }
    for (line, share) in [
        ("convert --force a.zva b.zva", Some(10.0)),
        ("salvage --force a.zva b.zva", Some(10.0)),
        ("convert --force --parity 2.5% a.zva b.zva", Some(2.5)),
        ("convert --force --parity 0 a.zva b.zva", None),
        ("compact --parity 5% b.zva", Some(5.0)),
    ] {
        sandbox.run(line).ok();
        assert_eq!(share_of(&sandbox, "b.zva"), share, "{line}");
    }
    sandbox.run("add --parity 0 a.zva in/notes").ok();
    sandbox
        .run("verify a.zva")
        .ok()
        .says("generation 2 is unprotected")
        .says("`zivar compact a.zva`");
    sandbox.run("compact a.zva").ok();
    assert!(
        !sandbox
            .run("verify a.zva")
            .ok()
            .says("10% parity")
            .stderr
            .contains("unprotected")
    );
}

#[test]
fn what_cannot_be_repaired_is_explained() {
    let (sandbox, original) = protected();
    for share in ["0.5%", "101%", "lots"] {
        sandbox
            .run(&format!("create --parity {share} b.zva in"))
            .status(2)
            .says("from 1% to 100%");
    }
    sandbox
        .run("create --parity 5% --format zip b.zip in")
        .ok()
        .says("--parity has no effect");
    sandbox
        .run("repair b.zip")
        .status(2)
        .says("not a zivar archive");
    sandbox
        .run("repair in/notes")
        .status(2)
        .says("not a zivar archive");
    sandbox.run("repair in").status(2).says("is a folder");
    sandbox
        .pipe(&original[..100], "repair -")
        .status(2)
        .says("only an archive in a file");

    sandbox.run("create --force a.zva in").ok();
    sandbox
        .run("repair a.zva")
        .ok()
        .says("`zivar compact --parity 5% a.zva` adds some");
    let damaged = damage(&sandbox, 100_000..100_001);
    sandbox
        .run("repair a.zva")
        .status(1)
        .says("no parity was found");
    assert!(sandbox.read("a.zva") == damaged);
}

#[test]
#[allow(deprecated, reason = "X25519 keys are what most people have")]
fn an_encrypted_archive_is_repaired_by_encrypting_it_anew() {
    use age::secrecy::ExposeSecret;
    let ((sandbox, _), key) = (protected(), age::x25519::Identity::generate());
    sandbox.write("key", key.to_string().expose_secret());
    let line = format!(
        "create --force --parity 1% --recipient {} a.zva in",
        key.to_public()
    );
    sandbox.run(&line).silent();
    let original = sandbox.read("a.zva");
    let (len, inside) = (original.len(), age::decrypt(&key, &original).unwrap());
    // One byte in each chunk in turn, two chunks at once, and the end cut off.
    let bytes = (1_000..len)
        .step_by(65_552)
        .chain([len - 1])
        .map(|at| (at..at + 1, len));
    for (range, left) in bytes.chain([(60_000..70_000, len), (0..0, len - 70_000)]) {
        sandbox.write("a.zva", &original[..left]);
        damage(&sandbox, range.clone());
        let read = sandbox.run("cat --identity key a.zva in/noise").ok();
        assert!(read.stdout == noise(1, 300_000), "{range:?}");
        sandbox
            .run("verify --identity key a.zva")
            .status(1)
            .says("can repair all of this");
        sandbox
            .run("repair --identity key a.zva")
            .ok()
            .says("restored");
        assert!(
            age::decrypt(&key, &sandbox.read("a.zva")).unwrap() == inside,
            "{range:?}"
        );
    }
    sandbox.write("a.zva", &original[..len - 1_000]);
    sandbox.write("more", "more");
    sandbox
        .run("add --identity key a.zva more")
        .ok()
        .says("its end had been cut off");
    let damaged = damage(&sandbox, 10_000..250_000);
    sandbox
        .run("repair --identity key a.zva")
        .status(1)
        .says("parity cannot repair this");
    assert!(sandbox.read("a.zva") == damaged);
    sandbox.run("repair a.zva").status(2).says("--identity");
}

#[test]
fn a_rewrite_keeps_the_generation_that_parity_restores_and_says_so() {
    let (sandbox, _) = protected();
    sandbox.write("more", "more");
    sandbox.run("add a.zva more").ok();
    let whole = sandbox.read("a.zva");
    for (line, words) in [
        ("compact a.zva", "any later generations are lost"),
        ("repair a.zva", "any later generations are lost"),
        ("convert --force a.zva a.zva", "repaired from its parity"),
        ("merge --force a.zva a.zva", "repaired from its parity"),
    ] {
        sandbox.write("a.zva", &whole[..whole.len() - 1_000]);
        sandbox.run(line).ok().says(words);
        assert_eq!(
            sandbox.run("cat a.zva more").silent().text(),
            "more",
            "{line}"
        );
    }
}

#[test]
fn every_command_says_that_a_cut_may_have_taken_later_generations() {
    let (sandbox, first) = protected();
    sandbox.write("more", "more");
    for line in [
        "list a.zva",
        "verify a.zva",
        "history a.zva",
        "salvage a.zva b.zva",
        "add a.zva more",
    ] {
        sandbox.write("a.zva", &first[..first.len() - 1_000]);
        let outcome = sandbox.run(line).says("any later generations are lost");
        if line.starts_with("add") {
            assert!(!outcome.stderr.contains("in memory only"));
            sandbox.run("verify a.zva").ok();
        }
    }
}

#[test]
fn damage_inside_another_format_is_told_with_advice_that_works() {
    use std::io::Write;
    let (sandbox, _) = protected();
    let damaged = damage(&sandbox, 50_000..50_100);
    sandbox.run("create --format tar a.tar a.zva").silent();
    (sandbox.run("grep -z absent a.tar")).says("a.zva: is damaged, and was repaired");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(&damaged).unwrap();
    sandbox.write("a.gz", gzip.finish().unwrap());
    (sandbox.run("verify a.gz").status(1)).says("a copy that is decompressed");
    for line in ["repair a.gz", "compact a.gz", "salvage a.gz b.zva"] {
        sandbox.run(line).status(2).says("decompress it first");
    }
}

#[test]
fn parity_for_an_update_that_adds_nothing_is_not_passed_over() {
    let (sandbox, _) = protected();
    (sandbox.run("add --parity 20% a.zva in").ok()).says("--parity has no effect");
}
