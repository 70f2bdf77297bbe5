//! The advice of `inspect --compare` comes true.
