//! `trace` and its JSON. The papers fix every value.

use serde_json::{Value, json};

use super::json::assert_has;
use crate::fixtures::Scratch;

/// Demands these steps from the message, and again from its code with `--decode`.
#[track_caller]
fn assert_steps(options: &str, message: &str, steps: Value) {
    let scratch = Scratch::new();
    let code: Vec<_> = steps
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["codeword"].as_str().unwrap())
        .collect();
    for symbols in [message, &format!("--decode {}", code.join(" "))] {
        let line = format!("trace {options} {symbols}");
        assert_has(
            &json!(scratch.run(&format!("{line} --json")).objects()),
            steps.clone(),
        );
        let for_people = scratch.run(&line);
        assert!(
            code.iter()
                .all(|codeword| for_people.text().contains(codeword))
        );
    }
}

#[test]
fn zl77() {
    for options in ["--codec zl77 --buffer 18", "--window 9"] {
        let steps = json!([
            { "position": 0, "word": "001", "codeword": "22021", "pointer": 9, "distance": 1 },
            { "position": 3, "word": "0102", "codeword": "21102", "pointer": 8, "distance": 2 },
            { "position": 7, "word": "10210212", "codeword": "20212", "pointer": 7, "distance": 3 },
            { "position": 15, "word": "021021200", "codeword": "02220", "pointer": 3, "distance": 7 },
        ]);
        let options = format!("{options} --max-word 9 --alphabet 3");
        assert_steps(&options, "001010210 210212021021200", steps);
    }
}

#[test]
fn wyner_ziv() {
    let steps = json!([
        { "position": 0, "word": "0120", "codeword": "00011000", "distance": 0 },
        { "position": 4, "word": "1201201", "codeword": "0011111", "distance": 3 },
        { "position": 11, "word": "12", "codeword": "01000", "distance": 4 },
        { "position": 13, "word": "2222222", "codeword": "0011101", "distance": 1 },
        { "position": 20, "word": "0", "codeword": "100", "distance": 0 },
        { "position": 21, "word": "1", "codeword": "101", "distance": 0 },
    ]);
    assert_steps(
        "--codec wyner-ziv --alphabet 3 --window 4",
        "0120120120112222222201",
        steps,
    );
}

#[test]
fn interval_and_recency_in_each_code() {
    for (options, values, codewords) in [
        ("interval", [3, 1, 3, 5], ["011", "1", "011", "00101"]),
        (
            "interval --code gamma",
            [3, 1, 3, 5],
            ["011", "1", "011", "00101"],
        ),
        (
            "interval --code c2",
            [3, 1, 3, 5],
            ["01011", "11", "01011", "011101"],
        ),
        (
            "interval --code delta",
            [3, 1, 3, 5],
            ["0101", "1", "0101", "01101"],
        ),
        ("recency", [3, 1, 2, 3], ["011", "1", "010", "011"]),
        (
            "recency --code delta",
            [3, 1, 2, 3],
            ["0101", "1", "0100", "0101"],
        ),
    ] {
        let steps = "2201".char_indices().map(|(at, word)| {
            json!({ "position": at, "word": word, "codeword": codewords[at], "value": values[at] })
        });
        assert_steps(
            &format!("--alphabet 3 --codec {options}"),
            "2201",
            steps.collect(),
        );
    }
}

#[test]
fn defaults_follow_from_the_message() {
    let scratch = Scratch::new();
    let steps = |arguments| scratch.run(&format!("trace --json {arguments}")).objects();
    for (short, in_full) in [
        (
            "0010110111",
            "0010110111 --codec zl77 --alphabet 2 --window 8 --max-word 8",
        ),
        ("az0az", "az0az --alphabet 36 --window 36 --max-word 36"),
        (
            "0010110111 --codec wyner-ziv",
            "0010110111 --codec wyner-ziv --window 4",
        ),
    ] {
        assert_eq!(steps(short), steps(in_full));
    }
}
