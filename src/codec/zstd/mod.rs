//! Zstandard (RFC 8878), token by token.
