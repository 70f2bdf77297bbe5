//! A trace laid out for a reader, or as JSON.

use std::io;

use serde_json::json;

use super::steps::{Step, Trace, radix, spell};
use crate::analysis::entropy::{Frequencies, cost_bound};
use crate::analysis::ratio;
use crate::cli::report::{Report, Table};
use crate::codec::classic::{Alphabet, Scheme, Word, WynerZiv, Zl77};
use crate::text::{counted, percent};

/// The most symbols shown of a window, a word or a codeword. JSON has them all.
const MAX_SHOWN: usize = 32;

pub(super) fn print_json(trace: &Trace, report: &mut Report) -> io::Result<()> {
    for Step {
        word,
        symbols,
        codeword,
    } in trace.steps()
    {
        let mut object = json!({
            "position": word.position,
            "word": spell(symbols),
            "codeword": spell(codeword),
        });
        match trace.scheme {
            Scheme::Zl77(scheme) => {
                object["pointer"] = pointer(scheme, word).into();
                object["distance"] = word.distance.into();
            }
            Scheme::WynerZiv(_) => object["distance"] = word.distance.into(),
            Scheme::Interval(..) | Scheme::Recency(..) => object["value"] = word.value.into(),
        }
        report.json(&object)?;
    }
    Ok(())
}

pub(super) fn print(trace: &Trace, report: &mut Report) -> io::Result<()> {
    let (scheme, alphabet) = (trace.scheme, trace.scheme.alphabet());
    let (name, size) = (scheme.codec().name(), alphabet.size());
    report.heading(format_args!(
        "{name} over the symbols {}, with {scheme}",
        symbol_range(size)
    ))?;
    let (rule, table) = match scheme {
        Scheme::Zl77(scheme) => zl77(trace, scheme),
        Scheme::WynerZiv(scheme) => wyner_ziv(trace, scheme),
        Scheme::Interval(..) => interval(trace, alphabet),
        Scheme::Recency(..) => recency(trace, alphabet),
    };
    report.line(rule)?;
    report.table(&table)?;
    report.line("")?;
    report.line(format_args!("Message  {}", spell(&trace.message)))?;
    report.line(format_args!("Code     {}", spell(&trace.code)))?;
    report.line(format_args!("Total    {}", totals(trace)))?;
    theorem(trace).map_or(Ok(()), |bound| {
        report.line(format_args!("Bound    {bound}"))
    })
}

/// The first `size` symbols: `0-2`, or `0-9 and a-f`.
pub(super) fn symbol_range(size: u32) -> String {
    let last = spell(&[size as u8 - 1]);
    match size {
        ..=10 => format!("0-{last}"),
        11 => "0-9 and a".to_owned(),
        _ => format!("0-9 and a-{last}"),
    }
}

fn totals(trace: &Trace) -> String {
    let (symbols, digits) = (trace.message.len() as u64, trace.code.len() as u64);
    let (code, outcome) = if let Scheme::Zl77(_) = trace.scheme {
        let share = percent(digits, symbols);
        (
            counted(digits, "digit", "digits"),
            format!("{share} of the message"),
        )
    } else {
        let (rate, plain) = (
            ratio(digits, symbols),
            trace.scheme.alphabet().symbol_bits(),
        );
        (
            counted(digits, "bit", "bits"),
            format!("{rate:.2} bits a symbol (plain: {plain})"),
        )
    };
    let words = counted(trace.steps().len() as u64, "codeword", "codewords");
    format!(
        "{} → {code} in {words}, {outcome}",
        counted(symbols, "symbol", "symbols")
    )
}

/// Elias's Theorem 2 for this message.
fn theorem(trace: &Trace) -> Option<String> {
    let frequencies = Frequencies::of(&trace.message);
    let bound = match trace.scheme {
        Scheme::Interval(alphabet, code) => {
            cost_bound(code, frequencies.interval_exponent(alphabet))
        }
        Scheme::Recency(alphabet, code) => cost_bound(code, frequencies.recency_exponent(alphabet)),
        Scheme::Zl77(_) | Scheme::WynerZiv(_) => return None,
    };
    let entropy = frequencies.entropy();
    Some(format!(
        "at most {bound:.2} bits a symbol by Theorem 2 (order-0 entropy: {entropy:.2})"
    ))
}

/// The paper's p, counted from 1 at the window's old end.
fn pointer(scheme: Zl77, word: Word) -> u32 {
    scheme.window() + 1 - word.distance
}

fn zl77(trace: &Trace, scheme: Zl77) -> (String, Table) {
    let rule = format!(
        "A word is the longest match from the window of {}, marked ^, and one more symbol.\n\
         Its codeword is pointer − 1, length − 1 and that symbol: {} in radix {}.",
        scheme.window(),
        counted(scheme.codeword_digits().into(), "digit", "digits"),
        radix(trace.scheme),
    );
    let titles = [
        ">Step",
        "Window|ahead",
        ">Pointer",
        ">Length",
        "Word",
        "Fields",
        "Codeword",
    ];
    let mut table = Table::new(&titles);
    for (number, step) in (1u32..).zip(trace.steps()) {
        let word = step.word;
        let fields = [word.pointer_bits, word.length_bits].map(|bits| bits / Zl77::DIGIT_BITS);
        let buffer = Buffer::at(trace, word, scheme.window(), scheme.max_word());
        table.row([
            number.to_string(),
            buffer.symbols,
            pointer(scheme, word).to_string(),
            step.symbols.len().to_string(),
            shortened(step.symbols),
            in_fields(step.codeword, &fields),
            shortened(step.codeword),
        ]);
        add_marks(&mut table, buffer.marks);
    }
    (rule, table)
}

