//! Which generation the commands read after a crash or damage.
