//! DEFLATE (RFC 1951), token by token.
