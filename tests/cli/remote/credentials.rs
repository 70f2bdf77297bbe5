//! Who is sent the user's secrets, by way of whom, and that no message shows them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use zivar::{Remote, Source};

use super::server::{Request, Server};
use super::{object, options, read_all, zva};
use crate::support::Sandbox;

const BASIC: &str = "Basic bWU6aHVzaA==";

fn archive() -> Vec<u8> {
    zva(&[("file", object(1))])
}

fn with_password(url: &str) -> String {
    url.replace("//", "//me:hush@")
}

#[test]
fn a_redirect_takes_credentials_to_the_same_origin_only() {
    let (home, other) = (Server::start(), Server::start());
    let elsewhere = other.put("a", object(1));
    home.behave(move |request, answer| match &*request.target {
        "/latest/a" => answer.redirect("../v2/a"),
        _ => answer.redirect(&elsewhere),
    });
    let options = options().header("X-Key", "hush");
    let remote = Remote::open(&with_password(&home.url("latest/a")), &options).unwrap();
    assert!(read_all(&remote).unwrap() == object(1));
    let (at_home, abroad) = (home.take_log().requests, other.take_log().requests);
    assert_eq!(
        Vec::from_iter(at_home.iter().map(|it| &it.target)),
        ["/latest/a", "/v2/a"]
    );
    for (requests, expected) in [(at_home, [Some(BASIC), Some("hush")]), (abroad, [None; 2])] {
        for request in requests {
            assert_eq!(
                ["authorization", "x-key"].map(|it| request.header(it)),
                expected
            );
        }
    }
    assert!(!format!("{remote:?} {options:?}").contains("hush"));
}

#[test]
fn a_link_that_has_expired_is_asked_for_again() {
    let (server, day) = (Server::start(), Arc::new(AtomicUsize::new(0)));
    let today = day.clone();
    server.behave(move |request, answer| {
        let valid = format!("/a?day={}", today.load(SeqCst));
        match &request.target {
            target if target == "/a" => answer.redirect(&valid),
            target if *target != valid => answer.refuse(403, "expired"),
            _ => {}
        }
    });
    let remote = Remote::open(&server.put("a", object(1)), &options()).unwrap();
    day.store(1, SeqCst);
    remote.read_exact_at(&mut [0], 300_000).unwrap();
    let targets = server.take_log().requests.into_iter().map(|it| it.target);
    assert!(targets.eq(["/a", "/a?day=0", "/a?day=0", "/a", "/a?day=1"]));
}

#[test]
fn no_message_shows_the_secrets_of_a_url() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let mut damaged = archive();
    damaged[200_000] ^= 1;
    sandbox.write("local.zva", archive());
    server.put("a.zva", damaged);
    server.put("cut.zva", &archive()[..99_999]);
    server.behave(|request, answer| {
        if request.target.starts_with("/moved") {
            answer.redirect("ftp://me:hush@127.0.0.1/?hush");
        }
    });
    let urls = ["a.zva", "cut.zva", "absent.zva", "moved.zva"].map(|name| server.url(name));
    let mistyped = urls[0].replace("http", "htp");
    for url in urls.iter().chain([&mistyped]) {
        let url = with_password(url) + "?sig=hush#hush";
        for line in [
            "cat -v @ file",
            "cat @ absent",
            "list @ file/inner",
            "verify @",
            "extract --overwrite @ -C out",
            "grep x @",
            "inspect @",
            "diff local.zva @",
            "convert --force @ out.zip",
            "salvage --force @ out.zva",
            "convert local.zva @",
            "create --force new.zva @",
            "add @ local.zva",
            "cat local.zva @",
            "verify local.zva @",
            "@",
        ] {
            let outcome = sandbox.run(&line.replace('@', &url));
            let shown = outcome.stderr + &String::from_utf8_lossy(&outcome.stdout);
            assert!(
                !shown.is_empty() && !shown.contains("hush"),
                "{line}: {shown}"
            );
        }
    }
}

#[test]
fn another_scheme_is_refused_unless_a_folder_has_its_name() {
    let sandbox = Sandbox::new();
    let refused = sandbox.run("list ftp://me:hush@127.0.0.1/a.zva").status(2);
    refused
        .says("ftp://127.0.0.1/a.zva: it is not a kind of URL that zivar reads")
        .says("http://, https:// or s3://");
    sandbox.write("ftp:/127.0.0.1/a.zva", archive());
    let listed = sandbox.run("list ftp://127.0.0.1/a.zva").ok();
    assert_eq!(listed.lines(), ["file"]);
}

