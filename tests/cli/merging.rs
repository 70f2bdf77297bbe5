//! `zivar merge`.
