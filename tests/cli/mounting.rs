//! `zivar mount`.
