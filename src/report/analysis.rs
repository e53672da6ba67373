//! Reports: analysis.
