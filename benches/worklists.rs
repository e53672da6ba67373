//! Benchmark: worklists.

fn main() {}
