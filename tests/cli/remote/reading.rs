//! A URL does for every reading command what a file does.

use super::server::Server;
use super::zva;
use crate::foreign::making::{files, gzip, in_every_format, tar, zip};
use crate::support::{Sandbox, noise, prose};

#[test]
fn every_format_reads_by_url_as_from_a_file() {
    let (sandbox, server, files) = (Sandbox::new(), Server::start(), files());
    for (name, bytes) in in_every_format(&files)
        .into_iter()
        .chain([("a.zva", zva(&files))])
    {
        sandbox.write(name, &bytes);
        let url = server.put(name, bytes);
        for line in [
            "list -l @",
            "cat @ top/a.txt",
            "grep needle @",
            "verify @",
            "inspect --json @",
            &format!("diff @ {name}"),
            "convert @ - --format zip",
            "convert @ -",
        ] {
            let [local, remote] = [name, &url].map(|it| sandbox.run(&line.replace('@', it)));
            let local = local.ok();
            assert_eq!(remote.stderr.replace(&url, name), local.stderr);
            // A .zva has the time of conversion for the folders that its input does not list.
            if line != "convert @ -" {
                assert!(remote.ok().stdout == local.stdout, "{line}: {name}");
            }
        }
        sandbox.run(&format!("extract {url} -C out/{name}")).ok();
        for (path, bytes) in &files {
            assert!(sandbox.read(format!("out/{name}/{path}")) == *bytes);
        }
    }
}

#[test]
fn things_are_named_after_the_path_of_a_url() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.put("my%20log.gz", gzip(b"text")) + "?sig=a/b.zip";
    let listed = sandbox.run(&format!("list --json {url}")).silent();
    assert!(listed.text().contains("\"my log\"") && listed.text().contains("784108800"));
    assert_eq!(sandbox.run(&format!("cat {url}")).silent().text(), "text");

    let url = server.put("..%2Fsite.zip", zip(&[("a", vec![1]), ("b", vec![2])]));
    sandbox
        .run(&format!("extract --into-folder {url}?v=1.2"))
        .silent();
    assert_eq!(sandbox.names("site"), ["a", "b"]);
}

#[test]
fn an_archive_inside_a_remote_one_is_read_in_place() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let inner = zip(&[("big", noise(1, 3 << 20)), ("small", b"found".to_vec())]);
    let url = server.put("a.zva", zva(&[("inner.zip", inner)]));
    let read = sandbox.run(&format!("cat {url} inner.zip/small"));
    assert_eq!(read.silent().text(), "found");
    assert!(server.take_log().bytes < 1 << 20);
    let missing = sandbox.run(&format!("cat {url}?sig=secret inner.zip/absent"));
    missing.status(2).says(&format!("{url}/inner.zip: "));
}

#[test]
fn true_damage_is_found_and_salvaged_by_url() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let mut bytes = zva(&[("hit", noise(1, 1 << 18)), ("spared", prose(2, 999))]);
    bytes[200_000] ^= 1;
    let url = server.put("a.zva", bytes);
    let verified = sandbox.run(&format!("verify {url}")).status(1);
    assert_eq!(verified.says("is damaged").lines(), ["hit"]);
    sandbox.run(&format!("salvage {url} b.zva")).status(1);
    assert_eq!(sandbox.run("list b.zva").lines(), ["spared"]);
}

#[test]
fn what_is_no_archive_is_explained() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    for (url, words) in [
        (server.url("absent"), "the server answers 404 Not Found"),
        (server.put("empty", ""), "the file is empty"),
        (server.put("page", "\n<!DOCTYPE html>"), "is a web page"),
        (server.put("text", "words"), "not a zivar archive"),
    ] {
        let outcome = sandbox.run(&format!("list {url}"));
        outcome.status(2).says(&format!("{url}: {words}"));
    }
    let outcome = sandbox.run(&format!("inspect --json {}", server.url("text")));
    assert!(outcome.ok().text().contains("repacked_from"));
    let line = format!("list {}", server.url("text"));
    let outcome = sandbox.run_with(&[("ZIVAR_HTTP_TIMEOUT", "soon")], &line);
    outcome
        .status(2)
        .says("ZIVAR_HTTP_TIMEOUT must be a number");
}

#[test]
fn no_command_writes_to_a_url() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.put("a.zva", zva(&files()));
    sandbox.write("a.tar", tar(&files()));
    sandbox.write("a.zva", zva(&files()));
    for line in [
        "create @ a.tar",
        "add @ a.tar",
        "remove @ top",
        "convert a.tar @",
        "salvage a.zva @",
        "extract a.zva -C @",
    ] {
        let outcome = sandbox.run(&line.replace('@', &url));
        outcome
            .status(2)
            .says("is a URL, and zivar only reads those");
    }
    assert_eq!(sandbox.names(""), ["a.tar", "a.zva"]);
    assert!(server.take_log().requests.is_empty());
}
