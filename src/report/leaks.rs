//! Reports: leaks.
