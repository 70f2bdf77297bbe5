//! Who may open what zivar extracts or replaces.
