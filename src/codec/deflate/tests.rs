//! Tests against flate2.