fn wyner_ziv(trace: &Trace, scheme: WynerZiv) -> (String, Table) {
    let window = scheme.window();
    let mut rule = format!(
        "The first {window} symbols go out plain. Then a word is the longest match, marked ^:\n\
         its length in gamma, then its distance mod {window} in {}, or else its symbols\n\
         where they take no more.",
        counted(window.ilog2().into(), "bit", "bits"),
    );
    if trace.message.len() <= window as usize {
        rule += "\nThis message ends within the first window, so no match is sought.";
    }
    let titles = [
        ">Step",
        "Window|ahead",
        ">Length",
        ">Distance",
        "Word",
        "Fields",
        "Codeword",
    ];
    let mut table = Table::new(&titles);
    let longest = trace.steps().map(|step| step.symbols.len() as u32).max();
    for (number, step) in (1u32..).zip(trace.steps()) {
        let word = step.word;
        let buffer = Buffer::at(trace, word, window, longest.unwrap_or(0) + 1);
        let distance = Some(word.distance).filter(|&distance| distance > 0);
        table.row([
            number.to_string(),
            buffer.symbols,
            step.symbols.len().to_string(),
            distance.map_or("plain".to_owned(), |distance| distance.to_string()),
            shortened(step.symbols),
            match word.length_bits {
                0 => String::new(),
                length_bits => in_fields(step.codeword, &[length_bits]),
            },
            shortened(step.codeword),
        ]);
        add_marks(&mut table, buffer.marks);
    }
    (rule, table)
}

fn interval(trace: &Trace, alphabet: Alphabet) -> (String, Table) {
    let rule = "Each symbol is sent as how many steps ago it last occurred, marked [ ].\n\
                The history starts as the alphabet in reverse.";
    let mut table = Table::new(&[">Step", ">History", "Symbol", ">Interval", "Codeword"]);
    let mut history: Vec<u8> = (0..alphabet.size() as u8).rev().collect();
    for (number, step) in (1u32..).zip(trace.steps()) {
        let hidden = history.len().saturating_sub(MAX_SHOWN);
        let place = (history.len() - step.word.value as usize).checked_sub(hidden);
        let dots = if hidden > 0 { "…" } else { "" };
        let shown = format!("{dots}{}", bracketed(&history[hidden..], place));
        table.row(elias_row(number, shown, &step));
        history.extend(step.symbols);
    }
    (rule.to_owned(), table)
}

fn recency(trace: &Trace, alphabet: Alphabet) -> (String, Table) {
    let rule = "Each symbol is sent as its rank, marked [ ], in a list that has the latest first.\n\
                It then moves to the front.";
    let mut table = Table::new(&[">Step", "List", "Symbol", ">Rank", "Codeword"]);
    let mut list: Vec<u8> = (0..alphabet.size() as u8).collect();
    for (number, step) in (1u32..).zip(trace.steps()) {
        let place = step.word.value as usize - 1;
        table.row(elias_row(number, bracketed(&list, Some(place)), &step));
        list[..=place].rotate_right(1);
    }
    (rule.to_owned(), table)
}

fn elias_row(number: u32, state: String, step: &Step<'_>) -> [String; 5] {
    let value = step.word.value.to_string();
    [
        number.to_string(),
        state,
        spell(step.symbols),
        value,
        spell(step.codeword),
    ]
}

fn bracketed(symbols: &[u8], place: Option<usize>) -> String {
    let mut shown = spell(symbols);
    if let Some(place) = place {
        shown.insert(place + 1, ']');
        shown.insert(place, '[');
    }
    shown
}

/// The window and what lies ahead of it, over marks for the source of the word's match.
struct Buffer {
    symbols: String,
    marks: String,
}

impl Buffer {
    fn at(trace: &Trace, word: Word, window: u32, ahead: u32) -> Self {
        let position = i64::from(word.position);
        let start = position - i64::from(window).min(MAX_SHOWN as i64);
        let end = position + i64::from(ahead).min(MAX_SHOWN as i64 / 2);
        let source_start = position - i64::from(word.distance);
        let source = source_start..source_start + i64::from(word.copied);

        let (mut symbols, mut marks) = (String::new(), String::new());
        if window as usize > MAX_SHOWN {
            symbols.push('…');
            marks.push(if !source.is_empty() && source_start < start {
                '^'
            } else {
                ' '
            });
        }
        let before_start = if let Scheme::Zl77(_) = trace.scheme {
            "0"
        } else {
            " "
        };
        for index in start..end.min(trace.message.len() as i64) {
            if index == position {
                symbols.push('|');
                marks.push(' ');
            }
            match usize::try_from(index) {
                Ok(index) => symbols += &spell(&trace.message[index..=index]),
                Err(_) => symbols += before_start,
            }
            marks.push(if source.contains(&index) { '^' } else { ' ' });
        }
        Self { symbols, marks }
    }
}

fn add_marks(table: &mut Table, marks: String) {
    if marks.contains('^') {
        table.row([String::new(), marks]);
    }
}

fn shortened(symbols: &[u8]) -> String {
    if symbols.len() > MAX_SHOWN {
        return spell(&symbols[..MAX_SHOWN - 1]) + "…";
    }
    spell(symbols)
}

/// A codeword with a space after each of its leading fields, which have these lengths.
fn in_fields(mut codeword: &[u8], lengths: &[u32]) -> String {
    let mut shown = String::new();
    for &length in lengths.iter().filter(|&&length| length > 0) {
        let field;
        (field, codeword) = codeword.split_at(length as usize);
        shown += &(spell(field) + " ");
    }
    shown + &shortened(codeword)
}
