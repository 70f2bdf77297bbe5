//! Both directions against the `age` program. `.ci/run` installs it and runs these.

use std::process::Command;

use super::asking::Terminal;
use super::with_an_archive;
use crate::support::{Outcome, Sandbox};

fn shell(sandbox: &Sandbox, script: &str) -> Vec<u8> {
    let mut command = Command::new("sh");
    command.args(["-ec", script]).current_dir(sandbox.path(""));
    Outcome::of(&mut command).ok().stdout
}

#[track_caller]
fn assert_opens(sandbox: &Sandbox, file: &str, keys: &str) {
    sandbox.run(&format!("verify {file} {keys}")).ok();
    let read = sandbox.run(&format!("cat {file} d/noise {keys}"));
    assert!(read.silent().stdout == sandbox.read("d/noise"));
}

#[test]
#[ignore = "needs age and ssh-keygen"]
fn keys_of_each_kind_work_in_both_directions() {
    let sandbox = with_an_archive();
    shell(
        &sandbox,
        "age-keygen -o x25519; age-keygen -y x25519 > x25519.pub
         ssh-keygen -q -t ed25519 -N '' -f ed25519; ssh-keygen -q -t rsa -b 2048 -N '' -f rsa",
    );
    for key in ["x25519", "ed25519", "rsa"] {
        let line = format!("create --force ours.zva d -1 --recipients-file {key}.pub");
        sandbox.run(&line).silent();
        let inside = shell(&sandbox, &format!("age -d -i {key} ours.zva"));
        assert!(inside == sandbox.read("plain.zva"), "{key}");

        for form in ["", "--armor"] {
            let line = format!("age {form} -R {key}.pub plain.zva > theirs.zva");
            shell(&sandbox, &line);
            assert_opens(&sandbox, "theirs.zva", &format!("--identity {key}"));
        }
        (sandbox.run(&format!("remove theirs.zva d --identity {key}"))).ok();
        let inside = shell(&sandbox, &format!("age -d -i {key} theirs.zva"));
        assert!(inside.starts_with(&sandbox.read("plain.zva")));
    }
}

#[test]
#[ignore = "needs age and ssh-keygen"]
fn an_ssh_key_is_unlocked_only_if_it_is_a_reader_and_is_known_by_its_fingerprint() {
    let sandbox = with_an_archive();
    shell(
        &sandbox,
        "for key in mine other stranger; do ssh-keygen -q -t ed25519 -a 1 -N right -f $key; done
         age -R mine.pub -R other.pub plain.zva > two.zva",
    );
    let terminal = Terminal::run(
        &sandbox,
        r#""$0" list two.zva --identity stranger --identity mine"#,
    );
    let shown = terminal.answer("Passphrase for mine", "right\n").end(true);
    assert!(shown.contains("d/noise") && !shown.contains("stranger"));

    let add = |other: &str| {
        let keys = "--identity mine --passphrase-file pass";
        sandbox.run(&format!(
            "add two.zva pass {keys} --recipients-file {other}.pub"
        ))
    };
    add("stranger").status(2).says("would lose access");
    add("other").ok();
    assert_opens(
        &sandbox,
        "two.zva",
        "--identity other --passphrase-file pass",
    );
}

#[test]
#[ignore = "needs age"]
fn a_passphrase_works_in_both_directions() {
    let sandbox = with_an_archive();
    (sandbox.run("create ours.zva d -1 --encrypt --passphrase-file pass")).silent();
    let terminal = Terminal::run(&sandbox, "age -d -o inside.zva ours.zva");
    terminal.answer("passphrase", "right\n").end(true);
    assert!(sandbox.read("inside.zva") == sandbox.read("plain.zva"));

    let terminal = Terminal::run(&sandbox, "age -p -o theirs.zva plain.zva");
    let terminal = terminal.answer("passphrase", "right\n");
    terminal.answer("Confirm", "right\n").end(true);
    assert_opens(&sandbox, "theirs.zva", "--passphrase-file pass");
}
