//! Reports: textbook.
