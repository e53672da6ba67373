//! Reports: fuzz.
