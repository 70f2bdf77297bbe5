//! `zivar trace`.

use serde_json::Value;

use crate::support::Sandbox;

const ZL77: &str = "trace --codec zl77 --alphabet 3 --buffer 18 --max-word 9";
const WYNER_ZIV: &str = "trace --codec wyner-ziv --alphabet 3 --window 4";
const INTERVAL: &str = "trace --codec interval --alphabet 3 --code gamma";
const RECENCY: &str = "trace --codec recency --alphabet 3 --code gamma";

/// One field of every step, joined by spaces.
fn column(line: &str, field: &str) -> String {
    let outcome = Sandbox::new().run(&format!("{line} --json")).ok();
    let cell = |row: &str| serde_json::from_str::<Value>(row).unwrap()[field].to_string();
    let cells: Vec<_> = outcome.text().lines().map(cell).collect();
    cells.join(" ").replace('"', "")
}

#[test]
fn the_papers_examples_go_both_ways() {
    for (scheme, words, codewords) in [
        (
            ZL77,
            "001 0102 10210212 021021200",
            "22021 21102 20212 02220",
        ),
        (
            WYNER_ZIV,
            "0120 1201201 12 2222222 0 1",
            "00011000 0011111 01000 0011101 100 101",
        ),
        (INTERVAL, "2 2 0 1 1 1 0", "011 1 011 00101 1 1 00100"),
        (RECENCY, "2 2 0 1 1 1 0", "011 1 010 011 1 1 010"),
    ] {
        let message = words.replace(' ', "");
        assert_eq!(column(&format!("{scheme} {message}"), "word"), words);
        assert_eq!(
            column(&format!("{scheme} {message}"), "codeword"),
            codewords
        );
        assert_eq!(
            column(&format!("{scheme} --decode {codewords}"), "word"),
            words
        );
    }
    assert_eq!(
        column(&format!("{ZL77} 001010210210212021021200"), "pointer"),
        "9 8 7 3"
    );
    assert_eq!(
        column(&format!("{INTERVAL} 2201110"), "value"),
        "3 1 3 5 1 1 4"
    );
    assert_eq!(
        column(&format!("{RECENCY} 2201110"), "value"),
        "3 1 2 3 1 1 2"
    );
}

#[test]
fn steps_are_laid_out_for_a_reader() {
    let lines = [
        format!("{ZL77} 001010210210212021021200"),
        format!("{WYNER_ZIV} 0120120120112222222201"),
        format!("{INTERVAL} 2201110"),
        format!("{RECENCY} 2201110"),
    ];
    let sandbox = Sandbox::new();
    let shown = lines.map(|line| format!("$ zivar {line}\n{}", sandbox.run(&line).ok().text()));
    insta::assert_snapshot!(shown.join("\n"));
}

#[test]
fn extreme_parameters_stay_readable() {
    let message = "abracadabra".repeat(20);
    for parameters in [
        "--window 1 --max-word 1",
        "--window 4M --max-word 4M",
        "--codec wyner-ziv --window 4M",
        "--codec wyner-ziv --window 64",
        "--codec interval --code c2",
        "--codec recency --alphabet 36 --code delta",
    ] {
        let outcome = Sandbox::new()
            .run(&format!("trace {parameters} {message}"))
            .ok();
        assert!(outcome.text().contains(&format!("Message  {message}\n")));
        let mut table = outcome
            .text()
            .lines()
            .take_while(|line| !line.starts_with("Message"));
        assert!(table.all(|line| line.chars().count() < 200), "{parameters}");
    }
}

#[test]
fn mistakes_are_explained() {
    for (arguments, cause) in [
        (
            "--alphabet 3 0123",
            "`3` at position 4 is outside the alphabet 0-2",
        ),
        ("01X", "`X` at position 3 is not a symbol"),
        ("--alphabet 37 0", "from 2 to 36"),
        ("--alphabet 1 0", "from 2 to 36"),
        ("--codec lz 0", "possible values: zl77"),
        ("--buffer 9 --max-word 9 01", "leaves no window"),
        ("--max-word 0 01", "longest word must be from 1"),
        ("--codec wyner-ziv --window 6 01", "power of two"),
        (
            "--codec wyner-ziv --alphabet 3 --window 2 01",
            "smaller than the alphabet",
        ),
        (
            "--code c2 01",
            "--code goes with --codec interval or recency",
        ),
        ("--decode 22021", "--decode needs --alphabet"),
        (
            "--alphabet 3 --decode 22021 211",
            "codeword 2, from position 6",
        ),
        (
            "--alphabet 3 --window 5 --decode 22021",
            "outside the window",
        ),
        (
            "--codec recency --alphabet 3 --decode 012",
            "whose digits are 0-1",
        ),
        (
            "--codec recency --alphabet 3 --decode 00100",
            "outside the alphabet",
        ),
        (
            "--codec wyner-ziv --alphabet 3 --decode 00011",
            "ends inside a codeword",
        ),
    ] {
        let outcome = Sandbox::new().run(&format!("trace {arguments}"));
        assert!(outcome.status(2).says(cause).stdout.is_empty());
    }
}
