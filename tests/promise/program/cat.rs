//! `cat`.

use crate::fixtures::Scratch;

#[test]
fn a_range_is_cut_to_the_file() {
    let scratch = Scratch::with_archive(&[("digits", "0123456789")]);
    for (options, expected) in [
        ("", "0123456789"),
        ("--offset 7", "789"),
        ("--offset +7", "789"),
        ("--offset -2", "89"),
        ("--offset=-0x2", "89"),
        ("--length 3", "012"),
        ("--offset 2 --length 3", "234"),
        ("--offset -4K --length 1G", "0123456789"),
        ("--offset 1G", ""),
    ] {
        assert_eq!(
            scratch.run(&format!("cat a.zva digits {options}")).text(),
            expected
        );
    }
}

#[test]
fn the_file_may_be_named_by_a_link_or_a_glob() {
    let scratch = Scratch::with(&[("logs/today.log", "all is well")]);
    scratch.link("latest", "logs/today.log");
    scratch.run("create a.zva logs latest");
    for path in ["latest", "*.log"] {
        assert_eq!(
            scratch.run(&format!("cat a.zva {path}")).text(),
            "all is well"
        );
    }
}
