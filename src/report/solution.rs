//! Reports: solution.
