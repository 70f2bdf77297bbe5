//! Checks on JSON objects that let them gain fields.

use serde_json::Value;

/// Whether a value is of some type.
pub type Type = fn(&Value) -> bool;

pub const COUNT: Type = Value::is_u64;
pub const NUMBER: Type = Value::is_number;
pub const TEXT: Type = Value::is_string;
pub const FLAG: Type = Value::is_boolean;
pub const TEXT_OR_NULL: Type = |value| value.is_string() || value.is_null();

/// Demands that each of `names` is there, with this type.
#[track_caller]
pub fn assert_types(object: &Value, is_of_type: Type, names: &[&str]) {
    for name in names {
        let is_right = object.get(name).is_some_and(is_of_type);
        assert!(
            is_right,
            "`{name}` is missing or of another type in {object}"
        );
    }
}

/// Demands all that `expected` has. An object may have more fields, at any depth.
#[track_caller]
pub fn assert_has(actual: &Value, expected: Value) {
    assert!(has(actual, &expected), "expected {expected}\nin {actual}");
}

fn has(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => expected
            .iter()
            .all(|(name, value)| actual.get(name).is_some_and(|found| has(found, value))),
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len()
                && actual
                    .iter()
                    .zip(expected)
                    .all(|(found, value)| has(found, value))
        }
        _ if expected.is_f64() => actual.as_f64() == expected.as_f64(),
        _ => actual == expected,
    }
}

/// The sum of an object's fields, which are all counts.
pub fn sum(object: &Value) -> u64 {
    let fields = object.as_object().unwrap().values();
    fields.map(|field| field.as_u64().unwrap()).sum()
}
