//! Foreign archives through the [`Opener`].
