//! `diff`.

use std::time::UNIX_EPOCH;

use crate::fixtures::Scratch;

fn packed() -> Scratch {
    let scratch = Scratch::with(&[("t/changed", "1"), ("t/deleted", "2"), ("t/same", "3")]);
    scratch.run("create a.zva -C t .");
    scratch
}

#[test]
fn a_letter_and_a_path_for_each_difference() {
    let scratch = packed();
    assert_eq!(scratch.run("diff a.zva t").text(), "");
    scratch.write("t/added/inner", "4");
    scratch.write("t/changed", "5");
    std::fs::remove_file(scratch.path("t/deleted")).unwrap();
    scratch.run("create b.zva -C t .");
    for other in ["t", "b.zva", "t --verbose"] {
        let outcome = scratch.run_for(1, &format!("diff a.zva {other}"));
        assert_eq!(
            outcome.lines(),
            ["A added", "A added/inner", "M changed", "D deleted"]
        );
        assert_eq!(
            outcome.stderr.contains("changed"),
            other.contains("--verbose")
        );
    }
}

#[test]
fn times_count_on_request() {
    let scratch = packed();
    scratch.set_time("t/same", UNIX_EPOCH);
    assert_eq!(scratch.run("diff a.zva t").text(), "");
    assert_eq!(
        scratch.run_for(1, "diff a.zva t --times").text(),
        "M same\n"
    );
}