#[test]
fn the_proxy_variables_are_honoured() {
    let (sandbox, origin, proxy) = (Sandbox::new(), Server::start(), Server::start());
    let (url, proxy_url) = (
        origin.put("a.zva", archive()),
        with_password(&proxy.url("")),
    );
    proxy.put("a.zva", archive());
    let line = format!("verify {url}");
    sandbox.run_with(&[("http_proxy", &proxy_url)], &line).ok();
    assert!(origin.take_log().requests.is_empty());
    for request in proxy.take_log().requests {
        assert_eq!(request.target, url);
        assert_eq!(request.header("proxy-authorization"), Some(BASIC));
    }
    let excepted = [("ALL_PROXY", &*proxy_url), ("no_proxy", "127.0.0.0/8")];
    sandbox.run_with(&excepted, &line).ok();
    sandbox.run_with(&[("https_proxy", &proxy_url)], &line).ok();
    assert!(proxy.take_log().requests.is_empty());

    let socks = proxy_url.replace("http", "socks5");
    let refused = sandbox.run_with(&[("all_proxy", &socks)], &line).status(2);
    assert!(
        !refused
            .says("SOCKS is not supported")
            .stderr
            .contains("hush")
    );
}

#[test]
fn s3_takes_its_keys_from_the_environment_or_a_profile_or_has_none() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    server.put("a%2Bb.zva", archive());
    let endpoint = server.url("");
    let run = |variables: &[(&str, &str)]| {
        let variables = [variables, &[("AWS_ENDPOINT_URL", &endpoint)]].concat();
        sandbox.run_with(&variables, "list s3://bucket/x/a+b.zva")
    };
    let first_request = |variables: &[(&str, &str)]| {
        assert_eq!(run(variables).silent().lines(), ["file"]);
        server.take_log().requests.remove(0)
    };
    let anonymous = first_request(&[("ZIVAR_HTTP_HEADERS", "X-Amz-Request-Payer: requester")]);
    assert_eq!(anonymous.target, "/bucket/x/a%2Bb.zva");
    assert_eq!(anonymous.header("authorization"), None);
    assert_eq!(anonymous.header("x-amz-request-payer"), Some("requester"));

    sandbox.write("aws-config", "[profile work]\nregion = eu-west-3\n");
    let stored = "[work]\naws_access_key_id = stored\naws_secret_access_key = hush\n";
    sandbox.write("aws-credentials", stored);
    let variables = [
        ("AWS_PROFILE", "work"),
        ("AWS_ACCESS_KEY_ID", "given"),
        ("AWS_SECRET_ACCESS_KEY", "hush"),
        ("AWS_SESSION_TOKEN", "token"),
    ];
    for (count, id, token) in [(1, "=stored/", None), (4, "=given/", Some("token"))] {
        let request = first_request(&variables[..count]);
        let signature = request.header("authorization").unwrap();
        assert!(signature.contains(id) && signature.contains("/eu-west-3/s3/"));
        assert_eq!(request.header("x-amz-security-token"), token);
    }
    run(&variables[..2]).status(2).says("only one of");
    run(&[("AWS_PROFILE", "play")])
        .status(2)
        .says("the profile play is in neither");

    let denial = "<Error><Code>AccessDenied</Code><Message>No.</Message><Key>hush</Key></Error>";
    server.behave(move |_, answer| answer.refuse(403, denial));
    let denied = run(&[])
        .status(2)
        .says("403 Forbidden (AccessDenied: No)\n");
    denied.says("the request was not signed");
}

#[test]
fn s3_is_signed_again_for_the_region_that_it_names() {
    let server = Server::start();
    server.behave(|request, answer| {
        if !request.header("authorization").unwrap().contains("/far-1/") {
            answer.refuse(301, "<Error><Code>PermanentRedirect</Code></Error>");
            answer.set("x-amz-bucket-region", "far-1");
        }
    });
    let sandbox = Sandbox::new();
    let variables = [
        ("AWS_ENDPOINT_URL", &*server.url("")),
        ("AWS_ACCESS_KEY_ID", "id"),
        ("AWS_SECRET_ACCESS_KEY", "hush"),
    ];
    server.put("a.zva", archive());
    sandbox
        .run_with(&variables, "verify s3://bucket/a.zva")
        .ok();
    let requests = server.take_log().requests;
    let misplaced = |it: &&Request| !it.headers["authorization"].contains("far-1");
    assert_eq!(requests.iter().filter(misplaced).count(), 1);
}
