//! `--gitignore` chooses the files that git would.
