//! Generators, shrinking and differential checks.
