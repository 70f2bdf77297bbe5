//! The figures for one file, folder or archive agree wherever they are shown.
